#' Survival curves
#'
#' The estimand is the chance of being free of the event at each time, if everybody were treated and
#' if nobody were. With competing events it is one less the cumulative incidence of `cause`. The
#' curves use the fit's method, target and inference. Each arm's curve, and each end of its
#' intervals, is the nearest one that never turns back and lies within 0 and 1.
#'
#' With `estimand = "risk"` it is the chance of having had the event, and the curves rise.
#' `numbers_at_risk()` counts each arm's rows that were still followed at each time, with no event
#' before it. It uses no weights.
#'
#' @param fit A fit from [proximal_ate()] to censored times, which holds its rows.
#' @param times Numbers or durations, from 0 to the horizon. By default, 20 even steps.
#' @param uncorrected Whether to add a column `uncorrected`, which ignores the hidden confounder.
#' @inheritParams compare_regimes
#' @return A data frame with a row for each `curve` (`"treat_all"`, `"treat_none"` and their
#'   `"difference"`) at each `time`. `lower` and `upper` are pointwise. `band_lower` and
#'   `band_upper` hold one curve at all of these times at once. `plot(fit, "survival")` draws it.
#'   Several arms have curves such as `"treat_all[drug]"` and `"difference[drug]"`.
#'   `numbers_at_risk()` gives a data frame with the `time`, and a column for each arm.
#' @examplesIf proxstat_status()$ready
#' data <- simulate_scenario(1, n = 2000, seed = 1)
#' data <- transform(data, years = exp(y / 5), died = seq_along(y) %% 4 > 0)
#' fit <- proximal_ate(Surv(years, died) ~ a | x1 + x2 | z | w, data, horizon = 3)
#' survival_curves(fit, c(2, 3))
#' numbers_at_risk(fit, 0:3)
#' @export
survival_curves <- function(fit, times = NULL, level = 0.95, n_jobs = NULL, uncorrected = FALSE) {
  check_fit(fit, "proximal_ate")
  times <- in_units(times, fit$recipe$outcome_units)
  member(
    fit, "survival_curves",
    times = times, alpha = alpha_of(level), n_jobs = n_jobs, uncorrected = uncorrected,
    kind = "proximal_ate"
  )
}

#' @rdname survival_curves
#' @export
numbers_at_risk <- function(fit, times = NULL) {
  check_fit(fit, "proximal_ate")
  times <- in_units(times, fit$recipe$outcome_units)
  member(fit, "numbers_at_risk", times = times, kind = "proximal_ate")
}
