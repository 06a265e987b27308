#' Survival curves
#'
#' The estimand is the chance of being free of the event at each time, if everybody were treated and
#' if nobody were. With competing events it is one less the cumulative incidence of `cause`. The
#' curves use the fit's method, target and inference. Each arm's curve, and each end of its
#' intervals, is the nearest one that never rises and lies within 0 and 1.
#'
#' @param fit A fit from [proximal_ate()] to censored times, which holds its rows.
#' @param times Numbers or durations, from 0 to the horizon. By default, 20 even steps.
#' @inheritParams compare_regimes
#' @return A data frame with a row for each `curve` (`"treat_all"`, `"treat_none"` and their
#'   `"difference"`) at each `time`. `lower` and `upper` are pointwise. `band_lower` and
#'   `band_upper` hold one curve at all of these times at once. `plot(fit, "survival")` draws it.
#'   Several arms have curves such as `"treat_all[drug]"` and `"difference[drug]"`.
#' @examplesIf proxstat_status()$ready
#' data <- simulate_scenario(1, n = 2000, seed = 1)
#' data <- transform(data, years = exp(y / 5), died = seq_along(y) %% 4 > 0)
#' fit <- proximal_ate(Surv(years, died) ~ a | x1 + x2 | z | w, data, horizon = 3)
#' survival_curves(fit, c(2, 3))
#' @export
survival_curves <- function(fit, times = NULL, level = 0.95, n_jobs = NULL) {
  check_fit(fit, "proximal_ate")
  times <- in_units(times, fit$recipe$outcome_units)
  member(
    fit, "survival_curves",
    times = times, alpha = alpha_of(level), n_jobs = n_jobs, kind = "proximal_ate"
  )
}
