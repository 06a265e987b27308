#' Learn whom to treat
#'
#' Learns treatment rules from observational data with a hidden confounder, by using two sets of
#' proxies. The estimand is each regime's value: the mean outcome if everybody in the sampled
#' population were treated as that regime's fitted rule says.
#'
#' Regime `"z"` uses the covariates and the treatment proxies, and `"w"` the covariates and the
#' outcome proxies. `"zw"`, the default, lets the covariates choose between those two, and `"union"`
#' follows one of them for everybody. `"x"` uses the covariates only. `"joint"` uses the covariates
#' and both sets of proxies together: choose it when both will be measured before each decision.
#' `"treat_all"`, `"treat_none"` and `"observed"`, which is current practice, are for comparison.
#' Several arms or doses have `"treat_all[drug]"` for each, and `"treat_none"` is the reference's.
#'
#' The fit is an ordinary R object, which holds the fitted rows and survives [saveRDS()]. Factors
#' and text are coded as levels. Labelled columns from haven count as their underlying values, so
#' apply `haven::as_factor()` to those that hold unordered codes.
#'
#' @param data A data frame. A formula may come first, as in [glm()]. Variables that are not in it
#'   are taken from the formula's environment, so `with()` works.
#' @param outcome,treatment Column names. The treatment has two levels, or up to ten with
#'   `reference`. A dose is any numbers. The outcome may be a `Surv` column. With `event`, it is the
#'   time for which each row was followed.
#' @param covariates Names of the measured causes of treatment and outcome, if any.
#' @param treatment_proxies Names of signs of the hidden confounder that have no direct effect on
#'   the outcome or on the outcome proxies.
#' @param outcome_proxies Names of signs of the hidden confounder that neither affect the treatment
#'   nor respond to it.
#' @param formula `outcome ~ treatment | covariates | treatment proxies | outcome proxies`, or
#'   `outcome ~ covariates` with the other roles as arguments. Variables and terms are as in [lm()].
#'   Summaries such as `median(x)`, knots and breaks are remembered for new data, and a term that
#'   depends on other rows in any other way, such as `rank(x)`, is refused. The outcome may be
#'   `Surv(time, event)`. `cluster(id)` gives the groups, `offset(log(t))` gives the person-time,
#'   and `strata()` crosses its columns. Other packages' special terms, such as `s(x)` or
#'   `(1 | id)`, are refused by name. A term `Surv(time, event)` among the outcome proxies is a
#'   censored control, as with `control_times`.
#' @param treated The level that means treated. Not needed for 0/1, -1/1 or logical values.
#' @param maximize Whether a larger outcome is better. By default it is, except with
#'   `estimand = "risk"`.
#' @param weights,groups Sampling weights, and clusters: a column, quoted or not, or one value for
#'   each row. If a name is both a column and a variable of yours, the variable is used.
#' @param missing `"raise"` to stop at missing values, `"drop"` to leave those rows out, or
#'   `"indicate"` to keep rows that lack only covariates, in new data too. It fills in a typical
#'   value, and adds a covariate that marks where it did.
#' @param subset,na.action As in [lm()], except that `options("na.action")` is not consulted. With
#'   `missing = "indicate"`, `na.action` sees every variable but the covariates.
#' @param rule_covariates Names of the covariates that the rules and the switch may decide from, and
#'   so the only ones that new data need. All covariates still adjust for confounding. A formula's
#'   term is used only if every column in it is named.
#' @param event The name of the column that says how follow-up ended: 0 or `FALSE` if it was
#'   censored, and 1, `TRUE` or the kind of event if not. Within `Surv()`, codes of 1 and 2 mean
#'   censoring and the event, and a factor's first level is censoring. Censoring may depend on the
#'   treatment, covariates and proxies, but not on the hidden confounder itself.
#' @param horizon Needed for censored times: the time up to which survival is compared. It may be a
#'   `difftime` if the times are.
#' @param estimand For censored times: `"rmst"`, the restricted mean survival time; `"survival"`,
#'   the chance of passing the horizon; or `"risk"`, the chance of the event by then.
#' @param cause Of several kinds of event, the one to study. The others are competing events, and
#'   the estimand is the time spent free of this one, the chance of being free of it, or its
#'   cumulative incidence.
#' @param censored The values of the event that mean censored. Without it they are guessed, with a
#'   warning if there is any doubt. The summary says how each value was read.
#' @param reference In place of `treated`: the arm that the others are set against. Without it a
#'   third level is an error, since it may be a typing slip.
#' @param doses For a numeric treatment: the doses that a rule may give. The first is the reference.
#' @param person_time The name of the column of times at risk, which must not respond to the
#'   treatment. The outcome is then a count, and every value is a rate.
#' @param counted With person-time: the names of the outcome proxies that are counts over that time,
#'   and so are divided by it too, or `character(0)` for none. By default they are guessed. The
#'   summary says which were divided.
#' @param control_times With censored times: for each outcome proxy or control that is an event
#'   during follow-up, the name of the column of its times, as in `c(fracture = "fracture_day")`.
#'   The control is 1 or `TRUE` where its event was seen. Elsewhere its time is the end of
#'   follow-up, or `NA`, which drops no row. The times are a `difftime` if the outcome's are. A
#'   `Surv` column among those proxies gives its own times. Such a control is corrected for
#'   censoring, and no rule reads it, so new data need neither column.
#' @param prevalence For a sample drawn by a 0/1 outcome, as in a case-control or a test-negative
#'   study: the cases' share of the population. The rows are weighted to it.
#' @param placebos Names of up to 200 outcomes that the treatment cannot affect, and that have no
#'   other role: events, counts or numbers. The same correction is applied to each, to see whether
#'   bias is left: see [placebo_tests()]. Counts are divided by any person-time. A censored one is a
#'   `Surv` column, or is named in `control_times`. No row is dropped for a placebo, so a missing
#'   value in the fitted rows is an error. New data need none of them.
#' @param seed Fixes every random choice. By default it is drawn from R's generator.
#' @param preset `"paper"` for Shen and Cui's Algorithm 1, which needs torch.
#' @param bridge `"adaptive"`, `"kernel"`, `"neural"` or `"parametric"`, or [settings].
#' @param rule `"regression"`, `"linear"`, `"linear_hinge"`, `"kernel_hinge"` or `"tree"`, or
#'   [settings].
#' @param switch `"adaptive"` or `"paper"`, or [settings].
#' @param cost The cost of treating one person, in the outcome's units. Values are net of it. With
#'   `reference` or `doses`, names give it by arm, as in `c(surgery = 0.3)`, and those left out cost
#'   nothing. One unnamed number is the cost of each arm but the reference. Here and wherever an
#'   arm or a dose is named, R's own text for it will do, such as `"1e+05"`, or its haven label.
#' @param budget The largest share of the fitted sample that a learned rule may treat. To meet it,
#'   `"zw"` has a threshold of its own, and can differ from both `"z"` and `"w"` near theirs.
#' @param inference `"bootstrap"` resamples the cross-fitted scores, `"refit"` repeats the whole
#'   pipeline on each resample, and `NULL` learns the rules alone.
#' @param n_folds Folds for cross-fitting.
#' @param n_repeats Splits into folds, over which each row's scores are averaged. By default, enough
#'   that the seed moves the main estimates by about a quarter of a standard error at most.
#' @param n_boot Resamples: 1,000 for `"bootstrap"` and 200 for `"refit"` by default.
#' @param n_jobs Worker processes. The result does not depend on it.
#' @param progress Whether to show a progress bar. By default, only in a terminal.
#' @return A fit of class `proximal_regime`. See [fit-methods], [predict.proximal_regime()],
#'   [compare_regimes()] and [diagnose()].
#' @examplesIf proxstat_status()$ready
#' data <- simulate_scenario(7, n = 1000, seed = 1)
#' fit <- proximal_regime(y ~ a | x1 + x2 | z | w, data, seed = 1)
#' summary(fit)
#' predict(fit, head(data))
#' @export
proximal_regime <- function(data = NULL, outcome = NULL, treatment = NULL, covariates = NULL,
                            treatment_proxies = NULL, outcome_proxies = NULL, formula = NULL,
                            treated = NULL, maximize = NULL, weights = NULL, groups = NULL,
                            missing = "raise", seed = NULL, preset = NULL, bridge = NULL,
                            rule = NULL, switch = NULL, cost = 0, budget = NULL,
                            inference = "bootstrap", n_folds = 5, n_boot = NULL, n_jobs = NULL,
                            progress = NULL, n_repeats = NULL, subset = NULL,
                            na.action = NULL, # nolint: object_name_linter.
                            rule_covariates = NULL, event = NULL, horizon = NULL,
                            estimand = "rmst", cause = NULL, censored = NULL, reference = NULL,
                            doses = NULL, person_time = NULL, counted = NULL, control_times = NULL,
                            prevalence = NULL, placebos = NULL) {
  seed <- seed_or_draw(seed)
  fit_model("ProximalRegime", model_arguments(), match.call())
}

