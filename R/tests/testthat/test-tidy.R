broom_columns <- c("term", "estimate", "std.error", "statistic", "p.value", "conf.low", "conf.high")

test_that("every class of fit has broom's columns, and Python's intervals and p-values", {
  data <- transform(people(), id = rep(1:100, 4))
  fits <- list(
    regime = quick(data, groups = "id"),
    ate = effect(y ~ a | x1 + x2 | z | w, data, groups = "id"),
    dose = proximal_dose(recovery ~ dose | age + weight | lactate | crp, patients()[1:400, ],
      groups = data$id, n_folds = 2, n_repeats = 1
    ),
    controls = negative_controls(y ~ a | x1 | z | w, data, groups = "id", n_repeats = 1)
  )
  tested <- list(regime = character(), ate = "ate", dose = "slope", controls = c("w", "z"))
  for (name in names(fits)) {
    fit <- fits[[name]]
    table <- tidy(fit, conf.level = 0.8)
    expect_identical(names(table)[1:7], broom_columns)
    expect_identical(setdiff(names(table), names(tidy(fit, FALSE))), c("conf.low", "conf.high"))
    expect_equal(cbind(table$conf.low, table$conf.high), unname(confint(fit, level = 0.8)))
    effects <- table$term %in% tested[[name]]
    expect_identical(!is.na(table$p.value), effects)
    expect_equal(table$statistic, ifelse(effects, table$estimate / table$std.error, NA_real_))
    expect_identical(table$p.value[effects], summary_frame(fit)$pvalue[effects])
    expect_identical(coef(summary(fit, level = 0.8)), table)
    expect_equal(c(df.residual(fit), glance(fit)$df.residual), c(99, 99))
  }
})

test_that("a ratio's statistic is for a ratio of 1", {
  fit <- effect(I(y + 50) ~ a | x1 + x2 | z | w, people())
  ratio <- tidy(fit, scale = "ratio")
  expect_named(ratio, broom_columns)
  expect_named(tidy(fit, FALSE, scale = "ratio"), broom_columns[1:5])
  expect_equal(ratio$statistic, tidy(fit)$statistic[1], tolerance = 0.1)
  expect_identical(ratio$p.value, compare_regimes(fit, scale = "ratio")[["pvalue"]])
})

test_that("a p-value that is withheld leaves no statistic", {
  data <- people(800)
  set.seed(1)
  data$z <- rnorm(800)
  suppressWarnings(classes = "proxstat_warning", {
    fit <- effect(I(y + 500) ~ a | x1 + x2 | z | w, data)
    table <- rbind(tidy(fit), tidy(fit, scale = "ratio"))
  })
  expect_identical(unique(c(table$statistic, table$p.value)), NA_real_)
})

test_that("an object from the first release has its degrees of freedom", {
  need_python()
  fit <- readRDS(test_path("saved", "format_1.rds"))$fits$regime
  expect_equal(df.residual(fit), nobs(fit) - 1)
})

test_that("a withheld p-value keeps its reason by every route", {
  data <- people()
  data$z <- sin(seq_len(nrow(data)))
  data$y <- data$y + 50
  suppressWarnings({
    fit <- proximal_ate(y ~ a | x1 + x2 | z | w, data, n_repeats = 1)
    found <- list(
      tidy(fit), tidy(fit, scale = "ratio"), summary_frame(fit), compare_regimes(fit),
      subgroup_effects(fit, "x1"), subgroup_test(fit, "x1")
    )
  })
  for (each in found) expect_identical(attr(each, "withheld"), "the proxies are too weak")
})
