# Compute a formula's variables, for the fitted rows and for new ones.

# Labelled columns count as their values, unless the expression asks for their labels.
visible_columns <- function(expression, data) {
  columns <- data[intersect(all.vars(expression), names(data))]
  labelled <- vapply(columns, inherits, NA, "haven_labelled")
  if (!any(c("as_factor", "to_factor") %in% all.names(expression))) {
    columns[labelled] <- lapply(columns[labelled], without_labels)
  }
  columns
}

take_rows <- function(x, rows) if (length(dim(x)) == 2) x[rows, , drop = FALSE] else x[rows]

# The rows that the expression can take. Some functions, such as poly(), stop at a missing value.
computable_rows <- function(expression, columns, scope) {
  complete <- stats::complete.cases(columns)
  if (all(complete) || !inherits(quietly(expression, columns, scope), "error")) {
    return(seq_along(complete))
  }
  which(complete)
}

quietly <- function(expression, columns, scope) {
  tryCatch(suppressWarnings(eval(expression, columns, scope)), error = identity)
}

variable_value <- function(expression, data, scope, name = variable_name(expression)) {
  columns <- visible_columns(expression, data)
  if (!length(columns)) fail("The term ", name, " uses no column of the data.")
  rows <- computable_rows(expression, columns, scope)
  if (!length(rows)) {
    return(rep(NA, nrow(data)))
  }
  # poly() would take a lone row of a second variable for the degree.
  padded <- if (length(rows) == 1) c(rows, rows) else rows
  value <- tryCatch(eval(expression, take_rows(columns, padded), scope), error = function(error) {
    fail("The term ", name, " cannot be computed: ", conditionMessage(error), ".")
  })
  if (inherits(value, "POSIXlt")) value <- as.POSIXct(value)
  if (!is.atomic(value) || NROW(value) != length(padded)) {
    fail("The term ", name, " must give one value for each row.")
  }
  class(value) <- if (!is.matrix(value)) setdiff(oldClass(value), c("AsIs", "table"))
  if (is.character(value) && !is.matrix(value)) value <- factor(value)
  if (length(dim(value)) == 1) value <- as.vector(value)
  every <- seq_len(nrow(data))
  if (identical(padded, every)) value else take_rows(value, match(every, rows))
}

same_values <- function(first, second) {
  plain <- function(x) if (is.numeric(x)) as.vector(unclass(x)) else as.character(x)
  isTRUE(all.equal(plain(first), plain(second), tolerance = 1e-9))
}

# Whether extreme rows get the same values alone, and parts of the rows do together.
is_rowwise <- function(call, value, data, scope) {
  ranks <- order(if (is.matrix(value)) value[, 1] else value, na.last = NA)
  n <- length(ranks)
  batches <- list(ranks[1], ranks[n], ranks[seq_len(n %/% 3)], seq(nrow(data), 1, by = -2))
  columns <- data[intersect(all.vars(call), names(data))]
  agrees <- function(rows) {
    part <- suppressWarnings(variable_value(call, take_rows(columns, rows), scope))
    !length(rows) || same_values(part, take_rows(value, rows))
  }
  !n || all(vapply(batches, function(rows) isTRUE(try(agrees(rows), silent = TRUE)), NA))
}

# The uncommon calls inside an expression. One may depend on other rows where the whole hides it.
inner_calls <- function(call) {
  parts <- Filter(is.call, as.list(call)[-1])
  parts <- Filter(function(part) !is_call_to(part, c("function", "~")), parts)
  uncommon <- Filter(\(part) !deparse1(part[[1]], backtick = FALSE) %in% safe_functions, parts)
  c(uncommon, do.call(c, lapply(parts, inner_calls)))
}

# What new data needs of a computed variable: its call, and the columns that the call reads.
learn_variable <- function(expression, value, data, scope, own, label) {
  columns <- visible_columns(expression, data)
  columns <- take_rows(columns, computable_rows(expression, columns, scope))
  call <- remembered(expression, columns, scope, own, nested = FALSE)
  # Names inside a function or a formula were left as they are.
  for (name in setdiff(all.vars(call), c(names(data), names(own)))) {
    if (exists(name, scope)) own[[name]] <- self_contained(get(name, scope))
  }
  inner_is_rowwise <- function(part) {
    inner <- try(suppressWarnings(variable_value(part, data, own)), silent = TRUE)
    inherits(inner, "try-error") || is_rowwise(part, inner, data, own)
  }
  if (!all(is_rowwise(call, value, data, own), vapply(inner_calls(call), inner_is_rowwise, NA))) {
    fail(
      "The term ", label, " depends on other rows, so it would change meaning in new data. ",
      "Compute that column beforehand."
    )
  }
  inputs <- intersect(all.vars(call), names(data))
  list(call = call, inputs = inputs, columns = flat_names(value, label))
}

warn_beyond_splines <- function(call, data, scope) {
  if (!is.call(call)) {
    return(invisible())
  }
  ends <- eval(call$Boundary.knots, scope)
  if (is.numeric(ends)) {
    x <- eval(call[[2]], visible_columns(call, data), scope)
    count <- sum(x < ends[1] | x > ends[2], na.rm = TRUE)
    if (count) {
      caution(
        "A spline of ", deparse1(call[[2]]), " was fitted from ", signif(ends[1], 4), " to ",
        signif(ends[2], 4), ", and ", count, " of the new rows lie beyond that. Their results ",
        "rest on extrapolation.",
        class = "ExtrapolationWarning"
      )
    }
  }
  for (part in Filter(is.call, as.list(call))) warn_beyond_splines(part, data, scope)
}

# New data, with every variable whose inputs it has. Python reports any that a regime then lacks.
with_variables <- function(data, recipe) {
  scope <- list2env(recipe$own, parent = baseenv())
  for (name in names(recipe$variables)) {
    variable <- recipe$variables[[name]]
    if (!all(variable$inputs %in% names(data))) next
    warn_beyond_splines(variable$call, data, scope)
    value <- suppressWarnings(variable_value(variable$call, data, scope, name))
    value <- if (NCOL(value) == length(variable$columns)) value else NA
    for (at in seq_along(variable$columns)) {
      column <- if (is.matrix(value)) value[, at] else value
      data[[variable$columns[at]]] <- rep(column, length.out = nrow(data))
    }
  }
  data
}
