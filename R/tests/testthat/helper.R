# With PROXSTAT_REQUIRE_R set, as it is in CI, a test that would be skipped fails.
need <- function(available, what) {
  if (!available && nzchar(Sys.getenv("PROXSTAT_REQUIRE_R"))) stop("The tests need ", what)
  testthat::skip_if_not(available, paste("needs", what))
}

need_python <- function() need(proxstat_status()$ready, "the Python package proxstat")

people <- function(n = 400) {
  need_python()
  data <- simulate_scenario(8, n, seed = 3)
  data$site <- factor(rep_len(c("west", "east", "north"), n), c("west", "unused", "north", "east"))
  data
}

followed <- function(n = 400) {
  data <- people(n)
  set.seed(5)
  times <- ceiling(10 * cbind(rexp(n, 0.2), rexp(n, 0.4 * exp(0.3 * data$x1)), rexp(n, 0.15)))
  data$kind <- max.col(-times, "last") - 1
  transform(data, time = apply(times, 1, min), died = data$kind == 1)
}

quick <- function(data, covariates = c("x1", "x2", "site"), ...) {
  proximal_regime(
    data, "y", "a", covariates, "z", "w",
    seed = 1, n_folds = 2, n_boot = 200,
    n_repeats = 2, ...
  )
}

# The rules alone, from a formula.
rules <- function(formula, data, ...) {
  proximal_regime(formula, data, seed = 1, inference = NULL, rule = "linear", ...)
}

effect <- function(...) proximal_ate(..., n_folds = 2, n_repeats = 1)

# What Python makes of a fit's state, by an expression in `fit`.
inspect <- function(fit, code) {
  state <- reticulate::import("proxstat._base.fitted", convert = FALSE)$loads
  builtins <- reticulate::import_builtins(convert = FALSE)
  names <- reticulate::dict(fit = state(builtins$bytes(fit$state), TRUE, "The fit"))
  unlist(reticulate::py_to_r(builtins$eval(code, names)))
}

in_new_process <- function(binary, lines, env = character()) {
  script <- tempfile()
  writeLines(lines, script)
  output <- system2(binary, shQuote(script), stdout = TRUE, stderr = TRUE, env = env)
  if (!is.null(attr(output, "status"))) stop(paste(output, collapse = "\n"))
  output
}

in_python <- function(...) {
  in_new_process(proxstat_status()$python, c("import pandas as pd, proxstat as ps", ...))
}

in_r <- function(..., env = character()) {
  in_new_process(file.path(R.home("bin"), "Rscript"), c("library(proxstat)", ...), env)
}

quoted <- function(path) deparse(normalizePath(path, "/", mustWork = FALSE))

expect_same_as_python <- function(fit, data, setup) {
  files <- replicate(3, tempfile())
  save_proxstat(fit, files[1])
  in_python(
    setup,
    sprintf("assert [*ps.load(%s).predict(data)] == [*fit.predict(data)]", quoted(files[1])),
    sprintf("fit.save(%s)", quoted(files[2])),
    "numbers = [fit.values, *fit.conf_int().T.values, fit.predict(data) == treated]",
    sprintf("pd.concat(map(pd.Series, numbers)).to_numpy(float).tofile(%s)", quoted(files[3]))
  )
  theirs <- readBin(files[3], double(), 1e5)
  decisions <- as.character(predict(fit, data))
  numbers <- c(coef(fit), confint(fit))
  testthat::expect_lt(max(abs(numbers - theirs[seq_along(numbers)])), 1e-10)
  testthat::expect_identical(decisions %in% c("drug", "RHC"), theirs[-seq_along(numbers)] == 1)
  testthat::expect_identical(as.character(predict(load_proxstat(files[2]), data)), decisions)
}

clinic <- function(n = 240) {
  data <- people(n)
  set.seed(n)
  transform(data,
    site = as.character(data$site), k = sample(1:3, n, TRUE), p = runif(n) < 0.5,
    q = runif(n) < 0.4, age = round(runif(n, 20, 90)),
    stage = sample(c("stage 1", "stage 4"), n, TRUE)
  )
}

