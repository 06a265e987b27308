#' Decisions for new people
#'
#' Columns are matched by name, and only those that the regime uses are needed. A row with a
#' missing value gets `NA`.
#'
#' @param object,x A fit from [proximal_regime()] or [baseline_rule()].
#' @param newdata A data frame. By default, the fitted rows.
#' @param regime See [proximal_regime()].
#' @param type `"decision"`; `"effect"`, each row's estimated effect of treatment; or `"switch"`,
#'   the rule that the combined rule follows.
#' @param data Another name for `newdata`, as broom has it.
#' @param ... Not used.
#' @return `predict()` gives a vector, whose decisions have the treatment's own type and levels.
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
  switch(match.arg(type),
    decision = relabelled(object, member(object, "predict", new = newdata, regime = regime)),
    effect = unname(member(object, "effects", new = newdata, regime = regime)),
    switch = unname(member(object, "switch", new = newdata))
  )
}

#' @rdname predict.proximal_regime
#' @export
predict.proxstat_baseline <- function(object, newdata, ...) {
  no_extras(...)
  relabelled(object, member(object, "predict", new = newdata, kind = "proxstat_baseline"))
}

#' @rdname predict.proximal_regime
#' @export
augment.proximal_regime <- function(x, data = NULL, newdata = data, regime = "zw", ...) {
  no_extras(...)
  if (is.null(newdata)) newdata <- python("fitted_rows", list(fit = x))
  newdata$.decision <- predict(x, newdata, regime)
  if (regime == "zw") newdata$.switch <- predict(x, newdata, type = "switch")
  newdata
}

relabelled <- function(fit, decisions) {
  decisions <- unname(decisions)
  if (!is.null(fit$labelled)) attributes(decisions) <- fit$labelled
  decisions
}
