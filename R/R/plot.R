blue <- "#2166ac"
orange <- "#e08214"

arm_scale <- function(count, ...) {
  ggplot2::scale_fill_manual(values = python("arm_colours", list(count = count)), ...)
}

in_order <- function(x) factor(x, unique(x))

#' Plot a fit
#'
#' @param x A fit. One from [proximal_ate()] has only `"values"`, `"survival"` and `"calibration"`.
#'   For a dose, see [dose_curve()].
#' @param type `"values"` with their intervals; the `"concordance"` of four regimes' decisions; the
#'   `"switch"`; a linear or tree `"rule"`; the gain under each `"budget"`; or `"survival"` curves,
#'   which are of risk if that is the estimand. Those show the uncorrected curves too, and the
#'   [numbers_at_risk()] beneath. It may also be `"calibration"`, for a fit from [proximal_ate()]
#'   with `placebos`: see [calibrated()].
#' @param regime The regime: `"z"` for a rule and `"zw"` for a budget by default.
#' @param level The confidence level.
#' @param newdata,n_rows The rows for `"concordance"`: by default the first 50 of the fit.
#' @param covariates As in [switch_surface()].
#' @param budgets As in [budget_curve()].
#' @param times As in [survival_curves()].
#' @param difference Whether to draw the difference between the survival curves, and not both.
#' @param scale,arm For `"calibration"`, as in [calibrated()]. By default the scale is `"ratio"` if
#'   the outcome and the placebos are all events, and otherwise `"difference"`.
#' @param ... Not used.
#' @return The ggplot that was drawn, invisibly.
#' @examplesIf proxstat_status()$ready
#' fit <- proximal_regime(y ~ a | x1 + x2 | z | w, simulate_scenario(7, seed = 1), seed = 1)
#' plot(fit)
#' plot(fit, "switch", covariates = "x1")
#' @importFrom ggplot2 .data aes ggplot labs
#' @export
plot.proxstat_fit <- function(x,
                              type = c(
                                "values", "concordance", "switch", "rule", "budget", "survival"
                              ),
                              regime = NULL, level = 0.95, newdata = NULL, n_rows = 50,
                              covariates = NULL, budgets = c(0, 0.1, 0.2, 0.4, 0.6, 0.8, 1), ...,
                              times = NULL, difference = FALSE, scale = NULL, arm = NULL) {
  no_extras(...)
  if (identical(type, "s")) type <- "switch" # "s" has always meant that
  type <- if (asks_for_calibration(type)) "calibration" else match.arg(type)
  kind <- if (type %in% c("survival", "calibration")) "proximal_ate" else "proximal_regime"
  if (type != "values") check_fit(x, kind)
  if (type != "calibration" && length(c(scale, arm))) {
    fail("scale and arm are only for type = \"calibration\".")
  }
  if (is.null(regime)) regime <- if (type == "rule") "z" else "zw"
  figure <- switch(type,
    values = values_plot(x, level),
    concordance = concordance_plot(x, newdata, n_rows),
    switch = do.call(switch_plot, switch_layout(x, covariates)),
    rule = titled_rule_plot(x, regime),
    budget = budget_plot(budget_curve(x, budgets, regime, level), value_label(x)),
    survival = survival_plot(x, times, difference, level),
    calibration = calibration_plot(x, scale, level, arm)
  )
  print(figure)
  invisible(figure)
}

canvas <- function(...) ggplot(...) + ggplot2::theme_bw()

# Format 1 kept only the outcome's name.
value_label <- function(fit) c(fit[["value_label"]], paste("Mean of", fit$outcome))[1]

values_plot <- function(fit, level) {
  ends <- confint(fit, level = level)
  table <- data.frame(
    term = in_order(rownames(ends)), at = coef(fit), low = ends[, 1], high = ends[, 2]
  )
  canvas(table, aes(.data$at, .data$term, xmin = .data$low, xmax = .data$high)) +
    ggplot2::geom_pointrange(colour = blue) +
    ggplot2::scale_y_discrete(limits = rev) +
    labs(
      x = wrapped(sprintf("%s, with %g%% interval", value_label(fit), 100 * level), 70), y = NULL
    )
}

