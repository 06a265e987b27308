test_that("the model methods return plain R objects that agree", {
  fit <- quick(people())
  table <- tidy(fit, conf.level = 0.9)
  expect_identical(class(table), "data.frame")
  expect_identical(stats::setNames(table$estimate, table$term), coef(fit))
  # Current practice is a plain mean. The other values have fewer effective rows.
  multiples <- stats::setNames((table$conf.high - table$estimate) / table$std.error, table$term)
  expect_equal(multiples[["observed"]], stats::qt(0.95, 399))
  expect_true(all(multiples[names(multiples) != "observed"] > stats::qt(0.95, 399)))
  expect_identical(dimnames(confint(fit, "z")), list("z", c("2.5 %", "97.5 %")))
  contrast <- (table$term == "z") - (table$term == "w")
  expect_equal(compare_regimes(fit, "z", "x")[["estimate"]], coef(fit)[["z"]] - coef(fit)[["x"]])
  variance <- sum(vcov(fit) * contrast %o% contrast)
  expect_equal(compare_regimes(fit, "z", "w")[["std_err"]], sqrt(variance))
  expect_output(print(summary(fit, level = 0.9)), "\\[0.05")
  expect_identical(glance(fit)$nobs, 400L)
  expect_identical(tidy(fit, level = 0.9), table)
  expect_error(tidy(fit, exponentiate = TRUE), "not logs")
  expect_warning(tidy(fit, conf.levl = 0.9), "ignores the arguments conf.levl")
  expect_equal(summary_frame(fit, 0.9)["w", "upper"], table$conf.high[3])
  expect_identical(augment(fit)$.decision, predict(fit))
  expect_identical(levels(augment(fit, people(50))$.switch), c("z", "w"))
  expect_equal(
    evaluate_rule(fit, function(rows) rows$site != "unused", "z"),
    compare_regimes(fit, "treat_all", "z")
  )
})

test_that("two-stage least squares matches lm", {
  data <- people()
  data$predicted <- stats::fitted(stats::lm(w ~ a + x1 + z, data))
  fit <- proximal_ate(y ~ a | x1 | z | w, data, method = "2sls")
  expect_equal(coef(fit)[["ate"]], 2 * coef(stats::lm(y ~ a + x1 + predicted, data))[["a"]])
  treated <- data$a == 1
  arms <- lapply(split(data, treated), function(arm) predict(stats::lm(y ~ x1, arm), data))
  chance <- stats::fitted(stats::glm(treated ~ x1, "binomial", data))
  residual <- data$y - ifelse(treated, arms[[2]], arms[[1]])
  scores <- arms[[2]] - arms[[1]] + (treated - chance) / (chance * (1 - chance)) * residual
  uncorrected <- diagnose(fit)$effects["ignoring_confounding", ]
  expect_lt(abs(uncorrected$estimate - mean(scores)), 0.3 * uncorrected$std_err)
  expect_lt(weak_proxy_interval(fit)[["lower"]], confint(fit)["ate", 1])
  expect_error(switch_gain(fit), "Expected a proximal_regime")
})

test_that("estimates are means of scores, for every target", {
  data <- people()
  fit <- quick(data)
  expect_equal(colMeans(row_scores(fit)), coef(fit))
  expect_identical(glance(fit)$n.repeats, 2L)
  treated <- proximal_ate(y ~ a | x1 + x2 | z | w, data, target = "treated")
  expect_identical(dim(row_scores(treated)), c(400L, 3L))
  expect_equal(coef(treated)[["treat_all"]], mean(data$y[data$a == 1]))
  expect_output(print(treated), "adaptive bridges")
  expect_output(print(proximal_ate(y ~ a | x1 | z | w, data, penalty = 1)), "doubly robust")
})

test_that("the kernels match dense formulas", {
  data <- people(70)
  points <- as.matrix(data[c("x1", "z")])
  kernel <- unname(exp(-as.matrix(stats::dist(points))^2 / (2 * 0.7^2)))
  responses <- unname(as.matrix(data[c("y", "w")]))
  means <- kernel %*% responses / rowSums(kernel)
  expect_equal(nadaraya_watson(points, responses, points, 0.7), means)
  sums <- drop(kernel %*% data$y - data$y) / (70 * 69)
  expected <- list(loss = sum(data$y * sums), gradient = 2 * sums)
  expect_equal(pairwise_loss(points, data$y, 0.7), expected)
})

