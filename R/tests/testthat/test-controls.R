all_controls <- admitted ~ vaccine | age + asthma | 1 | summer + falls + grip + gait + visits

test_that("negative controls give Python's numbers, and hand their roles to a rule", {
  need_python()
  data <- simulate_controls(4000, seed = 1)
  fit <- negative_controls(all_controls, data)
  expect_warning(pooled <- control_pooled(fit), "sets aside 'visits'", class = "MisfitWarning")
  expect_equal(unname(c(coef(fit), pooled)), python_numbers(paste(
    "pd.concat([(fit := ps.NegativeControls(ps.datasets.simulate_controls(4000, 1), 'admitted',",
    "'vaccine', ['age', 'asthma'], ['summer', 'falls', 'grip', 'gait', 'visits']).fit())",
    ".tests['estimate'], fit.pooled()])"
  )), tolerance = 1e-9)
  expect_identical(set_aside(fit), "visits")
  expect_identical(rownames(control_agreement(fit)), c("all", "kept"))
  expect_identical(tidy(fit)$p.value, control_tests(fit)$pvalue)
  expect_lt(glance(fit)$joint.p.value, 1e-6)
  expect_warning(roles <- control_roles(fit), "sets aside", class = "MisfitWarning")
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

test_that("the roles give the next model the same rows", {
  need_python()
  data <- simulate_controls(1500, seed = 1)
  data$grip[1:40] <- NA
  data$age[41:60] <- NA
  old <- data$age > 70
  formula <- admitted ~ vaccine | age + asthma | 1 | grip + gait
  all_but_last <- function(frame) utils::head(stats::na.omit(frame), -10)
  next_fit <- function(fit, rows = data) {
    do.call(proximal_ate, c(list(rows, method = "2sls"), control_roles(fit)))
  }
  controls <- function(...) negative_controls(formula, data, n_folds = 2, n_repeats = 1, ...)
  fits <- list(
    negative_controls(formula, data, subset = age < 80, missing = "drop", n_repeats = 1),
    controls(subset = old, na.action = stats::na.exclude),
    controls(subset = -(1:100)),
    controls(subset = c(101:1200, 101:200)),
    controls(na.action = all_but_last),
    controls(na.action = "na.omit", missing = "indicate")
  )
  for (fit in fits) {
    again <- suppressWarnings(next_fit(fit), classes = "proxstat_warning")
    expect_identical(rownames(model.frame(again)), rownames(model.frame(fit)))
    if (inherits(fit$na.action, "exclude")) expect_identical(again$na.action, fit$na.action)
  }
  expect_error(next_fit(fits[[3]], data[-(1:100), ]), "one value for each of the 1400 rows")
  expect_null(control_roles(controls(missing = "drop"))$subset)
  loaded <- load_proxstat(save_proxstat(fits[[2]], tempfile()))
  expect_warning(control_roles(loaded), "lack its subset and na.action")
})

test_that("rows that lacked only a control that was set aside stay out", {
  need_python()
  data <- simulate_controls(4000, seed = 1)
  data$visits[1:100] <- NA
  fit <- negative_controls(all_controls, data, missing = "drop", n_repeats = 1)
  expect_identical(set_aside(fit), "visits")
  expect_identical(control_roles(fit)$subset, !is.na(data$visits))
})
