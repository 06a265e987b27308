#' Methods for fits
#'
#' `coef()` gives each regime's value, for [proximal_ate()] the effects and each arm's mean, for
#' [proximal_dose()] the mean slope, and for [negative_controls()] the effects that should be zero.
#'
#' @param object,x A fit.
#' @param parm Which estimates, by name or position. All by default.
#' @param level,conf.level The confidence level.
#' @param conf.int Whether to include the intervals.
#' @param exponentiate Must be `FALSE`: the estimates are means and their differences, not logs.
#' @param scale With `"ratio"`, `tidy()` has a row for each regime's value over that of treating
#'   nobody, or for [proximal_ate()] each other arm's, as in [compare_regimes()]. `summary_frame()`
#'   takes it only for [negative_controls()], as in [control_tests()].
#' @param ... Not used.
#' @return `summary()` gives a list of the printed `text` and the `tidy()` table as `coefficients`.
#'   `tidy()` gives a data frame with a row for each estimate, and `glance()` one with a single row.
#'   They and `df.residual()` are what `mice::pool()` needs. `summary_frame()` gives the summary's
#'   own table.
#'
#'   In `tidy()`, `statistic` is the t statistic, which allows for few events. For a ratio it tests
#'   a ratio of 1. It and `p.value` are `NA` for a mean or a regime's value,
#'   which is no effect, and wherever the p-value is withheld. A warning and the attribute
#'   `"withheld"` then say why. Take intervals and p-values from these methods: functions that work
#'   them out from `coef()` and `vcov()`, such as `lmtest::coeftest()`, withhold none, and do not
#'   allow for few events.
#' @examplesIf proxstat_status()$ready
#' fit <- proximal_regime(y ~ a | x1 + x2 | z | w, simulate_scenario(7, seed = 1), seed = 1)
#' coef(fit)
#' confint(fit, "zw", level = 0.9)
#' tidy(fit)
#' glance(fit)
#' @name fit-methods
NULL

#' @rdname fit-methods
#' @export
print.proxstat_fit <- function(x, ...) {
  writeLines(x$text)
  invisible(x)
}

#' @rdname fit-methods
#' @export
summary.proxstat_fit <- function(object, level = 0.95, ...) {
  no_extras(...)
  text <- python("summary_text", list(fit = object, alpha = alpha_of(level)))
  # The text repeats every warning.
  table <- suppressWarnings(tidy(object, conf.level = level), classes = "proxstat_warning")
  structure(list(text = text, coefficients = table), class = "summary.proxstat_fit")
}

#' @export
print.summary.proxstat_fit <- print.proxstat_fit

#' @export
print.proxstat_baseline <- function(x, ...) {
  writeLines("A fitted comparator rule. Use predict() for its decisions.")
  invisible(x)
}

#' @rdname fit-methods
#' @importFrom stats coef confint df.residual nobs predict vcov
#' @export
coef.proxstat_fit <- function(object, ...) object$coefficients

#' @rdname fit-methods
#' @export
vcov.proxstat_fit <- function(object, ...) object$vcov

#' @rdname fit-methods
#' @export
nobs.proxstat_fit <- function(object, ...) object$nobs

#' @rdname fit-methods
#' @export
df.residual.proxstat_fit <- function(object, ...) {
  # An object from the first release holds it only in its state.
  if (is.null(object$df_residual)) object <- python("_r.calls._described", list(results = object))
  object$df_residual
}

#' @rdname fit-methods
#' @export
confint.proxstat_fit <- function(object, parm, level = 0.95, ...) {
  no_extras(...)
  alpha <- alpha_of(level)
  ends <- as.matrix(member(object, "conf_int", alpha = alpha, kind = "proxstat_fit"))
  colnames(ends) <- paste(format(100 * c(alpha / 2, 1 - alpha / 2), trim = TRUE), "%")
  if (missing(parm)) ends else ends[parm, , drop = FALSE]
}

#' @importFrom generics tidy
#' @export
generics::tidy

#' @importFrom generics glance
#' @export
generics::glance

#' @importFrom generics augment
#' @export
generics::augment

