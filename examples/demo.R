# A whole analysis of simulated data, from R.
library(proxstat)

patients <- simulate_scenario(7, n = 3000, seed = 0)
patients$a <- factor(patients$a, c(-1, 1), c("usual care", "drug"))
formula <- y ~ a | x1 + x2 | z | w
fit <- proximal_regime(formula, patients, treated = "drug", seed = 0)
print(summary(fit))
print(augment(fit, newdata = head(patients)))

dir.create("demo-output", showWarnings = FALSE)
pdf("demo-output/r-plots.pdf", width = 7, height = 4)
for (type in c("values", "concordance", "switch", "budget")) plot(fit, type)
plot(fit, "switch", covariates = c("x1", "x2"))
for (rule in c("tree", "linear")) {
  plot(proximal_regime(formula, patients, treated = "drug", rule = rule, seed = 0), "rule")
}
plot(effect_groups(fit))
plot(balance(fit))
invisible(dev.off())
write_report(fit, "demo-output/r-report.html")
cat("The plots and the report are in demo-output\n")
