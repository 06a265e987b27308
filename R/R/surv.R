# Surv() in a formula, and Surv columns, as a time and an event. The survival package is not needed.

only_right_censoring <- function() {
  fail(
    "Write Surv(time, event). Only right censoring is handled: not delayed entry, start and stop ",
    "times, or interval censoring."
  )
}

# The expressions in a call to Surv(), or NULL for any other. The call itself is not evaluated,
# because it would turn the 0 of 0, 1 and 2 into a missing value, and the 1 into censoring.
surv_call <- function(expression) {
  if (!is.call(expression) || !deparse1(expression[[1]]) %in% c("Surv", "survival::Surv")) {
    return(NULL)
  }
  given <- as.list(match.call(function(time, time2, event, type, origin, ...) NULL, expression))[-1]
  plain_type <- is.null(given$type) || is.character(given$type) &&
    given$type %in% c("right", "mstate")
  given$type <- NULL
  names(given)[names(given) == "time2"] <- "event"
  if (!plain_type || !identical(names(given), c("time", "event"))) only_right_censoring()
  list(outcome = given$time, event = given$event)
}

# What Surv() takes for censoring, where that is not 0: a factor's first level, or the 1 of 1 and 2.
presumed_censoring <- function(event, cause) {
  if (inherits(event, "haven_labelled")) event <- without_labels(event)
  value <- if (is.factor(event)) {
    levels(event)[1]
  } else if (is.numeric(event) && is.null(cause) && setequal(event[!is.na(event)], 1:2)) {
    1
  }
  if (!is.null(value)) structure(list(value = value), class = "proxstat_presumed")
}

# The event that a Surv column holds. Its time crosses to Python with the rest of the matrix.
surv_column_event <- function(x, name) {
  if (!attr(x, "type") %in% c("right", "mright")) only_right_censoring()
  event <- unclass(x)[, "status"]
  if (attr(x, "type") == "mright") {
    states <- c(attr(x, "inputAttributes")$event$levels[1], attr(x, "states"))
    states <- utils::tail(c("censored", states), 1 + length(attr(x, "states")))
    event <- factor(states[event + 1], states)
  }
  stats::setNames(list(event), paste0(name, "[event]"))
}

# The model, with any Surv() read into the roles `outcome` and `event`, and its `censored`.
with_surv_read <- function(model, given) {
  name <- model$roles$outcome
  outcome <- if (length(name) == 1) model$table[[name]]
  if (is.matrix(outcome) && !is.null(attr(outcome, "type"))) {
    if (!is.null(given$event)) fail("The Surv outcome already gives event.")
    event <- surv_column_event(outcome, name)
    model$roles$outcome <- paste0(name, "[time]")
    model$table[names(event)] <- event
    model$roles$event <- names(event)
    model$censored <- if (is.factor(event[[1]])) presumed_censoring(event[[1]]) else 0
  } else if (!is.null(model$roles$event) && is.null(given$event)) {
    model$censored <- presumed_censoring(model$table[[model$roles$event]], given$cause)
  }
  if (!is.null(given$censored)) {
    event <- model$table[[c(model$roles$event, "")[1]]]
    model$censored <- lapply(as.character(given$censored), level_of, event)
  }
  model
}