#' The average treatment effect
#'
#' The estimand is the mean outcome if everybody were treated, less that if nobody were, on the
#' outcome's own scale. It is taken over everybody, or over one arm. With `reference`, each other
#' arm has such an effect against that one, named as in `ate[drug]`.
#'
#' @inheritParams proximal_regime
#' @param method `"adaptive"`, the default, averages the cross-fitted scores that value a regime.
#'   The others are parametric. `"2sls"` fits one linear outcome bridge with a constant effect,
#'   `"or"` one for each arm, and `"ipw"` weights by the treatment bridge. `"dr"` is right if either
#'   of the last two is.
#' @param target `"all"`, `"treated"` or `"untreated"`: the people to average over. The effect on
#'   the treated needs only that some of the untreated resemble each of them.
#' @param seed Without one, the sandwich uses 0, and the bootstrap draws from R's generator.
#' @param inference `"sandwich"` or `"bootstrap"`.
#' @param penalty Ridge on a parametric treatment bridge, as in [parametric_bridge()]. With no
#'   `method`, it selects `"dr"`.
#' @param n_boot Resamples for the bootstrap.
#' @return A fit of class `proximal_ate`, with estimates `ate`, `treat_all` and `treat_none`. See
#'   [fit-methods], [compare_regimes()], [survival_curves()], [weak_proxy_interval()] and
#'   [calibrated()].
#' @examplesIf proxstat_status()$ready
#' data <- simulate_scenario(8, n = 1000, seed = 1)
#' fit <- proximal_ate(y ~ a | x1 + x2 | z | w, data)
#' confint(fit)
#' coef(proximal_ate(y ~ a | x1 + x2 | z | w, data, target = "treated"))
#' @export
proximal_ate <- function(data = NULL, outcome = NULL, treatment = NULL, covariates = NULL,
                         treatment_proxies = NULL, outcome_proxies = NULL, formula = NULL,
                         treated = NULL, maximize = NULL, weights = NULL, groups = NULL,
                         missing = "raise", method = NULL, inference = "sandwich", penalty = NULL,
                         n_boot = 500, seed = NULL, n_jobs = NULL, progress = NULL, target = "all",
                         n_folds = 5, n_repeats = NULL, subset = NULL,
                         na.action = NULL, # nolint: object_name_linter.
                         event = NULL, horizon = NULL, estimand = "rmst", cause = NULL,
                         censored = NULL, reference = NULL, person_time = NULL, counted = NULL,
                         control_times = NULL, prevalence = NULL, placebos = NULL) {
  if (identical(inference, "bootstrap")) seed <- seed_or_draw(seed)
  fit_model("ProximalATE", model_arguments(), match.call())
}

