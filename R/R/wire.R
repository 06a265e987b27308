# Values to and from Python, as bytes in plain lists. proxstat/_r/wire.py is the other half, and
# gives the reason.

as_utf8 <- function(x) {
  x <- as.character(x)
  unmarked <- Encoding(x) == "unknown"
  valid <- validUTF8(x)
  # Text read without a declared encoding is UTF-8 if it can be, and otherwise Latin-1.
  if (any(unmarked)) Encoding(x[unmarked]) <- ifelse(valid[unmarked], "UTF-8", "latin1")
  enc2utf8(x)
}

string_bytes <- function(x) writeBin(as_utf8(x), raw(), useBytes = TRUE)

read_strings <- function(bytes) {
  x <- readBin(bytes, character(), sum(bytes == 0))
  Encoding(x) <- "UTF-8"
  x
}

double_bytes <- function(x) writeBin(as.double(x), raw(), endian = "little")

# A labelled column is its values, with those that the file declares missing set to NA.
without_labels <- function(x) {
  values <- as.vector(unclass(x))
  values[values %in% attr(x, "na_values")] <- NA
  span <- attr(x, "na_range")
  if (length(span)) values[which(values >= span[1] & values <= span[2])] <- NA
  values
}

# The labels of a factor's levels. One that addNA() made is a level like any other.
level_labels <- function(levels) replace(levels, is.na(levels), "<NA>")

zone_of <- function(x) c(setdiff(attr(x, "tzone")[1], ""), "UTC")[1]

# Flags and small integers cross as one byte each, and this one is missing.
small_na <- -128L

is_small <- function(kind, x) {
  kind == "logical" || kind == "integer" && all(abs(x) < -small_na, na.rm = TRUE)
}

small_bytes <- function(x) {
  x <- as.integer(x)
  if (anyNA(x)) x[is.na(x)] <- small_na
  writeBin(x, raw(), size = 1)
}

pack_column <- function(x) {
  column <- function(kind, values, levels = character()) {
    small <- is_small(kind, values)
    list(
      type = "column", kind = kind, small = small, levels = string_bytes(levels),
      values = if (small) small_bytes(values) else double_bytes(values),
      ordered = is.ordered(x), zone = if (inherits(x, "POSIXt")) zone_of(x) else ""
    )
  }
  if (inherits(x, "haven_labelled")) x <- without_labels(x)
  if (inherits(x, "integer64")) x <- as.double(x)
  if (inherits(x, c("Date", "POSIXt"))) {
    column("time", as.POSIXct(x))
  } else if (inherits(x, "proxstat_seconds")) {
    column("duration", x)
  } else if (is.factor(x)) {
    column("factor", as.integer(x) - 1, level_labels(levels(x)))
  } else if (NCOL(x) != 1 || !typeof(x) %in% c("character", "logical", "integer", "double")) {
    column("other", numeric(NROW(x)))
  } else if (is.character(x)) {
    levels <- unique(x[!is.na(x)])
    column("text", match(x, levels) - 1, levels)
  } else {
    column(typeof(x), x)
  }
}

# A matrix column crosses as one column for each of its own.
flat_names <- function(x, name) {
  if (!is.matrix(x) || ncol(x) == 1) {
    return(name)
  }
  suffixes <- colnames(x)
  if (is.null(suffixes) || anyDuplicated(suffixes)) suffixes <- seq_len(ncol(x))
  paste0(name, "[", suffixes, "]")
}

pack_frame <- function(x) {
  parts <- lapply(x, function(column) {
    if (!is.matrix(column)) list(column) else lapply(seq_len(ncol(column)), \(at) column[, at])
  })
  list(
    type = "frame", names = string_bytes(unlist(Map(flat_names, x, names(x)))), n = nrow(x),
    columns = lapply(do.call(c, unname(parts)), pack_column),
    rows = pack_column(attr(x, "row.names"))
  )
}

unpack_column <- function(sent) {
  if (sent$small) {
    values <- readBin(sent$values, integer(), length(sent$values), size = 1)
    values[values == small_na] <- NA
  } else {
    values <- readBin(sent$values, double(), length(sent$values) / 8, endian = "little")
    values[is.na(values)] <- NA
  }
  levels <- read_strings(sent$levels)
  x <- switch(sent$kind,
    double = values,
    logical = as.logical(values),
    integer = if (all(abs(values) < 2^31, na.rm = TRUE)) as.integer(values) else values,
    text = levels[values + 1],
    factor = factor(levels[values + 1], levels, ordered = sent$ordered),
    time = .POSIXct(values, sent$zone),
    duration = as.difftime(values / 86400, units = "days")
  )
  if (!is.null(sent$labels)) names(x) <- read_strings(sent$labels)
  if (is.null(sent$rows)) x else matrix(x, sent$rows)
}

pack_list <- function(x) {
  items <- unname(lapply(x, to_python))
  if (is.null(names(x))) {
    return(list(type = "list", items = items))
  }
  list(type = "dict", names = string_bytes(names(x)), items = items)
}

pack_atomic <- function(x) {
  if (is.matrix(x) && is.numeric(x)) {
    list(type = "matrix", values = double_bytes(x), rows = nrow(x), columns = ncol(x))
  } else if (length(x) != 1 || inherits(x, "AsIs")) {
    pack_column(x)
  } else if (is.na(x)) {
    NaN
  } else if (is.character(x) || is.factor(x)) {
    as_utf8(x)
  } else {
    as.vector(unclass(x))
  }
}

# The condition is kept on the R side, because reticulate's releases differ in how they carry one.
pack_function <- function(rule) {
  list(type = "function", value = function(table) {
    session$failure <- NULL # Python may recover from a call that failed
    tryCatch(pack_column(rule(from_python(table))), error = function(condition) {
      session$failure <- condition
      NULL
    })
  })
}

to_python <- function(x) {
  if (is.null(x)) {
    NULL
  } else if (is.data.frame(x)) {
    pack_frame(x)
  } else if (inherits(x, "proxstat_terms")) {
    list(type = "terms", parts = pack_list(unclass(x)))
  } else if (inherits(x, c("proxstat_fit", "proxstat_baseline"))) {
    list(type = if (inherits(x, "proxstat_fit")) "fit" else "baseline", state = x$state)
  } else if (inherits(x, "proxstat_settings")) {
    list(type = "settings", name = x$name, arguments = pack_list(x$arguments))
  } else if (inherits(x, "proxstat_presumed")) {
    list(type = "presumed", value = to_python(x$value))
  } else if (is.function(x)) {
    pack_function(x)
  } else if (is.list(x)) {
    pack_list(x)
  } else if (is.atomic(x)) {
    pack_atomic(x)
  } else {
    fail("An argument of class ", class(x)[1], " cannot be used here.")
  }
}

from_python <- function(sent) {
  if (!is.list(sent)) {
    return(sent)
  }
  if (sent$type == "column") {
    return(structure(unpack_column(sent), withheld = sent$withheld))
  }
  x <- lapply(if (sent$type == "frame") sent$columns else sent$items, from_python)
  if (!is.null(sent$names)) names(x) <- read_strings(sent$names)
  if (sent$type == "frame") {
    x <- list2DF(x, nrow = sent$n)
    if (!is.null(sent$labels)) rownames(x) <- read_strings(sent$labels)
    if (identical(rownames(x), as.character(seq_len(sent$n)))) rownames(x) <- NULL
    attr(x, "withheld") <- sent$withheld
  }
  x
}
