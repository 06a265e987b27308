#' Compare and value rules
#'
#' `compare_regimes()` gives one regime's value less another's. `switch_gain()` compares `"zw"` with
#' the better of `"z"` and `"w"`. `evaluate_rule()` values a rule of your own, such as a guideline.
#' `budget_curve()` fits again under each budget, for the gain over treating nobody. `joint_test()`
#' tests that all arms have the same mean outcome, before any cost.
#'
#' @param fit A fit from [proximal_regime()]. `compare_regimes()` and `joint_test()` also take one
#'   from [proximal_ate()].
#' @param first,second,regime Names of regimes. By default `first` is `"zw"`, or for an average
#'   effect `"treat_all"`. An arm's label stands for giving everybody that arm.
#' @param scale `"difference"`, or `"ratio"` for the first over the second, which must both be
#'   positive. A ratio's interval and p-value, which is for 1, are made on the log scale. Its
#'   `std_err` is its own: divide that by the estimate for the logarithm's.
#' @param rule A function from a data frame of covariates and proxies to each row's treatment label,
#'   or `TRUE` to treat. It may use both sets of proxies, and may read the treatment that was given,
#'   by that column's name. It must have been chosen without looking at these data's outcomes.
#' @param against A regime whose value is subtracted.
#' @param budgets Shares from 0 to 1.
#' @param level The confidence level.
#' @param n_jobs Worker processes.
#' @return A named vector of `estimate`, `std_err`, `lower`, `upper` and `pvalue`. For
#'   `budget_curve()`, a data frame with a row for each budget. For `joint_test()`, the F
#'   `statistic`, its `df` and the `pvalue`.
#' @examplesIf proxstat_status()$ready
#' fit <- proximal_regime(y ~ a | x1 + x2 | z | w, simulate_scenario(7, seed = 1), seed = 1)
#' compare_regimes(fit, "zw", "treat_none")
#' evaluate_rule(fit, function(rows) rows$z > 0.5, against = "zw")
#' evaluate_rule(fit, function(rows) rows$a == 1 & rows$z + rows$w > 0, against = "observed")
#' budget_curve(fit, c(0.2, 0.5))
#' @export
compare_regimes <- function(fit, first = NULL, second = "treat_none", level = 0.95,
                            scale = "difference") {
  if (is.null(first)) first <- if (inherits(fit, "proximal_ate")) "treat_all" else "zw"
  member(
    fit, "compare",
    first = first, second = second, alpha = alpha_of(level), scale = scale, kind = fits_of_arms
  )
}

#' @rdname compare_regimes
#' @export
joint_test <- function(fit) member(fit, "joint_test", kind = fits_of_arms)

#' @rdname compare_regimes
#' @export
switch_gain <- function(fit, level = 0.95) member(fit, "switch_gain", alpha = alpha_of(level))

#' @rdname compare_regimes
#' @export
evaluate_rule <- function(fit, rule, against = NULL, level = 0.95) {
  if (!is.function(rule)) fail("rule must be a function of a data frame.")
  on_rows <- function(rows) decisions_named(rule(users_rows(fit, rows)), fit)
  member(fit, "evaluate", rule = on_rows, against = against, alpha = alpha_of(level))
}

#' @rdname compare_regimes
#' @export
budget_curve <- function(fit, budgets = c(0, 0.1, 0.2, 0.4, 0.6, 0.8, 1), regime = "zw",
                         level = 0.95, n_jobs = NULL) {
  alpha <- alpha_of(level)
  member(fit, "budget_curve", budgets = budgets, regime = regime, alpha = alpha, n_jobs = n_jobs)
}

#' Read a fitted rule
#'
#' @param fit A fit from [proximal_regime()].
#' @param regime `"z"`, `"w"`, `"union"`, `"x"`, `"joint"` or `"zw"`. The last has coefficients only
#'   if it follows one rule everywhere.
#' @param covariates One or two names of coded covariates or of factors. By default, those that the
#'   switch looks at.
#' @param size Grid points along each covariate.
#' @return `rule_coefficients()` gives a linear rule's coefficients in the columns' own units: it
#'   treats where their sum is positive. Its `regime` attribute says whose they are. Several arms
#'   have a column each, and the greatest sum wins, or the reference if none is positive.
#'   For a default or tree rule that reads a risk score, it gives that score's weights, whose sum
#'   is the score and not the decision. The `regime` attribute then starts with "risk score".
#'   `arm_shares()` gives a matrix of the share of the fitted rows that each regime gives each arm.
#'   `rule_text()` gives a tree's if-then lines, and the weights of any risk score.
#'   `switch_surface()` gives a grid with the `advantage` of `"z"` over `"w"`, with the other
#'   covariates at their means.
#' @examplesIf proxstat_status()$ready
#' fit <- proximal_regime(y ~ a | x1 + x2 | z | w, simulate_scenario(7, seed = 1), rule = "linear")
#' rule_coefficients(fit, "w")
#' switch_surface(fit, "x1", size = 5)
#' @export
rule_coefficients <- function(fit, regime = "z") {
  check_fit(fit, "proximal_regime")
  found <- python("coefficients", list(fit = fit, regime = regime))
  values <- if (is.data.frame(found[[1]])) as.matrix(found[[1]]) else found[[1]]
  structure(values, regime = sub("^regime ", "", found[[2]]))
}

#' @rdname rule_coefficients
#' @export
arm_shares <- function(fit) as.matrix(member(fit, "arm_shares"))

#' @rdname rule_coefficients
#' @export
rule_text <- function(fit, regime = "z") {
  strsplit(member(fit, "rule_text", regime = regime), "\n", fixed = TRUE)[[1]]
}

#' @rdname rule_coefficients
#' @export
switch_surface <- function(fit, covariates = NULL, size = 40) {
  member(fit, "switch_surface", covariates = covariates, size = size)
}
