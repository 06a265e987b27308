# An R formula as text for the Python package, which evaluates it and remembers its encoding. That
# is what lets a fit made from a formula predict in either language.

python_functions <- c(
  factor = "C", as.factor = "C", ifelse = "np.where", pmin = "np.minimum", pmax = "np.maximum",
  tanh = "np.tanh", sign = "np.sign", expm1 = "np.expm1", "splines::bs" = "bs"
)
shared_functions <- c(
  "I", "log", "log2", "log10", "log1p", "exp", "sqrt", "abs", "sin", "cos", "poly", "scale", "bs"
)
term_operators <- c("~", "|", "+", "-", "*", ":", "/", "^")
value_operators <- c("+", "-", "*", "/", "^", "<", ">", "<=", ">=", "==", "!=", "&", "|")

leaf_text <- function(leaf) {
  if (identical(leaf, quote(.))) {
    fail("A formula cannot use \".\": name the covariates, since each column has its own role.")
  }
  if (is.name(leaf)) {
    paste0("`", as.character(leaf), "`")
  } else if (is.logical(leaf)) {
    if (leaf) "True" else "False"
  } else {
    deparse(leaf, control = "digits17")
  }
}

function_text <- function(name, arguments) {
  if (!name %in% c(shared_functions, names(python_functions))) {
    fail("A formula cannot use ", name, "(). Compute that column in the data frame first.")
  }
  if (name == "log" && length(arguments) > 1) fail("In a formula, use log(), log2() or log10().")
  parts <- vapply(arguments, formula_text, "", inside = TRUE)
  if (!is.null(names(parts))) parts <- paste0(sub("(.)$", "\\1=", names(parts)), parts)
  if (!name %in% shared_functions) name <- python_functions[[name]]
  paste0(name, "(", toString(parts), ")")
}

# Inside a function call the operators are arithmetic. Outside they combine terms.
formula_text <- function(expression, inside = FALSE) {
  if (!is.call(expression)) {
    return(leaf_text(expression))
  }
  name <- deparse(expression[[1]], backtick = FALSE)
  arguments <- as.list(expression)[-1]
  if (!name %in% c("(", if (inside) value_operators else term_operators)) {
    return(function_text(name, arguments))
  }
  parts <- vapply(arguments, formula_text, "", inside = inside)
  if (name == "(") {
    return(paste0("(", parts, ")"))
  }
  operator <- if (name == "^") "**" else name
  text <- if (length(parts) == 1) paste(operator, parts) else paste(parts[1], operator, parts[2])
  if (inside) paste0("(", text, ")") else text
}
