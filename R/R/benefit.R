#' Who benefits
#'
#' The estimand is the average effect of treatment among people alike in a covariate or a proxy,
#' before any cost. `subgroup_effects()` gives it in each subgroup, and `subgroup_test()` tests that
#' those are equal. `effect_projection()` gives its best linear summary, in the columns' own units.
#'
#' @param fit A fit from [proximal_regime()], or from [proximal_ate()] with the adaptive method.
#'   Subgroups also take one from [proximal_dose()], whose effect is the mean slope at the doses
#'   that the subgroup's people got.
#' @param by A column's name. A factor, or a number with up to ten values, gives a subgroup for
#'   each. Other numbers give quartiles. Rows that lack the column are one more. Several names
#'   give a subgroup for each combination that occurs.
#' @param n_groups,cuts For a numeric column: the number of quantile groups, or the edges between
#'   groups. Each edge belongs to the group below it, and may be a date or a duration if the column
#'   is. With several columns, either may be a list by column.
#' @param columns Column names. A factor's levels are set against its first.
#' @param scale `"difference"`, or `"ratio"` for each subgroup's mean under treatment over that
#'   under the reference. A dose's slope has no ratio.
#' @inheritParams compare_regimes
#' @return A data frame with a row for each `level` or `term`, and the columns of
#'   [compare_regimes()]. `plot()` draws the subgroups. One that would be too small to fit, or has
#'   only one treatment, gets a warning and `NA`. `subgroup_test()` gives the F `statistic`, its
#'   `df` and the `pvalue`. Several arms have those rows for each `effect`.
#' @examplesIf proxstat_status()$ready
#' fit <- proximal_ate(y ~ a | x1 + x2 | z | w, simulate_scenario(1, seed = 1), n_repeats = 1)
#' subgroup_effects(fit, "x2")
#' effect_projection(fit, c("x1", "x2"))
#' @export
subgroup_effects <- function(fit, by, n_groups = NULL, cuts = NULL, level = 0.95, n_jobs = NULL,
                             scale = "difference") {
  check_fit(fit, proximal_fits)
  if (!is.character(by)) fail("by must be the names of columns.")
  own_units <- function(x, name) in_units(x, units_of(fit, name))
  if (is.list(cuts) && !is.object(cuts)) {
    cuts <- Map(own_units, cuts, if (is.null(names(cuts))) by[1] else names(cuts))
  } else {
    cuts <- own_units(cuts, c(Filter(\(name) !is.null(units_of(fit, name)), by), by)[1])
  }
  noted(
    fit, "subgroup_effects",
    by = by, n_groups = n_groups, cuts = cuts, alpha = alpha_of(level), n_jobs = n_jobs,
    scale = scale
  )
}

#' @rdname subgroup_effects
#' @export
subgroup_test <- function(fit, by, n_groups = NULL, cuts = NULL, n_jobs = NULL,
                          scale = "difference") {
  table <- subgroup_effects(fit, by, n_groups, cuts, n_jobs = n_jobs, scale = scale)
  test <- unlist(attr(table, "details")$test)
  structure(test, withheld = if (is.na(test[["pvalue"]])) attr(table, "withheld"))
}

#' @rdname subgroup_effects
#' @export
effect_projection <- function(fit, columns, level = 0.95, n_jobs = NULL) {
  member(
    fit, "effect_projection",
    columns = columns, alpha = alpha_of(level), n_jobs = n_jobs, kind = fits_of_arms
  )
}

#' Does the rule find anybody?
#'
#' The estimand is the effect among the top share of people by estimated benefit, less the average
#' effect. Each row is ranked by a rule that was learned without its fold. `ranking_test()` gives
#' the area under that curve, which is zero if the effect is the same for everybody.
#'
#' `importance()` gives the standard deviation of the estimated effect as each column alone varies.
#' A factor's levels, and all terms made from a column, count together. It describes the fitted
#' rule, and is no test.
#'
#' @param fit A fit from [proximal_regime()].
#' @param shares Over 0 and up to 1. By default, each tenth.
#' @param regime `"zw"`, `"z"`, `"w"`, `"union"` or `"x"`. For `importance()`, also `"joint"`.
#' @inheritParams compare_regimes
#' @return `ranking_curve()` gives a data frame with a row for each `share`. The `estimate` has
#'   pointwise intervals and a simultaneous band, and `effect` is the top share's own.
#'   `ranking_test()` gives a vector like that of [compare_regimes()]. `importance()` gives a named
#'   vector, largest first. If the rule reads a risk score, the attribute `score_weights` has its
#'   weights. `plot()` draws the curve or the importance.
#' @examplesIf proxstat_status()$ready
#' data <- simulate_scenario(1, seed = 1)
#' fit <- proximal_regime(y ~ a | x1 + x2 | z | w, data, seed = 1, n_repeats = 1)
#' ranking_test(fit)
#' plot(ranking_curve(fit))
#' importance(fit)
#' @export
ranking_curve <- function(fit, shares = NULL, regime = "zw", level = 0.95, n_jobs = NULL) {
  check_fit(fit, "proximal_regime")
  alpha <- alpha_of(level)
  noted(fit, "ranking_curve", shares = shares, regime = regime, alpha = alpha, n_jobs = n_jobs)
}

