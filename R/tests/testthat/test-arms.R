of_arm <- recovery ~ arm | age + weight | lactate | crp

test_that("costs may be named as R writes the doses", {
  data <- patients()
  costs <- c(0, 0.4, 999)
  shares <- function(unit, doses, named = doses) {
    data$arm <- data$dose * unit
    unname(arm_shares(rules(of_arm, data, doses = doses, cost = stats::setNames(costs, named))))
  }
  wanted <- shares(1, c(10, 15, 20))
  expect_identical(wanted[1, 3], 0)
  for (unit in c(1e4, 1e-5, 1 / 3)) expect_equal(shares(unit, c(10, 15, 20) * unit), wanted)
  weeks <- as.difftime(c(10, 15, 20), units = "weeks")
  expect_equal(shares(as.difftime(7, units = "days"), weeks, c(10, 15, 20)), wanted)
  expect_error(shares(1e4, c(1e5, 15e4, 2e5), c("1e+05", "100000", "2e+05")), "more than once")
  expect_error(shares(1e4, c(1e5, 15e4, 2e5), c("1e+05", "3e+05", "2e+05")), "'3e\\+05', which is")
})

test_that("an arm is named in its column's own terms, wherever one is named", {
  need(requireNamespace("haven", quietly = TRUE), "haven")
  dates <- as.Date("2021-01-01") + 0:2
  cases <- list(
    list(values = 1:3 * 1e5, names = c("1e+05", "2e+05", "3e+05")),
    list(values = 1:3 / 7, names = as.character(1:3 / 7)),
    list(values = factor(1:3 * 1e5), names = 1:3 * 1e5),
    list(values = dates, names = as.character(dates)),
    list(values = haven::labelled(1:3, c(p = 1, q = 2, r = 3)), names = c("p", "q", "r"))
  )
  answers <- function(values, names) {
    data <- with_arms(values)
    fit <- effect(of_arm, data, reference = names[1])
    rule <- proximal_regime(of_arm, data,
      reference = names[1], cost = stats::setNames(c(0.5, 2), names[3:2]), seed = 1, n_folds = 2,
      n_repeats = 1, n_boot = 50
    )
    unname(c(
      compare_regimes(fit, names[3], sprintf("treat_all[%s]", names[2]))[1:2],
      weak_proxy_interval(fit, arm = names[3]),
      sensitivity(fit, names[3], z_on_outcome = list(lactate = 0.1))$estimate,
      coef(rule),
      evaluate_rule(rule, \(rows) names[2 + (rows$age > 70)], against = names[2])[1:2],
      predict(rule, data[1:2, ], regime = names[3]) == data$arm[match("intensive", data$ward)]
    ))
  }
  wanted <- answers(1:3, 1:3)
  for (case in cases) expect_equal(answers(case$values, case$names), wanted)
})

test_that("negative controls and comparisons of allocations read an arm's name alike", {
  data <- with_arms(1:3 * 1e5)
  fit <- negative_controls(recovery ~ arm | age | 1 | crp + lactate, data,
    reference = "1e+05", n_folds = 2, n_repeats = 1
  )
  expect_identical(control_pooled(fit, arm = "3e+05"), control_pooled(fit, arm = 300000))
  expect_drawn(plot(fit, "slopes", "crp", arm = "2e+05"))
  value <- function(...) {
    pairs <- list(first = c("lactate", "crp"))
    compare_allocations(data, "recovery", "arm", pairs, "age", seed = 1, n_repeats = 1, ...)$value
  }
  expect_identical(
    value(reference = "1e+05", cost = c("2e+05" = 1, "3e+05" = 2)),
    value(reference = 1e5, cost = list("200000" = 1, "300000" = 2))
  )
})

test_that("a dose may be named by its text or its haven label", {
  need(requireNamespace("haven", quietly = TRUE), "haven")
  data <- patients()
  data$arm <- haven::labelled(1e4 * data$dose, c(low = 1e5, high = 2e5))
  fit <- proximal_dose(of_arm, data, n_folds = 2, n_repeats = 1)
  expect_identical(compare_doses(fit, "high", "1e+05"), compare_doses(fit, 2e5, 1e5))
  expect_error(dose_curve(fit, "middle"), "middle")
  rule <- rules(of_arm, data, doses = c("low", "high"), cost = c(high = 999))
  expect_identical(unique(as.numeric(predict(rule))), 1e5)
})

test_that("a cost that names one of two arms is that arm's", {
  data <- transform(people(), a = a == 1)
  treated <- function(cost) mean(predict(rules(y ~ a | x1 | z | w, data, cost = cost)))
  expect_identical(c(treated(c("TRUE" = 999)), treated(c("FALSE" = 999))), c(0, 1))
})

test_that("a label never takes the place of a regime or of a value in silence", {
  need(requireNamespace("haven", quietly = TRUE), "haven")
  data <- with_arms(haven::labelled(1:3, c(none = 1, observed = 2, "2" = 3)))
  expect_warning(fit <- rules(of_arm, data, reference = 1, cost = c("2" = 999)), "label of 3")
  expect_identical(predict(fit, regime = "observed"), data$arm)
  expect_identical(unique(as.numeric(predict(fit, regime = "treat_all[observed]"))), 2)
})
