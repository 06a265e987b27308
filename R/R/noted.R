# Tables that print a note beneath themselves, and their plots.

noted <- function(fit, name, ...) {
  found <- python("noted", with_arms_named(list(fit = fit, name = name, ...), fit))
  structure(found[[1]], details = found[[2]], class = c("proxstat_table", "data.frame"))
}

#' @export
print.proxstat_table <- function(x, ...) {
  NextMethod()
  writeLines(c("", strwrap(attr(x, "details")$note)))
  invisible(x)
}

#' @export
print.proxstat_importance <- function(x, ...) {
  print(unclass(x), ...)
  invisible(x)
}

#' Plot who benefits, balance, or a sensitivity analysis
#'
#' Ratios have a logarithmic axis. An interval that reaches 0, or has no upper end, runs to the
#' edge.
#'
#' @param x What [subgroup_effects()], [ranking_curve()], [effect_groups()], [importance()] or
#'   [balance()] returns, or [sensitivity()] given some sizes.
#' @param n_columns For importance and balance, the most columns to show.
#' @param ... Not used.
#' @return The ggplot that was drawn, invisibly.
#' @examplesIf proxstat_status()$ready
#' fit <- proximal_ate(y ~ a | x1 + x2 | z | w, simulate_scenario(1, seed = 1), n_repeats = 1)
#' plot(subgroup_effects(fit, "x2"))
#' @export
plot.proxstat_table <- function(x, ..., n_columns = 30) {
  no_extras(...)
  details <- attr(x, "details")
  if (is.null(details$plot)) fail("This table has no plot. For sensitivity(), give some sizes.")
  draw <- list(
    subgroups = forest_plot, ranking = ranking_plot, sensitivity = sensitivity_plot,
    effect_groups = groups_plot, balance = \(table, ...) balance_plot(table, n_columns)
  )
  invisible(print(draw[[details$plot]](x, details, 100 * (1 - details$alpha))))
}

#' @rdname plot.proxstat_table
#' @export
plot.proxstat_importance <- function(x, n_columns = 15, ...) {
  no_extras(...)
  shown <- utils::head(data.frame(column = in_order(names(x)), size = as.vector(x)), n_columns)
  figure <- canvas(shown, aes(.data$size, .data$column)) +
    ggplot2::geom_col(fill = blue) +
    ggplot2::scale_y_discrete(limits = rev) +
    labs(x = "Standard deviation of the estimated effect, as one column varies", y = NULL)
  invisible(print(figure))
}

forest_plot <- function(table, details, level) {
  overall <- details[["overall"]] # several arms have one each
  if (is.null(overall)) table$level <- paste(table$effect, table$level, sep = ", ")
  rows <- format(unlist(details$rows)[table$level], big.mark = ",", trim = TRUE)
  lost <- ifelse(is.na(table$estimate), ", not estimable", "")
  table$level <- in_order(sprintf("%s  (n = %s%s)", table$level, rows, lost))
  as_ratio <- identical(details$scale, "ratio")
  if (as_ratio) overall <- Filter(on_log_axis, overall)
  canvas(table, aes(.data$estimate, .data$level)) +
    lapply(overall, \(at) ggplot2::geom_vline(xintercept = at, linetype = 2, colour = blue)) +
    forest_layers(table, as_ratio, overall, shape = 15, colour = blue) +
    ggplot2::scale_y_discrete(limits = rev) +
    labs(
      x = wrapped(sprintf("%s, with %g%% interval", details$about, level), 60), y = details$by,
      caption = paste0(if (length(overall)) "Dashed: overall.\n", details$note)
    )
}

curve_plot <- function(table, across, as_ratio = FALSE) {
  edges <- if (as_ratio) log_edges(table)
  if (as_ratio) table <- within_edges(table, edges)
  canvas(table, aes(.data[[across]], .data$estimate, ymin = .data$lower, ymax = .data$upper)) +
    list(if (as_ratio) log_axis(ggplot2::scale_y_log10, edges)) +
    ggplot2::geom_hline(yintercept = as.numeric(as_ratio), linetype = "dotted") +
    ggplot2::geom_ribbon(fill = blue, alpha = 0.2, na.rm = as_ratio) +
    ggplot2::geom_line(colour = blue, na.rm = as_ratio) +
    ggplot2::geom_point(colour = blue, na.rm = as_ratio)
}

band_lines <- function() {
  lapply(c("band_lower", "band_upper"), function(end) {
    ggplot2::geom_line(aes(y = .data[[end]]), linetype = "dashed", alpha = 0.7)
  })
}

band_key <- function(level) {
  sprintf("Shaded: %1$g%% pointwise intervals. Dashed: %1$g%% simultaneous band.", level)
}

ranking_plot <- function(table, details, level) {
  curve_plot(table, "share") + band_lines() + labs(
    x = "Top share, by estimated benefit", caption = paste0(band_key(level), "\n", details$note),
    y = wrapped(paste(details$about, "in the top share, less that in everybody"), 45)
  )
}

groups_plot <- function(table, details, level) {
  held_out <- sprintf("held-out, with %g%% interval", level)
  keys <- c(held_out, "predicted")
  canvas(table, aes(.data$group, .data$estimate)) +
    ggplot2::geom_hline(yintercept = 0, linetype = "dotted") +
    ggplot2::geom_linerange(aes(ymin = .data$lower, ymax = .data$upper), colour = blue) +
    ggplot2::geom_point(aes(colour = held_out, shape = held_out), size = 2) +
    ggplot2::geom_point(
      aes(.data$group + 0.12, .data$predicted, colour = "predicted", shape = "predicted"),
      size = 2, na.rm = TRUE
    ) +
    ggplot2::scale_colour_manual(values = c(blue, orange), limits = keys) +
    ggplot2::scale_shape_manual(values = c(16, 5), limits = keys) +
    ggplot2::scale_x_continuous(breaks = table$group, minor_breaks = NULL) +
    ggplot2::theme(legend.position = "top") +
    labs(
      x = "Group, from the least to the most predicted benefit", y = wrapped(details$about, 45),
      colour = NULL, shape = NULL
    )
}

sensitivity_plot <- function(table, details, level) {
  at <- which.max(vapply(table[seq_along(details$violations)], \(x) any(x != x[1]), NA))
  curve_plot(table, names(table)[at], identical(details$scale, "ratio")) + labs(
    x = paste("Size of", details$violations[at]), y = wrapped(details$about, 45),
    caption = sprintf("Shaded: %g%% pointwise intervals.", level)
  )
}
