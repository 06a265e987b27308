#' Simulation studies
#'
#' Fits several methods to many simulated samples, and scores each against the truth.
#'
#' @param scenarios See [simulate_scenario()].
#' @param n,replications,seed The sample size, the count for each scenario, and the seed.
#' @param n_jobs Worker processes. The result does not depend on it.
#' @param methods Any regime of the default fit but `"observed"`; a learned one with the prefix
#'   `"paper_"`; the comparators `"regression"`, `"owl"` and `"causal_forest"`; and `"ate"`.
#' @param n_test Fresh test rows for each replication.
#' @param intervals Whether to add 95% intervals for each value and gain.
#' @param decompose Whether to add the oracle switch's gain `G`, and the fitted one's loss `K`.
#' @param simulate_options,fit_options Named lists of further arguments for [simulate_scenario()]
#'   and [proximal_regime()].
#' @param checkpoint A folder that keeps each finished replication. Call again to resume.
#' @param progress Whether to show a progress bar. By default, only in a terminal.
#' @param study The result of `run_study()`.
#' @param column `"value"`, `"regret"` or `"gain"`.
#' @return `run_study()` gives a data frame with a row for each scenario, replication and method.
#'   `plot_study()` gives the paper's boxplots, as a ggplot.
#' @examplesIf proxstat_status()$ready
#' study <- run_study(c(7, 8), n = 500, replications = 3, methods = c("zw", "regression"))
#' plot_study(study, "regret")
#' @export
run_study <- function(scenarios = 1:6, n = 1000, replications = 200, seed = 0, n_jobs = NULL,
                      methods = c("zw", "z", "w", "union", "regression", "owl"), n_test = 10000,
                      intervals = FALSE, decompose = FALSE, simulate_options = NULL,
                      fit_options = NULL, checkpoint = NULL, progress = NULL) {
  # c(1, "wavy") has turned its numbers into text.
  scenarios <- unname(lapply(scenarios, utils::type.convert, as.is = TRUE))
  python("run_study", own_arguments())
}

#' @rdname run_study
#' @export
plot_study <- function(study, column = c("value", "regret", "gain")) {
  column <- match.arg(column)
  study$method <- in_order(study$method)
  study$scenario <- in_order(paste("Scenario", study$scenario))
  ggplot(study, aes(.data$method, .data[[column]])) +
    ggplot2::geom_boxplot(outlier.size = 0.5) +
    ggplot2::facet_wrap("scenario", scales = "free_y") +
    ggplot2::scale_x_discrete(guide = ggplot2::guide_axis(angle = 45)) +
    labs(x = NULL, y = paste("True", column)) +
    ggplot2::theme_bw()
}
