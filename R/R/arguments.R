# The arguments of a model function, read by the conventions of lm().

# The calling function's arguments, with the formula and the data in their own places, and with
# `weights`, `groups` and `subset` evaluated. The attribute `scope` is where other names are found.
model_arguments <- function(except = character()) {
  frame <- parent.frame()
  caller <- parent.frame(2)
  formal <- setdiff(names(formals(sys.function(sys.parent()))), except)
  lazy <- intersect(formal, c("weights", "groups", "subset"))
  given <- place_formula(mget(setdiff(formal, lazy), frame), caller)
  controls <- match(names(given), control_names, 0)
  names(given)[controls > 0] <- names(control_names)[controls]
  scopes <- c(caller, environment(given$formula))
  roles <- given[intersect(names(given), c(role_names, single_roles))]
  taken <- c(all.vars(given$formula), unlist(roles))
  spare <- given$data[setdiff(names(given$data), taken)]
  for (name in lazy) {
    written <- do.call(substitute, list(as.name(name), frame))
    from_data <- function() in_data(written, given$data, scopes, name)
    if (name != "subset") check_not_placebo(all.vars(written), given$placebos, name)
    given[name] <- list(
      if (name == "subset") from_data() else row_argument(name, written, frame, spare, from_data)
    )
  }
  structure(given, scope = scopes[[length(scopes)]])
}

# A formula given by position lands in `data`, or in `outcome` when the data is named.
place_formula <- function(given, caller) {
  found <- Find(function(name) inherits(given[[name]], "formula"), c("data", "outcome"))
  if (!is.null(found)) {
    data <- given[[setdiff(c("data", "outcome"), found)]]
    given[c("formula", "data", "outcome")] <- list(given[[found]], data, NULL)
  }
  if (!is.null(given$formula)) given$formula <- stats::as.formula(given$formula, caller)
  if (!is.null(given$data) && !is.data.frame(given$data)) {
    fail("data must be a data frame, not a ", class(given$data)[1], ".")
  }
  structure(given, formula_in = found)
}

# The call, with a formula that was given by position under its own name.
named_call <- function(call, formula_in) {
  if (is.null(formula_in)) {
    return(call)
  }
  moved <- c(data = "formula", outcome = "data")
  if (formula_in == "outcome") moved <- c(outcome = "formula")
  at <- names(call) %in% names(moved)
  names(call)[at] <- moved[names(call)[at]]
  call
}

in_data <- function(expression, data, scopes, name) {
  for (scope in scopes) {
    value <- tryCatch(eval(expression, data, scope), error = identity)
    if (!inherits(value, "error")) {
      return(value)
    }
  }
  fail(name, " could not be evaluated: ", conditionMessage(value), ".")
}

# The first release evaluated weights and groups in the ordinary way, so that comes first. `spare`
# holds the columns that have no other role.
row_argument <- function(name, written, frame, spare, from_data) {
  value <- tryCatch(get(name, frame), error = function(condition) NA)
  column <- is.name(written) && as.character(written) %in% names(spare)
  if (!could_mark_rows(value, if (column) nrow(spare))) {
    return(from_data())
  }
  if (column && length(value) > 1 && !identical(value, from_data())) {
    caution(
      name, " = ", as.character(written), " is both a variable and a column of data, and the ",
      "variable was used. For the column, write ", name, " = \"", as.character(written), "\"."
    )
  }
  value
}

# Whether a value is nothing, a column's name, or a vector. Its length counts if `n` is given.
could_mark_rows <- function(value, n) {
  if (is.function(value) || identical(value, NA)) {
    return(FALSE)
  }
  is.null(n) || length(value) %in% c(0, n, if (is.character(value)) 1)
}
