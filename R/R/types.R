# R's own column types. Python sees numbers, times and labels, so the rest is kept on this side.

kept_attributes <- c(
  "class", "levels", "units", "tzone", "labels", "label", "na_values", "na_range"
)

# An ordinary data frame, whose rows and columns can be picked in the ordinary way.
plain_frame <- function(data) {
  if (is.null(data)) {
    return(NULL)
  }
  columns <- lapply(data, function(x) if (inherits(x, "POSIXlt")) as.POSIXct(x) else x)
  structure(columns, row.names = .row_names_info(data, 0L), class = "data.frame")
}

type_of <- function(x) {
  kept <- attributes(x)[intersect(names(attributes(x)), kept_attributes)]
  kept$class <- if (!inherits(x, "integer64")) setdiff(kept$class, "AsIs")
  wide <- is.matrix(x) && ncol(x) > 1
  list(
    mode = typeof(x), attributes = Filter(length, kept),
    suffixes = if (wide) flat_names(x, ""), colnames = if (wide) colnames(x)
  )
}

# Values from Python, in a column's own type.
with_type <- function(x, type) {
  classes <- type$attributes$class
  if (is.null(classes)) {
    return(x)
  }
  values <- if ("factor" %in% classes) {
    match(as.character(x), as_utf8(level_labels(type$attributes$levels)))
  } else {
    fractional <- is.double(x) && any(unclass(x) %% 1 != 0, na.rm = TRUE) # as a dose may be
    mode <- if (fractional) "double" else type$mode
    as.vector(if ("Date" %in% classes) unclass(x) / 86400 else unclass(x), mode)
  }
  `attributes<-`(values, type$attributes)
}

# A table from Python as the user gave it: in its own types, and without computed variables.
users_rows <- function(fit, table) {
  if (is.null(fit$recipe)) {
    return(table)
  }
  rows <- table[0]
  for (name in names(fit$recipe$types)) {
    type <- fit$recipe$types[[name]]
    columns <- paste0(name, type$suffixes)
    if (!all(columns %in% names(table))) next
    rows[[name]] <- if (is.null(type$suffixes)) {
      with_type(table[[name]], type)
    } else {
      `dimnames<-`(as.matrix(table[columns]), list(NULL, type$colnames))
    }
  }
  rows
}

# A new column in the units, time zone and levels of the fitted one.
conformed <- function(x, type, name, computed_from) {
  fitted <- type$attributes
  if ("factor" %in% fitted$class) {
    return(in_levels(x, fitted, name, computed_from))
  }
  if (inherits(x, "difftime") && !is.null(fitted$units)) units(x) <- fitted$units
  if (inherits(x, "POSIXct") && "POSIXct" %in% fitted$class) attr(x, "tzone") <- fitted$tzone
  if (is.matrix(x)) x <- with_colnames(x, type)
  if (is.factor(x) && type$mode == "character") as.character(x) else x
}

# An argument in a column's units. One that was fitted in R crossed to Python as plain numbers, in
# its own `units`. Without those, Python checks that the column holds durations.
in_units <- function(x, units) {
  if (inherits(x, c("Date", "POSIXt"))) {
    I(as.POSIXct(x))
  } else if (is.list(x)) {
    lapply(x, in_units, units)
  } else if (!inherits(x, "difftime")) {
    x
  } else if (is.null(units)) {
    I(structure(as.numeric(x, units = "secs"), class = "proxstat_seconds"))
  } else {
    as.numeric(x, units = units)
  }
}

units_of <- function(fit, name) fit$recipe$types[[name]]$attributes$units

# Matrices match by position unless both have column names.
with_colnames <- function(x, type) {
  unnamed <- is.null(colnames(x)) || is.null(type$colnames)
  if (unnamed && ncol(x) == length(type$suffixes)) colnames(x) <- type$colnames
  x
}

# Python reports an unseen level, unless a formula has already turned it into something else.
in_levels <- function(x, fitted, name, computed_from) {
  labels <- as_utf8(x)
  levels <- as_utf8(fitted$levels)
  unseen <- setdiff(labels, c(levels, NA))
  if (length(unseen) && computed_from) {
    fail("Column '", name, "' has levels that the fit never saw: ", toString(unseen), ".")
  }
  structure(match(labels, c(levels, unseen)), levels = c(levels, unseen), class = fitted$class)
}

# New data, ready for Python.
new_rows <- function(fit, newdata) {
  if (!is.data.frame(newdata)) {
    plain <- is.null(newdata) || !is.list(newdata) || is.null(fit$recipe)
    return(if (plain) newdata else new_rows(fit, as.data.frame(newdata, optional = TRUE)))
  }
  data <- plain_frame(newdata)
  # A fit made in Python measures durations itself.
  for (name in intersect(fit$durations, names(Filter(\(x) inherits(x, "difftime"), data)))) {
    data[[name]] <- structure(as.numeric(data[[name]], units = "secs"), class = "proxstat_seconds")
  }
  if (is.null(fit$recipe)) { # then the fit has no NA level
    factors <- vapply(data, is.factor, NA)
    data[factors] <- lapply(data[factors], factor, exclude = NA)
    return(data)
  }
  inputs <- unlist(lapply(fit$recipe$variables, `[[`, "inputs"))
  for (name in intersect(names(fit$recipe$types), names(data))) {
    data[[name]] <- conformed(data[[name]], fit$recipe$types[[name]], name, name %in% inputs)
  }
  with_variables(data, fit$recipe)
}
