session <- new.env(parent = emptyenv())

fail <- function(..., class = character()) {
  stop(errorCondition(paste0(...), class = c(class, "proxstat_error")))
}

caution <- function(..., class = character()) {
  warning(warningCondition(paste0(...), class = c(class, "proxstat_warning")))
}

# By a variable, by activating an environment, or by use_python() and its kin. reticulate has no
# public way to ask about the last without looking for a Python, which may download one.
python_was_chosen <- function() {
  variables <- Sys.getenv(c("RETICULATE_PYTHON", "RETICULATE_PYTHON_ENV", "VIRTUAL_ENV"))
  any(nzchar(variables)) || !is.null(asNamespace("reticulate")$.globals$required_python_version)
}

# The Python that install_proxstat() makes by default, if it is there.
own_python <- function() {
  if (reticulate::virtualenv_exists("r-proxstat")) reticulate::virtualenv_python("r-proxstat")
}

# Starts Python. Only one that the user has chosen wins over the environment of install_proxstat().
import_package <- function() {
  if (!reticulate::py_available() && !is.null(own_python())) {
    reticulate::use_virtualenv("r-proxstat", required = FALSE)
    # That hint ranks below a project's environment. This variable ranks first in every release.
    if (!python_was_chosen()) {
      Sys.setenv(RETICULATE_PYTHON = own_python())
      on.exit(Sys.unsetenv("RETICULATE_PYTHON"))
    }
  }
  found <- reticulate::import("proxstat")$`__version__`
  wanted <- as.character(utils::packageVersion("proxstat"))
  if (found != wanted) stop("it has proxstat ", found, ", and this R package needs ", wanted)
  module <- reticulate::import("proxstat._r")
  reg.finalizer(session, function(session) try(module$stop_workers(), silent = TRUE), onexit = TRUE)
  module
}

loading_advice <- function() {
  running <- if (reticulate::py_available()) reticulate::py_config()$python
  own <- own_python()
  # The binaries of different environments may be links to one file.
  folders <- unique(normalizePath(dirname(as.character(c(running, own))), mustWork = FALSE))
  remedy <- if (length(folders) > 1) {
    paste0(
      "To use the environment of install_proxstat() instead, restart R and run ",
      "Sys.setenv(RETICULATE_PYTHON = ", deparse(own), ") before anything starts Python."
    )
  } else {
    paste(
      "Run install_proxstat() with the path, wheel or git URL of the proxstat source, then",
      "restart R. To choose another Python, set RETICULATE_PYTHON before anything starts one."
    )
  }
  paste0(if (!is.null(running)) paste0("The Python in use is ", running, ". "), remedy)
}

backend <- function() {
  if (is.null(session$module)) {
    session$module <- tryCatch(import_package(), error = function(condition) {
      fail(
        "The Python package proxstat could not be loaded: ",
        sub("\n.*", "", trimws(conditionMessage(condition))), ".\n",
        loading_advice(),
        class = "proxstat_not_installed"
      )
    })
  }
  session$module
}

# Calls a function of the Python package by name, and signals its warnings and error in R.
python <- function(name, arguments) {
  session$failure <- NULL
  names(arguments) <- as.character(names(arguments))
  request <- pack_list(arguments)
  reply <- backend()$call(name, request)
  for (caught in reply$warnings) caution(caught$message, class = caught$class)
  if (!is.null(reply$error) && !is.null(session$failure)) stop(session$failure)
  if (!is.null(reply$error)) fail(reply$error$message, class = reply$error$class)
  from_python(reply$value)
}

# Calls a method of a fit, or reads one of its properties.
member <- function(fit, name, ..., kind = "proximal_regime") {
  check_fit(fit, kind)
  python("member", with_arms_named(list(fit = fit, name = name, ...), fit))
}

check_fit <- function(fit, kind) {
  if (!inherits(fit, kind)) {
    fail("Expected a ", paste(kind, collapse = " or "), " object, not a ", class(fit)[1], ".")
  }
}

fits_of_arms <- c("proximal_regime", "proximal_ate")
fits_of_effects <- c("proximal_ate", "proximal_dose")
proximal_fits <- union(fits_of_arms, fits_of_effects)

# The arguments of the calling function, as a named list. Its dots are spliced in.
own_arguments <- function(except = character()) {
  frame <- parent.frame()
  formal <- setdiff(names(formals(sys.function(sys.parent()))), except)
  named <- lapply(stats::setNames(nm = setdiff(formal, "...")), get, envir = frame)
  if ("..." %in% formal) c(named, eval(quote(list(...)), frame)) else named
}

# Without a seed, one is drawn from R's generator, so that set.seed() makes a result repeatable.
seed_or_draw <- function(seed) if (is.null(seed)) sample.int(.Machine$integer.max, 1) else seed

alpha_of <- function(level) {
  if (!is.numeric(level) || length(level) != 1 || !isTRUE(level > 0 && level < 1)) {
    fail("level must lie between 0 and 1, such as 0.95.")
  }
  round(1 - level, 12)
}

# A method must take dots, but a misspelt argument must not vanish into them.
no_extras <- function(...) {
  if (...length()) fail("Unused arguments: ", toString(names(list(...))), ".")
}
