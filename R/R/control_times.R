# Control events during follow-up, as Python takes them: a 0/1 column, and a column of its times.
# The times are no variable of the model, so na.action never sees them, and new data need none.

checked_control_times <- function(given) {
  if (!length(given)) {
    return(NULL)
  }
  is_name <- function(x) is.character(x) && is_one_value(x) && nzchar(x)
  controls <- names(given)
  if (is.null(controls) || !all(vapply(c(controls, as.list(given)), is_name, NA))) {
    fail(
      "control_times must name each censored control's column of times, as in ",
      "c(fracture = \"fracture_day\")."
    )
  }
  twice <- controls[duplicated(controls)]
  if (length(twice)) fail("The control ", twice[1], " is given its times more than once.")
  as.list(given)
}

# The parts, with its event's name in place of each Surv() among the outcome proxies. The attribute
# `controls` has the expressions for their times and events.
without_surv_controls <- function(parts, columns) {
  terms <- summands(parts$outcome_proxies)
  found <- lapply(terms, surv_call)
  marked <- lengths(found) > 0
  if (!any(marked)) {
    return(parts)
  }
  controls <- lapply(found[marked], function(given) {
    lapply(list(time = given$outcome, event = given$event), with_pieces_named, columns)
  })
  terms[marked] <- lapply(controls, \(control) as.name(variable_name(control$event)))
  parts$outcome_proxies <- Reduce(\(a, b) call("+", a, b), terms)
  structure(parts, controls = controls)
}

# As in Surv(), the 1 of 1 and 2 is censoring, and so is a factor's first level.
event_seen <- function(event, name) {
  censoring <- presumed_censoring(event, NULL)$value
  if (is.null(censoring)) {
    return(event)
  }
  if (nlevels(event) > 2) {
    fail("The censored control ", name, " has several kinds of event. Make a control of each.")
  }
  as.vector(event) != censoring
}

# A Surv column remembers the units of its times.
time_units <- function(x) c(attr(x, "units"), attr(x, "inputAttributes")$time$units)[1]

surv_column_time <- function(x) {
  time <- unclass(x)[, "time"]
  if (is.null(time_units(x))) time else as.difftime(time, units = time_units(x))
}

surv_column_seen <- function(x, name) event_seen(surv_column_event(x, name)[[1]], name)

# The controls' variables that may lie outside the data.
time_variables <- function(given, terms) {
  c(terms, if (is.null(given$data)) lapply(checked_control_times(given$control_times), as.name))
}

# The `data` with each censored control as two plain columns, the controls' `times`, and the names
# of the columns that had to be `made` for a Surv() term. `named` has each role's variables.
read_controls <- function(data, times, terms, named, placebos, scope) {
  given <- data
  times <- checked_control_times(times)
  for (term in terms) {
    names <- vapply(term, variable_name, "")
    values <- Map(\(x, name) if (is.call(x)) variable_value(x, given, scope) else given[[name]],
      x = term, name = names
    )
    data[[names[["time"]]]] <- values$time
    data[[names[["event"]]]] <- event_seen(values$event, names[["event"]])
    times <- c(times, stats::setNames(list(names[["time"]]), names[["event"]]))
  }
  made <- Filter(\(name) !identical(data[[name]], given[[name]]), c(names(times), times))
  is_surv <- function(name) inherits(data[[name]], "Surv")
  # Without a censored outcome, such a column is a matrix like any other.
  followed <- !is.null(named$event) || is_surv(named$outcome[1])
  for (name in if (followed) Filter(is_surv, c(named$outcome_proxies, placebos))) {
    own <- stats::setNames(list(paste0(name, "[time]")), name)
    column <- data[[name]]
    data[[name]] <- surv_column_seen(column, name)
    data[[own[[1]]]] <- surv_column_time(column)
    if (!identical(times[name], own)) times <- c(times, own) # control_roles() hands that on
  }
  list(data = data, times = checked_control_times(times), made = unname(made))
}

# Durations cross to Python as plain numbers, so the controls' must be in the outcome's units.
with_times_alike <- function(table, times, outcome) {
  units <- time_units(table[[outcome]])
  for (name in intersect(unlist(times), names(table))) {
    if (inherits(table[[name]], "difftime") == is.null(units)) {
      fail(
        "The control's times '", name, "' must be ", if (is.null(units)) "numbers" else "durations",
        " from the start of follow-up, as the times followed are."
      )
    }
    if (!is.null(units)) units(table[[name]]) <- units
  }
  table
}

warn_of_made_controls <- function(fit, times) {
  made <- intersect(fit$recipe$made_controls, c(names(times), times))
  if (length(made)) {
    caution(
      "Surv() computed or recoded ", toString(made), ", so the roles name columns that the data ",
      "do not hold in that form. Compute them beforehand, with 1 for an event that was seen.",
      class = "ProxstatWarning"
    )
  }
}
