# The treatment's part of a formula, which is computed as one column and so cannot hold terms.

term_operators <- c("+", "-", "*", ":", "/", "^", "%in%")
curve_functions <- c("poly", "polym", "bs", "ns", "nsk", "pspline", "rcs", "pol", "lsp")

# Whether lm() would read terms or an intercept here. It has no reading of mg / 10 or of mg - 20,
# which can only be arithmetic. `columns` names the variables that have a value for each row.
reads_as_terms <- function(expression, columns) {
  expression <- without_brackets(expression)
  if (!is_call_to(expression, term_operators)) {
    return(FALSE)
  }
  sides <- lapply(as.list(expression)[-1], without_brackets)
  varies <- vapply(sides, function(side) any(all.vars(side) %in% columns), NA)
  if (sum(varies) != 1 || all(varies)) {
    return(any(varies))
  }
  constant <- deparse1(sides[!varies][[1]])
  has_meaning <- switch(as.character(expression[[1]]),
    "+" = ,
    "-" = constant %in% c("0", "1", "-1"),
    "^" = varies[1] && grepl("^[0-9]+$", constant),
    FALSE
  )
  has_meaning || reads_as_terms(sides[varies][[1]], columns)
}

# As 1 - a is. Arithmetic that marks who was treated can mean nothing else.
is_indicator <- function(value) {
  is.atomic(value) && (all(value %in% c(0, 1, NA)) || all(value %in% c(-1, 1, NA)))
}

check_treatment <- function(part, data, scope) {
  treatment <- without_brackets(part)
  if (!is.call(treatment)) {
    return(invisible())
  }
  # Outside the data, a column is a vector that is long enough to be fitted.
  is_column <- \(name) name %in% names(data) || NROW(get0(name, scope)) >= max(nrow(data), 40)
  treatment <- with_pieces_named(treatment, names(data))
  pieces <- setdiff(all.vars(treatment), all.vars(part))
  columns <- c(Filter(is_column, all.vars(treatment)), pieces)
  value <- quietly(part, visible_columns(part, data), scope)
  joined <- is_call_to(treatment, term_operators) && length(columns) > 1
  curved <- special_name(treatment, scope) %in% curve_functions || NCOL(value) > 1
  if (joined || curved || reads_as_terms(treatment, columns) && !is_indicator(value)) {
    python("refuse_treatment_terms", list(written = deparse1(part), column = c(columns, "it")[1]))
  }
}
