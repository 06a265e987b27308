all_controls <- admitted ~ vaccine | age + asthma | 1 | summer + falls + grip + gait + visits

test_that("negative controls give Python's numbers, and hand their roles to a rule", {
  need_python()
  data <- simulate_controls(4000, seed = 1)
  fit <- negative_controls(all_controls, data)
  expect_equal(unname(c(coef(fit), control_pooled(fit))), python_numbers(paste(
    "pd.concat([(fit := ps.NegativeControls(ps.datasets.simulate_controls(4000, 1), 'admitted',",
    "'vaccine', ['age', 'asthma'], ['summer', 'falls', 'grip', 'gait', 'visits']).fit())",
    ".tests['estimate'], fit.pooled()])"
  )), tolerance = 1e-9)
  expect_identical(set_aside(fit), "visits")
  expect_identical(rownames(control_agreement(fit)), c("all", "kept"))
  expect_identical(tidy(fit)$p.value, control_tests(fit)$pvalue)
  expect_lt(glance(fit)$joint.p.value, 1e-6)
  roles <- expect_silent(control_roles(fit))
  proxies <- c(roles$treatment_proxies, roles$outcome_proxies)
  expect_setequal(proxies, c("summer", "falls", "grip", "gait"))
  rule <- do.call(proximal_regime, c(list(data, maximize = FALSE, inference = NULL), roles))
  expect_true(all(predict(rule)[data$asthma] == 1))
  loaded <- load_proxstat(save_proxstat(fit, tempfile()))
  expect_identical(control_bounds(loaded, "grip"), control_bounds(fit, "grip"))
  expect_drawn(plot(fit))
  expect_error(diagnose(fit), "not a negative_controls")
})

test_that("one control gives difference in differences, and says what more would need", {
  need_python()
  data <- simulate_controls(2000, seed = 1)
  fit <- negative_controls(data, "admitted", "vaccine", NULL, "summer")
  gaps <- tapply(data$admitted - data$summer, data$vaccine, mean)
  expect_equal(control_effect(fit, slope = 1)[["estimate"]], diff(gaps)[[1]], tolerance = 0.01)
  expect_identical(set_aside(fit), character())
  expect_drawn(plot(fit, "slopes"))
  expect_error(control_pooled(fit), "two or more outcome controls")
  exposed <- update(fit, . ~ . | age | screened | 1)
  expect_named(coef(exposed), "screened")
  expect_error(control_bounds(exposed), "needs an outcome control")
  expect_error(proximal_ate(admitted ~ vaccine | age | 1 | summer, data), "NegativeControls")
})