test_that("every built-in option can be reached", {
  data <- people()
  steps <- list(
    bridge = adaptive_bridge(), bridge = kernel_bridge(rank = 10), bridge = parametric_bridge(),
    rule = regression_rule(), rule = linear_rule(), rule = linear_hinge_rule(0.1),
    rule = kernel_hinge_rule(0.01, 1), rule = tree_rule(), switch = adaptive_switch(1)
  )
  names <- c(
    "adaptive", "kernel", "parametric", "regression", "linear", "linear_hinge", "kernel_hinge",
    "tree", "adaptive"
  )
  for (at in seq_along(steps)) {
    fit <- do.call(quick, c(list(data, inference = NULL), steps[at]))
    expect_output(print(fit), paste(names[at], names(steps)[at]))
  }
  expect_error(quick(data, rule = tree_rule(depth = 0)), "depth must be at least 1")
  limited <- quick(data, budget = 0.25, weights = rep(1:2, 200), groups = rep(1:100, 4))
  expect_lte(stats::weighted.mean(predict(limited) == 1, rep(1:2, 200)), 0.25)
})

test_that("plots show the fit's own numbers", {
  data <- people()
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  linear <- quick(data, rule = "linear")
  tree <- quick(data, rule = "tree", inference = NULL)
  expect_equal(plot(linear)$data$at, unname(coef(linear)))
  shown <- plot(linear, "concordance")$data$decision[1:50]
  expect_identical(shown == "a = 1", predict(linear, regime = "z")[1:50] == 1)
  expect_setequal(plot(linear, "rule")$data$name, names(rule_coefficients(linear))[-1])
  expect_identical(sum(plot(tree, "rule")$data$leaf), length(rule_text(tree)))
  expect_identical(unique(ggplot2::layer_data(plot(tree, "rule"), 2)$fill), "white")
  expect_identical(dim(plot(linear, "switch", covariates = c("x1", "x2"))$data), c(1600L, 3L))
  sites <- plot(linear, "switch", covariates = "site")$data$site
  expect_identical(levels(sites), c("east", "north", "west"))
  constant <- quick(data, switch = adaptive_switch(0), inference = NULL)
  expect_match(plot(constant, "switch")$labels$title, "zw follows [zw] everywhere")
  expect_identical(attr(rule_coefficients(linear, "w"), "regime"), "w")
  expect_identical(plot(linear, "budget", budgets = 0:1)$data$gain[1], 0)
})

test_that("studies, comparators and proxy helpers work", {
  data <- people()
  study <- run_study(c(8, "wavy"), 300, 2, methods = c("zw", "owl"), n_test = 500)
  expect_identical(study$scenario, rep(c("8", "wavy"), each = 4))
  expect_s3_class(plot_study(study), "ggplot")
  plain <- baseline_rule(data, "y", "a", c("x1", "x2"), "z", "w")
  best <- true_value(8, oracle_rule(8), 5000)
  expect_lt(true_value(8, function(rows) predict(plain, rows), 5000), best)
  expect_setequal(rank_proxies(data, "y", "a", c("z", "w"))$candidate, c("z", "w"))
  table <- compare_allocations(data, "y", "a", list(first = c("z", "w")), "x1", seed = 1)
  expect_equal(table$value, coef(proximal_regime(y ~ a | x1 | z | w, data, seed = 1))[["zw"]])
})

test_that("an arm that no row gets still has its colour in the key", {
  fit <- rules(y ~ a | x1 | z | w, people(), cost = 999)
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  figure <- plot(fit, "concordance")
  expect_identical(as.character(unique(figure$data$decision)), "a = -1")
  fills <- function(grob) c(grob$gp$fill, unlist(lapply(c(grob$grobs, grob$children), fills)))
  drawn <- ggplot2::ggplotGrob(figure)
  keys <- unlist(lapply(drawn$grobs[startsWith(drawn$layout$name, "guide-box")], fills))
  colours <- toupper(python("arm_colours", list(count = 2)))
  expect_identical(intersect(colours, toupper(substr(keys, 1, 7))), colours)
})
