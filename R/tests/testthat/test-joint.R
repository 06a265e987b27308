test_that("the joint and observed regimes are valued, and joint decides", {
  need_python()
  data <- simulate_scenario(7, 600, seed = 1)
  data$a <- factor(data$a, c(-1, 1), c("usual", "drug"))
  data$age <- seq(20, 90, length.out = 600) # rows$a would match it in part
  fit <- proximal_regime(
    y ~ a | x1 + x2 + age | z | w, data,
    treated = "drug", seed = 1, n_folds = 2, n_repeats = 1
  )
  expect_equal(coef(fit)[["observed"]], mean(data$y))
  effects <- predict(fit, data, "joint", type = "effect")
  expect_identical(predict(fit, data, "joint") == "drug", effects > 0)
  expect_identical(predict(fit, regime = "observed"), data$a)
  expect_identical(predict(fit, data, "observed"), data$a)
  untreated <- data[names(data) != "a"]
  expect_warning(expect_true(all(is.na(predict(fit, untreated, "observed")))), "has no 'a'")

  as_now <- compare_regimes(fit, "observed", "joint")
  expect_equal(evaluate_rule(fit, function(rows) rows$a == "drug", "joint"), as_now)
  expect_equal(evaluate_rule(fit, function(rows) rows[, "a"], "joint"), as_now)
  both <- function(rows) rows$z + rows$w > 1
  value <- evaluate_rule(fit, both)
  expect_lt(abs(value[["estimate"]] - true_value(7, both, 20000)), 3 * value[["std_err"]])
  expect_error(evaluate_rule(fit, function(rows) stop("my own error")), "my own error")
})

test_that("rules decide from rule_covariates, and new data need no others", {
  need_python()
  data <- simulate_scenario(7, 600, seed = 1)
  data$income <- exp(sin(1:600))
  data$scores <- cbind(p = cos(1:600), q = cos(2 * (1:600)))
  fit <- proximal_regime(
    y ~ a | poly(x1, 2) + scores + x2 + log(income) + x1:x2 + I(x1 * income) | z | w, data,
    rule_covariates = c("x1", "scores"), rule = "linear", seed = 1, inference = NULL
  )
  names <- names(rule_coefficients(fit, "x"))
  expect_length(names, 5)
  expect_false(any(grepl("x2|income", names)))
  expect_identical(predict(fit, data[c("x1", "scores", "z", "w")]), predict(fit))
  none <- update(fit, rule_covariates = character())
  expect_named(rule_coefficients(none, "joint"), c("Intercept", "z", "w"))
  expect_error(update(fit, rule_covariates = "incom"), "Did you mean 'income'")
})
