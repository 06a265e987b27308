#' The effect of a dose
#'
#' The estimands are the dose-response curve, which is the mean outcome if everybody got a given
#' dose, and the mean slope, which is the change in the mean outcome for each unit if everybody's
#' own dose rose a little. For a rule that chooses the dose, give [proximal_regime()] some `doses`.
#'
#' @inheritParams proximal_ate
#' @param outcome,treatment Column names. The treatment holds numbers. In a formula it stands
#'   alone, since the curve is already a spline: `mg + I(mg^2)` and `poly(mg, 2)` are refused.
#' @param method `"adaptive"` takes the curve as a cubic spline, which may differ between people,
#'   and averages cross-fitted scores. `"2sls"` is proximal two-stage least squares: one straight
#'   line for everybody.
#' @return A fit of class `proximal_dose`, with the estimate `slope`. See [dose_curve()],
#'   [subgroup_effects()], [sensitivity()] and [fit-methods].
#' @examplesIf proxstat_status()$ready
#' fit <- proximal_dose(recovery ~ dose | age + weight | lactate | crp, simulate_doses(seed = 1))
#' confint(fit)
#' @export
proximal_dose <- function(data = NULL, outcome = NULL, treatment = NULL, covariates = NULL,
                          treatment_proxies = NULL, outcome_proxies = NULL, formula = NULL,
                          weights = NULL, groups = NULL, missing = "raise", subset = NULL,
                          na.action = NULL, # nolint: object_name_linter.
                          person_time = NULL, event = NULL, horizon = NULL, estimand = "rmst",
                          cause = NULL, censored = NULL, method = "adaptive",
                          inference = "sandwich", n_folds = 5, n_repeats = NULL, n_boot = 500,
                          seed = NULL, n_jobs = NULL, progress = NULL, counted = NULL,
                          control_times = NULL, prevalence = NULL) {
  if (identical(inference, "bootstrap")) seed <- seed_or_draw(seed)
  fit_model("ProximalDose", model_arguments(), match.call())
}

#' The dose-response curve, and changes of dose
#'
#' `dose_curve()` gives the mean outcome if everybody got each dose, and `compare_doses()` that at
#' one dose less that at another. `shift_doses()` gives the change from current practice if each
#' person's own dose were changed. It needs only that people like each one got the new dose, and so
#' asks less of the data than a point of the curve does.
#'
#' @param fit,x A fit from [proximal_dose()].
#' @param doses Within those that were seen. By default, 25 steps between their 2nd and 98th
#'   percentiles, or each of them if there are no more.
#' @param first,second Doses.
#' @param change What to add to every dose, or a function from the vector of doses to the new ones.
#'   That must change each dose by its own value alone.
#' @param ... Not used.
#' @inheritParams compare_regimes
#' @return `dose_curve()` gives a data frame with a row for each `dose`. `lower` and `upper` are
#'   pointwise, and `band_lower` and `band_upper` hold at all of these doses at once. `uncorrected`
#'   ignores the hidden confounder. `extrapolated` is the share of people like whom nobody got that
#'   dose: over a quarter, there is a warning. `plot()` draws it above a histogram of the doses, and
#'   gives the ggplot invisibly. The others give a vector like that of [compare_regimes()].
#' @examplesIf proxstat_status()$ready
#' fit <- proximal_dose(recovery ~ dose | age + weight | lactate | crp, simulate_doses(seed = 1))
#' dose_curve(fit, c(10, 15, 20))
#' compare_doses(fit, 20, 10)
#' shift_doses(fit, function(dose) pmin(dose, 15))
#' @export
dose_curve <- function(fit, doses = NULL, level = 0.95) {
  doses <- as_doses(fit, doses)
  member(fit, "curve", doses = doses, alpha = alpha_of(level), kind = "proximal_dose")
}

as_doses <- function(fit, doses) {
  check_fit(fit, "proximal_dose")
  in_units(doses_named(doses, treatment_labels(fit)), units_of(fit, fit$roles$treatment))
}

#' @rdname dose_curve
#' @export
compare_doses <- function(fit, first, second, level = 0.95, scale = "difference") {
  member(
    fit, "compare",
    first = as_doses(fit, first), second = as_doses(fit, second), alpha = alpha_of(level),
    scale = scale, kind = "proximal_dose"
  )
}

#' @rdname dose_curve
#' @export
shift_doses <- function(fit, change, level = 0.95, scale = "difference", n_jobs = NULL) {
  for_each_row <- function(doses) {
    changed <- as_doses(fit, change(unname(doses)))
    if (length(changed) == 1) rep(changed, length(doses)) else changed
  }
  member(
    fit, "shift",
    change = if (is.function(change)) for_each_row else as_doses(fit, change),
    alpha = alpha_of(level), scale = scale, n_jobs = n_jobs, kind = "proximal_dose"
  )
}

#' @rdname dose_curve
#' @export
plot.proximal_dose <- function(x, doses = NULL, level = 0.95, ...) {
  no_extras(...)
  arguments <- list(results = x, doses = as_doses(x, doses), alpha = alpha_of(level))
  invisible(print(do.call(dose_plot, c(python("dose_layout", arguments), level))))
}

dose_plot <- function(curve, bars, labels, level) {
  ends <- range(curve[c("band_lower", "band_upper", "uncorrected")])
  bars$floor <- ends[1] - 0.2 * diff(ends)
  bars$top <- bars$floor + 0.16 * diff(ends) * bars$share / max(bars$share)
  doubt <- if (any(curve$doubted)) paste0("\nCrosses are ", labels$doubt, ".")
  canvas(curve, aes(.data$dose, .data$estimate)) +
    ggplot2::geom_rect(
      aes(xmin = .data$left, xmax = .data$right, ymin = .data$floor, ymax = .data$top), bars,
      fill = "grey75", inherit.aes = FALSE
    ) +
    ggplot2::geom_ribbon(aes(ymin = .data$lower, ymax = .data$upper), fill = blue, alpha = 0.2) +
    band_lines() +
    ggplot2::geom_line(aes(colour = "proximal")) +
    ggplot2::geom_line(aes(y = .data$uncorrected, colour = "uncorrected")) +
    ggplot2::geom_point(data = curve[curve$doubted, ], shape = 4) +
    ggplot2::scale_colour_manual(values = c(proximal = blue, uncorrected = orange)) +
    ggplot2::theme(legend.position = "top") +
    labs(
      x = labels$x, y = wrapped(labels$y, 45), colour = NULL,
      caption = paste0(band_key(100 * level), "\nGrey: the doses given.", doubt)
    )
}
