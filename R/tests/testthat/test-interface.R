# Patterns for Python's public names, with the R function that stands for each.
counterparts <- c(
  "^ProximalRegime(\\.fit|\\.from_formula)?$" = "proximal_regime",
  "^ProximalATE(\\.fit|\\.from_formula)?$" = "proximal_ate",
  "^ProximalDose(\\.fit|\\.from_formula)?$" = "proximal_dose",
  "^NegativeControls(\\.fit|\\.from_formula)?$" = "negative_controls",
  "^ControlResults\\.tests$" = "control_tests",
  "^ControlResults\\.bounds$" = "control_bounds",
  "^ControlResults\\.effect$" = "control_effect",
  "^ControlResults\\.pooled$" = "control_pooled",
  "^ControlResults\\.agreement$" = "control_agreement",
  "^ControlResults\\.roles$" = "control_roles",
  "^plots\\.plot_(controls|slopes)$" = "plot.negative_controls",
  "^DoseResults\\.curve$" = "dose_curve",
  "^DoseResults\\.compare$" = "compare_doses",
  "^DoseResults\\.shift$" = "shift_doses",
  "^plots\\.plot_dose$" = "plot.proximal_dose",
  "^baselines\\.(CausalForest|InstrumentalRule|Outcome\\w+)(\\.fit)?$" = "baseline_rule",
  "BaselineResults\\.predict$" = "predict.proxstat_baseline",
  "RegimeResults\\.(predict|effects|switch)$" = "predict.proximal_regime",
  "Results\\.(values|params)$" = "coef.proxstat_fit",
  "Results\\.(bse|tvalues|pvalues|treated_share)$" = "tidy.proxstat_fit",
  "Results\\.(seed|disagreement|n_repeats|joint_pvalue)$" = "glance.proxstat_fit",
  "Results\\.scores$" = "row_scores",
  "Results\\.nobs$" = "nobs.proxstat_fit",
  "Results\\.cov_params$" = "vcov.proxstat_fit",
  "Results\\.conf_int$" = "confint.proxstat_fit",
  "Results\\.summary$" = "summary.proxstat_fit",
  "Results\\.compare$" = "compare_regimes",
  "Results\\.coefficients$" = "rule_coefficients",
  "Results\\.evaluate$" = "evaluate_rule",
  "Results\\.validate$" = "validate_rule",
  "Results\\.report$" = "write_report",
  "Results\\.diagnostics$" = "diagnose",
  "Results\\.save$" = "save_proxstat",
  "^load$" = "load_proxstat",
  "^datasets\\.simulate$" = "simulate_scenario",
  "^datasets\\.roles$" = "scenario_roles",
  "^plots\\.plot_(values|concordance|switch|rule|budget|survival)$" = "plot.proxstat_fit",
  "^plots\\.plot_calibration$" = "plot.proxstat_fit",
  "^plots\\.plot_(subgroups|ranking|sensitivity|effect_groups|balance)$" = "plot.proxstat_table",
  "^plots\\.plot_importance$" = "plot.proxstat_importance"
)
renamed <- c(alpha = "level", new = "newdata", results = "x", table = "x", importance = "x")
python_only <- list(names = "^baselines\\.\\w+\\.from_formula$", arguments = "ax")
# R uses one function for several Python ones here, or match.arg(), so its default differs.
other_defaults <- c("regime", "column", "alpha", "first")

# Any other name must be the same in R, in snake case.
counterpart <- function(name) {
  matched <- counterparts[vapply(names(counterparts), grepl, NA, name)]
  same <- tolower(gsub("([a-z])([A-Z])", "\\1_\\2", sub(".*\\.", "", name)))
  if (length(matched)) matched[[1]] else intersect(same, getNamespaceExports("proxstat"))
}

gaps <- function(interface) {
  interface <- interface[!grepl(python_only$names, interface$name), ]
  interface <- interface[!interface$argument %in% python_only$arguments, ]
  # Python's other models inherit these arguments, and have no use for them.
  refused <- interface$argument %in% c("rule_covariates", "doses") &
    grepl("^(ProximalATE|ProximalDose|baselines)", interface$name) |
    interface$argument %in% c("treated", "reference", "maximize") & interface$name == "ProximalDose"
  interface <- interface[!refused, ]
  covered <- function(name, argument, default) {
    found <- counterpart(name)
    if (!length(found) || argument == "") {
      return(length(found) == 1)
    }
    ours <- formals(get(found, asNamespace("proxstat")))
    if (default == "" || argument %in% other_defaults) {
      return(any(c(argument, renamed[argument]) %in% names(ours)))
    }
    argument <- intersect(c(argument, renamed[argument]), names(ours))
    length(argument) == 1 && isTRUE(all.equal(eval(ours[[argument]]), eval(str2lang(default))))
  }
  lacking <- !mapply(covered, interface$name, interface$argument, interface$default)
  paste(interface$name, interface$argument)[lacking]
}

test_that("every public Python function and argument has an R counterpart", {
  need_python()
  lines <- in_python(readLines(test_path("public_interface.py")))
  interface <- utils::read.delim(text = lines, quote = "", colClasses = "character")
  expect_gt(nrow(interface), 200)
  expect_identical(gaps(interface), character())
  invented <- data.frame(
    name = c("brand_new", "load", "load"), argument = c("", "extra", "trusted"),
    default = c("", "", "TRUE")
  )
  expect_length(gaps(invented), 3)
})
