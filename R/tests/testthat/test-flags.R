flagged <- function(n = 900) {
  data <- simulate_scenario(1, n, 0)
  set.seed(1)
  data[paste0("f", 1:12)] <- as.data.frame(matrix(runif(12 * n) < 0.1, n))
  transform(data, y = data$y + data$f1 * data$a, visits = rpois(n, 0.1) - 127L)
}

test_that("flags and small integers cross as one byte each, and come back whole", {
  table <- data.frame(
    flag = c(TRUE, NA, FALSE), small = c(-127L, NA, 127L), large = c(-128L, NA, 128L)
  )
  sizes <- vapply(proxstat:::pack_frame(table)$columns, \(column) length(column$values), 0)
  expect_equal(sizes, c(3, 3, 24))
  expect_identical(proxstat:::python("member", list(fit = table, name = "copy")), table)
})

test_that("flags give one fit as logicals, integers or doubles, by name or in a formula", {
  data <- flagged()
  covariates <- c("x1", "visits", paste0("f", 1:12))
  by_name <- function(as) {
    data[covariates[-1:-2]] <- lapply(data[covariates[-1:-2]], as)
    proximal_regime(data, "y", "a", covariates, "z", "w", seed = 0, n_folds = 2, n_repeats = 1)
  }
  fit <- by_name(as.logical)
  expect_equal(coef(by_name(as.integer)), coef(fit), tolerance = 1e-8)
  expect_equal(coef(by_name(as.double)), coef(fit), tolerance = 1e-8)
  formula <- paste("y ~ a |", paste(covariates, collapse = " + "), "| z | w")
  written <- proximal_regime(as.formula(formula), data, seed = 0, n_folds = 2, n_repeats = 1)
  expect_equal(coef(written), coef(fit), tolerance = 1e-8)
  expect_identical(predict(written, data), predict(fit, data))
})
