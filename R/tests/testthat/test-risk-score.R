test_that("a rule's risk score is given in the user's columns, and survives saveRDS", {
  need_python()
  set.seed(1)
  n <- 6000
  frail <- runif(n) < 0.3
  data <- data.frame(
    age = rnorm(n, 65, 10), smoker = runif(n) < 0.3, site = gl(2, 1, n, c("east", "west")),
    z = rnorm(n, 2.5 * frail), w = rnorm(n, 2.5 * frail), a = rbinom(n, 1, 0.35 + 0.3 * frail)
  )
  severity <- (data$age - 65) / 12 + 1.2 * data$smoker
  data$y <- rbinom(n, 1, pmin(0.025 * exp(severity) * 3^frail * 0.5^data$a, 1))
  fit <- suppressWarnings(proximal_regime(
    y ~ a | age + smoker + site | z | w, data,
    maximize = FALSE, cost = 0.04, rule = "tree", seed = 1, inference = NULL
  ))
  weights <- rule_coefficients(fit)
  expect_identical(attr(weights, "regime"), "risk score of regime z")
  score <- drop(stats::model.matrix(~ age + smoker + site, data) %*% weights)
  expect_equal(c(mean(score), mean(score^2)), c(0, 1), tolerance = 1e-6)
  expect_gt(cor(score, severity), 0.98)
  expect_match(rule_text(fit)[1], "if risk score")
  expect_equal(attr(importance(fit, "z"), "score_weights"), c(weights))
  path <- tempfile(fileext = ".rds")
  saveRDS(fit, path)
  expect_identical(rule_text(readRDS(path)), rule_text(fit))
})
