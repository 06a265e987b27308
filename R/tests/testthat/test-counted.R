# Two proxies that are counts: one over each patient's time at risk, and one from before it.
with_counts <- function(data) {
  set.seed(1)
  rate <- 20 * exp(0.5 * as.vector(scale(data$crp)))
  data$visits <- rpois(nrow(data), rate * data$years)
  data$earlier <- rpois(nrow(data), rate)
  data$close <- data$ward != "general"
  data
}

test_that("counted names the proxies that every model divides by the person-time", {
  data <- with_counts(patients())
  models <- list(
    close = \(...) proximal_ate(..., method = "2sls"),
    close = \(...) proximal_regime(..., seed = 1, n_folds = 2, n_repeats = 1, n_boot = 50),
    close = \(...) negative_controls(..., n_folds = 2, n_repeats = 1),
    dose = \(...) proximal_dose(..., n_folds = 2, n_repeats = 1)
  )
  by_hand <- transform(data, earlier = data$earlier / data$years)
  for (at in seq_along(models)) {
    formula <- paste("readmissions ~", names(models)[at], "| age | lactate | earlier")
    estimates <- function(rows, counted) {
      suppressWarnings(classes = "proxstat_warning", coef(
        models[[at]](stats::as.formula(formula), rows, person_time = "years", counted = counted)
      ))
    }
    divided <- estimates(data, "earlier")
    expect_equal(unname(divided), unname(estimates(by_hand, character(0))))
    expect_gt(max(abs(divided - estimates(data, character(0)))), 1e-4)
  }
  formula <- readmissions ~ close | age + offset(log(years)) | lactate | visits
  expect_error(effect(formula, data, counted = "age"), "not among the outcome_proxies")
  expect_error(effect(formula, data, counted = FALSE), "counted must be names of columns")
})

test_that("the roles of negative controls say what was counted, even if nothing was", {
  data <- with_counts(patients())
  formula <- readmissions ~ close | age + offset(log(years)) | lactate | visits
  for (counted in list("visits", character(0))) {
    roles <- suppressWarnings(classes = "proxstat_warning", {
      control_roles(negative_controls(formula, data, counted = counted, n_folds = 2, n_repeats = 1))
    })
    expect_identical(roles$counted, counted)
  }
})
