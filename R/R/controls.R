#' Negative controls of one kind, or not yet sorted
#'
#' Goes as far as the controls in hand allow. Any controls give tests of bias. One outcome control
#' also gives bounds on the average effect, and the effect under a stated slope. Two or more give an
#' estimate, and a test that they agree. The summary says what each step assumes.
#'
#' @inheritParams proximal_ate
#' @param outcome_controls Names of signs of the hidden confounder that neither affect the treatment
#'   nor respond to it.
#' @param exposure_controls Names of signs of it that have no effect on the outcome.
#' @param formula `outcome ~ treatment | covariates | exposure controls | outcome controls`, with
#'   `1` for none. Otherwise as in [proximal_regime()].
#' @param dose Whether the treatment is a dose. By default it is if it has over ten values.
#' @param seed Without one, 0 is used.
#' @return A fit of class `negative_controls`. See [control_tests()] and [fit-methods]. `glance()`
#'   has the p-value of the joint test.
#' @examplesIf proxstat_status()$ready
#' people <- simulate_controls(2000, seed = 1)
#' negative_controls(admitted ~ vaccine | age + asthma | screened | summer, people)
#' @export
negative_controls <- function(data = NULL, outcome = NULL, treatment = NULL, covariates = NULL,
                              outcome_controls = NULL, exposure_controls = NULL, formula = NULL,
                              treated = NULL, reference = NULL, dose = NULL, weights = NULL,
                              groups = NULL, missing = "raise", subset = NULL,
                              na.action = NULL, # nolint: object_name_linter.
                              person_time = NULL, event = NULL, horizon = NULL, estimand = "rmst",
                              cause = NULL, censored = NULL, target = "all", n_folds = 5,
                              n_repeats = NULL, seed = NULL, n_jobs = NULL, progress = NULL,
                              counted = NULL, control_times = NULL, prevalence = NULL) {
  fit_model("NegativeControls", model_arguments(), match.call())
}

of_controls <- function(fit, name, ...) member(fit, name, ..., kind = "negative_controls")

#' Test for bias, bound it, or correct it
#'
#' `control_tests()` gives an effect for each control that is zero if there is no hidden
#' confounding. For an outcome control it is the treatment's effect on it. For an exposure control
#' it is the outcome's slope on it, given the treatment.
#'
#' `control_bounds()` and `control_effect()` use one outcome control. `control_pooled()` uses two or
#' more, `control_agreement()` tests that they give the same effect, and `set_aside()` names any
#' that did not. All assume one hidden confounder, which acts linearly and is all that links the
#' controls to each other, to the treatment and to the outcome.
#'
#' @param fit A fit from [negative_controls()].
#' @param control One of several outcome controls.
#' @param slope How far the confounder moves the outcome, for each unit that it moves the control. 1
#'   is difference in differences.
#' @param reliability The share of the control's variance that is the confounder's, given the
#'   treatment and the covariates. 1 is adjusting for the control.
#' @param arm Of several arms, the one whose effect is wanted.
#' @param level The confidence level.
#' @param scale `"difference"` or `"ratio"`. As ratios, the tests are each outcome control's risk or
#'   rate ratio, which is 1 if there is no hidden confounding, and exposure controls are left out.
#'   `control_effect()` is then the outcome's ratio over the control's to the power `slope`, so a
#'   slope of 1 says that the confounder multiplies both risks alike.
#' @return `control_tests()` gives a data frame. `detectable` is the size that a test finds four
#'   times in five, and `treatment_pvalue` is for an exposure control's association with the
#'   treatment. `control_bounds()` gives the `smallest` and `largest` effect, and an interval from
#'   `lower` to `upper`. They are infinite if the control is not clearly related to the outcome.
#'   `control_effect()` and `control_pooled()` give a vector like that of [compare_regimes()].
#'   `control_roles()` gives arguments for [proximal_regime()], with the controls that agree sorted
#'   into two sets of proxies. If the fit left rows out, they include the `subset` or `na.action`
#'   that gives the same rows of the same data. A warning names whatever cannot be handed on.
#' @examplesIf proxstat_status()$ready
#' people <- simulate_controls(3000, seed = 1)
#' checks <- negative_controls(admitted ~ vaccine | age + asthma | 1 | falls + grip + gait, people)
#' control_tests(checks)
#' control_bounds(checks, "grip")
#' control_pooled(checks)
#' rule <- do.call(proximal_regime, c(list(people, maximize = FALSE), control_roles(checks)))
#' @export
control_tests <- function(fit, level = 0.95, scale = "difference") {
  of_controls(fit, "summary_frame", alpha = alpha_of(level), scale = scale)
}

#' @rdname control_tests
#' @export
control_bounds <- function(fit, control = NULL, level = 0.95, arm = NULL) {
  of_controls(fit, "bounds", control = control, alpha = alpha_of(level), arm = arm)
}

