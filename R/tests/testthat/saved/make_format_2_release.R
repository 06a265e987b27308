# Wrote format_2_release.rds at 44775fc. Never run it again: later releases must open those bytes.
library(proxstat)
library(survival)
set.seed(1)
data <- round(simulate_scenario(8, 160, seed = 6), 2)
data <- transform(data,
  site = sample(c("east", "west"), 160, TRUE), noise = round(rnorm(160), 2),
  time = as.difftime(ceiling(rexp(160, 0.1)), units = "weeks"),
  status = factor(sample(c("well", "relapse", "death"), 160, TRUE), c("well", "relapse", "death"))
)
few <- function(model, formula, ...) {
  environment(formula) <- globalenv()
  suppressWarnings(model(formula, data, seed = 1, n_folds = 2, n_repeats = 1, ...))
}
regimes <- list(
  tree = few(proximal_regime, y ~ a | x1 + strata(site) | z | w, rule = "tree", budget = 0.5),
  narrowed = few(proximal_regime, y ~ a | x1 + x2 | z | w, rule_covariates = "x2")
)
effects <- list(
  treated = few(proximal_ate, y ~ a | x1 + x2 | z | w, target = "treated"),
  weak = few(proximal_ate, y ~ a | x1 + x2 | noise | w, method = "2sls"),
  censored = few(proximal_ate, Surv(time, status) ~ a | x1 | z | w, horizon = 8, cause = "relapse")
)
baselines <- lapply(c(regression = "regression", owl = "owl"), function(method) {
  baseline_rule(data, "y", "a", c("x1", "site"), "z", "w", method = method, seed = 1)
})
saveRDS(list(
  data = data, regimes = regimes, effects = effects, baselines = baselines,
  decisions = lapply(c(regimes, baselines), predict, data),
  intervals = suppressWarnings(lapply(c(regimes, effects), confint)),
  robust = lapply(effects, weak_proxy_interval),
  subgroups = suppressWarnings(subgroup_effects(regimes$narrowed, "x2", n_groups = 2))
), "format_2_release.rds", compress = "xz")
