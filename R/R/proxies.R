#' Check the proxies and the bridges
#'
#' No diagnostic can show that the proxies are valid, or that they capture all confounding.
#'
#' @param fit A fit. `weak_proxy_interval()` needs one from [proximal_ate()] or [proximal_dose()].
#' @param level The confidence level.
#' @param arm Of several arms, the one whose effect is wanted.
#' @return `diagnose()` gives a list of data frames: `strength_by_arm` (F under 10 is weak), the
#'   pooled `proxy_strength` in each direction,
#'   `bridge_tests` (a small p-value means a poor fit), the treatment bridge's `weights` and
#'   `balance`, and the average `effects` with and without the correction. `confounding_tests` has
#'   the two negative control tests, and `confounding_gap` an interval for the proximal effect less
#'   a doubly robust one that ignores hidden confounding. `over_identification` tests that the
#'   treatment proxies agree about the correction. It is empty unless they have more columns than
#'   the outcome proxies.
#'
#'   `weak_proxy_interval()` gives an Anderson-Rubin interval for a constant effect under a linear
#'   bridge, which holds however weak the proxies. It is infinite when they cannot pin the effect
#'   down, and `NA` when the data reject that model. Where the proxies are weak in an arm but not
#'   overall, each arm has its own linear bridge. If the set is two rays, the attribute `gaps` has
#'   the ends of what it leaves out.
#' @examplesIf proxstat_status()$ready
#' fit <- proximal_ate(y ~ a | x1 + x2 | z | w, simulate_scenario(8, seed = 1))
#' diagnose(fit)
#' weak_proxy_interval(fit)
#' @export
diagnose <- function(fit, level = 0.95) {
  member(fit, "diagnostics", alpha = alpha_of(level), kind = proximal_fits)
}

#' @rdname diagnose
#' @export
weak_proxy_interval <- function(fit, level = 0.95, arm = NULL) {
  check_fit(fit, fits_of_effects)
  arguments <- with_arms_named(list(fit = fit, alpha = alpha_of(level), arm = arm), fit)
  found <- python("weak_set", arguments)
  structure(found[[1]], gaps = if (length(found[[2]])) found[[2]])
}

#' Choose proxies, and see how much the choice matters
#'
#' `rank_proxies()` ranks candidates as Shen and Cui do: the two sides take turns to pick the one
#' most associated with treatment, or with the outcome. Association cannot show that a proxy is
#' valid. `compare_allocations()` fits under each allocation, with the other allocations' proxies as
#' covariates.
#'
#' @inheritParams proximal_regime
#' @param data A data frame.
#' @param candidates Column names.
#' @param allocations A list of pairs, each `list(treatment proxies, outcome proxies)`.
#' @param regime The regime to report.
#' @param level The confidence level.
#' @param ... Other arguments of [proximal_regime()].
#' @return A data frame with a row for each candidate, or for each allocation.
#' @examplesIf proxstat_status()$ready
#' data <- simulate_scenario(8, seed = 1)
#' rank_proxies(data, "y", "a", c("z", "w"), c("x1", "x2"))
#' pairs <- list(designed = list("z", "w"), swapped = list("w", "z"))
#' compare_allocations(data, "y", "a", pairs, c("x1", "x2"), seed = 1)
#' @export
rank_proxies <- function(data, outcome, treatment, candidates, covariates = NULL, treated = NULL,
                         weights = NULL, groups = NULL, missing = "raise", event = NULL,
                         horizon = NULL, estimand = "rmst", cause = NULL, censored = NULL,
                         reference = NULL) {
  arguments <- own_arguments()
  python("rank_proxies", with_values_named(arguments))
}

# Python reports a table or a treatment that is amiss.
with_values_named <- function(arguments) {
  data <- arguments$data
  if (!is.data.frame(data) || !isTRUE(arguments$treatment %in% names(data))) {
    return(arguments)
  }
  with_treatment_named(arguments, data[[arguments$treatment]])
}

#' @rdname rank_proxies
#' @export
compare_allocations <- function(data, outcome, treatment, allocations, covariates = NULL,
                                regime = "zw", level = 0.95, seed = NULL, ...) {
  seed <- seed_or_draw(seed)
  allocations <- lapply(allocations, function(pair) unname(as.list(pair)))
  arguments <- own_arguments(except = "level")
  times <- checked_control_times(arguments[["control_times"]])
  arguments$control_times <- times
  if (length(times)) arguments$data <- with_times_alike(data, times, outcome)
  python("compare_allocations", c(with_values_named(arguments), alpha = alpha_of(level)))
}
