to_20 <- function(formula, data, ...) {
  proximal_ate(formula, data, horizon = 20, method = "2sls", ...)
}

test_that("with no covariates, the transformed outcome's mean is the survival package's estimate", {
  need(requireNamespace("survival", quietly = TRUE), "survival")
  data <- transform(followed(), weight = 1 + (x2 > 0))
  lines <- readLines(test_path("marginal_transformation.py"))
  reticulate::py_run_string(paste(lines, collapse = "\n"), convert = FALSE)
  ours <- function(fit) {
    found <- inspect(fit, "__import__('__main__').marginal_means(fit)")
    matrix(found, 2, dimnames = list(NULL, c("rmst", "survival")))
  }
  for (times in list(data$time, data$time - runif(nrow(data)))) {
    data$time <- times
    km <- survival::survfit(survival::Surv(time, died) ~ a, data, weights = weight)
    found <- ours(to_20(Surv(time, died) ~ a | x1 | z | w, data, weights = weight))
    expect_equal(found[, "survival"], summary(km, times = 20)$surv, tolerance = 1e-9)
    restricted <- unname(summary(km, rmean = 20)$table[, "rmean"])
    expect_equal(found[, "rmst"], restricted, tolerance = 1e-9)

    aj <- survival::survfit(survival::Surv(time, factor(kind)) ~ a, data, weights = weight)
    found <- ours(to_20(Surv(time, kind) ~ a | x1 | z | w, data, weights = weight, cause = 2))
    expect_equal(found[, "survival"], 1 - summary(aj, times = 20)$pstate[, 3], tolerance = 1e-9)
    spent <- summary(aj, rmean = 20)$table[5:6, "rmean"]
    expect_equal(found[, "rmst"], 20 - unname(spent), tolerance = 1e-9)
  }
})

test_that("Surv() in a formula, a Surv column and event = are one fit, which is Python's", {
  need(requireNamespace("survival", quietly = TRUE), "survival")
  data <- transform(followed(), status = died + 1)
  data$s <- survival::Surv(data$time, data$status)
  named <- proximal_ate(data, "time", "a", "x1", "z", "w",
    event = "died", horizon = 20, method = "2sls"
  )
  for (left in expression(survival::Surv(time, event = status), s)) {
    fit <- to_20(stats::as.formula(bquote(.(left) ~ a | x1 | z | w)), data)
    expect_equal(coef(fit), coef(named))
  }
  expect_match(fit$text, "restricted mean survival time up to 20")
  expect_equal(coef(update(named, . ~ . + x2)), coef(to_20(s ~ a | x1 + x2 | z | w, data)))
  copy <- unserialize(serialize(named, NULL))
  expect_equal(
    survival_curves(copy, c(10, 20))$estimate,
    inspect(fit, "fit.survival_curves([10, 20])['estimate'].tolist()")
  )
})

test_that("competing events follow Surv()'s rule for factors, and are never taken for censoring", {
  need(requireNamespace("survival", quietly = TRUE), "survival")
  data <- transform(followed(), end = factor(kind, 0:2, c("none", "relapse", "death")))
  data$s <- survival::Surv(data$time, data$end)
  coded <- to_20(Surv(time, kind) ~ a | x1 | z | w, data, cause = 1)
  for (formula in c(Surv(time, end) ~ a | x1 | z | w, s ~ a | x1 | z | w)) {
    expect_equal(coef(to_20(formula, data, cause = "relapse")), coef(coded))
  }
  expect_error(to_20(Surv(time, kind) ~ a | x1 | z | w, data), "several kinds of event")
  data$end <- factor(data$kind, c(1, 0, 2), c("relapse", "censored", "death"))
  expect_error(to_20(Surv(time, end) ~ a | x1 | z | w, data, cause = "death"), "two ways")
})

test_that("censored input that cannot be read is refused", {
  data <- transform(followed(), status = died + 1)
  expect_error(to_20(time ~ a | x1 | z | w, data, event = "status"), "two ways")
  expect_error(to_20(Surv(x1, time, died) ~ a | 1 | z | w, data), "Only right censoring")
  expect_error(to_20(Surv(time, died, type = "left") ~ a | 1 | z | w, data), "Only right")
  expect_error(to_20(Surv(time, died) ~ a | 1 | z | w, data, event = "died"), "already gives event")
  expect_error(proximal_ate(Surv(time, died) ~ a | 1 | z | w, data), "needs horizon")
  week <- as.difftime(1, units = "weeks")
  expect_error(proximal_ate(Surv(time, died) ~ a | 1 | z | w, data, horizon = week), "plain number")
})

test_that("rules, ratios and curves come from censored times", {
  data <- followed()
  data$died[3] <- NA
  expect_warning(class = "MissingDataWarning", {
    fit <- proximal_regime(Surv(time, died) ~ a | x1 | z | w, data,
      horizon = 20, seed = 1, n_folds = 2, n_repeats = 1, na.action = na.exclude
    )
  })
  expect_identical(which(is.na(unname(predict(fit)))), 3L)
  expect_length(predict(fit, data[1:4, c("x1", "z", "w")]), 4)
  ratios <- tidy(fit, scale = "ratio")
  expect_equal(ratios$estimate, unname(coef(fit)[-7] / coef(fit)[["treat_none"]]))
  expect_equal(ratios$conf.low[1], compare_regimes(fit, scale = "ratio")[["lower"]])
  expect_error(tidy(fit, scale = "odds"), "scale must be one of")

  average <- to_20(Surv(time, died) ~ a | x1 | z | w, data[-3, ], estimand = "survival")
  expect_equal(compare_regimes(average)[["estimate"]], coef(average)[["ate"]])
  expect_identical(tidy(average, scale = "ratio")$term, "treat_all / treat_none")
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  drawn <- plot(average, "survival", times = c(10, 20), difference = TRUE)
  expect_equal(drawn$data$estimate[2], coef(average)[["ate"]])
})
