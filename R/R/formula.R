# The parts of a formula, and each part's terms in the form that Python combines into columns.

is_call_to <- function(expression, names) {
  is.call(expression) && is.name(expression[[1]]) && as.character(expression[[1]]) %in% names
}

between_bars <- function(side) {
  if (is_call_to(side, "|")) c(between_bars(side[[2]]), side[[3]]) else list(side)
}

# An expression for each role that the formula gives.
formula_parts <- function(formula) {
  parts <- if (length(formula) == 3) c(formula[[2]], between_bars(formula[[3]]))
  if (!length(parts) %in% c(2, 5)) {
    fail(
      "formula must read outcome ~ treatment | covariates | treatment proxies | outcome proxies, ",
      "or outcome ~ covariates with the other roles as arguments."
    )
  }
  stats::setNames(parts, if (length(parts) == 2) c("outcome", "covariates") else role_names)
}

formula_of <- function(parts, scope) {
  right <- Reduce(function(left, part) call("|", left, part), parts[role_names[-1]])
  stats::as.formula(call("~", parts$outcome, right), scope)
}

sum_of <- function(names) {
  if (!length(names)) 1 else Reduce(\(sum, name) call("+", sum, name), lapply(names, as.name))
}

variable_name <- function(expression) {
  if (is.name(expression)) as.character(expression) else deparse1(expression)
}

# A part's variables, and for each term its variables' positions from 0, each with whether every
# level of a factor gets a column. Levels are always coded against a constant.
part_terms <- function(part) {
  if ("." %in% all.vars(part)) {
    fail("A formula cannot use \".\": name the covariates, since each column has its own role.")
  }
  terms <- stats::terms(stats::as.formula(call("~", call("+", part, 1))))
  factors <- attr(terms, "factors")
  if (!length(factors)) {
    return(list(variables = list(), products = list()))
  }
  used <- rowSums(factors) > 0
  products <- apply(factors[used, , drop = FALSE], 2, simplify = FALSE, function(coding) {
    lapply(unname(which(coding > 0)), function(at) list(at - 1L, coding[[at]] == 2))
  })
  list(variables = as.list(attr(terms, "variables"))[-1][used], products = unname(products))
}

# A plain factor is coded as Python codes it, against its first level in sorted order. One that a
# formula computes, or that has contrasts of its own, is coded as R says.
factor_coding <- function(x, computed) {
  own <- !is.null(attr(x, "contrasts"))
  if (!is.factor(x) || !(computed || own)) {
    return(list(levels = NULL, contrasts = NULL))
  }
  if (!own) x <- droplevels(x)
  contrasts <- NULL
  if (nlevels(x) > 1 && (own || is.ordered(x))) {
    coded <- stats::contrasts(x)
    suffixes <- if (is.null(colnames(coded))) seq_len(ncol(coded)) else colnames(coded)
    contrasts <- apply(unname(coded), 2, as.list, simplify = FALSE)
    names(contrasts) <- suffixes
  }
  list(levels = as.list(level_labels(levels(x))), contrasts = contrasts)
}

terms_request <- function(terms, model) {
  variables <- lapply(terms$variables, function(expression) {
    name <- variable_name(expression)
    x <- model$table[[name]]
    computed <- model$recipe$variables[[name]]
    c(
      list(
        columns = as.list(flat_names(x, name)),
        inputs = as.list(flat_columns(model$table, computed$inputs)),
        call = if (!is.null(computed)) call_tree(computed$call)
      ),
      factor_coding(x, !is.null(computed))
    )
  })
  structure(list(variables = variables, products = terms$products), class = "proxstat_terms")
}

flat_columns <- function(table, names) {
  unlist(lapply(names, function(name) flat_names(table[[name]], name)))
}

# Each role as Python takes it: column names, or terms.
role_requests <- function(model) {
  requests <- lapply(model$roles, function(role) {
    if (is.list(role) && !is.null(role$products)) {
      terms_request(role, model)
    } else if (is.character(role)) {
      flat_columns(model$table, role)
    } else {
      role
    }
  })
  if (length(requests$outcome) != 1 || length(requests$treatment) != 1) {
    fail("The outcome and the treatment must each be one column.")
  }
  Filter(Negate(is.null), requests)
}

# A call as nested lists, which Python evaluates if it knows every function in it.
call_tree <- function(expression) {
  if (is.name(expression)) {
    return(list(column = as.character(expression)))
  }
  if (is.call(expression)) {
    name <- sub("^(stats|splines)::", "", deparse1(expression[[1]], backtick = FALSE))
    parts <- as.list(expression)[-1]
  } else if (is.list(expression)) {
    name <- "list"
    parts <- expression
  } else {
    values <- if (is.factor(expression)) as.character(expression) else unclass(expression)
    return(list(values = as.list(as.vector(values))))
  }
  named <- if (is.null(names(parts))) logical(length(parts)) else nzchar(names(parts))
  trees <- lapply(parts, call_tree)
  list(`function` = name, arguments = unname(trees[!named]), options = trees[named])
}
