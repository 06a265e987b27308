nulls <- paste0("p", 1:6)

two_stage <- function(...) effect(..., method = "2sls")

reopened <- function(fit) {
  path <- tempfile()
  saveRDS(fit, path)
  readRDS(path)
}

test_that("a placebo's test is the fit with it as the outcome, and changes no estimate", {
  data <- transform(with_placebos(), p1 = rnorm(800))
  fit <- reopened(two_stage(y ~ a | x1 + x2 | z | w, data, placebos = nulls))
  tests <- placebo_tests(fit, 0.9)
  own <- compare_regimes(two_stage(p1 ~ a | x1 + x2 | z | w, data), level = 0.9)
  expect_identical(tests$placebo, nulls)
  expect_equal(unlist(tests[1, names(own)]), c(own), tolerance = 1e-6)
  named <- two_stage(data, "y", "a", c("x1", "x2"), "z", "w", placebos = nulls)
  expect_equal(placebo_tests(named, 0.9), tests)
  inside <- with(data, two_stage(y ~ a | x1 + x2 | z | w, placebos = nulls))
  expect_equal(placebo_tests(inside, 0.9), tests)
  plain <- two_stage(y ~ a | x1 + x2 | z | w, data, placebos = character(0))
  expect_equal(coef(plain), coef(fit))
  expect_error(placebo_tests(plain), "needs placebos", class = "proxstat_error")
  expect_drawn(plot(fit, "calibration"))
})

test_that("a placebo drops no row, and can have no other role", {
  data <- with_placebos()
  data$p1[3] <- NA
  fitted <- function(...) two_stage(y ~ a | x1 + x2 | z | w, data, placebos = "p1", ...)
  for (action in list(NULL, na.omit, function(frame) na.omit(frame))) {
    expect_error(fitted(na.action = action), "'p1' is missing in 1 of", class = "proxstat_error")
  }
  data$x1[3] <- NA
  expect_equal(nobs(suppressWarnings(fitted(na.action = na.omit))), 799)
  for (formula in c(y ~ a | p2 | z | w, y ~ a | I(x2 * p2) | z | w, I(y - p2) ~ a | x2 | z | w)) {
    expect_error(two_stage(formula, data, placebos = "p2"), "'p2'.*placebos", class = "ValueError")
  }
  expect_error(
    proximal_ate(y ~ a | x2 | z | w, data, placebos = "p2", weights = p2), "'p2'.*placebos"
  )
  expect_error(two_stage(y ~ a | x2 | z | w, data, placebos = "gout"), "gout")
  expect_error(two_stage(y ~ a | x2 | z | w, data, placebos = 1), "names of columns")
})

test_that("a regime tests its placebos, and decides without them", {
  data <- with_placebos()
  fit <- reopened(proximal_regime(
    y ~ a | x1 + x2 | z | w, data,
    seed = 1, n_folds = 2, n_repeats = 1, n_boot = 200, placebos = "p1"
  ))
  expect_identical(placebo_tests(fit)$placebo, "p1")
  expect_identical(predict(fit, data[c("x1", "x2", "z", "w")]), predict(fit))
  expect_error(calibrated(fit), "Expected a proximal_ate or negative_controls")
  expect_error(plot(fit, "calibration"), "Expected a proximal_ate")
  expect_drawn(plot(fit, "c"))
})

test_that("placebos may be counts, or censored", {
  data <- transform(with_placebos(), years = runif(800, 1, 3))
  data[c("y", "p1")] <- rpois(1600, data$years)
  rate <- function(...) two_stage(..., data = data, person_time = "years")
  fit <- rate(y ~ a | x1 + x2 | z | w, placebos = "p1", counted = "p1")
  own <- rate(p1 ~ a | x1 + x2 | z | w, counted = character(0))
  expect_equal(placebo_tests(fit)$estimate, coef(own)[["ate"]])

  skip_if_not_installed("survival")
  data <- fractures()
  data$broke <- survival::Surv(ifelse(data$fracture, data$day, data$time), data$fracture)
  tested <- function(...) {
    fit <- two_stage(Surv(time, died) ~ a | x1 + x2 | z | w, data, horizon = 10, ...)
    expect_equal(nobs(fit), nrow(data))
    placebo_tests(fit)[-1]
  }
  suppressWarnings(classes = "proxstat_warning", expect_equal(
    tested(placebos = "fracture", control_times = c(fracture = "day"), na.action = na.omit),
    tested(placebos = "broke")
  ))
})

