# A program written for release 0.2.0, which uses each name that it added. Never update it.
# The program for 0.1.0 uses the rest of this release's public names.
library(proxstat)
grDevices::pdf(NULL)
patients <- simulate_patients(n = 600, seed = 0)
patients$age[1:20] <- NA
patients$wt <- rep(1:2, 300)
roles <- recovery ~ treatment | age + ns(egfr, 2) + metformin | lactate | log(crp)

fit <- proximal_regime(roles, patients,
  treated = "drug", missing = "indicate", seed = 0, n_folds = 2, n_repeats = 1, n_boot = 30,
  rule_covariates = c("egfr", "age"), subset = egfr > 20, weights = wt
)
for (regime in c("joint", "observed")) predict(fit, regime = regime)
augment(fit, data = head(patients), regime = "joint")
compare_regimes(fit, first = "joint", second = "observed", scale = "ratio")
ranking_test(fit, regime = "z", level = 0.9, n_jobs = 1)
plot(print(ranking_curve(fit, shares = c(0.5, 1), regime = "zw", level = 0.9, n_jobs = 1)))
plot(print(importance(fit, regime = "joint")), n_columns = 3)
networks <- neural_bridge(2, 100, 0.01, 0.01, 2, 2, 8, 1, "training", standardize = FALSE)
glance(update(fit, . ~ . - metformin, bridge = networks, n_boot = 10))

average <- proximal_ate(roles, patients,
  treated = "drug", method = "adaptive", target = "treated", n_folds = 2, n_repeats = 1,
  na.action = na.omit
)
for (each in list(fit, average)) {
  print(list(formula(each), dim(model.frame(each)), head(row_scores(each)), coef(summary(each))))
  print(list(summary_frame(each, level = 0.9), diagnose(each)$confounding_gap))
  print(tidy(each, conf.int = TRUE, conf.level = 0.9, exponentiate = FALSE, scale = "ratio"))
  plot(print(subgroup_effects(each, by = "egfr", n_groups = 2, level = 0.9, n_jobs = 1)))
  print(subgroup_test(each, by = "crp", cuts = 60, n_jobs = 1))
  print(effect_projection(each, columns = c("age", "metformin"), level = 0.9, n_jobs = 1))
  plot(sensitivity(each,
    first = NULL, second = "treat_none", z_on_outcome = list(lactate = c(0, 0.1)),
    treatment_on_w = list("log(crp)" = 0.01), z_on_w = list(lactate = 0.01), level = 0.9, n_jobs = 1
  ))
}

set.seed(0)
patients$days <- sample(60, 600, TRUE)
endings <- c("censored", "relapse", "death")
patients$ending <- factor(sample(endings, 600, TRUE), endings)
survival <- proximal_ate(Surv(days, ending) ~ treatment | egfr | lactate | crp, patients,
  treated = "drug", horizon = 30, estimand = "survival", cause = "relapse", n_repeats = 1
)
survival_curves(survival, times = c(10, 20), level = 0.9, n_jobs = 1)
plot(survival, "survival", times = c(10, 20), difference = TRUE)
for (model in list(proximal_regime, baseline_rule)) {
  predict(model(patients, "days", "treatment", "egfr", "lactate", "crp",
    treated = "drug", event = "ending", horizon = 30, estimand = "rmst", cause = "death", seed = 0
  ), head(patients))
}
file <- tempfile()
saveRDS(survival, file)
confint(readRDS(file))
