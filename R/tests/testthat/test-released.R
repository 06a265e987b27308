released <- readRDS(test_path("saved", "format_3_release.rds"))

test_that("objects of all four models from release 0.3.0 give what they gave", {
  need_python()
  fits <- c(released$regimes, released$others)
  suppressWarnings(classes = "proxstat_warning", {
    expect_identical(lapply(released$regimes, predict, released$data), released$decisions)
    expect_equal(lapply(fits, confint), released$intervals)
    expect_equal(dose_curve(fits$dose, c(10, 15)), released$curve)
    expect_equal(c(control_pooled(fits$controls)), released$pooled)
    expect_identical(control_roles(fits$controls), released$roles)
    for (fit in fits) expect_identical(tidy(fit)$term, names(coef(fit)))
  })
})

test_that("every released function keeps its arguments, in their order and with their defaults", {
  expect_gt(length(released$interface), 80)
  for (name in names(released$interface)) {
    old <- as.list(released$interface[[name]])
    new <- as.list(formals(get(name, asNamespace("proxstat"))))
    # NULL means TRUE for every estimand that a release had.
    if (isTRUE(old[["maximize"]])) old["maximize"] <- list(NULL)
    by_position <- seq_len(match("...", names(old), length(old)))
    expect_identical(names(new)[by_position], names(old)[by_position], label = name)
    expect_identical(new[names(old)], old, label = name)
  }
})
