# A program written for release 0.3.0, which uses each name that it added. Never update it.
# The programs for 0.1.0 and 0.2.0 use the rest of this release's public names.
library(proxstat)
grDevices::pdf(NULL)
patients <- simulate_doses(n = 700, seed = 0)
few <- function(model, ...) suppressWarnings(model(..., seed = 0, n_folds = 2, n_repeats = 1))

by_ward <- recovery ~ ward | age + weight | lactate | crp
arms <- few(proximal_ate, by_ward, patients, reference = "general")
print(list(coef(arms)[["ate[intensive]"]], joint_test(arms), diagnose(arms)$strength_by_arm))
print(weak_proxy_interval(arms, level = 0.9, arm = "intensive"))
rule <- few(proximal_regime, by_ward, patients,
  reference = "general", cost = c(intensive = 0.3), n_boot = 30
)
print(list(arm_shares(rule), compare_regimes(rule, "zw", "intensive"), glance(rule)))

by_dose <- recovery ~ dose | age + weight | lactate | crp
dose <- few(proximal_dose, by_dose, patients, method = "adaptive", inference = "sandwich")
print(list(coef(dose), confint(dose), tidy(dose), glance(dose), summary(dose), diagnose(dose)))
print(dose_curve(dose, doses = c(10, 15), level = 0.9))
print(compare_doses(dose, first = 15, second = 10, level = 0.9, scale = "difference"))
print(shift_doses(dose, change = \(given) pmin(given, 20), level = 0.9, n_jobs = 1))
plot(dose, doses = c(10, 15), level = 0.9)
predict(few(proximal_regime, by_dose, patients, doses = c(10, 15), n_boot = 30), head(patients))

set.seed(0)
patients$years <- runif(700, 0.5, 3)
patients$visits <- rpois(700, patients$years)
patients$high <- patients$dose > 15
patients$ending <- sample(c("left", "relapse"), 700, TRUE)
rates <- few(proximal_ate, visits ~ high | age + offset(log(years)) | lactate | crp, patients)
print(tidy(rates, scale = "ratio"))
few(proximal_ate, patients, "visits", "high", "age", "lactate", "crp", person_time = "years")
few(proximal_ate, patients, "years", "high", "age", "lactate", "crp",
  event = "ending", horizon = 2, censored = "left"
)

people <- simulate_controls(n = 1500, seed = 0)
controls <- few(negative_controls, people, "admitted", "vaccine", "age",
  outcome_controls = c("falls", "grip", "gait"), exposure_controls = "screened", dose = FALSE,
  target = "all"
)
print(list(control_tests(controls, level = 0.9), tidy(controls), glance(controls)$joint.p.value))
print(control_bounds(controls, control = "grip", level = 0.9, arm = NULL))
print(control_effect(controls, slope = 1, reliability = NULL, control = "falls", level = 0.9))
print(list(control_pooled(controls, level = 0.9), control_agreement(controls), set_aside(controls)))
do.call(proximal_ate, c(list(people, n_repeats = 1), control_roles(controls)))
plot(controls, type = "tests", level = 0.9)
plot(controls, type = "slopes", control = "grip", arm = NULL)
file <- tempfile()
for (fit in list(arms, rule, dose, controls)) {
  saveRDS(fit, file)
  print(confint(readRDS(file)))
  print(coef(load_proxstat(save_proxstat(fit, file))))
}
