# From a model function's arguments to the table that is fitted, and the recipe for new data.

responses <- c("outcome", "event", "treatment") # never computed for new data
single_roles <- c(responses, "person_time")

# The roles: column names, or for a formula's covariates and proxies their terms.
given_roles <- function(given, scope) {
  roles <- given[intersect(role_names, names(given))]
  roles$event <- given$event
  roles$person_time <- given$person_time
  if (is.null(given$formula)) {
    if (is.null(roles$outcome) || is.null(roles$treatment)) {
      fail("Give a formula, or name the outcome and the treatment.")
    }
    return(roles)
  }
  parts <- formula_parts(given$formula)
  parts <- utils::modifyList(parts, as.list(surv_call(parts$outcome)))
  parts <- with_offset_read(parts, scope)
  twice <- names(Filter(Negate(is.null), roles[names(parts)]))
  if (length(twice)) fail("The formula already gives ", paste(twice, collapse = " and "), ".")
  if (is.null(c(parts$treatment, roles$treatment))) fail("Name the treatment.")
  parts <- without_special(parts, "cluster", scope)
  parts <- without_surv_controls(parts, names(given$data))
  check_specials(parts, given$data, scope)
  for (role in names(parts)) {
    single <- role %in% single_roles
    roles[[role]] <- if (single) list(variables = parts[role]) else part_terms(parts[[role]])
  }
  structure(roles, groups = attr(parts, "argument"), controls = attr(parts, "controls"))
}

given_groups <- function(clusters, given, scope) {
  if (is.null(clusters)) {
    return(given$groups)
  }
  if (!is.null(given$groups)) fail("The formula already gives groups.")
  in_data(clusters, given$data, c(scope), "cluster()")
}

role_variables <- function(role) {
  if (is.list(role) && !is.null(role$variables)) unname(role$variables) else lapply(role, as.name)
}

# A piece of an outside object, such as d$age, counts as a column of that name.
with_pieces_named <- function(expression, columns) {
  if (!is.call(expression)) {
    return(expression)
  }
  if (is_call_to(expression, c("$", "[[")) && !any(all.vars(expression[[2]]) %in% columns)) {
    return(as.name(deparse1(expression)))
  }
  as.call(c(expression[[1]], lapply(as.list(expression)[-1], with_pieces_named, columns)))
}

# The data, with every outside variable that has a value for each row. Others are constants,
# and are left in `scope`.
with_outside_columns <- function(data, variables, scope) {
  wanted <- setdiff(unlist(lapply(variables, all.vars)), names(data))
  found <- lapply(stats::setNames(nm = wanted), function(name) {
    piece <- grepl("\\$|\\[\\[", name) && !exists(name, scope)
    if (piece) quietly(str2lang(name), NULL, scope) else get0(name, scope)
  })
  list2env(Filter(function(x) !is.null(x) && !inherits(x, "error"), found), scope)
  found <- Filter(function(x) length(x) > 0 && is.atomic(x), found)
  if (is.null(data)) {
    if (!length(found)) fail("Give data: the model's variables were not found without it.")
    data <- data.frame(row.names = seq_len(max(vapply(found, NROW, 0))))
  }
  for (name in names(found)) if (NROW(found[[name]]) == nrow(data)) data[[name]] <- found[[name]]
  data
}

# bs() and ns() work whether or not their package is attached.
with_splines <- function(scope) {
  splines <- list(bs = splines::bs, ns = splines::ns)
  list2env(splines[!vapply(names(splines), exists, NA, scope, mode = "function")], parent = scope)
}

