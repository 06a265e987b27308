#' Test placebos, and calibrate an effect
#'
#' `placebo_tests()` applies a fit's own proximal correction to each of its `placebos`, whose true
#' effect is none. If they show that bias is left, the fit warns with class `ResidualBiasWarning`.
#'
#' `calibrated()` corrects the effect of [proximal_ate()] by the bias that is left in the placebos,
#' or the uncorrected effect of [negative_controls()] by that in the outcome controls. It needs five
#' or more, and assumes that the outcome's bias is drawn from the same normal distribution as
#' theirs. Differences are compared in units of each column's mean if all are events, and otherwise
#' of its standard deviation.
#'
#' `plot(fit, "calibration")` draws each estimate against its standard error. Points outside the
#' dashed lines are significant, and those in the shaded area still are after calibration.
#'
#' @param fit A fit from [proximal_ate()] with `placebos`. `placebo_tests()` also takes one from
#'   [proximal_regime()], and `calibrated()` one from [negative_controls()].
#' @param level The confidence level.
#' @param scale `"difference"`, or `"ratio"` for risk or rate ratios.
#' @param arm Of several arms, the one whose effect is wanted.
#' @return `placebo_tests()` gives a data frame with a row for each placebo, or with several arms
#'   rows such as `gout[drug]`. A difference is in the placebo's own units.
#'
#'   `calibrated()` gives a vector like that of [compare_regimes()], with the `bias` and its
#'   `spread` between outcomes. Those two are in the outcome's units, or for a ratio on the log
#'   scale. The attribute `"units"` says how the estimates were compared, and `"used"` names the
#'   placebos or controls that were used.
#' @seealso [calibrate()], for estimates from other software.
#' @examplesIf proxstat_status()$ready
#' data <- simulate_scenario(8, n = 1000, seed = 1)
#' unaffected <- paste0("p", 1:6)
#' data[unaffected] <- rnorm(6000)
#' fit <- proximal_ate(y ~ a | x1 + x2 | z | w, data, placebos = unaffected)
#' placebo_tests(fit)
#' calibrated(fit)
#' plot(fit, "calibration")
#' @export
placebo_tests <- function(fit, level = 0.95, scale = "difference") {
  member(fit, "placebo_tests", alpha = alpha_of(level), scale = scale, kind = fits_of_arms)
}

#' @rdname placebo_tests
#' @export
calibrated <- function(fit, level = 0.95, scale = "difference", arm = NULL) {
  check_fit(fit, c("proximal_ate", "negative_controls"))
  given <- list(fit = fit, name = "calibrated", alpha = alpha_of(level), scale = scale, arm = arm)
  found <- python("noted", with_arms_named(given, fit))
  structure(found[[1]], units = found[[2]]$units, used = as.character(found[[2]]$used))
}

#' Calibrate an estimate from any software
#'
#' Corrects an estimate by the same method's estimates of effects that are truly zero. It assumes
#' that the estimate's bias is drawn from the same normal distribution as theirs, and that the
#' sampling errors are independent. Everything is on the estimates' own scale, so give the
#' logarithms of ratios.
#'
#' @param estimate,std_err The estimate, and its standard error.
#' @param null_estimates,null_std_errs Those of five or more negative controls.
#' @param level The confidence level.
#' @return A vector of the calibrated `estimate`, `std_err`, `lower`, `upper` and `pvalue`. `bias`
#'   and `spread` are the mean and the standard deviation of the bias, by maximum likelihood.
#' @seealso [calibrated()], for this package's fits.
#' @examplesIf proxstat_status()$ready
#' calibrate(0.5, 0.05, c(0.1, 0.5, 0.3, 0.2, 0.4, 0.3), rep(0.05, 6))
#' @export
calibrate <- function(estimate, std_err, null_estimates, null_std_errs, level = 0.95) {
  python("calibrate", c(own_arguments(except = "level"), alpha = alpha_of(level)))
}

