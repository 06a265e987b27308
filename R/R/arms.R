# Arms and doses as R writes them, turned into the labels by which Python knows them.

haven_labels <- function(column) if (inherits(column, "haven_labelled")) attr(column, "labels")

# A haven label may stand for its value, and a date crosses to Python as a time.
level_of <- function(given, column) {
  labels <- haven_labels(column)
  if (inherits(given, c("Date", "POSIXt"))) {
    return(format(as.POSIXct(given), "%Y-%m-%d %H:%M:%S", tz = zone_of(column)))
  }
  labelled <- !is.numeric(given) && isTRUE(given %in% names(labels))
  if (labelled) labels[[as.character(given)]] else given
}

python_labels <- function(values) {
  if (!length(values)) {
    return(character())
  }
  python("_r.wire.value_labels", list(values = I(values)))
}

# What is left of a label without the two languages' ways of writing it. R has 1e+05 and TRUE where
# Python has 100000 and True. It also stops at 15 digits, and omits a zone and a time of midnight.
spelling <- function(labels) {
  numbers <- suppressWarnings(as.numeric(labels))
  labels <- sub("^(True|False)$", "\\U\\1", labels, perl = TRUE)
  labels <- sub("^(\\d{4}-\\d\\d-\\d\\d [0-9:]{8})[+-]\\d\\d:\\d\\d$", "\\1", labels)
  labels <- sub("^(\\d{4}-\\d\\d-\\d\\d) 00:00:00$", "\\1", labels)
  ifelse(is.na(numbers), labels, sprintf("%.15g", numbers))
}

# The one of `arms` that a value stands for, or NA. `labels` are the column's haven labels.
matching_arm <- function(given, arms, labels) {
  worded <- is.character(given) || is.factor(given)
  text <- if (worded) as_utf8(given) else python_labels(given)
  same <- if (text %in% arms) text else arms[spelling(arms) == spelling(text)]
  labelled <- if (worded) python_labels(labels[as_utf8(names(labels)) == text])
  found <- unique(c(if (length(same) == 1) same, intersect(labelled, arms)))
  if (length(found) > 1) {
    caution(
      "\"", text, "\" was read as the treatment's value ", found[1], ", but it is also the label ",
      "of ", found[2], ". To go by the labels, apply haven::as_factor() to the treatment."
    )
  }
  c(found, NA)[1]
}

is_one_value <- function(x) is.atomic(x) && length(x) == 1 && !is.na(x)

# An arm, alone or within "treat_all[]", as Python names it. Python reports one that is unknown.
arm_named <- function(given, arms, labels = NULL) {
  if (!is_one_value(given) || !length(arms)) {
    return(given)
  }
  everybody <- "^treat_all\\[(.*)\\]$"
  if (is.character(given) && grepl(everybody, given)) {
    return(sprintf("treat_all[%s]", arm_named(sub(everybody, "\\1", given), arms, labels)))
  }
  arm <- matching_arm(given, arms, labels)
  if (is.na(arm) || arm == python_labels(given)) given else arm
}

# Doses that were given as text or as haven labels, as numbers.
doses_named <- function(doses, labels) {
  if (!is.character(doses) && !is.factor(doses)) {
    return(doses)
  }
  numbers <- suppressWarnings(as.numeric(as.character(doses)))
  labelled <- doses %in% names(labels)
  if (any(labelled)) numbers[labelled] <- labels[as.character(doses[labelled])]
  if (anyNA(numbers)) doses else numbers
}

# One cost, or a list by arm. A lone number may have a name that means nothing, as quantile() gives.
cost_by_arm <- function(given, arms, labels) {
  cost <- given$cost
  named <- vapply(names(cost), arm_named, "", arms, labels, USE.NAMES = FALSE)
  if (inherits(given[["doses"]], "difftime") && !all(named %in% arms)) {
    at <- match(spelling(names(cost)), spelling(as.numeric(given[["doses"]]))) # in their own units
    if (!anyNA(at)) named <- arms[at]
  }
  several <- length(cost) > 1 || !is.null(given$reference) || !is.null(given[["doses"]])
  if (!several && !named %in% arms) {
    return(cost)
  }
  twice <- named[duplicated(named) & nzchar(named)]
  if (length(twice)) fail("cost names the arm ", twice[1], " more than once.")
  stats::setNames(as.list(cost), named)
}

# A model's arguments, with those that name the treatment's values in Python's terms.
with_treatment_named <- function(given, treatment) {
  labels <- haven_labels(treatment)
  doses <- in_units(doses_named(given[["doses"]], labels), attr(treatment, "units"))
  if (length(c(given$treated, given$reference, names(given$cost)))) {
    values <- if (is.null(doses)) treatment[!duplicated(treatment) & !is.na(treatment)] else doses
    arms <- python_labels(if (is.list(values)) unlist(values) else values)
    if (length(names(given$cost))) given$cost <- cost_by_arm(given, arms, labels)
    for (name in intersect(c("treated", "reference"), names(Filter(length, given)))) {
      given[[name]] <- arm_named(level_of(given[[name]], treatment), arms)
    }
  }
  if (!is.null(doses)) given$doses <- doses
  given
}

# A fit's `levels` read "drug = yes". A dose's curve has no arms.
arms_of <- function(fit) {
  name <- fit$roles$treatment
  if (is.null(name) || inherits(fit, "proximal_dose")) {
    return(character())
  }
  substring(fit$levels, nchar(as_utf8(name)) + nchar(" = ") + 1)
}

treatment_labels <- function(fit) {
  fit$recipe$types[[c(fit$recipe$treatment, "")[1]]]$attributes[["labels"]]
}

# The arguments of a fit's method, with those that may name an arm in Python's terms.
with_arms_named <- function(arguments, fit) {
  for (name in intersect(c("first", "second", "regime", "against", "arm"), names(arguments))) {
    given <- arguments[[name]]
    if (name != "arm" && is_one_value(given) && given %in% c(names(coef(fit)), "treat_none")) next
    arguments[name] <- list(arm_named(given, arms_of(fit), treatment_labels(fit)))
  }
  arguments
}

# What a rule of the user's decided. Logical values say whether to treat, and are left to Python.
decisions_named <- function(decisions, fit) {
  if (!is.null(dim(decisions)) || !mode(decisions) %in% c("character", "numeric")) {
    return(decisions)
  }
  values <- decisions[!duplicated(decisions)]
  arms <- arms_of(fit)
  if (anyNA(values) || length(values) > length(arms) || all(python_labels(values) %in% arms)) {
    return(decisions)
  }
  found <- vapply(seq_along(values), function(at) {
    as.character(matching_arm(values[at], arms, treatment_labels(fit)))
  }, "")
  if (anyNA(found)) decisions else found[match(decisions, values)]
}
