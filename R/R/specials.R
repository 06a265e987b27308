# Terms that have a meaning of their own in other packages' formulas. Python holds the list of those
# that are refused, with the reasons.

# The function that a call names, without its package. Empty if that is the user's own function.
special_name <- function(expression, scope) {
  if (!is.call(expression)) {
    return("")
  }
  name <- deparse1(expression[[1]], backtick = FALSE)
  found <- get0(name, scope, mode = "function")
  own <- typeof(found) == "closure" && !isNamespace(environment(found))
  if (own) "" else sub("^\\w+:::?", "", name)
}

# The functions that an expression calls, apart from the user's own.
called_names <- function(expression, scope) {
  if (!is.call(expression)) {
    return(character())
  }
  inside <- lapply(do.call(c, lapply(as.list(expression)[-1], summands)), called_names, scope)
  c(special_name(expression, scope), unlist(inside))
}

# A loop, since a long formula is too deep for recursion.
summands <- function(part) {
  terms <- list()
  while (is_call_to(part, "+") && length(part) == 3) {
    terms <- c(list(part[[3]]), terms)
    part <- part[[2]]
  }
  c(list(part), terms)
}

without_brackets <- function(x) if (is_call_to(x, "(")) without_brackets(x[[2]]) else x

# The parts without any term that calls `name` on one `argument`, which is their attribute.
without_special <- function(parts, name, scope) {
  found <- list()
  for (role in setdiff(names(parts), c("outcome", "event"))) {
    terms <- summands(parts[[role]])
    marked <- vapply(terms, \(term) special_name(term, scope) == name && length(term) == 2, NA)
    if (!any(marked)) next
    found <- c(found, lapply(terms[marked], `[[`, 2))
    parts[[role]] <- if (all(marked)) 1 else Reduce(\(a, b) call("+", a, b), terms[!marked])
  }
  if (length(found) > 1) python("check_calls", list(names = list(name)))
  structure(parts, argument = if (length(found)) found[[1]])
}

# The parts, with the t of offset(log(t)) as one more.
with_offset_read <- function(parts, scope) {
  parts <- without_special(parts, "offset", scope)
  offset <- attr(parts, "argument")
  if (is.null(offset)) {
    return(parts)
  }
  if (special_name(offset, scope) != "log" || length(offset) != 2) {
    python("check_calls", list(names = list("offset")))
  }
  c(parts, list(person_time = offset[[2]]))
}

# A bar between logical values is "or", and any other is a random effect.
is_random_effect <- function(term, data, scope) {
  is_logical <- function(side) is.logical(quietly(side, data, scope))
  is_call_to(term, "||") || is_call_to(term, "|") && !all(vapply(term[-1], is_logical, NA))
}

check_specials <- function(parts, data, scope) {
  check_treatment(parts$treatment, data, scope)
  terms <- do.call(c, lapply(parts[setdiff(names(parts), c("outcome", "event"))], summands))
  names <- lapply(lapply(terms, without_brackets), function(term) {
    crossed <- is_call_to(term, "^") && !is.numeric(term[[3]])
    called <- setdiff(called_names(term, scope), c("|", "^"))
    c(if (is_random_effect(term, data, scope)) "|", if (crossed) "^", called)
  })
  python("check_calls", list(names = as.list(unique(unlist(names)))))
}

# strata() pads its labels to the widest in the table, so it is computed as interaction() is.
with_strata_crossed <- function(expression, scope) {
  if (special_name(expression, scope) != "strata") {
    return(expression)
  }
  given <- as.list(expression)[-1]
  columns <- unname(given[!seq_along(given) %in% which(names(given) %in% strata_options)])
  if (isTRUE(eval(given[["na.group"]], scope))) columns <- lapply(columns, \(x) call("paste", x))
  as.call(c(quote(interaction), columns, sep = ", ", lex.order = TRUE))
}

strata_options <- c("na.group", "shortlabel", "sep")
