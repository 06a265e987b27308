# Intervals on a plot. Ratios have a logarithmic axis, on which 0 and Inf have no place.

on_log_axis <- function(x) is.finite(x) & x > 0

# The ends of an axis that holds 1, any `marks`, and all of the table that can be drawn.
log_edges <- function(table, marks = NULL) {
  values <- c(1, marks, table$estimate, table$lower, table$upper)
  ends <- range(values[on_log_axis(values)])
  ends * max(ends[2] / ends[1], 1.5)^c(-0.1, 0.1)
}

within_edges <- function(table, edges) {
  table$estimate[!on_log_axis(table$estimate)] <- NA
  for (end in c("lower", "upper")) table[[end]] <- pmin(pmax(table[[end]], edges[1]), edges[2])
  table
}

log_axis <- function(scale, edges) {
  scale(limits = edges, expand = c(0, 0), n.breaks = 7, labels = \(x) sprintf("%g", x))
}

# Each `level`'s estimate and interval, and a line where there is no effect. The dots style them.
forest_layers <- function(table, as_ratio, marks = NULL, shape = 19, ..., small = FALSE) {
  line <- ggplot2::geom_vline(xintercept = as.numeric(as_ratio), linetype = "dotted")
  width <- if (small) 0.25 else 0.5
  if (!as_ratio) {
    ends <- aes(xmin = .data$lower, xmax = .data$upper)
    size <- if (small) 0.1 else 0.5
    ranges <- ggplot2::geom_pointrange(
      ends,
      shape = shape, size = size, lwd = width, na.rm = TRUE, ...
    )
    return(list(line, ranges))
  }
  edges <- log_edges(table, marks)
  table <- within_edges(table, edges)
  arrows <- function(from, to, edge) {
    ggplot2::geom_segment(
      aes(x = .data[[from]], xend = .data[[to]], yend = .data$level),
      table[table[[to]] %in% edge, ],
      arrow = ggplot2::arrow(length = ggplot2::unit(if (small) 1 else 2, "mm")),
      lwd = width, show.legend = FALSE, ...
    )
  }
  size <- if (small) 0.7 else 2.5
  bars <- aes(x = .data$lower, xend = .data$upper, yend = .data$level)
  list(
    line, log_axis(ggplot2::scale_x_log10, edges),
    ggplot2::geom_segment(bars, table, lwd = width, na.rm = TRUE, ...),
    arrows("upper", "lower", edges[1]), arrows("lower", "upper", edges[2]),
    ggplot2::geom_point(data = table, shape = shape, size = size, na.rm = TRUE, ...)
  )
}
