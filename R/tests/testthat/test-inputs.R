test_that("NA of every type is missing", {
  data <- people()
  extras <- list(sin(1:400), 1:400 %% 7L, 1:400 %% 2 == 0, rep(c("NA", "b"), 200), gl(4, 100))
  for (extra in extras) {
    data$extra <- extra
    data$extra[c(2, 9)] <- NA
    expect_error(quick(data, "extra"), "missing values \\('extra': 2\\)", class = "ValueError")
    fit <- quick(data, "extra", missing = "drop", inference = NULL)
    expect_identical(nobs(fit), 398L)
    expect_identical(which(is.na(predict(fit, data))), c(2L, 9L))
  }
})

test_that("decisions have the treatment's own type and levels", {
  data <- people()
  plain <- quick(data)
  treats <- predict(plain, data) == 1
  codings <- list(
    c(0, 1), c(0L, 1L), c(FALSE, TRUE), c("none", "drug"), factor(c("10", "2"), c("2", "7", "10")),
    factor(c("low", "high"), c("low", "high"), ordered = TRUE),
    haven::labelled(c(2, 1), c(drug = 1, none = 2))
  )
  for (coding in codings) {
    recoded <- data
    recoded$a <- coding[(data$a > 0) + 1]
    fit <- quick(recoded, treated = if (haven::is.labelled(coding)) "drug" else coding[2])
    expect_equal(coef(fit), coef(plain), tolerance = 1e-10)
    expect_identical(predict(fit, data), coding[treats + 1])
  }
})

test_that("column types do not change the fit", {
  data <- people()
  expected <- coef(quick(data))
  accents <- c(east = "\u00e9st", north = "\u00f1orth", west = "\u00f6est")
  accented <- accents[as.character(data$site)]
  latin <- iconv(unname(accented), "UTF-8", "latin1")
  unmarked <- latin
  Encoding(unmarked) <- "unknown"
  numbered <- factor(match(data$site, c("east", "north", "west")), 4:1)
  for (site in list(as.character(data$site), numbered, latin, unmarked)) {
    changed <- tibble::as_tibble(data)
    changed$site <- site
    changed$x1 <- haven::labelled(data$x1, c(zero = 0))
    changed$x2 <- scale(data$x2)
    changed$notes <- as.list(seq_len(400))
    expect_equal(coef(quick(changed)), expected, tolerance = 1e-10)
  }
  fit <- quick(changed)
  expect_identical(predict(fit, transform(changed, site = unname(accented))), predict(fit, changed))
  changed$z <- haven::labelled_spss(c(-99, data$z[-1]), na_values = -99)
  expect_error(quick(changed), "'z': 1")
  expect_error(quick(changed[-1, ], "notes"), "'notes' holds lists")
})

test_that("dates, one covariate, one row and no rows work", {
  data <- people()
  data$x1 <- as.Date("2020-01-01") + round(100 * data$x1)
  fit <- quick(data, "x1")
  expect_equal(coef(fit), coef(quick(transform(data, x1 = as.numeric(x1)), "x1")))
  expect_identical(predict(fit, data[7, ]), predict(fit, data)[7])
  expect_identical(predict(fit, data[0, ]), integer())
})

test_that("set.seed() makes a fit repeatable", {
  data <- people()
  values <- lapply(c(1, 1, 2), function(seed) {
    set.seed(seed)
    coef(proximal_regime(y ~ a | x1 | z | w, data, n_folds = 2, n_repeats = 1))
  })
  expect_identical(values[[1]], values[[2]])
  expect_false(identical(values[[1]], values[[3]]))
})

test_that("formulas match columns made by hand", {
  data <- transform(people(), x.1 = x1, k = 1:400 %% 3)
  by_hand <- transform(data, b = x1^2 - 1, c = pmax(x2, 0.1), d = x1 > 0 & x2 > 0, k = factor(k))
  expected <- coef(proximal_ate(by_hand, "y", "a", c("b", "c", "d", "k"), "z", "w"))
  formula <- y ~ a | I(x.1^2 - 1) + pmax(x2, 0.1) + I(x1 > 0 & x2 > 0) + factor(k) | z | w
  expect_equal(coef(proximal_ate(formula, data)), expected)
  expect_equal(coef(proximal_ate(formula, data = data)), expected)
  short <- proximal_ate(by_hand,
    formula = y ~ b + c + d + k, treatment = "a", treatment_proxies = "z", outcome_proxies = "w"
  )
  expect_equal(coef(short), expected)
  expect_error(proximal_ate(y ~ a | . | z | w, data), "name the covariates")
  expect_error(proximal_ate(y ~ a | rank(x1) | z | w, data), "depends on other rows")
})

test_that("Python's errors and warnings are plain R conditions", {
  data <- people()
  error <- expect_error(quick(data, "x11"), class = "proxstat_error")
  expect_identical(
    conditionMessage(error), "Column 'x11' (in covariates) is not in the table. Did you mean 'x1'?"
  )
  expect_warning(quick(cbind(data, one = 1), "one"), "^Constant", class = "DroppedColumnWarning")
  fit <- quick(data)
  expect_error(predict(fit, new_data = data), "Unused arguments: new_data")
  expect_error(evaluate_rule(fit, function(rows) stop("my own error")), "^my own error$")
  expect_error(evaluate_rule(fit, function(rows) rows$z > rank(rows$w) / 200), "from that row")
})

test_that("two workers give the same result, and so does a fork made after them", {
  data <- people()
  expected <- confint(quick(data))
  expect_identical(confint(quick(data, n_jobs = 2)), expected)
  skip_on_os("windows")
  job <- parallel::mcparallel(confint(quick(data, n_jobs = 2)))
  forked <- parallel::mccollect(job, wait = FALSE, timeout = 120)
  if (is.null(forked)) tools::pskill(job$pid, tools::SIGKILL)
  expect_identical(forked[[1]], expected)
})