# The data with each computed variable beside it, the roles, and the recipe.
model_table <- function(given) {
  scope <- with_splines(attr(given, "scope"))
  roles <- given_roles(given, scope)
  groups <- given_groups(attr(roles, "groups"), given, scope)
  surv_terms <- attr(roles, "controls")
  roles <- lapply(roles, function(role) {
    if (is.list(role) && !is.null(role$variables)) {
      role$variables <- lapply(role$variables, with_pieces_named, names(given$data))
    }
    role
  })
  variables <- lapply(roles, role_variables)
  outside <- if (is.null(given$data)) variables else variables[vapply(roles, is.list, NA)]
  placebos <- checked_placebos(given$placebos, variables)
  outside <- c(outside, time_variables(given, surv_terms))
  if (is.null(given$data)) outside <- c(outside, lapply(placebos, as.name))
  data <- with_outside_columns(plain_frame(given$data), unlist(outside), scope)
  named <- lapply(variables, vapply, variable_name, "")
  controls <- read_controls(data, given$control_times, surv_terms, named, placebos, scope)
  data <- table <- controls$data
  own <- new.env(parent = baseenv())
  computed <- list()
  for (role in names(roles)) {
    for (expression in Filter(is.call, variables[[role]])) {
      name <- variable_name(expression)
      expression <- with_strata_crossed(expression, scope)
      table[[name]] <- value <- variable_value(expression, data, scope, name)
      if (!role %in% responses) {
        computed[[name]] <- learn_variable(expression, value, data, scope, own, name)
      }
    }
  }
  table <- with_times_alike(table, controls$times, named$outcome[1])
  roles <- utils::modifyList(roles, named[intersect(single_roles, names(named))])
  decided_from <- named[setdiff(names(named), c("outcome", "event"))]
  inputs <- unlist(c(decided_from, lapply(computed, `[[`, "inputs")))
  recipe <- list(
    treatment = named$treatment[1],
    types = lapply(table[intersect(setdiff(inputs, names(computed)), names(table))], type_of),
    outcome_units = attr(table[[named$outcome[1]]], "units"),
    variables = computed,
    own = as.list(own, all.names = TRUE),
    formula = if (!is.null(given$formula)) deparse1(given$formula),
    row_arguments = names(Filter(Negate(is.null), given[intersect(row_arguments, names(given))]))
  )
  recipe$made_controls <- unlist(controls$made)
  list(
    table = table, n = nrow(table), roles = roles, named = named, recipe = recipe, by = groups,
    control_times = controls$times
  )
}

# Which of Python's ways with missing values an na.action stands for, if any.
missing_choice <- function(action, missing) {
  is_action <- function(...) any(vapply(list(...), identical, NA, action))
  if (is.null(action) || is_action(stats::na.pass)) {
    missing
  } else if (identical(missing, "indicate")) {
    NULL
  } else if (is_action(stats::na.fail)) {
    "raise"
  } else if (is_action(stats::na.omit, stats::na.exclude)) {
    "drop"
  }
}

# The model after `subset` and `na.action`. `rows` names the rows between the two, `chosen` has
# their positions in the data, and `positions` has those of the rows that are left.
with_rows_chosen <- function(model, given) {
  n <- model[["n"]]
  design <- list(weights = given$weights, groups = model[["by"]])
  by_row <- vapply(design, length, 0) == n
  model$positions <- seq_len(n)
  take <- function(rows) {
    model$positions <<- model$positions[rows]
    model$table <<- take_rows(model$table, rows)
    design[by_row] <<- lapply(design[by_row], `[`, rows)
  }
  if (!is.null(given$subset)) take(subset_rows(given$subset, model$table))
  model$rows <- rownames(model$table)
  model$chosen <- model$positions
  action <- if (!is.null(given$na.action)) match.fun(given$na.action)
  missing <- missing_choice(action, given$missing)
  if (is.null(missing)) {
    missing <- given$missing
    roles <- setdiff(names(model$named), if (identical(missing, "indicate")) "covariates")
    seen <- model_columns(c(model, design), roles)
    take(match(rownames(action(seen)), model$rows))
  }
  c(model, design, list(missing = missing, pad = identical(action, stats::na.exclude)))
}

subset_rows <- function(subset, table) {
  if (is.logical(subset) && !length(subset) %in% c(1, nrow(table))) {
    fail("subset must have one value for each of the ", nrow(table), " rows.")
  }
  rows <- stats::setNames(seq_len(nrow(table)), rownames(table))
  unname(stats::na.omit(rows[subset]))
}

# The variables of some roles, with any weights and groups.
model_columns <- function(model, roles) {
  frame <- model$table[intersect(unlist(model$named[roles]), names(model$table))]
  for (name in c("weights", "groups")) {
    given <- model[[name]]
    if (is.character(given) && length(given) == 1) given <- model$table[[given]]
    if (length(given) == nrow(frame)) frame[[paste0("(", name, ")")]] <- given
  }
  frame
}

# The fit, with what lm() keeps about its rows.
with_model_frame <- function(fit, model, kept) {
  frame <- model_columns(model, names(model$named))
  weightless <- rownames(frame)[frame[["(weights)"]] %in% 0]
  frame <- take_rows(frame, kept)
  omitted <- which(!model$rows %in% c(rownames(frame), if (!model$pad) weightless))
  if (length(omitted)) {
    names(omitted) <- model$rows[omitted]
    fit$na.action <- structure(omitted, class = if (model$pad) "exclude" else "omit")
  }
  if (inherits(fit, "proxstat_fit")) {
    fit$model <- structure(frame, na.action = fit$na.action)
    fit$weights <- frame[["(weights)"]]
    fit$incomplete <- nrow(frame) < model[["n"]]
  }
  fit
}
