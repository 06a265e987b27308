# Lint the R package and the scripts outside it. The package must be installed.
options(lintr.linter_file = normalizePath("R/.lintr"))
scripts <- list.files(c("benchmarks", "examples", "tools"), "\\.R$", full.names = TRUE)
found <- c(list(lintr::lint_package("R")), lapply(scripts, lintr::lint))
for (lints in Filter(length, found)) print(lints)
quit(status = as.integer(sum(lengths(found)) > 0))
