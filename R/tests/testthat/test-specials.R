test_that("cluster() gives the groups, and strata() crosses its columns", {
  data <- transform(clinic(), id = rep(1:60, 4), k = k + 8)
  grouped <- effect(y ~ a | x1 | z | w, data, groups = "id", subset = age > 25)
  for (formula in c(y ~ a | x1 + cluster(id) | z | w, y ~ a + survival::cluster(id) | x1 | z | w)) {
    expect_identical(vcov(effect(formula, data, subset = age > 25)), vcov(grouped))
  }
  expect_error(effect(y ~ a | cluster(id) | z | w, data, groups = "k"), "already gives groups")
  crossed <- rules(y ~ a | strata(p, k) | z | w, data)
  together <- rules(y ~ a | interaction(k, p) | z | w, data)
  expect_equal(fitted_columns(crossed), fitted_columns(together))
  expect_identical(predict(crossed, data[3, ]), predict(crossed, data)[3])
})

test_that("other packages' special terms are refused by name, unless they are the user's own", {
  data <- clinic()
  terms <- c(
    "s(age)", "mgcv::te(age, k)", "frailty(k)", "tt(age)", "offset(age)", "i(k, p)",
    "lag(age)", "(1 | k)", "(age || k)", "k^p"
  )
  for (term in terms) {
    formula <- stats::as.formula(paste("y ~ a | x1 +", term, "| z | w"))
    expect_error(rules(formula, data), "^In a formula, ", class = "proxstat_error")
  }
  expect_error(rules(y ~ a * p | x1 | z | w, data), "treatment must be one column")
  s <- function(x) sqrt(x)
  own <- rules(y ~ a | s(age) + (p | q) | z | w, data)
  expect_equal(fitted_columns(own), cbind(sqrt(data$age), data$p | data$q))
})

test_that("how follow-up ended can be said, and a doubtful guess is never silent", {
  data <- followed()
  fit <- function(formula, ...) coef(effect(formula, data, horizon = 20, ...))
  wanted <- fit(Surv(time, kind) ~ a | x1 | z | w, cause = 1)
  data$how <- factor(c("No event", "Relapse", "Death")[data$kind + 1])
  formula <- Surv(time, how) ~ a | x1 | z | w
  expect_error(fit(formula, cause = "Relapse"), "first level, 'Death'")
  expect_identical(fit(formula, cause = "Relapse", censored = "No event"), wanted)
  data$how <- factor(c("Away", "Relapse", "Death")[data$kind + 1])
  expect_warning(fit(formula, cause = "Relapse"), "'Away' was read", class = "FollowUpWarning")
  data$alive <- !data$died
  formula <- Surv(time, alive) ~ a | x1 | z | w
  expect_warning(fit(formula), "'alive'", class = "FollowUpWarning")
  expect_identical(fit(formula, censored = TRUE), fit(Surv(time, died) ~ a | x1 | z | w))
  data$how <- factor(ifelse(data$died, "relapse", "death"), c("censored", "relapse", "death"))
  expect_no_warning(fit(Surv(time, how) ~ a | x1 | z | w, cause = "relapse"))
})

test_that("weak proxies get one verdict everywhere", {
  data <- people(800)
  set.seed(1)
  data$z[data$a == 1] <- rnorm(sum(data$a == 1))
  expect_warning(fit <- effect(y ~ a | x1 + x2 | z | w, data), class = "WeakProxyWarning")
  expect_identical(glance(fit)$proxy.F, min(diagnose(fit)$strength_by_arm$F))
  expect_true(all(is.na(coef(summary(fit))$p.value)))
  expect_true(all(is.na(suppressWarnings(tidy(fit))$p.value)))
  expect_match(fit$text, "Anderson-Rubin")
  expect_named(weak_proxy_interval(fit), c("lower", "upper"))
})

test_that("arguments take their column's type, and subgroups take two columns", {
  data <- transform(followed(), days = seq_along(y) %% 40, p = x2 > 0.25)
  timed <- transform(data,
    time = as.difftime(time, units = "days"), wait = as.difftime(days, units = "days"),
    date = as.Date("2021-01-01") + days
  )
  week <- as.difftime(1, units = "weeks")
  plain <- effect(Surv(time, died) ~ a | days + p | z | w, data, horizon = 21)
  wanted <- subgroup_effects(plain, "days", cuts = 7)$estimate
  waited <- effect(Surv(time, died) ~ a | wait + p | z | w, timed, horizon = 3 * week)
  dated <- effect(Surv(time, died) ~ a | date + p | z | w, timed, horizon = 21)
  expect_equal(subgroup_effects(waited, "wait", cuts = week)$estimate, wanted)
  expect_equal(subgroup_effects(dated, "date", cuts = as.Date("2021-01-08"))$estimate, wanted)
  expect_equal(survival_curves(waited, 2 * week), survival_curves(plain, 14))
  expect_equal(
    sensitivity(waited, z_on_outcome = list(z = week / 7))$estimate,
    sensitivity(plain, z_on_outcome = list(z = 1))$estimate
  )
  expect_error(subgroup_effects(plain, "days", cuts = week), "must be a number, as its column is")
  both <- subgroup_effects(plain, c("p", "days"), cuts = list(days = 19))
  expect_identical(both$level[1], "False, (-inf, 19.0]")
  means <- tapply(row_scores(plain)$ate, list(data$days > 19, data$p), mean)
  expect_equal(both$estimate, as.vector(means))
})

test_that("objects that release 0.2.0 saved give what they gave", {
  need_python()
  saved <- readRDS(test_path("saved", "format_2_release.rds"))
  expect_identical(lapply(c(saved$regimes, saved$baselines), predict, saved$data), saved$decisions)
  intervals <- suppressWarnings(lapply(c(saved$regimes, saved$effects), confint))
  expect_equal(intervals, saved$intervals)
  expect_equal(lapply(lapply(saved$effects, weak_proxy_interval), c), saved$robust)
  again <- suppressWarnings(subgroup_effects(saved$regimes$narrowed, "x2", n_groups = 2))
  expect_equal(again$estimate, saved$subgroups$estimate)
  expect_lt(glance(saved$effects$weak)$proxy.F, 10)
})
