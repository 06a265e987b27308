# Wrote format_1.rds, with commit 82fc3f7. Never run it again: later releases must open those bytes.
library(proxstat)
data <- round(simulate_scenario(7, 200, seed = 4), 3)
data$nudge <- xor(data$a > 0, seq_len(200) %% 5 == 0)
data$site <- factor(rep_len(c("west", "east", "north"), 200))
data$a <- factor(data$a, labels = c("none", "drug"))
formula <- y ~ a | x1 + x2 + site | z | w
baseline <- function(method, ...) {
  baseline_rule(data, "y", "a", c("x1", "x2", "site"), ..., method = method, treated = "drug")
}
set.seed(1)
fits <- list(
  regime = proximal_regime(formula, data, treated = "drug", n_folds = 2, n_boot = 20),
  ate = proximal_ate(formula, data, treated = "drug"),
  regression = baseline("regression", "z", "w"),
  owl = baseline("owl", "z", "w"),
  instrumental = baseline("instrumental", instrument = "nudge")
)
saveRDS(list(
  data = data,
  fits = fits,
  decisions = lapply(fits[-2], predict, data),
  intervals = lapply(fits[1:2], confint)
), "format_1.rds")
