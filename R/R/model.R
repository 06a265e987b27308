# From a model function's arguments to its fit, through Python.

role_names <- c("outcome", "treatment", "covariates", "treatment_proxies", "outcome_proxies")
control_names <- c(treatment_proxies = "exposure_controls", outcome_proxies = "outcome_controls")
table_arguments <- c(
  "instrument", "treated", "maximize", "weights", "groups", "missing", "rule_covariates",
  "horizon", "estimand", "cause", "censored", "reference", "doses", "dose", "counted",
  "control_times", "prevalence", "placebos"
)

# The names that columns have in Python, where a matrix is several columns.
python_names <- function(names, types, argument) {
  if (!is.character(names)) fail(argument, " must be names of columns.")
  as.list(unlist(lapply(names, function(name) paste0(name, types[[name]]$suffixes))))
}

has_duration <- function(x) {
  inherits(x, "difftime") || is.list(x) && any(vapply(x, has_duration, NA))
}

fit_model <- function(kind, given, call) {
  model <- with_rows_chosen(with_surv_read(model_table(given), given), given)
  table <- model$table
  given <- with_treatment_named(given, table[[model$recipe$treatment]])
  for (name in names(Filter(has_duration, given[c("horizon", "cost")]))) {
    units <- model$recipe$outcome_units
    if (is.null(units)) fail(name, " must be a plain number, since the outcome is one.")
    given[[name]] <- in_units(given[[name]], units)
  }
  arguments <- given[intersect(names(given), table_arguments)]
  arguments[c("weights", "groups", "missing")] <- model[c("weights", "groups", "missing")]
  arguments$control_times <- model$control_times
  arguments$censored <- model[["censored"]]
  arguments$cause <- level_of(given$cause, table[[c(model$roles$event, "")[1]]])
  arguments$placebos <- if (length(given$placebos)) as.list(flat_columns(table, given$placebos))
  types <- c(model$recipe$types, lapply(table[intersect(given$placebos, names(table))], type_of))
  for (name in intersect(c("rule_covariates", "counted"), names(Filter(Negate(is.null), given)))) {
    arguments[[name]] <- python_names(given[[name]], types, name)
  }
  made <- python("fit", list(
    kind = kind,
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
  if (inherits(fit, "negative_controls")) fit$row_choice <- row_choice(model, given, made$kept)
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