concordance_plot <- function(fit, newdata, n_rows) {
  new <- new_rows(fit, newdata)
  wide <- python("concordance", list(results = fit, new = new, n_rows = n_rows))
  long <- data.frame(
    row = seq_len(nrow(wide)),
    regime = in_order(rep(names(wide), each = nrow(wide))),
    decision = factor(unlist(wide), seq_along(fit$levels) - 1, fit$levels)
  )
  canvas(long, aes(.data$row, .data$regime, fill = .data$decision)) +
    ggplot2::geom_tile(colour = "white", show.legend = TRUE) +
    arm_scale(length(fit$levels), drop = FALSE) +
    ggplot2::scale_y_discrete(limits = rev) +
    labs(x = "Row", y = "Regime", fill = NULL)
}

switch_layout <- function(fit, covariates) {
  python("switch_layout", list(results = fit, covariates = covariates))
}

wrapped <- function(x, width = 24) {
  vapply(strwrap(x, width, simplify = FALSE), paste, "", collapse = "\n")
}

# `side` is the rule that a constant switch follows, or NULL.
switch_plot <- function(surface, side) {
  axes <- utils::head(names(surface), -1)
  labelled <- vapply(surface[axes], is.character, NA)
  surface[axes[labelled]] <- lapply(surface[axes[labelled]], function(x) in_order(wrapped(x)))
  figure <- if (length(axes) == 1) {
    advantage_plot(surface, axes, labelled)
  } else if (is.null(side)) {
    canvas(surface, aes(.data[[axes[1]]], .data[[axes[2]]], fill = .data$advantage)) +
      ggplot2::geom_tile() +
      ggplot2::scale_fill_gradient2(low = orange, high = blue) +
      labs(fill = "Advantage of\nz over w")
  } else {
    canvas(surface, aes(.data[[axes[1]]], .data[[axes[2]]], fill = paste("follow", side))) +
      ggplot2::geom_tile() +
      ggplot2::scale_fill_manual(values = if (side == "z") "#a6c2de" else "#f3cda1") +
      labs(fill = NULL)
  }
  key <- "Blue: follow z. Orange: follow w.\nOther covariates are at their means."
  if (length(axes) == 2 && labelled[1]) {
    figure <- figure + ggplot2::guides(x = ggplot2::guide_axis(angle = 30))
  }
  figure + labs(title = if (is.null(side)) key else paste("zw follows", side, "everywhere"))
}

advantage_plot <- function(surface, axis, labelled) {
  figure <- canvas(surface, aes(.data[[axis]], .data$advantage, fill = .data$advantage >= 0)) +
    ggplot2::geom_col(width = if (labelled) 0.8 else diff(surface[[axis]][1:2]), alpha = 0.7) +
    ggplot2::geom_hline(yintercept = 0, linetype = "dotted") +
    ggplot2::scale_fill_manual(values = c("TRUE" = blue, "FALSE" = orange), guide = "none") +
    labs(y = "Advantage of z over w")
  if (labelled) figure + ggplot2::coord_flip() else figure
}

titled_rule_plot <- function(fit, regime) {
  layout <- python("rule_layout", list(results = fit, regime = regime))
  rule_plot(layout[[1]], layout[[3]]) + labs(title = layout[[2]])
}

rule_plot <- function(layout, axis) {
  colours <- ggplot2::scale_colour_manual(
    values = c("FALSE" = blue, "TRUE" = orange), aesthetics = c("colour", "fill"), guide = "none"
  )
  if (is.null(layout$parent)) {
    return(canvas(layout, aes(.data$size, in_order(.data$name), fill = .data$size > 0)) +
      ggplot2::geom_col() +
      ggplot2::scale_y_discrete(limits = rev) +
      colours +
      labs(x = axis, y = NULL))
  }
  above <- layout[pmax(layout$parent, 0) + 1, ]
  layout[c("from_x", "from_y")] <- list(above$x, -above$depth)
  layout$treats[!layout$leaf] <- NA
  ggplot(layout, aes(.data$x, -.data$depth)) +
    ggplot2::geom_segment(aes(xend = .data$from_x, yend = .data$from_y), colour = "grey60") +
    ggplot2::geom_label(aes(label = .data$text, colour = .data$treats), fill = "white", size = 3) +
    ggplot2::expand_limits(x = c(-0.5, max(layout$x) + 0.5), y = c(-max(layout$depth) - 0.3, 0.2)) +
    colours +
    ggplot2::theme_void()
}

