calmly <- function(code) suppressWarnings(code, classes = "proxstat_warning")

risk <- function(..., model = proximal_ate) {
  calmly(model(..., horizon = 20, estimand = "risk", n_folds = 2, n_repeats = 1, seed = 1))
}

copies <- function(fit) {
  path <- tempfile()
  saveRDS(fit, path)
  list(readRDS(path), load_proxstat(save_proxstat(fit, tempfile(), include_data = TRUE)))
}

drawn <- function(...) {
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  ggplot2::ggplot_build(testthat::expect_no_warning(calmly(plot(...))))
}

test_that("uncorrected risks and numbers at risk are the survival package's", {
  need(requireNamespace("survival", quietly = TRUE), "survival")
  data <- followed()
  fit <- risk(Surv(time, kind) ~ a | 1 | z | w, data, cause = 1)
  aj <- summary(survival::survfit(survival::Surv(time, factor(kind)) ~ a, data), times = c(10, 20))
  for (copy in copies(fit)) {
    counts <- numbers_at_risk(copy, c(10, 20))
    expect_named(counts, c("time", sort(unique(data$a))))
    expect_equal(unlist(counts[-1], use.names = FALSE), aj$n.risk[, 1])
    curves <- calmly(survival_curves(copy, c(10, 20), uncorrected = TRUE))
    arms <- split(curves$uncorrected, curves$curve)
    expect_lt(max(abs(c(arms$treat_none, arms$treat_all) - aj$pstate[, 2])), 0.03)
  }
  layers <- drawn(fit, "survival", times = c(0, 10, 20))$data
  counts <- unlist(numbers_at_risk(fit, c(0, 10, 20))[-1], use.names = FALSE)
  expect_identical(unlist(lapply(layers, `[[`, "label")), as.character(counts))
  dotted <- Find(\(layer) identical(layer$linetype[1], "dotted"), layers)
  expect_equal(dotted$y[dotted$x > 0], c(arms$treat_none, arms$treat_all))
})

test_that("a rule lowers a risk unless it is told to raise it", {
  data <- followed()
  effects <- function(...) {
    fit <- calmly(rules(Surv(time, died) ~ a | x1 | z | w, data, horizon = 20, ...))
    predict(fit, regime = "z")
  }
  lowering <- effects(estimand = "risk")
  expect_identical(lowering, effects(estimand = "survival"))
  expect_gt(mean(lowering != effects(estimand = "risk", maximize = TRUE)), 0.95)
})

test_that("each way to give a censored control is one fit, which is Python's, and drops no row", {
  need(requireNamespace("survival", quietly = TRUE), "survival")
  data <- transform(fractures(), code = fracture + 1)
  data$s <- survival::Surv(data$day, data$fracture)
  estimates <- function(control, rows = data, ...) {
    formula <- stats::as.formula(paste("Surv(time, died) ~ a | x1 | z | w +", control))
    coef(risk(formula, rows, method = "2sls", ...))
  }
  data$z <- cbind(data$z, data$x2)
  wanted <- estimates("fracture", control_times = c(fracture = "day"))
  path <- tempfile()
  utils::write.csv(data[c("time", "died", "a", "x1", "z", "w", "day", "fracture")], path)
  expect_equal(unname(wanted), scan(quiet = TRUE, text = in_python(
    "import warnings; warnings.simplefilter('ignore')",
    sprintf("data = pd.read_csv(%s).rename(columns={'z.1': 'z1', 'z.2': 'z2'})", quoted(path)),
    "formula = 'Surv(time, died) ~ a | x1 | z1 + z2 | w + Surv(day, fracture)'",
    "model = ps.ProximalATE.from_formula(formula, data, horizon=20, estimand='risk')",
    "print(*model.fit(method='2sls', n_folds=2, n_repeats=1, seed=1).params)"
  )))
  expect_gt(max(abs(wanted - estimates("fracture"))), 1e-6)
  expect_equal(estimates("fracture", control_times = list(fracture = "day")), wanted)
  expect_equal(estimates("survival::Surv(day, code)", na.action = na.fail), wanted)
  expect_equal(estimates("Surv(day + 0, code == 2)", missing = "drop"), wanted)
  for (control in c("s", "Surv(day, fracture)")) {
    expect_equal(estimates(control, na.action = na.omit, missing = "indicate"), wanted)
  }
  timed <- transform(data, time = as.difftime(time, units = "days"))
  expect_error(estimates("Surv(day, fracture)", timed), "must be durations")
  timed$day <- as.difftime(24 * data$day, units = "hours")
  timed$s <- survival::Surv(timed$day, timed$fracture)
  for (control in c("s", "Surv(day, fracture)")) expect_equal(estimates(control, timed), wanted)

  expect_error(estimates("fracture", control_times = "day"), "control_times must name")
  expect_error(estimates("Surv(day, code)", control_times = c(code = "day")), "more than once")
  expect_error(estimates("Surv(dya, fracture)"), "dya")
  expect_error(estimates("Surv(day, fracture):x2"), "term on its own")
})

