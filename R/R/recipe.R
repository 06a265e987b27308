# A fit's recipe for new data, as the text that is saved with it. Reading it back runs no code from
# the file unless that is trusted. Its fields are part of the file format.

# Functions that make plain data.
constructors <- c(
  "c", "list", "structure", "quote", "-", ":", "character", "integer", "numeric", "logical"
)
# Functions that a saved formula may call without being trusted. None of them calls an argument.
safe_functions <- c(
  setdiff(constructors, "quote"), "(", "[", "+", "*", "/", "^", "%%", "%/%", "%in%", "<", "<=", ">",
  ">=", "==", "!=", "&", "|", "!", "I", "abs", "addNA", "as.character", "as.factor", "as.integer",
  "as.logical", "as.numeric", "cbind", "ceiling", "cos", "cut", "exp", "expm1", "factor", "floor",
  "ifelse", "interaction", "is.na", "log", "log10", "log1p", "log2", "ordered", "paste", "paste0",
  "pmax", "pmin", "round", "scale", "sign", "sin", "sqrt", "substr", "tanh", "tolower", "toupper",
  "trunc", "xor", "splines::bs", "splines::ns", "stats::plogis", "stats::poly", "stats::qlogis",
  "stats::relevel"
)

# A call to the constructors that makes a value. deparse() alone does not quote every name rightly.
constructor_of <- function(x, in_call = FALSE) {
  if (is.language(x)) {
    if (is.call(x) && !is_call_to(x, "function")) x <- as.call(lapply(x, constructor_of, TRUE))
    return(if (in_call) x else call("quote", x))
  }
  kept <- lapply(attributes(x), constructor_of)
  attributes(x) <- NULL
  if (is.list(x)) x <- as.call(c(quote(list), lapply(x, constructor_of)))
  if (length(kept)) as.call(c(quote(structure), list(x), kept)) else x
}

recipe_text <- function(recipe) {
  bytes <- if (length(recipe$own)) serialize(recipe$own, NULL)
  recipe$own <- paste(bytes, collapse = "")
  lines <- deparse(constructor_of(recipe), 500, control = c("keepNA", "keepInteger", "digits17"))
  paste(lines, collapse = "\n")
}

# The calls in an expression that are not among those allowed. Within quote(), more are.
unsafe_calls <- function(expression, allowed = constructors) {
  if (!is.call(expression)) {
    return(character())
  }
  name <- deparse1(expression[[1]], backtick = FALSE)
  inside <- if (name == "quote") c(safe_functions, "quote") else allowed
  c(setdiff(name, allowed), unlist(lapply(as.list(expression)[-1], unsafe_calls, inside)))
}

read_recipe <- function(text, trusted) {
  if (is.null(text)) {
    return(NULL)
  }
  refuse <- function(needs) {
    fail(
      "This fit holds ", needs, ", and using it would run code from the file. If you trust its ",
      "source, load it with trusted = TRUE."
    )
  }
  expression <- str2lang(text)
  unsafe <- unique(unsafe_calls(expression))
  if (!trusted && length(unsafe)) refuse(paste0("calls to ", toString(unsafe), " in its formula"))
  scope <- if (trusted) baseenv() else list2env(mget(constructors, baseenv()), parent = emptyenv())
  recipe <- eval(expression, scope)
  if (!trusted && !identical(recipe$own, "")) refuse("the user's own objects in its formula")
  # Any other name would be looked up among R's functions.
  outside <- unlist(lapply(recipe$variables, function(v) setdiff(all.vars(v$call), v$inputs)))
  if (!trusted && length(outside)) refuse(paste("the names", toString(outside), "in its formula"))
  starts <- seq(1, by = 2, length.out = nchar(recipe$own) / 2)
  bytes <- if (length(starts)) as.raw(strtoi(substring(recipe$own, starts, starts + 1), 16))
  recipe$own <- if (length(bytes)) unserialize(bytes) else list()
  recipe
}
