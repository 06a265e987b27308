# From a model function's arguments to its fit, through Python.

role_names <- c("outcome", "treatment", "covariates", "treatment_proxies", "outcome_proxies")
control_names <- c(treatment_proxies = "exposure_controls", outcome_proxies = "outcome_controls")
table_arguments <- c(
  "instrument", "treated", "maximize", "weights", "groups", "missing", "rule_covariates",
  "horizon", "estimand", "cause", "censored", "reference", "doses", "dose"
)

# A haven label may stand for its value, and a date crosses to Python as a time.
level_of <- function(given, column) {
  labels <- if (inherits(column, "haven_labelled")) attr(column, "labels")
  if (inherits(given, c("Date", "POSIXt"))) {
    return(format(as.POSIXct(given), "%Y-%m-%d %H:%M:%S", tz = zone_of(column)))
  }
  if (isTRUE(given %in% names(labels))) labels[[given]] else given
}

# The names that columns have in Python, where a matrix is several columns.
python_names <- function(names, types) {
  if (!is.character(names)) fail("rule_covariates must be names of columns.")
  as.list(unlist(lapply(names, function(name) paste0(name, types[[name]]$suffixes))))
}

has_duration <- function(x) {
  inherits(x, "difftime") || is.list(x) && any(vapply(x, has_duration, NA))
}

fit_model <- function(kind, given, call) {
  model <- with_rows_chosen(with_surv_read(model_table(given), given), given)
  table <- model$table
  by_arm <- length(given$cost) > 1 || length(c(given$reference, given$doses)) > 0
  if (by_arm && !is.null(names(given$cost))) given$cost <- as.list(given$cost)
  for (name in names(Filter(has_duration, given[c("horizon", "cost")]))) {
    units <- model$recipe$outcome_units
    if (is.null(units)) fail(name, " must be a plain number, since the outcome is one.")
    given[[name]] <- in_units(given[[name]], units)
  }
  arguments <- given[intersect(names(given), table_arguments)]
  arguments[c("weights", "groups", "missing")] <- model[c("weights", "groups", "missing")]
  arguments$censored <- model[["censored"]]
  treatment <- table[[model$recipe$treatment]]
  for (name in c("treated", "reference")) arguments[[name]] <- level_of(given[[name]], treatment)
  arguments$doses <- in_units(given[["doses"]], attr(treatment, "units"))
  if (!is.null(given$rule_covariates)) {
    arguments$rule_covariates <- python_names(given$rule_covariates, model$recipe$types)
  }
  made <- python("fit", list(
    kind = kind,
  if (inherits(fit, "negative_controls")) fit$row_choice <- row_choice(model, given, made$kept)
    roles = c(list(data = table), role_requests(model), Filter(Negate(is.null), arguments)),
    options = given[setdiff(
      names(given),
      c("data", "formula", row_arguments, single_roles, role_names, table_arguments)
    )],
    r_state = recipe_text(model$recipe),
    n_omitted = length(model$rows) - nrow(table)
  ))
  fit <- new_fit(made$fit, model$recipe)
  fit$call <- named_call(call, attr(given, "formula_in"))
  fit$formula <- given$formula
  if (inherits(fit, "proxstat_fit")) fit$roles <- model$named
  with_model_frame(fit, model, made$kept)
}

new_fit <- function(described, recipe) {
  if (is.raw(described)) {
    return(structure(list(state = described, recipe = recipe), class = "proxstat_baseline"))
  }
  dimnames(described$vcov) <- rep(list(names(described$coefficients)), 2)
  described$r_state <- NULL
  described$recipe <- recipe
  class <- paste0("proximal_", described$kind)
  if (described$kind == "controls") class <- "negative_controls"
  structure(described, class = c(class, "proxstat_fit"))
}
