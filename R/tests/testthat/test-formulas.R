knot <- 0.3
shrink <- function(x) x / (knot + abs(x))
variables <- expression(
  x1, x2, site, p, exp(x1), log(age, 2), I(p + q), I(x1^2 - x2), poly(x2, 2), ns(age, 3),
  bs(x1, df = 4), cut(age, c(0, 40, 65, Inf)), cut(x2, 2), factor(k), ordered(k), shrink(x2),
  I(site %in% c("east", "west")), ifelse(stage == "stage 4", x2, x2^2), pmax(x1, knot), scale(age),
  relevel(factor(stage), "stage 4"), I(x1 > median(x1)), C(factor(k), sum), I(age %/% 10)
)

test_that("for random formulas, the fitted columns are those of model.matrix", {
  data <- clinic()
  bs <- splines::bs
  ns <- splines::ns
  set.seed(11)
  for (trial in 1:25) {
    chosen <- as.list(variables[sample(length(variables), 3)])
    joined <- Reduce(function(a, b) call(sample(c("+", "+", ":", "*", "/"), 1), a, b), chosen)
    expected <- stats::model.matrix(stats::as.formula(call("~", joined)), data)
    decomposed <- qr(expected, tol = 1e-5)
    expected <- unname(expected[, sort(decomposed$pivot[seq_len(decomposed$rank)])[-1]])
    formula <- stats::as.formula(bquote(y ~ a | .(joined) | z | w))
    fit <- suppressWarnings(rules(formula, data))
    clipped <- grepl("OutlierWarning", paste(inspect(fit, "str(fit._facts.caveats)")))
    if (!clipped) expect_equal(fitted_columns(fit), as.matrix(expected), label = deparse1(joined))
    rows <- sample(240, 2)
    alone <- vapply(rows, function(row) predict(fit, data[row, ], type = "effect"), 0)
    expect_equal(alone, predict(fit, type = "effect")[rows], label = deparse1(joined))
  }
})

test_that("Python computes the common functions as R does, in new data too", {
  data <- clinic()
  new <- clinic(200)
  common <- variables[!grepl("shrink|ordered|^C|^cut.x2|^(x1|x2|p|site)$", as.character(variables))]
  joined <- Reduce(function(a, b) call("+", a, b), as.list(common))
  fit <- suppressWarnings(rules(stats::as.formula(bquote(y ~ a | .(joined) | z | w)), data))
  files <- replicate(2, tempfile())
  save_proxstat(fit, files[1])
  utils::write.csv(transform(new, p = 1 * p, q = 1 * q), files[2])
  code <- "__import__('proxstat').load(%s).effects(__import__('pandas').read_csv(%s)).tolist()"
  theirs <- inspect(fit, sprintf(code, quoted(files[1]), quoted(files[2])))
  warned <- capture_warnings(ours <- predict(load_proxstat(files[1]), new, type = "effect"))
  expect_match(warned, "A spline of (age|x1) .* beyond that")
  expect_equal(theirs, ours)
})

test_that("the left side and the treatment are computed", {
  data <- transform(clinic(), died = ifelse(y > 7, "Yes", "No"), dose = (a > 0) * age)
  for (left in expression(y - x1, y^2, I(died == "Yes"), p + q + (y > 7))) {
    fit <- rules(stats::as.formula(bquote(.(left) ~ I(dose > 0) | x1 | z | w)), data)
    expect_equal(inspect(fit, "fit._training.sample.y.tolist()"), as.numeric(eval(left, data)))
  }
  expect_type(predict(fit), "logical")
  expect_error(rules(cbind(y, age) ~ a | x1 | z | w, data), "one column")
})

test_that("terms that cannot be carried to new data are refused", {
  data <- clinic()
  centred <- function(x) x - mean(x)
  for (term in expression(rank(x1), centred(x1), ave(x1, site), I(cumsum(age) > 0))) {
    formula <- stats::as.formula(bquote(y ~ a | .(term) | z | w))
    expect_error(rules(formula, data), "depends on other rows")
  }
  expect_error(rules(y ~ a | x1 + offset(x2) | z | w, data), "offset")
  expect_error(rules(y ~ a | log(x9) | z | w, data), "log\\(x9\\)")
  expect_error(rules(y ~ a | log(z + 9) | z | w, data), "one role")
  expect_error(rules(y ~ a | factor(x1) | z | w, data), "codes to 239 columns")
})

test_that("a user's function is remembered, and a file that holds one needs trust", {
  data <- clinic()
  width <- 2
  squash <- function(x) tanh(x / width)
  fit <- rules(y ~ a | squash(x1) + x2 | z | w, data)
  expected <- predict(fit, type = "effect")
  rm(width, squash)
  expect_equal(predict(unserialize(serialize(fit, NULL)), data, type = "effect"), expected)
  path <- save_proxstat(fit, tempfile())
  expect_error(load_proxstat(path), "squash.*trusted = TRUE")
  expect_equal(predict(load_proxstat(path, trusted = TRUE), data, type = "effect"), expected)
  code <- "fit.predict({'x1': 0, 'x2': 0, 'z': 0, 'w': 0})"
  expect_error(inspect(fit, code), "only R can compute")
})

test_that("a recipe's constants come back as they were", {
  constants <- list(`a "b"` = as.Date("2021-03-01"), k = c(`25%` = 1 / 3, x = NA), f = gl(2, 1))
  recipe <- list(own = list(), variables = list(v = list(call = bquote(c(x[, 1], .(constants))))))
  recipe$variables$v$inputs <- "x"
  again <- read_recipe(recipe_text(recipe), FALSE)
  expect_identical(eval(again$variables$v$call, list(x = diag(1))), c(1, constants))
})

test_that("reading a recipe runs nothing that is not listed", {
  for (text in c("list(own = Sys.time())", "list(quote(sapply(x, f)))", "list(quote((f)(x)))")) {
    expect_error(read_recipe(text, FALSE), "trusted = TRUE")
  }
  text <- "list(own = '', variables = list(v = list(call = quote(c(x, sum)), inputs = 'x')))"
  expect_error(read_recipe(text, FALSE), "the names sum")
})

test_that("missing values meet each term as they would in lm", {
  data <- clinic()
  data$x1[1:30] <- NA
  expect_identical(nobs(rules(y ~ a | poly(x1, 2) | z | w, data, missing = "drop")), 210L)
  expect_identical(nobs(rules(y ~ a | ifelse(is.na(x1), 0, x1) | z | w, data)), 240L)
  fit <- rules(y ~ a | poly(x1, 2) + x2 | z | w, data, missing = "indicate")
  expect_equal(predict(fit, data[1, ], type = "effect"), predict(fit, type = "effect")[1])
  expect_identical(sum(grepl("^missing", names(rule_coefficients(fit)))), 1L)
})

test_that("a formula of a thousand terms is read", {
  names <- paste0("v", 1:1000)
  data <- cbind(clinic(), matrix(0, 240, 1000, dimnames = list(NULL, names)))
  data$v1000 <- data$x1
  formula <- stats::as.formula(paste("y ~ a |", paste(names, collapse = " + "), "| z | w"))
  expect_error(rules(formula, data), "codes to 1,000 columns")
  fit <- suppressWarnings(rules(formula, data[rep(1:240, 7), ]))
  expect_identical(names(rule_coefficients(fit)), c("Intercept", "v1000", "z"))
})
