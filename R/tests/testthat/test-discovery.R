test_that("r-proxstat wins over a Python that the user did not choose", {
  status <- found_in_project(
    "Sys.setenv(RETICULATE_PYTHON_FALLBACK = '.venv/bin/python')",
    "reticulate::use_virtualenv('./.venv', required = FALSE)",
    env = "RETICULATE_USE_MANAGED_VENV=yes"
  )
  expect_true(status$ready)
  expect_match(status$python, "r-proxstat")
  expect_identical(status$variable, "")
})

test_that("a Python that was chosen is used, and the error says how to choose r-proxstat", {
  choices <- c(
    "reticulate::use_virtualenv('./.venv')",
    "Sys.setenv(RETICULATE_PYTHON = file.path(getwd(), '.venv/bin/python'))"
  )
  for (choice in choices) {
    status <- found_in_project(choice)
    expect_match(status$problem, "in use is \\S*/\\.venv/.*RETICULATE_PYTHON = \\S*/r-proxstat/")
  }
})
