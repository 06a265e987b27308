# Rewrite a formula's variable so that it needs nothing but a row's own columns.

# The expression with every summary of the rows, and every outside name, replaced by its value.
# What cannot be written into a call goes into the environment `own`.
remembered <- function(expression, columns, scope, own, nested = TRUE) {
  if (is_settled(expression, names(columns))) {
    return(expression)
  }
  value <- quietly(expression, columns, scope)
  if (inherits(value, "error")) {
    return(expression)
  }
  if (NROW(value) != nrow(columns) || !any(all.vars(expression) %in% names(columns))) {
    return(as_constant(value, own))
  }
  head <- expression[[1]]
  parts <- lapply(as.list(expression)[-1], remembered, columns, scope, own)
  if (is.name(head) || is_call_to(head, "::")) {
    call <- as.call(c(qualified(head, scope, own), parts))
    return(with_state(call, value, columns, own, nested))
  }
  as.call(c(remembered(head, columns, scope, own), parts))
}

# A constant, a column or an empty index; or a function or formula, which has its own scope.
is_settled <- function(expression, columns) {
  if (is.name(expression)) {
    return(as.character(expression) %in% c("", columns))
  }
  !is.call(expression) || is_call_to(expression, c("function", "~"))
}

as_constant <- function(value, own) {
  if (is.null(value) || is.atomic(value)) {
    return(value)
  }
  name <- paste0(".constant", length(own))
  own[[name]] <- self_contained(value)
  as.name(name)
}

# A function's name, in a form that finds the same function in any session.
qualified <- function(head, scope, own) {
  name <- sub("^base::", "", deparse1(head, backtick = FALSE))
  if (grepl("::", name, fixed = TRUE)) {
    return(head)
  }
  found <- if (is.name(head)) get(name, scope, mode = "function") else eval(head)
  home <- environment(found)
  if (identical(found, get0(name, baseenv()))) {
    return(as.name(name))
  }
  if (isNamespace(home) && name %in% getNamespaceExports(home)) {
    return(call("::", as.name(getNamespaceName(home)), head))
  }
  own[[name]] <- self_contained(found)
  head
}

# A user's function, with its own copy of every object that it takes from outside.
self_contained <- function(object, seen = list()) {
  if (typeof(object) != "closure" || isNamespace(environment(object))) {
    return(object)
  }
  for (pair in seen) if (identical(pair$original, object)) {
    return(pair$copy)
  }
  copy <- utils::removeSource(object)
  environment(copy) <- new.env(parent = baseenv())
  seen <- c(seen, list(list(original = object, copy = copy)))
  for (name in codetools::findGlobals(object)) {
    found <- get0(name, environment(object))
    if (!identical(found, get0(name, baseenv()))) {
      assign(name, self_contained(found, seen), environment(copy))
    }
  }
  copy
}

# The call with what it learned from the rows written in: knots, centres, breaks or levels.
with_state <- function(call, value, columns, scope, nested) {
  name <- deparse1(call[[1]])
  if (name == "stats::C") { # its contrasts are kept with the terms
    return(call[[2]])
  }
  if (name == "cut") {
    return(with_breaks(match.call(cut.default, call), value, columns, scope))
  }
  if (name %in% c("factor", "as.factor", "ordered")) {
    matched <- match.call(factor, call)
    if (!is.null(matched$levels) || (!nested && is.null(matched$labels))) {
      return(call)
    }
    if (name == "as.factor") matched[[1]] <- quote(factor)
    matched$levels <- sort(unique(eval(matched$x, columns, scope)))
    return(matched)
  }
  if (name == "scale") call <- match.call(scale, call)
  # Its methods look the function up, and cannot see one of the user's own.
  tryCatch(stats::makepredictcall(value, call), error = function(condition) call)
}

with_breaks <- function(call, value, columns, scope) {
  x <- eval(call$x, columns, scope)
  if (is.numeric(x) && length(call$breaks) == 1 && is.numeric(call$breaks)) {
    ends <- range(x, na.rm = TRUE)
    breaks <- seq(ends[1], ends[2], length.out = call$breaks + 1)
    call$breaks <- replace(breaks, c(1, length(breaks)), ends + c(-1, 1) * diff(ends) / 1000)
  }
  if (is.numeric(x) && is.null(call$labels)) call$labels <- levels(value)
  call$dig.lab <- NULL
  call
}
