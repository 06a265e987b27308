#' A fitted rule in a new cohort
#'
#' The estimand is the gain of a fitted rule, unchanged, among the people of another cohort, net of
#' any cost. The bridges are fitted afresh, so that cohort may differ in its people and in how they
#' came to be treated. It gives its own warnings. The fit need not hold its rows.
#'
#' @param fit A fit from [proximal_regime()].
#' @param newdata A data frame with the outcome, the treatment, all covariates and both sets of
#'   proxies, under the fit's names. Any of the fit's placebos that it has are checked too.
#' @param regime The regime to value.
#' @param against The regime whose value is subtracted. `"observed"` is the new cohort's own
#'   practice. With `NULL`, the result is the regime's value.
#' @param weights,groups A column of `newdata`, quoted or not, or one value for each row. `FALSE`
#'   says that it has none. If the fit was given a quoted name, the default is that column. If it
#'   was given them in another way, say what the new cohort's are.
#' @param prevalence For a cohort that was drawn by outcome. If the fit's was, give this one's, or
#'   `FALSE`.
#' @param missing As in [proximal_regime()]. By default, as in the fit.
#' @inheritParams compare_regimes
#' @param n_jobs Worker processes.
#' @return A vector like that of [compare_regimes()]. Its attributes are the cohort's `nobs`, the
#'   regime's `treated_share` there, the `warnings` as text, and the cohort's `diagnostics`, as from
#'   [diagnose()] but without the `confounding_tests`.
#' @examplesIf proxstat_status()$ready
#' data <- simulate_scenario(1, seed = 1)
#' fit <- proximal_regime(y ~ a | x1 + x2 | z | w, data, seed = 1, inference = NULL)
#' validate_rule(fit, simulate_scenario(1, seed = 2))
#' @export
validate_rule <- function(fit, newdata, regime = "zw", against = "treat_none", level = 0.95,
                          weights = NULL, groups = NULL, prevalence = NULL, missing = NULL,
                          n_jobs = NULL) {
  check_fit(fit, "proximal_regime")
  if (!is.data.frame(newdata)) fail("newdata must be a data frame, not a ", class(newdata)[1], ".")
  arguments <- list(
    fit = fit, new = new_rows(fit, with_responses(fit, plain_frame(newdata))), regime = regime,
    against = against, alpha = alpha_of(level), prevalence = prevalence, missing = missing,
    weights = in_data(substitute(weights), newdata, c(parent.frame()), "weights"),
    groups = in_data(substitute(groups), newdata, c(parent.frame()), "groups"), n_jobs = n_jobs
  )
  found <- python("validate", with_arms_named(arguments, fit))
  details <- found[[2]][c("nobs", "treated_share", "warnings", "diagnostics")]
  details$warnings <- as.character(details$warnings)
  details$class <- c("proxstat_validation", "numeric")
  do.call(structure, c(found[1], details))
}

#' @export
print.proxstat_validation <- function(x, ...) {
  print(c(x), ...)
  about <- sprintf(
    "In %s new rows, the regime's treated share is %.1f%%.",
    format(attr(x, "nobs"), big.mark = ","), 100 * attr(x, "treated_share")
  )
  writeLines(c("", strwrap(c(about, sprintf("Warning: %s", attr(x, "warnings"))), exdent = 2)))
  invisible(x)
}

# The cohort, with its outcome, treatment and censored controls as the fit's own table had them.
with_responses <- function(fit, data) {
  needed <- python("cohort_columns", list(fit = fit))
  for (name in setdiff(unlist(needed), names(data))) data[[name]] <- response(fit, name, data)
  for (name in intersect(unlist(needed$controls), names(data))) {
    if (inherits(data[[name]], "Surv")) {
      data[[name]] <- surv_column_seen(data[[name]], name)
    } else if (name %in% fit$recipe$made_controls) {
      data[[name]] <- event_seen(data[[name]], name)
    }
  }
  for (name in intersect(unlist(needed$times), names(data))) {
    data[[name]] <- in_outcome_units(fit, data[[name]], name)
  }
  # What is left of a Surv column would cross to Python under the names of the parts made from it.
  data[!vapply(data, inherits, NA, "Surv")]
}

# A column that the fit computed, whose name is its expression. NULL if it cannot be had, which
# Python reports.
response <- function(fit, name, data) {
  whole <- sub("\\[(time|event)\\]$", "", name)
  if (inherits(data[[whole]], "Surv")) {
    return(surv_part(data[[whole]], whole, name))
  }
  expression <- tryCatch(str2lang(name), error = function(condition) NULL)
  # A name from a file is evaluated only if that can run no code but the usual functions.
  is_safe <- !length(unsafe_calls(expression, safe_functions)) &&
    all(all.vars(expression) %in% names(data))
  if (!is.call(expression) || is.null(fit$formula) && !is_safe) {
    return(NULL)
  }
  scope <- if (is.null(fit$formula)) baseenv() else environment(fit$formula)
  value <- variable_value(expression, data, scope, name)
  if (!is_rowwise(expression, value, data, scope)) {
    fail(
      "The term ", name, " depends on other rows, so it would change meaning in this cohort. ",
      "Compute a column of that name beforehand."
    )
  }
  value
}

surv_part <- function(x, whole, name) {
  if (endsWith(name, "[event]")) surv_column_event(x, whole)[[1]] else surv_column_time(x)
}

in_outcome_units <- function(fit, x, name) {
  units <- fit$recipe$outcome_units
  if (!inherits(x, "difftime")) {
    if (!is.null(units)) fail("Column '", name, "' held durations in the fit. Make it a difftime.")
    x
  } else if (is.null(fit$recipe)) { # a fit made in Python measures durations itself
    structure(as.numeric(x, units = "secs"), class = "proxstat_seconds")
  } else if (is.null(units)) {
    fail("Column '", name, "' held plain numbers in the fit. Give it in the same units again.")
  } else {
    as.numeric(x, units = units)
  }
}