# The covariates as fitted, or as coded for the fitted rows by Python alone, in their own units.
fitted_columns <- function(fit, rows = "fit._training.sample.x") {
  block <- "fit._facts.encoding.blocks['x']"
  values <- inspect(fit, sprintf("(%s * %s.scale + %s.centre).T.tolist()", rows, block, block))
  matrix(values, nobs(fit))
}

expect_drawn <- function(figure) {
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  testthat::expect_s3_class(figure, "ggplot")
}

patients <- function() {
  need_python()
  data <- simulate_doses(900, seed = 2)
  data$ward <- factor(data$ward, c("general", "step-down", "intensive"))
  data
}

# The numbers that a Python expression gives, in those patients' `data` and `roles`.
python_numbers <- function(code) {
  scan(quiet = TRUE, text = in_python(
    "import warnings; warnings.simplefilter('ignore', ps.exceptions.ProxstatWarning)",
    "data, roles = ps.datasets.simulate_doses(900, 2), (['age', 'weight'], 'lactate', 'crp')",
    "data['ward'] = pd.Categorical(data['ward'], ['general', 'step-down', 'intensive'])",
    sprintf("print(*(%s))", code)
  ))
}

# The patients, with these values for their three wards.
with_arms <- function(values) {
  data <- patients()
  data$arm <- values[as.integer(data$ward)]
  data
}

# What proxstat_status() finds in a new R process, whose working folder has an empty `.venv`, and
# for which this Python's environment is r-proxstat.
found_in_project <- function(..., env = character()) {
  need_python()
  testthat::skip_on_os("windows")
  python <- proxstat_status()$python
  folder <- tempfile()
  own <- file.path(folder, "envs", "r-proxstat")
  for (path in c(own, file.path(folder, ".venv"))) {
    system2(python, c("-m", "venv", "--without-pip", shQuote(path)))
  }
  paths <- in_python("import sys", "print(ps.__path__[0] + '/..', *sys.path, sep='\\n')")
  writeLines(paths, file.path(Sys.glob(file.path(own, "lib", "*", "site-packages")), "paths.pth"))
  inherited <- c(
    "RETICULATE_PYTHON", "RETICULATE_PYTHON_ENV", "VIRTUAL_ENV", "PYTHONPATH",
    "PYTHON_SESSION_INITIALIZED"
  )
  result <- file.path(folder, "status.rds")
  in_r(
    sprintf("setwd(%s)", quoted(folder)), sprintf("Sys.unsetenv(%s)", deparse1(inherited)), ...,
    "status <- c(proxstat_status(), variable = Sys.getenv('RETICULATE_PYTHON'))",
    sprintf("saveRDS(status, %s)", quoted(result)),
    env = c(paste0("WORKON_HOME=", shQuote(dirname(own))), env)
  )
  readRDS(result)
}

# People with a fracture during follow-up, whose day is missing where none was seen.
fractures <- function() {
  data <- followed(600)
  day <- ceiling(10 * rexp(nrow(data), 0.4 * exp(as.vector(scale(data$w)))))
  data$fracture <- day <= data$time
  data$day <- ifelse(data$fracture, day, NA)
  data
}

cases <- function() {
  data <- people(800)
  transform(data, case = data$y > stats::quantile(data$y, 0.6), sign = data$w > median(data$w))
}

# People with an event, `case`, and six others that nothing affects.
with_placebos <- function() {
  data <- people(800)
  set.seed(2)
  data[paste0("p", 1:6)] <- runif(6 * 800) < 0.3
  transform(data, case = data$y > stats::quantile(data$y, 0.7))
}

# The last column of a query, which SQLite runs on the data as the table "new people".
in_sqlite <- function(sql, data) {
  files <- replicate(2, tempfile())
  writeLines(sql, files[1])
  flags <- vapply(data, is.logical, NA)
  data[flags] <- lapply(data[flags], as.integer)
  utils::write.csv(data, files[2], row.names = FALSE)
  in_python(
    "import sqlite3, pathlib",
    "database = sqlite3.connect(':memory:')",
    sprintf("pd.read_csv(%s).to_sql('new people', database)", quoted(files[2])),
    sprintf("sql = pathlib.Path(%s).read_text()", quoted(files[1])),
    "print(*(row[-1] for row in database.execute(sql)), sep='\\n')"
  )
}
