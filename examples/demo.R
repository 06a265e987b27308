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
invisible(dev.off())
cat("Plots are in demo-output/r-plots.pdf\n")