budget_plot <- function(curve, label) {
  canvas(curve, aes(.data$budget, .data$gain, ymin = .data$lower, ymax = .data$upper)) +
    ggplot2::geom_ribbon(fill = blue, alpha = 0.2) +
    ggplot2::geom_line(colour = blue) +
    ggplot2::geom_point(colour = blue) +
    labs(
      x = "Budget: the largest share that may be treated",
      y = wrapped(paste0(label, ", less that with nobody treated"), 50)
    )
}

survival_plot <- function(fit, times, difference, level) {
  times <- in_units(times, fit$recipe$outcome_units)
  layout <- python("survival_layout", list(
    results = fit, times = times, difference = difference, alpha = alpha_of(level)
  ))
  curves <- layout[[1]]
  curves$curve <- in_order(curves$curve)
  drawn <- unlist(curves[c("lower", "upper", "band_lower", "band_upper", "uncorrected")])
  canvas(curves, aes(.data$time, .data$estimate, colour = .data$curve, fill = .data$curve)) +
    ggplot2::geom_ribbon(aes(ymin = .data$lower, ymax = .data$upper), alpha = 0.2, colour = NA) +
    band_lines() +
    ggplot2::geom_line() +
    ggplot2::geom_line(aes(y = .data$uncorrected), linetype = "dotted", lwd = 0.8) +
    ggplot2::geom_point(size = 1) +
    list(if (difference) ggplot2::geom_hline(yintercept = 0, colour = "grey50", lwd = 0.3)) +
    at_risk_layers(layout[[4]], range(drawn, if (difference) 0, finite = TRUE)) +
    arm_scale(nlevels(curves$curve), aesthetics = c("colour", "fill")) +
    ggplot2::theme(legend.position = "top") +
    labs(
      x = layout[[2]], y = wrapped(layout[[3]], 45), colour = NULL, fill = NULL,
      caption = paste0(band_key(100 * level), "\nDotted: uncorrected for the hidden confounder.")
    )
}

# A line of counts for each arm, beneath curves that lie between `ends`. The axis names the lines.
at_risk_layers <- function(counts, ends) {
  if (ends[1] == ends[2]) ends <- ends + c(-0.01, 0.01)
  arms <- names(counts)[-1]
  step <- 0.075 * diff(ends)
  heights <- ends[1] - step * (0.5 + seq_len(length(arms) + 1))
  cells <- data.frame(
    time = counts[[1]], height = rep(heights[-1], each = nrow(counts)),
    count = format(unlist(counts[-1], use.names = FALSE), big.mark = ",", trim = TRUE)
  )
  ticks <- Filter(\(at) at > ends[1] - step / 2, pretty(ends))
  labels <- c(format(ticks, trim = TRUE), "At risk", vapply(arms, toString, "", width = 24))
  list(
    ggplot2::annotate(
      "rect",
      xmin = -Inf, xmax = Inf, ymin = -Inf, ymax = ends[1] - 0.75 * step, fill = "white",
      colour = "grey20"
    ),
    ggplot2::geom_text(
      aes(.data$time, .data$height, label = .data$count), cells,
      size = 3, inherit.aes = FALSE
    ),
    ggplot2::scale_x_continuous(breaks = counts[[1]], expand = c(0.07, 0)),
    ggplot2::scale_y_continuous(
      breaks = c(ticks, heights), labels = unname(labels), minor_breaks = NULL
    )
  )
}