test_that("both kinds of fit are calibrated, and draw the funnel", {
  data <- with_placebos()
  fits <- list(
    two_stage(case ~ a | x1 + x2 | z | w, data, placebos = nulls),
    negative_controls(data, "case", "a", c("x1", "x2"), nulls, n_folds = 2, n_repeats = 1)
  )
  for (fit in lapply(fits, reopened)) {
    row <- calibrated(fit, scale = "ratio")
    expect_named(row, c("estimate", "std_err", "lower", "upper", "pvalue", "bias", "spread"))
    expect_identical(attr(row, "units"), "log ratios")
    expect_identical(attr(row, "used"), nulls)
    expect_gt(calibrated(fit, 0.5, "ratio")[["lower"]], row[["lower"]])
    expect_drawn(figure <- plot(fit, "calibration"))
    expect_match(figure$labels$x, "ratio")
    expect_drawn(figure <- plot(fit, "calibration", scale = "difference"))
    expect_match(figure$labels$x, "difference")
  }
  expect_error(plot(fits[[1]], scale = "ratio"), "only for")
})

test_that("one of several arms is calibrated by R's name for it", {
  data <- with_arms(c(0, 1e5, 2e5))
  set.seed(3)
  data[nulls] <- rnorm(6 * nrow(data))
  data$y <- rnorm(nrow(data))
  fit <- suppressWarnings(
    two_stage(y ~ arm | age | lactate | crp, data, reference = 0, placebos = nulls)
  )
  suppressWarnings(classes = "proxstat_warning", {
    expect_identical(nrow(placebo_tests(fit)), 12L)
    expect_equal(calibrated(fit, arm = "1e+05"), calibrated(fit, arm = 1e5))
    expect_drawn(plot(fit, "calibration", arm = "2e+05"))
  })
})

test_that("bias that is left is warned of, and spare proxies are tested", {
  data <- transform(with_placebos(), z2 = z + rnorm(800))
  data[nulls] <- rnorm(6 * 800) + 2 * (data$a > 0)
  expect_warning(
    fit <- two_stage(y ~ a | x1 + x2 | z + z2 | w, data, placebos = nulls),
    class = "ResidualBiasWarning"
  )
  expect_identical(nrow(diagnose(reopened(fit))$over_identification), 1L)
})

test_that("estimates from other software are calibrated", {
  need_python()
  others <- c(0.1, 0.5, 0.3, 0.2, 0.4, 0.3)
  row <- calibrate(c(a = 0.5), 0.05, others, rep(0.05, 6))
  expect_equal(row[c("estimate", "bias")], c(estimate = 0.2, bias = 0.3), tolerance = 0.01)
  expect_gt(calibrate(0.5, 0.05, others, rep(0.05, 6), 0.5)[["lower"]], row[["lower"]])
  expect_error(calibrate(0.5, 0.05, others, rep(0.05, 5)), "6 null_estimates, but 5")
})

test_that("many controls are sorted, and only some are named", {
  data <- with_placebos()
  many <- paste0("c", 1:60)
  data[many] <- runif(60 * 800) < 0.3
  fit <- suppressWarnings(
    negative_controls(data, "case", "a", "x1", many, n_folds = 2, n_repeats = 1)
  )
  for (scale in c("difference", "ratio")) {
    expect_drawn(figure <- plot(fit, scale = scale))
    expect_false(is.unsorted(-figure$data$estimate[-1]))
    named <- ggplot2::layer_scales(figure)$y$get_labels()
    expect_true("case" %in% named)
    expect_lt(length(named), 45)
  }
})