# Placebos are no variables of the model, so na.action never sees them, and new data need none.
# Python refuses one that has another role, but cannot see what R computes a response from.
checked_placebos <- function(placebos, variables) {
  if (!length(placebos)) {
    return(character())
  }
  if (!is.character(placebos) || anyNA(placebos) || !all(nzchar(placebos))) {
    fail("placebos must be names of columns.")
  }
  for (role in intersect(single_roles, names(variables))) {
    check_not_placebo(unlist(lapply(variables[[role]], all.vars)), placebos, role)
  }
  unname(placebos)
}

check_not_placebo <- function(columns, placebos, role) {
  shared <- intersect(if (is.character(placebos)) placebos, columns)
  if (length(shared)) {
    fail(
      "Column '", shared[1], "' is in ", role, " and in placebos. Give each column one role, once.",
      class = "ValueError"
    )
  }
}

# The released defaults of `type` do not list this plot, and "c" has always meant "concordance".
asks_for_calibration <- function(type) {
  is.character(type) && identical(pmatch(type, c("calibration", "concordance")), 1L)
}

calibration_plot <- function(fit, scale, level, arm) {
  given <- list(results = fit, scale = scale, alpha = alpha_of(level), arm = arm)
  do.call(funnel_plot, python("calibration_layout", with_arms_named(given, fit)))
}

# The first of the `points` is the outcome's.
funnel_plot <- function(points, edges, labels) {
  drawn <- c(points$estimate, unlist(edges[names(edges) != "std_err"]))
  ends <- range(drawn) + c(-0.05, 0.05) * diff(range(drawn))
  if (labels$as_ratio) ends <- log_edges(list(estimate = drawn))
  points$kind <- in_order(ifelse(seq_len(nrow(points)) == 1, "outcome", "null"))
  key <- c(wrapped(points$name[1]), labels$nulls)
  shaded <- function(from, to) {
    ggplot2::geom_ribbon(
      aes(y = .data$std_err, xmin = from, xmax = to, alpha = labels$calibrated), edges,
      fill = orange, orientation = "y", inherit.aes = FALSE
    )
  }
  dashed <- function(end) {
    ggplot2::geom_path(aes(.data[[end]], linetype = labels$plain), edges, colour = "grey40")
  }
  solid <- function(end) ggplot2::geom_path(aes(.data[[end]]), edges, colour = orange)
  marks <- function(rows, ...) {
    ggplot2::geom_point(aes(shape = .data$kind, fill = .data$kind), points[rows, ], ...)
  }
  by_kind <- function(scale, values) {
    scale(NULL, values = values, limits = levels(points$kind), labels = key)
  }
  x_axis <- ggplot2::scale_x_continuous(expand = c(0, 0))
  if (labels$as_ratio) x_axis <- log_axis(ggplot2::scale_x_log10, NULL)
  canvas(points, aes(.data$estimate, .data$std_err)) +
    list(shaded(ends[1], edges$lower), shaded(edges$upper, ends[2])) +
    ggplot2::geom_vline(xintercept = as.numeric(labels$as_ratio), linetype = "dotted") +
    lapply(c("plain_lower", "plain_upper"), dashed) +
    lapply(c("lower", "upper"), solid) +
    list(marks(-1, size = 2.5, stroke = 0.2), marks(1, size = 3.5)) +
    by_kind(ggplot2::scale_shape_manual, c(23, 21)) +
    by_kind(ggplot2::scale_fill_manual, c("gold", ggplot2::alpha(blue, 0.55))) +
    ggplot2::scale_linetype_manual(NULL, values = "dashed") +
    ggplot2::scale_alpha_manual(NULL, values = 0.25) +
    x_axis +
    ggplot2::scale_y_continuous(expand = c(0, 0)) +
    ggplot2::theme(legend.position = "top", legend.margin = ggplot2::margin()) +
    labs(x = wrapped(labels$x, 70), y = labels$y)
}