test_that("rules need no censored control, and the roles hand its times on", {
  data <- fractures()
  formula <- Surv(time, died) ~ a | x1 | z | w + Surv(day, fracture)
  new <- data[1:20, c("x1", "z", "w")]
  checks <- risk(Surv(time, died) ~ a | x1 | z | Surv(day, fracture), data,
    model = negative_controls
  )
  for (copy in copies(checks)) {
    expect_identical(calmly(control_roles(copy))$control_times, c(fracture = "day"))
  }
  handed <- calmly(do.call(proximal_regime, c(list(data, inference = NULL), control_roles(checks))))
  expect_length(predict(handed, new[c("x1", "z")]), 20)
  recoded <- risk(Surv(time, died) ~ a | x1 | z | Surv(day, fracture + 1), data,
    model = negative_controls
  )
  expect_match(capture_warnings(control_roles(recoded)), "computed or recoded", all = FALSE)
  fit <- calmly(with(data, proximal_regime(
    Surv(time, died) ~ a | x1 | z | w + Surv(day, fracture),
    horizon = 20, inference = NULL
  )))
  for (copy in copies(fit)) expect_identical(predict(copy, new), predict(fit, data[1:20, ]))
  plain <- calmly(baseline_rule(data, "time", "a", "x1", "z", c("w", "fracture"),
    event = "died", horizon = 20, estimand = "risk", control_times = c(fracture = "day")
  ))
  expect_length(predict(unserialize(serialize(plain, NULL)), new), 20)
  data$a <- data$a + data$x2
  expect_identical(nobs(risk(formula, data, model = proximal_dose)), nrow(data))
})

test_that("prevalence weights the cases to their share, in every model", {
  data <- cases()
  data$weight <- ifelse(data$case, 0.05 / mean(data$case), 0.95 / mean(!data$case))
  formula <- case ~ a | x1 | z | w
  fit <- calmly(proximal_ate(formula, data, method = "2sls", prevalence = 0.05))
  weighted <- calmly(proximal_ate(formula, data, method = "2sls", weights = weight))
  for (copy in copies(fit)) expect_equal(coef(copy), coef(weighted))
  for (model in c(proximal_regime, proximal_dose)) {
    expect_error(model(formula, data, prevalence = 5), "between 0 and 1")
  }
  checks <- calmly(negative_controls(formula, data, prevalence = 0.05, n_folds = 2, n_repeats = 1))
  expect_identical(calmly(control_roles(checks))$prevalence, 0.05)
  expect_error(baseline_rule(data, "case", "a", "x1", prevalence = 5), "between 0 and 1")
})

test_that("ratios are Python's, and are drawn on a logarithmic axis even at 0 and Inf", {
  data <- cases()
  fit <- calmly(effect(case ~ a | x1 + site | z | w, data))
  for (copy in copies(fit)) {
    table <- calmly(subgroup_effects(copy, "site", scale = "ratio"))
    sizes <- calmly(sensitivity(copy, z_on_outcome = c(0, 0.01, 0.02, 0.03), scale = "ratio"))
    ratio <- calmly(compare_regimes(fit, scale = "ratio"))
    expect_equal(sizes$estimate[1], ratio[["estimate"]])
  }
  theirs <- inspect(fit, "fit.subgroup_effects('site', scale='ratio')['estimate'].tolist()")
  expect_equal(table$estimate, theirs)
  theirs <- inspect(fit, "fit.subgroup_test('site', scale='ratio').tolist()")
  expect_equal(as.vector(calmly(subgroup_test(fit, "site", scale = "ratio"))), theirs)
  expect_error(subgroup_effects(fit, "site", scale = "odds"), "scale must be one of")
  table[1:2, c("estimate", "lower", "upper")] <- sizes[1:2, c("estimate", "lower", "upper")] <-
    list(c(0, Inf), c(0, 2), c(3, Inf))
  expect_equal(drawn(table)$data[[6]]$x, c(NA, NA, log10(table$estimate[3])))
  expect_true(all(is.finite(unlist(drawn(sizes)$data[[2]][c("ymin", "ymax")]))))

  checks <- calmly(negative_controls(case ~ a | x1 | z | sign, data, n_folds = 2, n_repeats = 1))
  for (copy in copies(checks)) {
    control <- calmly(control_tests(copy, scale = "ratio"))$estimate
    effects <- lapply(0:1, \(slope) calmly(control_effect(copy, slope, scale = "ratio")))
    expect_equal(effects[[2]][["estimate"]], effects[[1]][["estimate"]] / control)
  }
  layers <- drawn(checks, scale = "ratio")$data
  expect_equal(layers[[1]]$xintercept, log10(1))
  expect_equal(layers[[5]]$x, log10(c(effects[[1]][["estimate"]], control)))
  expect_error(plot(checks, "slopes", scale = "ratio"), "only scale")
})

test_that("a dose has subgroups and a sensitivity analysis", {
  fit <- proximal_dose(recovery ~ dose | age + weight | lactate | crp, patients(),
    n_folds = 2, n_repeats = 1
  )
  for (copy in copies(fit)) {
    table <- subgroup_effects(copy, "age", cuts = 70)
    theirs <- inspect(fit, "fit.subgroup_effects('age', cuts=[70])['estimate'].tolist()")
    expect_equal(table$estimate, theirs)
    sizes <- sensitivity(copy, z_on_outcome = c(0, 0.1))
    expect_equal(sizes$estimate[1], coef(fit)[["slope"]])
  }
  expect_equal(sizes, sensitivity(fit, z_on_outcome = list(lactate = c(0, 0.1))))
  expect_equal(subgroup_test(fit, "age", cuts = 70)[["df"]], 1)
  for (found in list(table, sizes)) expect_s3_class(drawn(found)$plot, "ggplot")
  expect_error(sensitivity(fit, c(0, 0.1)), "no first or second")
  expect_error(subgroup_effects(fit, "age", scale = "ratio"), "no ratio")
})
