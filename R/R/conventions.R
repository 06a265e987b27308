#' R's model conventions
#'
#' `update()` changes a formula part by part, as in `. ~ . | . + age | . | .`. With one part on the
#' right, as in `. ~ . + age`, that part is the covariates. [stats::na.action()],
#' [stats::weights()] and [stats::getCall()] work as they do for [lm()].
#'
#' @param object,x,formula A fit. One that [load_proxstat()] opened has a formula, but no call to
#'   update and no model frame.
#' @param formula. Changes to the formula.
#' @param ... For `update()`, arguments to add, change or, with `NULL`, remove.
#' @param evaluate Whether to fit again, or only to return the call.
#' @return `formula()` gives the formula, which is made up from the roles if none was given.
#'   `model.frame()` gives the fitted rows' variables, under their own row names.
#' @examplesIf proxstat_status()$ready
#' data <- simulate_scenario(8, n = 500, seed = 1)
#' fit <- proximal_ate(y ~ a | x1 | z | w, data, subset = x2 > 0)
#' formula(update(fit, . ~ . + poly(x2, 2)))
#' head(model.frame(fit))
#' @name model-conventions
NULL

#' @rdname model-conventions
#' @importFrom stats formula model.frame update
#' @export
formula.proxstat_fit <- function(x, ...) {
  if (!is.null(x[["formula"]])) {
    return(x[["formula"]])
  }
  if (!is.null(x$recipe$formula)) {
    written <- str2lang(x$recipe$formula)
    if (!is_call_to(written, "~")) fail("The fit's formula is damaged.")
    return(stats::as.formula(written, globalenv()))
  }
  formula_of(named_parts(x), globalenv())
}

named_parts <- function(fit) {
  if (is.null(fit$roles)) fail("This fit is from a release that kept no formula. Fit again.")
  lapply(stats::setNames(nm = role_names), function(role) sum_of(fit$roles[[role]]))
}

#' @rdname model-conventions
#' @export
model.frame.proxstat_fit <- function(formula, ...) {
  no_extras(...)
  if (is.null(formula[["model"]])) {
    fail("This fit was loaded from a file, or is from an earlier release, and has no model frame.")
  }
  formula[["model"]]
}

updated_formula <- function(fit, changes) {
  old <- formula(fit)
  parts <- utils::modifyList(named_parts(fit), formula_parts(old))
  changes <- stats::as.formula(changes)
  if (length(changes) == 2) changes <- call("~", quote(.), changes[[2]])
  changes <- formula_parts(changes)
  for (role in names(changes)) {
    new <- do.call(substitute, list(changes[[role]], list(. = parts[[role]])))
    if (!role %in% c("outcome", "treatment")) {
      new <- update(stats::as.formula(call("~", parts[[role]])), call("~", changes[[role]]))[[2]]
    }
    parts[[role]] <- new
  }
  formula_of(parts, environment(old))
}

#' @rdname model-conventions
#' @export
update.proxstat_fit <- function(object, formula., ..., # nolint: object_name_linter.
                                evaluate = TRUE) {
  call <- object[["call"]]
  if (is.null(call)) fail("This fit was loaded from a file, and has no call to update.")
  arguments <- as.list(call)
  if (!missing(formula.)) {
    arguments[c(role_names, control_names)] <- NULL
    arguments$formula <- updated_formula(object, formula.)
  }
  changes <- match.call(expand.dots = FALSE)$...
  if (length(changes) > sum(nzchar(names(changes)))) fail("Name the arguments to update.")
  arguments[names(changes)] <- changes
  call <- as.call(Filter(Negate(is.null), arguments))
  if (evaluate) eval(call, parent.frame()) else call
}
