#' Install the Python package
#'
#' Makes a virtual environment and installs proxstat's Python half into it. proxstat is not
#' published on any package index, so it cannot be installed by name. Building from source needs a
#' C compiler.
#'
#' @param source The source folder, a wheel or source archive, or a git URL such as
#'   `"git+file:///path/to/proxstat"`. It must be the same release as this R package.
#' @param extras Any of `"neural"` (torch), `"forest"` (econml), `"cluster"` (dask) and `"sql"`
#'   (sqlglot).
#' @param envname The environment's name or path. The default is found automatically. For another,
#'   call [reticulate::use_virtualenv()] before the first fit.
#' @param python The Python, 3.11 or later, from which to make the environment. It is an error if
#'   the environment exists and was made from another.
#' @return The path of the environment's Python, invisibly.
#' @examples
#' try(install_proxstat("proxstat")) # a bare name is refused
#' \dontrun{
#' install_proxstat("~/src/proxstat", extras = "neural")
#' }
#' @export
install_proxstat <- function(source, extras = character(), envname = "r-proxstat", python = NULL) {
  requirement <- pip_requirement(if (missing(source)) "" else source, extras)
  # R puts the system's library folder first, where a Python of the user's own can pick up the
  # system's libpython and lose its ssl module. The loader still searches that folder last.
  libraries <- Sys.getenv("LD_LIBRARY_PATH")
  if (nzchar(libraries)) {
    on.exit(Sys.setenv(LD_LIBRARY_PATH = libraries))
    folders <- strsplit(libraries, ":", fixed = TRUE)[[1]]
    own <- grep("^/usr/lib(64|/[^/]+-linux-gnu)?$", folders, value = TRUE, invert = TRUE)
    Sys.setenv(LD_LIBRARY_PATH = paste(own, collapse = ":"))
  }
  if (!reticulate::virtualenv_exists(envname)) {
    reticulate::virtualenv_create(envname, python = python, packages = FALSE)
  } else if (!is.null(python)) {
    check_same_python(python, envname)
  }
  binary <- reticulate::virtualenv_python(envname)
  if (system2(binary, c("-m", "pip", "install", "--upgrade", shQuote(requirement))) != 0) {
    fail("pip could not install ", source, ". Its output above gives the reason.")
  }
  message("Installed into ", binary, ". Restart R if Python is already running.")
  invisible(binary)
}

check_same_python <- function(python, envname) {
  binaries <- c(path.expand(python), reticulate::virtualenv_python(envname))
  script <- "import os, sys; print(os.path.realpath(sys.base_prefix), *sys.version_info[:2])"
  bases <- lapply(binaries, function(binary) {
    asked <- function() system2(binary, c("-c", shQuote(script)), stdout = TRUE, stderr = FALSE)
    tryCatch(asked(), condition = function(condition) fail(binary, " is not a working Python."))
  })
  if (!identical(bases[[1]], bases[[2]])) {
    fail(
      "The environment ", envname, " was made from another Python than ", python, ". Give ",
      "another envname, or remove it first with reticulate::virtualenv_remove()."
    )
  }
}

pip_requirement <- function(source, extras) {
  if (!all(extras %in% c("neural", "forest", "cluster", "sql"))) {
    fail("extras must be among \"neural\", \"forest\", \"cluster\" and \"sql\".")
  }
  wanted <- if (length(extras)) paste0("[", paste(extras, collapse = ","), "]") else ""
  source <- sub("^((https?|ssh|file)://.*\\.git(@.*)?)$", "git+\\1", as.character(source)[1])
  archive <- grepl("\\.(whl|tar\\.gz)$", source)
  if (grepl("^git\\+[a-z]+://", source) || (archive && grepl("^https://", source))) {
    # Older pip rejects a URL without a host.
    return(paste0("proxstat", wanted, " @ ", sub("file:///", "file://localhost/", source)))
  }
  if (!file.exists(if (archive) source else file.path(source, "pyproject.toml"))) {
    fail(
      "source must be the proxstat source folder, a wheel, or a git URL, not \"", source, "\". ",
      "proxstat is on no package index, so its bare name could install somebody else's code."
    )
  }
  paste0(normalizePath(source), wanted)
}

#' Which Python was found, and what it lacks
#'
#' Starts Python if it is not yet running. That is the one of [install_proxstat()], unless you have
#' chosen another beforehand: with the environment variable `RETICULATE_PYTHON`, with
#' [reticulate::use_python()] and its kin, or by activating a virtual environment.
#'
#' @return A list: `ready`; the path and version of `python`; any `problem` with loading proxstat;
#'   and the `missing` optional packages.
#' @examples
#' proxstat_status()
#' @export
proxstat_status <- function() {
  problem <- tryCatch(is.null(backend()), error = conditionMessage)
  optional <- c(neural = "torch", forest = "econml", cluster = "distributed")
  status <- list(
    ready = !is.character(problem), python = NA_character_, version = NA_character_,
    problem = if (is.character(problem)) problem, missing = optional
  )
  if (reticulate::py_available()) {
    config <- reticulate::py_config()
    find <- reticulate::import("importlib.util")$find_spec
    status$python <- config$python
    status$version <- as.character(config$version)
    status$missing <- Filter(function(name) is.null(find(name)), optional)
  }
  structure(status, class = "proxstat_status")
}

#' @export
print.proxstat_status <- function(x, ...) {
  found <- if (is.na(x$python)) "none found" else paste0(x$python, " (", x$version, ")")
  extras <- sprintf("%s (extra \"%s\")", x$missing, names(x$missing))
  writeLines(c(
    paste("Python:", found),
    if (x$ready) "proxstat: ready" else x$problem,
    paste("Optional packages missing:", if (length(extras)) toString(extras) else "none")
  ))
  invisible(x)
}