#' The paper's comparators
#'
#' Rules that do not use proxies to remove hidden confounding. Any proxies count as covariates.
#'
#' @inheritParams proximal_regime
#' @param data A data frame.
#' @param method `"regression"` for outcome regression, `"owl"` for outcome weighted learning,
#'   `"causal_forest"`, which needs econml, or `"instrumental"`.
#' @param instrument For `"instrumental"`: the name of a column with two levels.
#' @return An object for [predict()], which survives [saveRDS()]. A causal forest opens only where
#'   econml can read it.
#' @examplesIf proxstat_status()$ready
#' data <- simulate_scenario(8, n = 500, seed = 1)
#' plain <- baseline_rule(data, "y", "a", c("x1", "x2", "z", "w"), method = "regression")
#' predict(plain, head(data))
#' @export
baseline_rule <- function(data, outcome, treatment, covariates = NULL, treatment_proxies = NULL,
                          outcome_proxies = NULL,
                          method = c("regression", "owl", "causal_forest", "instrumental"),
                          instrument = NULL, treated = NULL, maximize = NULL, weights = NULL,
                          groups = NULL, missing = "raise", seed = NULL, event = NULL,
                          horizon = NULL, estimand = "rmst", cause = NULL, censored = NULL,
                          reference = NULL, person_time = NULL, counted = NULL,
                          control_times = NULL, prevalence = NULL) {
  seed <- seed_or_draw(seed)
  kind <- switch(match.arg(method),
    regression = "OutcomeRegression",
    owl = "OutcomeWeightedLearning",
    causal_forest = "CausalForest",
    instrumental = "InstrumentalRule"
  )
  fit_model(paste0("baselines.", kind), model_arguments(except = "method"), match.call())
}
