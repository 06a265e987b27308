test_that("SQL decides as predict() does, through R's own terms", {
  data <- clinic(600)
  data$y <- data$y - 4 * (data$a == 1) * (data$age > 60)
  data$p[1:30] <- NA
  formula <- y ~ a | ns(x1, 3) + bs(x2, df = 4) + poly(age, 2) + cut(age, c(0, 40, 65, Inf)) +
    factor(k):log(age) + I(site %in% c("west", "east") & p) + ifelse(is.na(p), 0.5, 1 * p) +
    pmin(x1, x2) + stage + relevel(factor(site), "west"):q + scale(x1^2) | z | w
  fit <- suppressWarnings(rules(formula, data, missing = "indicate"))
  new <- transform(clinic(500), x1 = 1.5 * x1, p = ifelse(k == 2, NA, p))
  new$z[1:5] <- NA
  expected <- suppressWarnings(predict(fit, new, "z"))
  expect_setequal(expected, c(-1, 1, NA))
  found <- in_sqlite(to_sql(fit, "new people", "z"), new)
  expect_identical(found, ifelse(is.na(expected), "None", expected))
  new$site[6] <- "south"
  expect_identical(in_sqlite(to_sql(fit, "new people", "z"), new)[6], "None")
})

test_that("SQL takes a schema, and refuses a term that only R can compute", {
  data <- people()
  sql <- to_sql(rules(y ~ a | x1 + x2 | z | w, data), c("ward", "people"), dialect = "postgres")
  expect_match(sql, "FROM \"ward\".\"people\"", fixed = TRUE)
  halved <- function(x) x / 2
  own <- rules(y ~ a | halved(x1) + x2 | z | w, data)
  expect_error(to_sql(own, "people"), "the term 'halved\\(x1\\)'", class = "proxstat_error")
  expect_error(to_sql(own, data), "table must be a name")
})

test_that("a rule's gain in a new cohort is Python's, from a fit that was saved without rows", {
  need_python()
  cohorts <- lapply(1:2, \(seed) simulate_scenario(1, 800, seed = seed))
  cohorts <- lapply(cohorts, transform, before = x1, after = y + x1, y = NULL)
  fit <- rules(after - before ~ a | x1 + I(x2^2) + x2 | z | w, cohorts[[1]])
  found <- validate_rule(load_proxstat(save_proxstat(fit, tempfile())), cohorts[[2]], "z")
  expected <- in_python(
    "data, new = (ps.datasets.simulate(1, 800, seed=seed) for seed in (1, 2))",
    "model = ps.ProximalRegime.from_formula('y ~ a | x1 + I(x2 ** 2) + x2 | z | w', data)",
    "print(*model.fit(seed=1, inference=None, rule='linear').validate(new, 'z'), sep='\\n')"
  )
  expect_equal(unname(c(found)), as.numeric(expected), tolerance = 1e-6)
  expect_equal(attr(found, "nobs"), 800)
  expect_s3_class(attr(found, "diagnostics")$strength_by_arm, "data.frame")
  expect_output(print(found), "In 800 new rows")
  expect_named(validate_rule(fit, cohorts[[2]], against = NULL), names(found))
  expect_warning(validate_rule(fit, cohorts[[1]]), "learned from", class = "proxstat_warning")
})

test_that("a new cohort gives its own weights, and may have its own levels", {
  data <- transform(people(800), wt = 1 + (x1 > 0))
  fit <- rules(
    y ~ a | x1 + x2 + site | z | w, data[1:400, ],
    weights = wt, rule_covariates = c("x1", "x2")
  )
  new <- transform(data[401:800, ], site = rep_len(c("south", "far"), 400))
  expect_error(validate_rule(fit, new), "The fit had weights", class = "proxstat_error")
  weighted <- validate_rule(fit, new, weights = wt)
  expect_equal(c(weighted), c(validate_rule(fit, new, weights = "wt")))
  expect_false(isTRUE(all.equal(c(weighted), c(validate_rule(fit, new, weights = FALSE)))))
})

test_that("censored times and controls are read alike, however Surv gave them", {
  need(requireNamespace("survival", quietly = TRUE), "survival")
  data <- fractures()
  data$fate <- survival::Surv(data$time, data$kind > 0)
  data$bone <- survival::Surv(ifelse(data$fracture, data$day, data$time), data$fracture)
  data$days <- as.difftime(data$time, units = "days")
  new <- transform(data[-(1:50), ], days = as.difftime(time / 7, units = "weeks"))
  gain <- function(formula, horizon = 15) {
    suppressWarnings(c(validate_rule(rules(formula, data, horizon = horizon), new)))
  }
  expect_equal(
    gain(fate ~ a | x1 | z | w + bone),
    gain(Surv(time, kind > 0) ~ a | x1 | z | w + Surv(day, fracture))
  )
  expect_equal(gain(Surv(days, kind > 0) ~ a | x1 | z | w), gain(fate ~ a | x1 | z | w))
})

test_that("an outcome that depends on other rows, or on code in a file, is not computed", {
  data <- people(800)
  ranked <- rules(rank(y) ~ a | x1 | z | w, data[1:400, ])
  expect_error(validate_rule(ranked, data[401:800, ]), "depends on other rows")
  loaded <- load_proxstat(save_proxstat(ranked, tempfile()))
  expect_error(validate_rule(loaded, data[401:800, ]), "outcome is 'rank\\(y\\)', and the table")
})

test_that("the groups add up to the average effect, and are drawn", {
  fit <- quick(people(800))
  groups <- effect_groups(fit, 4)
  expect_identical(groups$group, 1:4)
  expect_equal(mean(groups$estimate), compare_regimes(fit, "treat_all")[["estimate"]])
  expect_equal(range(groups[c("predicted_from", "predicted_to")]), range(predict(fit, type = "e")))
  expect_drawn(plot(groups))
})

test_that("the baseline table has R's own means, and is drawn", {
  data <- people()
  table <- balance(effect(y ~ a | poly(x1, 2) + site | z | w, data))
  expect_identical(table$column, c("site[west]", "site[north]", "site[east]", "x1", "w"))
  treated <- data[data$a == 1, ]
  means <- c(mean(treated$site == "east"), mean(treated$x1), mean(treated$w))
  expect_equal(table[["mean[1]"]][3:5], means)
  spread <- sqrt(mean(tapply(data$w, data$a, stats::var)))
  expect_equal(table$smd_before[5], diff(tapply(data$w, data$a, mean))[[1]] / spread)
  expect_output(print(table), "forced")
  expect_drawn(plot(table, n_columns = 3))
  expect_drawn(plot(balance(effect(y ~ a | x1 | z | w, data, method = "2sls"))))
})

test_that("a report is written, and names stay text", {
  data <- people()
  names(data)[names(data) == "x1"] <- "<script>"
  fit <- proximal_ate(data, "y", "a", "<script>", "z", "w", n_repeats = 1)
  page <- paste(readLines(write_report(fit, tempfile(), "Ours", level = 0.9)), collapse = "\n")
  expect_match(page, "<h1>Ours</h1>", fixed = TRUE)
  expect_match(page, "90% interval", fixed = TRUE)
  expect_match(page, "&lt;script&gt;", fixed = TRUE)
  expect_false(grepl("<script>", page, fixed = TRUE))
})
