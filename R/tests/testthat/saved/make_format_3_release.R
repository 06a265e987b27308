# Wrote format_3_release.rds at d09f825. Never run it again: later releases must open those bytes.
library(proxstat)
set.seed(1)
data <- simulate_doses(300, seed = 4)
numbers <- vapply(data, is.double, NA)
data[numbers] <- round(data[numbers], 1)
data$years <- round(runif(300, 0.5, 3), 1)
data$visits <- rpois(300, data$years)
data$high <- data$dose > 15
data$noise <- round(rnorm(300), 2)
few <- function(model, formula, ...) {
  environment(formula) <- globalenv()
  suppressWarnings(model(formula, data, seed = 1, n_folds = 2, n_repeats = 1, ...))
}
regimes <- list(
  arms = few(proximal_regime, recovery ~ ward | age | lactate | crp, reference = "general"),
  doses = few(proximal_regime, recovery ~ dose | age | lactate | crp, doses = c(10, 15, 20))
)
others <- list(
  rates = few(proximal_ate, visits ~ high | age + offset(log(years)) | lactate | crp),
  weak = few(proximal_ate, recovery ~ high | age | noise | crp),
  dose = few(proximal_dose, recovery ~ dose | age + weight | lactate | crp),
  controls = few(negative_controls, recovery ~ high | age | 1 | lactate + crp)
)
exported <- mget(getNamespaceExports("proxstat"), asNamespace("proxstat"), inherits = TRUE)
methods <- getNamespaceInfo("proxstat", "S3methods")[, 3]
suppressWarnings(saveRDS(list(
  data = data, regimes = regimes, others = others,
  decisions = lapply(regimes, predict, data),
  intervals = lapply(c(regimes, others), confint),
  curve = dose_curve(others$dose, c(10, 15)),
  pooled = control_pooled(others$controls),
  roles = control_roles(others$controls),
  interface = lapply(c(exported, mget(methods, asNamespace("proxstat"))), formals)
), "format_3_release.rds", compress = "xz"))
