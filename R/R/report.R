#' Baseline characteristics, and balance
#'
#' Each covariate and outcome proxy by arm, with its standardised difference before and after
#' weighting. The weights of a proximal fit are chosen to balance these very columns. So small
#' differences after weighting are forced, and are no evidence that confounding has been removed.
#'
#' @param fit A fit of any of the four models.
#' @return A data frame with a row for each `column`, or each level of a factor. Of two levels it
#'   has the second. Each arm has a mean and an SD, as in `mean[drug]` and `sd[drug]`.
#'   `smd_before` and `smd_after` are the difference from the reference arm, over the root of the
#'   two arms' mean variance before weighting. Of several arms, or a dose's ranges, they are the
#'   largest between any two. `plot()` draws them.
#' @examplesIf proxstat_status()$ready
#' fit <- proximal_ate(y ~ a | x1 + x2 | z | w, simulate_scenario(8, seed = 1), n_repeats = 1)
#' balance(fit)
#' plot(balance(fit))
#' @export
balance <- function(fit) {
  check_fit(fit, "proxstat_fit")
  noted(fit, "balance")
}

balance_plot <- function(table, n_columns) {
  shown <- as.data.frame(table)[c("column", "smd_before", "smd_after")]
  layout <- python("balance_layout", list(table = shown, n_columns = n_columns))
  sizes <- layout[[1]]
  long <- data.frame(
    name = in_order(rep(make.unique(sizes$name), 2)), size = c(sizes$before, sizes$after),
    when = in_order(rep(c("before weighting", "after weighting"), each = nrow(sizes)))
  )
  canvas(long[!is.na(long$size), ], aes(.data$size, .data$name)) +
    ggplot2::geom_vline(xintercept = 0.1, linetype = "dotted") +
    list(if (!anyNA(sizes$after)) ggplot2::geom_line(aes(group = .data$name), colour = "grey85")) +
    ggplot2::geom_point(aes(colour = .data$when, shape = .data$when), size = 2) +
    ggplot2::scale_colour_manual(values = c(orange, blue)) +
    ggplot2::scale_shape_manual(values = c(1, 16)) +
    ggplot2::scale_y_discrete(limits = rev) +
    ggplot2::theme(legend.position = "top") +
    labs(x = layout[[2]], y = NULL, colour = NULL, shape = NULL)
}

#' Write the study as one page
#'
#' One HTML file, which needs no network and holds no person's row. It has the answer, every
#' warning, the roles, the rows used, the estimates and their plots, the baseline table, the
#' diagnostics, a methods paragraph, and the versions and the seed.
#'
#' @param fit A fit of any of the four models.
#' @param path The file. It is replaced only once the new one is whole.
#' @param title By default, the question that the fit answers.
#' @param level The confidence level.
#' @return `path`, invisibly.
#' @examplesIf proxstat_status()$ready
#' fit <- proximal_ate(y ~ a | x1 + x2 | z | w, simulate_scenario(8, seed = 1), n_repeats = 1)
#' write_report(fit, tempfile(fileext = ".html"))
#' @export
write_report <- function(fit, path, title = NULL, level = 0.95) {
  member(
    fit, "report",
    path = path.expand(path), title = title, alpha = alpha_of(level), kind = "proxstat_fit"
  )
  invisible(path)
}
