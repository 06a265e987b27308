# Wrote the format_2 files. Never run it again: later releases must open those bytes.
library(proxstat)
data <- round(simulate_scenario(8, 200, seed = 4), 3)
data$site <- addNA(factor(rep_len(c("west", "east", NA), 200)))
data$wait <- as.difftime(seq_len(200) %% 9, units = "days")
data$a <- haven::labelled(1 * (data$a > 0), c(none = 0, drug = 1))
data$x2[1:40] <- NA
squash <- function(x) tanh(2 * x)
fit <- function(formula) {
  proximal_regime(formula, data, missing = "indicate", seed = 1, n_folds = 2, n_repeats = 1)
}
fits <- list(
  common = fit(y ~ a | ns(x1, 2) + cut(x2, 3) + site + wait | z | w),
  own = fit(y ~ a | squash(x1) + x2 | z | w)
)
save_proxstat(fits$common, "format_2.proxstat")
saveRDS(list(
  data = data,
  fits = fits,
  decisions = lapply(fits, predict, data),
  effects = lapply(fits, predict, data, type = "effect"),
  intervals = lapply(fits, confint)
), "format_2.rds")