#' @rdname control_tests
#' @export
control_effect <- function(fit, slope = NULL, reliability = NULL, control = NULL, level = 0.95,
                           arm = NULL, scale = "difference") {
  of_controls(
    fit, "effect",
    slope = slope, reliability = reliability, control = control, alpha = alpha_of(level),
    arm = arm, scale = scale
  )
}

#' @rdname control_tests
#' @export
control_pooled <- function(fit, level = 0.95, arm = NULL) {
  of_controls(fit, "pooled", alpha = alpha_of(level), arm = arm)
}

#' @rdname control_tests
#' @export
control_agreement <- function(fit) of_controls(fit, "agreement")

#' @rdname control_tests
#' @export
set_aside <- function(fit) {
  check_fit(fit, "negative_controls")
  as.character(fit$set_aside)
}

#' @rdname control_tests
#' @export
control_roles <- function(fit) {
  roles <- of_controls(fit, "roles")
  named <- Filter(length, roles)
  if (!is.null(roles$counted)) named$counted <- as.character(roles$counted) # none is an answer too
  named$control_times <- unlist(roles$control_times)
  warn_of_made_controls(fit, named$control_times)
  with_rows_carried(named, fit)
}

#' Plot negative controls
#'
#' @param x A fit from [negative_controls()].
#' @param type `"tests"` for a forest plot beside the uncorrected effect, `"slopes"` for
#'   [control_effect()] against the slope, with the usual choices marked, or `"calibration"` for the
#'   funnel of [calibrated()]. Many outcome controls are sorted by size, and only some are named.
#' @param scale With `"ratio"`, the tests are the outcome controls' ratios, on a logarithmic axis.
#'   An arrow marks an interval that reaches 0 or has no upper end. For `"calibration"` the default
#'   is `"ratio"` if the outcome and the controls are all events.
#' @inheritParams control_tests
#' @param ... Not used.
#' @return The ggplot that was drawn, invisibly.
#' @examplesIf proxstat_status()$ready
#' people <- simulate_controls(2000, seed = 1)
#' plot(negative_controls(admitted ~ vaccine | age + asthma | 1 | summer, people), "slopes")
#' @export
plot.negative_controls <- function(x, type = c("tests", "slopes"), control = NULL, level = 0.95,
                                   arm = NULL, ..., scale = "difference") {
  no_extras(...)
  given <- list(results = x, alpha = alpha_of(level))
  figure <- if (asks_for_calibration(type)) {
    calibration_plot(x, if (!missing(scale)) scale, level, arm)
  } else if (match.arg(type) == "tests") {
    layout <- python("forest_layout", c(given, list(scale = scale)))
    do.call(tests_plot, c(layout, identical(scale, "ratio")))
  } else {
    if (!identical(scale, "difference")) fail("The plot of slopes has only scale = \"difference\".")
    given <- c(given, list(control = control, arm = arm))
    layout <- python("slopes_layout", with_arms_named(given, x))
    do.call(slopes_plot, c(layout, level))
  }
  invisible(print(figure + ggplot2::theme(legend.position = "top")))
}

tests_plot <- function(table, label, as_ratio) {
  table$level <- in_order(table$name)
  canvas(table, aes(.data$estimate, .data$level, colour = in_order(.data$kind))) +
    (if (all(table$labelled)) plain_forest else crowded_forest)(table, as_ratio) +
    arm_scale(3, aesthetics = "colour") +
    labs(x = wrapped(label, 60), y = NULL, colour = NULL)
}

plain_forest <- function(table, as_ratio) {
  c(forest_layers(table, as_ratio), ggplot2::scale_y_discrete(limits = rev))
}

# Thin lines and fewer names. The uncorrected effects keep large points.
crowded_forest <- function(table, as_ratio) {
  effects <- table[table$kind == table$kind[1] & (!as_ratio | on_log_axis(table$estimate)), ]
  c(forest_layers(table, as_ratio, small = TRUE), list(
    ggplot2::geom_point(data = effects, size = 2.5, show.legend = FALSE),
    ggplot2::scale_y_discrete(
      limits = rev, breaks = table$name[table$labelled], expand = c(0.015, 0.6),
      guide = ggplot2::guide_axis(check.overlap = TRUE)
    ),
    ggplot2::theme(
      axis.text.y = ggplot2::element_text(size = 7), panel.grid.major.y = ggplot2::element_blank()
    )
  ))
}

slopes_plot <- function(curve, marks, labels, level) {
  canvas(curve, aes(.data$slope, .data$estimate)) +
    ggplot2::geom_hline(yintercept = 0, linetype = "dotted") +
    ggplot2::geom_ribbon(aes(ymin = .data$lower, ymax = .data$upper), fill = blue, alpha = 0.2) +
    ggplot2::geom_line(colour = blue) +
    ggplot2::geom_point(aes(shape = in_order(.data$choice)), marks, size = 3) +
    ggplot2::guides(shape = ggplot2::guide_legend(NULL, nrow = 2)) +
    labs(
      x = wrapped(labels$x, 60), y = wrapped(labels$y, 45),
      caption = sprintf("Shaded: %g%% pointwise intervals.", 100 * level)
    )
}