#' @rdname fit-methods
#' @export
tidy.proxstat_fit <- function(x, conf.int = TRUE, conf.level = level, # nolint: object_name_linter.
                              ..., level = 0.95, exponentiate = FALSE, scale = "difference") {
  if (!isFALSE(exponentiate)) {
    fail(
      "exponentiate is not available: the estimates are means of the outcome, and not logs. ",
      "For ratios, use scale = \"ratio\"."
    )
  }
  # mice passes these two to every model.
  unused <- setdiff(names(list(...)), c("effects", "parametric"))
  if (length(unused)) caution("tidy() ignores the arguments ", toString(unused), ".")
  table <- if (identical(scale, "difference")) {
    estimate_table(x, conf.level, conf.int)
  } else {
    ratio_table(x, conf.level, scale)
  }
  table$statistic[is.na(table$p.value)] <- NA
  if (!conf.int) table[c("conf.low", "conf.high")] <- NULL
  table
}

# Intervals and p-values are Python's alone: they need not follow from the standard errors.
estimate_table <- function(fit, level, intervals) {
  errors <- sqrt(diag(vcov(fit)))
  table <- data.frame(
    term = names(coef(fit)), estimate = coef(fit), std.error = errors,
    statistic = NA_real_, p.value = NA_real_, row.names = NULL
  )
  if (!inherits(fit, "proximal_regime")) {
    reported <- summary_frame(fit, level)
    table[c("p.value", "conf.low", "conf.high")] <- reported[c("pvalue", "lower", "upper")]
    attr(table, "withheld") <- attr(reported, "withheld")
    statistics <- suppressWarnings(member(fit, "tvalues", kind = "proxstat_fit"))
    table$statistic <- as.vector(statistics)
  } else if (intervals && !anyNA(coef(fit))) {
    table[c("conf.low", "conf.high")] <- as.data.frame(confint(fit, level = level))
  }
  table$treated.share <- unname(fit$treated_share)
  table
}

# Before 0.3.0 a fit held the F of the weakest direction, which is not the one that is judged.
verdict_f <- function(x) if (is.null(x$weak)) python("proxy_f", list(fit = x)) else x$proxy_f

ratio_table <- function(fit, level, scale) {
  if (inherits(fit, "proximal_dose")) fail("A slope has no ratio. See compare_doses().")
  check_fit(fit, fits_of_arms)
  terms <- names(coef(fit))
  reference <- c(terms[startsWith(terms, "treat_all[")], "treat_none")[1]
  regimes <- setdiff(terms[!startsWith(terms, "ate")], reference)
  found <- lapply(regimes, \(regime) compare_regimes(fit, regime, level = level, scale = scale))
  rows <- as.data.frame(do.call(rbind, found))
  # The statistic is the one that gives the p-value, unless that is too small to hold.
  size <- stats::qt(rows$pvalue / 2, df.residual(fit), lower.tail = FALSE)
  logs <- log(rows$estimate)
  table <- data.frame(
    term = paste(regimes, "/", reference), estimate = rows$estimate, std.error = rows$std_err,
    statistic = ifelse(is.finite(size), sign(logs) * size, logs * rows$estimate / rows$std_err),
    p.value = rows$pvalue, conf.low = rows$lower, conf.high = rows$upper
  )
  structure(table, withheld = unique(unlist(lapply(found, attr, "withheld"))))
}

#' @rdname fit-methods
#' @export
glance.proxstat_fit <- function(x, ...) {
  row <- data.frame(nobs = nobs(x))
  row$proxy.F <- if (!inherits(x, "negative_controls")) verdict_f(x)
  row$joint.p.value <- x$joint_pvalue
  row$seed <- x$seed
  row$disagreement <- x$disagreement
  row$n.repeats <- x$n_repeats
  row$df.residual <- df.residual(x)
  row
}

#' @rdname fit-methods
#' @export
summary_frame <- function(object, level = 0.95, scale = "difference") {
  if (inherits(object, "negative_controls")) {
    return(control_tests(object, level, scale))
  }
  if (!identical(scale, "difference")) {
    fail("summary_frame() has another scale only for negative controls. For ratios, use tidy().")
  }
  member(object, "summary_frame", alpha = alpha_of(level), kind = "proxstat_fit")
}

#' Each row's scores
#'
#' Every estimate is the mean of a column of scores, with any sampling weights. One row's score is
#' mostly noise, and is no estimate of that person's outcome.
#'
#' @param fit A fit that holds its rows.
#' @return A data frame with a row for each fitted row, and a column for each of `coef(fit)`.
#' @examplesIf proxstat_status()$ready
#' fit <- proximal_ate(y ~ a | x1 + x2 | z | w, simulate_scenario(8, seed = 1))
#' colMeans(row_scores(fit))
#' @export
row_scores <- function(fit) {
  check_fit(fit, "proxstat_fit")
  python("scores", list(fit = fit))[names(coef(fit))]
}
