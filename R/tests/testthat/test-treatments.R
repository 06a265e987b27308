of_wards <- readmissions ~ ward | age + weight + offset(log(years)) | lactate | crp
of_dose <- recovery ~ dose | age + weight | lactate | crp

test_that("several arms over person-time give Python's rates, ratios and tests", {
  data <- patients()
  fit <- effect(of_wards, data, reference = "general")
  expect_named(coef(fit)[1:3], c("ate[step-down]", "ate[intensive]", "treat_all[general]"))
  expect_equal(unname(coef(fit)), python_numbers(paste(
    "ps.ProximalATE(data, 'readmissions', 'ward', *roles, reference='general',",
    "person_time='years').fit(n_folds=2, n_repeats=1).params"
  )), tolerance = 1e-10)
  named <- effect(
    data, "readmissions", "ward", c("age", "weight"), "lactate", "crp",
    reference = "general", person_time = "years"
  )
  expect_equal(coef(named), coef(fit))
  ratios <- tidy(fit, scale = "ratio")
  expect_identical(ratios$term[2], "treat_all[intensive] / treat_all[general]")
  expect_equal(ratios$estimate, unname(coef(fit)[4:5] / coef(fit)[3]))
  expect_equal(unname(joint_test(fit)), python_numbers(paste(
    "ps.ProximalATE(data, 'readmissions', 'ward', *roles, reference='general',",
    "person_time='years').fit(n_folds=2, n_repeats=1).joint_test()"
  )), tolerance = 1e-9)
  expect_length(weak_proxy_interval(fit, arm = "intensive"), 2)
  expect_identical(diagnose(fit)$strength_by_arm$arm, levels(data$ward))
  subgroups <- subgroup_effects(fit, "age", cuts = 70)
  expect_identical(subgroups$effect, rep(names(coef(fit))[1:2], each = 2))
  expect_drawn(plot(subgroups))
  days <- transform(data, days = 365 * data$years)
  daily <- readmissions ~ ward | age + weight + offset(log(days / 365)) | lactate | crp
  expect_equal(coef(effect(daily, days, reference = "general")), coef(fit))
  expect_error(effect(of_wards, data), "reference=")
  expect_error(effect(of_wards, data, reference = "general", person_time = "years"), "already")
})

test_that("a rule among arms keeps the factor, takes costs by name, and is saved", {
  data <- patients()
  fit <- rules(of_wards, data, reference = "general", maximize = FALSE)
  expect_identical(levels(predict(fit, data)), levels(data$ward))
  effects <- predict(fit, data, "z", type = "effect")
  expect_identical(colnames(effects), c("step-down", "intensive"))
  expect_identical(as.integer(predict(fit, data, "z")), max.col(-cbind(0, effects), "first"))
  expect_equal(arm_shares(fit)["zw", ], c(prop.table(xtabs(data$years ~ predict(fit)))))
  expect_identical(colnames(rule_coefficients(fit)), colnames(effects))
  dear <- rules(of_wards, data, reference = "general", maximize = FALSE, cost = c(intensive = 99))
  expect_equal(arm_shares(dear)["zw", "intensive"], 0)
  expect_gt(arm_shares(dear)["zw", "step-down"], 0)
  expect_identical(predict(load_proxstat(save_proxstat(fit, tempfile())), data), predict(fit, data))
  expect_drawn(plot(fit, "concordance"))
  expect_error(rules(of_wards, data, reference = "general", budget = 0.3), "two levels")
})

test_that("a named number is still the one cost of two arms", {
  costing <- function(cost) rule_coefficients(rules(y ~ a | x1 | z | w, people(), cost = cost))
  expect_identical(costing(c("10%" = 0.5)), costing(0.5))
})

