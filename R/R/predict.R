#' Decisions for new people
#'
#' Columns are matched by name, and only those that the regime uses are needed. A row with a
#' missing value gets `NA`, unless the fit used `missing = "indicate"` and it is in a covariate.
#'
#' @param object,x A fit from [proximal_regime()] or [baseline_rule()].
#' @param newdata A data frame. By default, the fitted rows, which are named if any were left out.
#' @param regime See [proximal_regime()]. `"observed"` cannot decide for `newdata`.
#' @param type `"decision"`; `"effect"`, each row's estimated effect of treatment; or `"switch"`,
#'   the rule that the combined rule follows. Under a budget, `"zw"` ranks people by that rule but
#'   draws its own line, so near the line it can differ from that rule, and from both.
#' @param data Another name for `newdata`, as broom has it.
#' @param ... Not used.
#' @return `predict()` gives a vector, whose decisions have the treatment's own type and levels.
#'   The effects of several arms or doses are a matrix, with a column for each but the reference.
#'   `augment()` gives the data frame with `.decision` added, and for `"zw"` also `.switch`.
#' @examplesIf proxstat_status()$ready
#' data <- simulate_scenario(7, seed = 1)
#' fit <- proximal_regime(y ~ a | x1 + x2 | z | w, data, seed = 1)
#' predict(fit, data.frame(x1 = 0, x2 = 0.3, z = 2), regime = "z", type = "effect")
#' augment(fit, newdata = head(data))
#' @export
predict.proximal_regime <- function(object, newdata = NULL, regime = "zw",
                                    type = c("decision", "effect", "switch"), ...) {
  no_extras(...)
  new <- new_rows(object, newdata)
  values <- switch(match.arg(type),
    decision = as_decisions(object, member(object, "predict", new = new, regime = regime)),
    effect = as_effects(object, member(object, "effects", new = new, regime = regime)),
    switch = unname(member(object, "switch", new = new))
  )
  if (!is.null(newdata) || !isTRUE(object$incomplete)) {
    return(values)
  }
  named <- if (is.matrix(values)) `rownames<-` else `names<-`
  stats::napredict(object$na.action, named(values, rownames(object$model)))
}

#' @rdname predict.proximal_regime
#' @export
predict.proxstat_baseline <- function(object, newdata, ...) {
  no_extras(...)
  new <- new_rows(object, newdata)
  as_decisions(object, member(object, "predict", new = new, kind = "proxstat_baseline"))
}

#' @rdname predict.proximal_regime
#' @export
augment.proximal_regime <- function(x, data = NULL, newdata = data, regime = "zw", ...) {
  no_extras(...)
  if (is.null(newdata)) newdata <- users_rows(x, python("fitted_rows", list(fit = x)))
  newdata$.decision <- predict(x, newdata, regime)
  if (regime == "zw") newdata$.switch <- predict(x, newdata, type = "switch")
  newdata
}

as_effects <- function(fit, effects) {
  if (!is.data.frame(effects)) {
    return(unname(effects))
  }
  do.call(cbind, utils::tail(as.list(effects), length(fit$levels) - 1))
}

as_decisions <- function(fit, decisions) {
  decisions <- unname(decisions)
  # An object from the first release holds its haven labels here, and has no recipe.
  if (!is.null(fit$labelled)) attributes(decisions) <- fit$labelled
  with_type(decisions, fit$recipe$types[[c(fit$recipe$treatment, "")[1]]])
}

#' A regime as SQL
#'
#' One `SELECT` of a table's columns and of `recommended`, which is the decision of [predict()]. It
#' reads the raw columns, and gives `NULL` wherever `predict()` gives `NA` or refuses a value. It
#' needs the Python package sqlglot, which the extra `"sql"` of [install_proxstat()] adds.
#'
#' A kernel rule, the paper's switch and a term that only R can compute are refused by name. A
#' `difftime` column is read as numbers, in the units that it had in the fit.
#'
#' @param fit A fit from [proximal_regime()].
#' @param table The name of a table or view, which is quoted. For one in a schema, give
#'   `c("schema", "table")`.
#' @param regime See [proximal_regime()].
#' @param dialect `"sqlite"`, `"duckdb"` or `"postgres"`.
#' @param column Another name for the decision, if the table has a `recommended` already.
#' @return The text of the query.
#' @examples
#' \dontrun{
#' DBI::dbGetQuery(connection, to_sql(fit, "patients", dialect = "postgres"))
#' }
#' @export
to_sql <- function(fit, table, regime = "zw", dialect = "sqlite", column = "recommended") {
  if (!is.character(table)) fail("table must be a name, or a schema's and a table's.")
  member(fit, "to_sql", table = as.list(table), regime = regime, dialect = dialect, column = column)
}
