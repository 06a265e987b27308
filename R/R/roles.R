# The rows of a fit of negative controls, as arguments that give the next model the same ones.

row_arguments <- c("subset", "na.action")

# What control_roles() needs of the rows: their positions in the data, before and after those with
# missing values went. `repeatable` says that `missing`, which Python hands on, decided which went.
row_choice <- function(model, given, kept) {
  action <- if (!is.null(given$na.action)) match.fun(given$na.action)
  list(
    n = model[["n"]], chosen = model$chosen, fitted = model$positions[kept], pad = model$pad,
    repeatable = !is.null(missing_choice(action, given$missing))
  )
}

# A logical subset is refused by a table of another length, where positions would pick other rows.
subset_argument <- function(positions, n) {
  if (anyDuplicated(positions)) positions else if (length(positions) < n) seq_len(n) %in% positions
}

warn_of_lost_rows <- function(fit) {
  lost <- intersect(row_arguments, c(names(fit$call), fit$recipe$row_arguments))
  if (length(lost)) {
    caution(
      "This fit was loaded from a file, or is from an earlier release, so the roles lack its ",
      paste(lost, collapse = " and "), ". Choose the same rows for the next model yourself.",
      class = "ProxstatWarning"
    )
  }
}

with_rows_carried <- function(roles, fit) {
  choice <- fit$row_choice
  if (is.null(choice)) {
    warn_of_lost_rows(fit)
    return(roles)
  }
  # A row that lacked only a control that is not handed on would come back.
  proxies <- names(control_names)
  handed_on <- all(unlist(fit$roles[proxies]) %in% unlist(roles[proxies]))
  by_missing <- choice$repeatable && (handed_on || is.null(fit$na.action))
  roles$subset <- subset_argument(if (by_missing) choice$chosen else choice$fitted, choice$n)
  if (choice$pad) roles$na.action <- stats::na.exclude
  roles
}
