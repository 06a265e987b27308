test_that("R and Python agree on simulated data with factors, and open each other's files", {
  data <- people()
  data$a <- factor(data$a, c(-1, 1), c("none", "drug"))
  fit <- proximal_regime(y ~ a | x1 + poly(x2, 2) + site | z | w, data, treated = "drug", seed = 1)
  expect_same_as_python(fit, data, c(
    "data, treated = ps.datasets.simulate(8, 400, 3), 'drug'",
    "data['site'] = (['west', 'east', 'north'] * 134)[:400]",
    "data['a'] = data['a'].map({-1: 'none', 1: 'drug'})",
    "formula = 'y ~ a | x1 + poly(x2, 2) + site | z | w'",
    "fit = ps.ProximalRegime.from_formula(formula, data, treated=treated).fit(seed=1)"
  ))
})

test_that("R and Python agree on RHC read by read.csv", {
  need_python()
  folder <- Sys.getenv("PROXSTAT_DATA")
  skip_if_not(nzchar(folder), "needs PROXSTAT_DATA set to the folder that holds rhc.csv")
  data <- read.csv(file.path(folder, "rhc.csv"), stringsAsFactors = TRUE)
  data$cat2 <- ifelse(is.na(data$cat2), "None", as.character(data$cat2))
  data$wt0 <- data$wtkilo1 == 0
  settings <- list(data, seed = 1, n_folds = 2, n_repeats = 1)
  fit <- do.call(proximal_regime, c(settings, rhc_roles(1)))
  expect_output(print(fit), "clearly related in 1\\s+of 2")
  expect_same_as_python(fit, data, c(
    "data, treated = ps.datasets.load_rhc(), 'RHC'",
    "model = ps.ProximalRegime(data, **ps.datasets.rhc_roles(1))",
    "fit = model.fit(seed=1, n_folds=2, n_repeats=1)"
  ))
  expect_equal(load_rhc()$age, data$age)
})

test_that("the neural preset runs", {
  data <- people()
  need(!"torch" %in% proxstat_status()$missing, "torch")
  fit <- quick(data, c("x1", "x2"), preset = "paper", inference = NULL)
  expect_gt(mean(predict(fit, data) == oracle_rule(8)(data)), 0.6)
})

test_that("a fit survives saveRDS and a new R process", {
  data <- people()
  fit <- quick(data)
  file <- tempfile()
  saveRDS(list(fit = fit, data = data), file)
  output <- in_r(
    sprintf("saved <- readRDS(%s)", quoted(file)),
    "stopifnot(length(capture.output(saved$fit)) > 9, !reticulate::py_available())",
    "cat(predict(saved$fit, saved$data), '\\n')"
  )
  expect_identical(scan(text = utils::tail(output, 1), what = 0L, quiet = TRUE), predict(fit, data))
})

test_that("objects that the first release saved give what they gave", {
  need_python()
  saved <- readRDS(test_path("saved", "format_1.rds"))
  expect_identical(lapply(saved$fits[-2], predict, saved$data), saved$decisions)
  expect_equal(lapply(saved$fits[1:2], confint), saved$intervals)
  expect_identical(nrow(diagnose(saved$fits$regime)$bridge_tests), 2L)
  expect_error(row_scores(saved$fits$regime), "kept no scores")
  again <- load_proxstat(save_proxstat(saved$fits$regime, tempfile()))
  expect_equal(coef(again), coef(saved$fits$regime))
})

test_that("objects and files in format 2 give what they gave", {
  need_python()
  saved <- readRDS(test_path("saved", "format_2.rds"))
  for (common in list(saved$fits$common, load_proxstat(test_path("saved", "format_2.proxstat")))) {
    saved$fits$common <- common
    expect_identical(lapply(saved$fits, predict, saved$data), saved$decisions)
    expect_equal(lapply(saved$fits, predict, saved$data, type = "effect"), saved$effects)
    expect_equal(lapply(saved$fits, confint), saved$intervals)
  }
})

test_that("without the Python package, library() works and the first call says what to do", {
  need_python()
  empty <- tempfile()
  system2(proxstat_status()$python, c("-m", "venv", "--without-pip", shQuote(empty)))
  output <- in_r(
    "stopifnot(!reticulate::py_available())",
    "tryCatch(simulate_scenario(), proxstat_not_installed = function(e) message(e$message))",
    "stopifnot(!proxstat_status()$ready, 'torch' %in% proxstat_status()$missing)",
    env = c(
      paste0("RETICULATE_PYTHON=", reticulate::virtualenv_python(empty)), "PYTHONPATH=",
      paste0("WORKON_HOME=", tempfile())
    )
  )
  expect_match(output, "Run install_proxstat\\(\\) with the path", all = FALSE)
})

test_that("installing never goes by the bare name", {
  for (name in c("proxstat", "proxstat==0.1.0", "missing.whl")) {
    expect_error(install_proxstat(name), "no package index")
  }
  expect_error(install_proxstat(), "no package index")
  expect_identical(
    pip_requirement("file:///src/proxstat.git", "neural"),
    "proxstat[neural] @ git+file://localhost/src/proxstat.git"
  )
  wheel <- tempfile(fileext = ".whl")
  file.create(wheel)
  expect_identical(pip_requirement(wheel, character()), normalizePath(wheel))
})

test_that("an environment that exists is not passed off as one of another Python", {
  need_python()
  skip_on_os("windows")
  existing <- tempfile()
  system2(proxstat_status()$python, c("-m", "venv", "--without-pip", shQuote(existing)))
  other <- tempfile()
  writeLines(c("#!/bin/sh", "echo /another/python 3 99"), other)
  Sys.chmod(other, "755")
  wheel <- tempfile(fileext = ".whl")
  file.create(wheel)
  expect_error(install_proxstat(wheel, envname = existing, python = other), "another Python")
  expect_null(check_same_python(proxstat_status()$python, existing))
})

test_that("the raw RHC file keeps every patient with every baseline covariate", {
  need_python()
  folder <- Sys.getenv("PROXSTAT_DATA")
  skip_if_not(nzchar(folder), "needs PROXSTAT_DATA set to the folder that holds rhc.csv")
  data <- read.csv(file.path(folder, "rhc.csv"))
  others <- c(
    "X", "ptid", "sadmdte", "dschdte", "dthdte", "lstctdte", "death", "t3d30", "dth30", "swang1",
    "pafi1", "paco21", "ph1", "hema1"
  )
  formula <- paste(
    "I(dth30 == 'Yes') ~ swang1 |", paste(setdiff(names(data), others), collapse = " + "),
    "| pafi1 + paco21 | ph1 + hema1"
  )
  fit <- proximal_regime(as.formula(formula), data,
    treated = "RHC", maximize = FALSE, missing = "indicate", inference = NULL, seed = 1
  )
  expect_identical(c(nobs(fit), sum(!is.na(predict(fit, data)))), c(5735L, 5735L))
})
