test_that("update(), formula() and model.frame() work", {
  data <- people()
  fit <- proximal_ate(y ~ a | x1 | z | w, data, n_folds = 2, n_repeats = 1)
  wider <- coef(effect(y ~ a | x1 + x2 | z | w, data))
  expect_equal(coef(update(fit, . ~ . + x2)), wider)
  changed <- update(fit, log(.) ~ . | . - x1 | . + x2 | ., n_folds = NULL, evaluate = FALSE)
  expect_identical(deparse(changed$formula), "log(y) ~ a | 1 | z + x2 | w")
  expect_null(changed$n_folds)
  expect_identical(nobs(update(fit, subset = x2 > 0.25)), sum(data$x2 > 0.25))
  named <- proximal_ate(data, "y", "a", "x1", "z", "w", n_folds = 2, n_repeats = 1)
  expect_identical(deparse(formula(named)), "y ~ a | x1 | z | w")
  expect_equal(coef(update(named, ~ . + x2)), wider)
  expect_equal(model.frame(fit), data[c("y", "a", "x1", "z", "w")])
  loaded <- load_proxstat(save_proxstat(fit, tempfile()))
  expect_identical(deparse(formula(loaded)), deparse(formula(fit)))
})

test_that("rows keep their names, as in lm", {
  data <- people()
  rownames(data) <- paste0("p", 1:400)
  data$x1[c(2, 5)] <- NA
  for (action in list(na.omit, na.exclude)) {
    fit <- proximal_regime(y ~ a | x1 | z | w, data,
      subset = -1, na.action = action, seed = 1, n_folds = 2, n_repeats = 1
    )
    peer <- stats::lm(y ~ a + x1 + z + w, data, subset = -1, na.action = action)
    expect_identical(stats::na.action(fit), stats::na.action(peer))
    expect_identical(is.na(predict(fit)), is.na(predict(peer)))
    for (table in list(augment(fit), row_scores(fit), model.frame(fit))) {
      expect_identical(rownames(table), rownames(model.frame(peer)))
    }
  }
  expect_error(rules(y ~ a | x1 | z | w, data, na.action = "na.fail"), "'x1': 2")
  data$y[9] <- NA
  fit <- rules(y ~ a | x1 | z | w, data, missing = "indicate", na.action = na.omit)
  expect_identical(unclass(stats::na.action(fit)), c(p9 = 9L))
  expect_output(print(fit), "dropped 1 with missing")
})

test_that("weights and groups may be unquoted, and a variable of the caller's still comes first", {
  data <- transform(people(), wt = rep(1:2, 200), clinic = rep(1:100, 4))
  formula <- y ~ a | x1 | z | w
  expected <- vcov(effect(formula, data, weights = "wt", groups = "clinic"))
  expect_identical(vcov(effect(formula, data, weights = wt, groups = clinic)), expected)
  w <- data$wt
  expect_silent(fit <- effect(formula, data, weights = w, groups = clinic + 1))
  expect_identical(vcov(fit), expected)
  expect_identical(stats::weights(fit), data$wt)
  wt <- rev(w)
  expect_warning(rules(formula, data, weights = wt), "both a variable and a column")
})

test_that("matrix columns and outside variables count as columns", {
  data <- people()
  expected <- predict(rules(y ~ a | x1 + x2 | z | w, data), type = "effect")
  data$both <- as.matrix(data[c("x1", "x2")])
  outside <- data$x2
  options <- list(unit = 10)
  fits <- list(
    rules(y ~ a | both | z | w, data), rules(y ~ a | both[, 1] + outside | z | w, data),
    rules(y ~ a | x1 + I(x2 * options$unit) | z | w, data),
    with(data, rules(y ~ a | x1 + x2 | z | w, NULL)),
    rules(data$y ~ data$a | data$x1 + data$x2 | data$z | data$w, NULL),
    quick(data, "both", inference = NULL, rule = "linear")
  )
  for (fit in fits) expect_equal(predict(fit, type = "effect"), expected)
  expect_equal(predict(fit, data[3, c("both", "z", "w")], type = "effect"), expected[3])
  expect_identical(unname(augment(fit)$both), unname(data$both))
})

test_that("mice pools fits by Rubin's rules", {
  data <- people()[c("y", "a", "x1", "z", "w")]
  need(requireNamespace("mice", quietly = TRUE), "mice")
  data$x1[1:80] <- NA
  imputed <- mice::mice(data, m = 2, maxit = 1, printFlag = FALSE, seed = 1)
  fits <- with(imputed, proximal_ate(y ~ a | x1 | z | w, n_folds = 2, n_repeats = 1))
  expect_silent(pooled <- summary(mice::pool(fits)))
  estimates <- vapply(fits$analyses, function(fit) coef(fit)[["ate"]], 0)
  within <- mean(vapply(fits$analyses, function(fit) vcov(fit)[1, 1], 0))
  expect_equal(pooled$estimate[1], mean(estimates))
  expect_equal(pooled$std.error[1], sqrt(within + 1.5 * stats::var(estimates)))
  expect_equal(unique(mice::pool(fits)$pooled$dfcom), 399)
})

test_that("columns keep their own types, both ways and through a saved file", {
  data <- people()
  typed <- data.frame(
    wait = as.difftime(data$x1 + 4, units = "days"),
    day = as.Date("2021-03-01") + round(90 * data$x2),
    at = as.POSIXct("2021-03-01", tz = "America/Chicago") + 3600 * (1:400 %% 24),
    group = addNA(factor(rep_len(c("q", "p", NA), 400), c("q", "p")))
  )
  typed$score <- haven::labelled(1:400 %% 7, c(none = 0))
  data <- cbind(data, typed)
  data$a <- haven::labelled(1 * (data$a > 0), c(control = 0, drug = 1))
  fit <- quick(data, names(typed))
  loaded <- load_proxstat(save_proxstat(fit, tempfile(), include_data = TRUE))
  expect_identical(nobs(fit), 400L)
  expect_identical(attributes(predict(loaded)), attributes(data$a))
  seen <- NULL
  evaluate_rule(loaded, function(rows) {
    seen <<- rows
    rows$day > as.Date("2021-03-01")
  })
  expect_equal(seen[names(typed)], typed)
  units(data$wait) <- "hours"
  attr(data$at, "tzone") <- "Asia/Tokyo"
  data$group <- as.character(data$group)
  expect_equal(predict(loaded, data, type = "effect"), predict(fit, type = "effect"))
})