#' @rdname ranking_curve
#' @export
ranking_test <- function(fit, regime = "zw", level = 0.95, n_jobs = NULL) {
  member(fit, "ranking_test", regime = regime, alpha = alpha_of(level), n_jobs = n_jobs)
}

#' @rdname ranking_curve
#' @export
importance <- function(fit, regime = "zw") {
  check_fit(fit, "proximal_regime")
  found <- python("importance", list(fit = fit, regime = regime))
  weights <- unlist(found[[2]]$score_weights)
  structure(found[[1]], score_weights = weights, class = c("proxstat_importance", "numeric"))
}

#' Effects by predicted benefit
#'
#' The estimand is the average effect in each quantile group of predicted benefit, before any cost.
#' Each row is put in its group by a rule that was learned without its fold. Of several arms, a
#' row's effect is that of the one predicted to benefit it most, the reference apart. Rows with one
#' prediction stay together, so there may be fewer groups.
#'
#' @param n_groups The number of groups.
#' @param regime `"zw"`, `"z"`, `"w"`, `"union"` or `"x"`.
#' @inheritParams ranking_curve
#' @return A data frame with a row for each `group`, from 1 for those predicted to benefit least. It
#'   has the columns of [compare_regimes()], the group's mean `predicted` effect, and its `share` of
#'   people. A person belongs to the group whose range, `predicted_from` to `predicted_to`, holds
#'   their `predict(type = "effect")`. `plot()` draws it.
#' @examplesIf proxstat_status()$ready
#' data <- simulate_scenario(1, seed = 1)
#' fit <- proximal_regime(y ~ a | x1 + x2 | z | w, data, seed = 1, n_repeats = 1)
#' plot(effect_groups(fit))
#' @export
effect_groups <- function(fit, n_groups = 5, regime = "zw", level = 0.95, n_jobs = NULL) {
  check_fit(fit, "proximal_regime")
  alpha <- alpha_of(level)
  noted(fit, "effect_groups", n_groups = n_groups, regime = regime, alpha = alpha, n_jobs = n_jobs)
}

#' What if a proxy is invalid?
#'
#' The estimand is that of [compare_regimes()], with the rules held fixed, under stated violations
#' of the proxies' assumptions. Sizes are in the columns' own units. Violations that are named
#' together hold together, row by row. The printed table says which others are not covered.
#'
#' Where there is only one proxy to name, its sizes may be a plain vector.
#'
#' @param fit A fit from [proximal_regime()], [proximal_ate()] or [proximal_dose()].
#' @param first,second Names of regimes. By default the gain of `"zw"`, or the average effect. A
#'   dose takes neither: its estimand is the mean slope, which has no ratio.
#' @param z_on_outcome A named list: for a treatment proxy, the changes in the outcome that one unit
#'   of it causes.
#' @param treatment_on_w A named list: for an outcome proxy, the changes that treatment causes.
#' @param z_on_w Nested lists, as in `list(z = list(w = 0.1))`: the changes in that W for one unit
#'   of that Z, apart from the confounder. If W also causes the outcome, name that route in
#'   `z_on_outcome` too.
#' @inheritParams compare_regimes
#' @return A data frame with a row for each size, and the columns of [compare_regimes()], which
#'   `plot()` draws. With no sizes, a row for each `violation` and `proxy`: the approximate sizes
#'   `estimate_zero` and `interval_zero` at which those reach zero, the strongest `covariate`, and
#'   the `covariate_size` at which the violation would be as strong.
#' @examplesIf proxstat_status()$ready
#' fit <- proximal_ate(y ~ a | x1 + x2 | z | w, simulate_scenario(3, seed = 1), n_repeats = 1)
#' sensitivity(fit)
#' sensitivity(fit, z_on_outcome = c(0, 0.2))
#' @export
sensitivity <- function(fit, first = NULL, second = "treat_none", z_on_outcome = NULL,
                        treatment_on_w = NULL, z_on_w = NULL, level = 0.95, n_jobs = NULL,
                        scale = "difference") {
  check_fit(fit, proximal_fits)
  regimes <- list(first = first, second = second)
  if (inherits(fit, "proximal_dose")) {
    if (!is.null(first) || !identical(second, "treat_none")) {
      fail("A dose has no first or second regime. Name the sizes, as in z_on_outcome = c(0, 0.1).")
    }
    regimes <- NULL
  }
  # Each size is a change in the outcome, or else in the W that it names last.
  by_name <- function(sizes, units = NULL) {
    if (is.null(names(sizes))) {
      return(in_units(sizes, units))
    }
    Map(\(x, name) by_name(x, c(units_of(fit, name), units)[1]), as.list(sizes), names(sizes))
  }
  only_w <- if (length(fit$roles$outcome_proxies) == 1) units_of(fit, fit$roles$outcome_proxies)
  sizes <- list(
    z_on_outcome = by_name(in_units(z_on_outcome, fit$recipe$outcome_units)),
    treatment_on_w = by_name(treatment_on_w, only_w), z_on_w = by_name(z_on_w, only_w)
  )
  options <- list(alpha = alpha_of(level), n_jobs = n_jobs, scale = scale)
  do.call(noted, c(list(fit, "sensitivity"), regimes, sizes, options))
}
