#' Save and load fits, in the format shared with Python
#'
#' The file holds plain arrays and JSON, and every later release opens it. Unlike [saveRDS()], it
#' leaves out the fitted rows unless asked. Fits with the paper's switch or a kernel rule hold
#' training rows regardless.
#'
#' @param fit A fit, but not of [baseline_rule()].
#' @param path The file.
#' @param include_data Whether to store the fitted rows, which [row_scores()], [evaluate_rule()] and
#'   [budget_curve()] need.
#' @param trusted Whether code in the file may run. Only a fit with a learner of the user's own, or
#'   with an uncommon function in its formula, holds any.
#' @return `save_proxstat()` gives `path`, invisibly. `load_proxstat()` gives the fit.
#' @examplesIf proxstat_status()$ready
#' fit <- proximal_ate(y ~ a | x1 + x2 | z | w, simulate_scenario(8, seed = 1))
#' coef(load_proxstat(save_proxstat(fit, tempfile())))
#' @export
save_proxstat <- function(fit, path, include_data = FALSE) {
  member(fit, "save", path = path.expand(path), include_data = include_data, kind = "proxstat_fit")
  invisible(path)
}

#' @rdname save_proxstat
#' @export
load_proxstat <- function(path, trusted = FALSE) {
  described <- python("load", list(path = path.expand(path), trusted = trusted))
  new_fit(described, read_recipe(described$r_state, trusted))
}