test_that("a dose gives Python's curve, and can be compared, shifted, drawn and saved", {
  data <- patients()
  fit <- proximal_dose(of_dose, data, n_folds = 2, n_repeats = 1)
  curve <- dose_curve(fit, c(12, 18))
  expect_equal(curve$band_upper, python_numbers(paste(
    "ps.ProximalDose(data, 'recovery', 'dose', *roles).fit(n_folds=2, n_repeats=1)",
    ".curve([12, 18])['band_upper']"
  )), tolerance = 1e-10)
  expect_equal(compare_doses(fit, 18, 12)[["estimate"]], diff(curve$estimate))
  expect_equal(shift_doses(fit, function(dose) dose + 1), shift_doses(fit, 1))
  expect_identical(tidy(fit)$term, "slope")
  expect_identical(dose_curve(load_proxstat(save_proxstat(fit, tempfile())), c(12, 18)), curve)
  expect_drawn(plot(fit, 12:18))
  expect_error(dose_curve(fit, 500), "outside the doses")
  expect_error(effect_projection(fit, "age"), "not a proximal_dose")
  expect_error(effect(of_dose, data), "ProximalDose")
})

test_that("a straight line for a dose is two-stage least squares", {
  data <- patients()
  data$expected <- fitted(lm(crp ~ dose + age + weight + lactate, data))
  expect_warning(fit <- proximal_dose(of_dose, data, method = "2sls"), class = "MisfitWarning")
  plain <- lm(recovery ~ dose + age + weight + expected, data)
  expect_equal(coef(fit)[["slope"]], coef(plain)[["dose"]])
})

test_that("a rule for the dose gives one of the doses", {
  data <- patients()
  fit <- rules(of_dose, data, doses = c(15, 12.5, 20), cost = c("20" = 999))
  expect_setequal(predict(fit, data), c(15, 12.5))
})

test_that("terms in the treatment's part are refused by name, and never summed", {
  data <- patients()
  parts <- c(
    "dose + I(dose^2)", "1 + dose", "dose - 1", "0 + dose", "-dose", "dose^2", "dose * age",
    "dose:dose", "(dose + log(dose))", "dose * log(dose)", "dose/10 + I(dose^2)", "poly(dose, 2)",
    "poly(dose, 1)", "splines::ns(dose, 3)", "bs(dose)", "cbind(dose, dose^2)"
  )
  for (part in parts) {
    formula <- stats::as.formula(paste("recovery ~", part, "| age | lactate | crp"))
    message <- paste0("and not ", part, ". Write dose alone. A dose's curve is already a spline")
    expect_error(proximal_dose(formula, data), message, fixed = TRUE, class = "proxstat_error")
  }
  curved <- recovery ~ dose + I(dose^2) | age | lactate | crp
  expect_error(rules(curved, data, doses = c(110, 240)), "Write dose alone")
  expect_error(negative_controls(curved, data), "Write dose alone")
  expect_error(with(data, proximal_dose(recovery ~ 1 + dose | age | lactate | crp)), "dose alone")
  expect_error(proximal_dose(recovery ~ 1 + data$dose | age | lactate | crp, data), "dose alone")
  expect_error(effect(y ~ 1 + a | x1 | z | w, people(), treated = 2), "Write a alone")
})

test_that("arithmetic on the treatment is still computed", {
  data <- patients()
  slope <- function(part) {
    formula <- stats::as.formula(paste("recovery ~", part, "| age + weight | lactate | crp"))
    coef(suppressWarnings(proximal_dose(formula, data, method = "2sls"), classes = "MisfitWarning"))
  }
  for (part in c("I(dose + dose)", "I(1 + 2 * dose)", "dose * 2", "(dose - 20) / 0.5")) {
    expect_equal(slope(part), slope("dose") / 2)
  }
  data <- transform(people(), a = (a + 1) / 2)
  ate <- function(formula) coef(proximal_ate(formula, data, method = "2sls"))[["ate"]]
  expect_equal(ate(y ~ 1 - a | x1 | z | w), -ate(y ~ a | x1 | z | w))
})
