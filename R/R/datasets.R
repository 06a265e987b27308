#' Simulated data with a known truth
#'
#' @param scenario 1 to 6 are the paper's. In 0 treatment has no effect, in 7 the switch matters,
#'   and in 8 confounding is strong. `"wide"`, `"wavy"`, `"binary"` and `"two_confounders"` differ
#'   in kind.
#' @param n The number of rows.
#' @param seed The same seed gives the same rows as in Python.
#' @param test Whether to draw from the paper's test distribution.
#' @param randomized Whether a fair coin assigns treatment.
#' @param noise_covariates How many irrelevant covariates to add.
#' @param sampling `"simple"`; `"weighted"`, which adds a column `weight`; or `"clustered"`, which
#'   adds a column `cluster`.
#' @param data A simulated data frame.
#' @param rule A function from a data frame to -1 or 1, or to logical values.
#' @param regime `"zw"`, `"z"`, `"w"` or `"x"`.
#' @return `simulate_scenario()` gives a data frame, and `scenario_roles()` its model arguments.
#'   `oracle_rule()` gives the best rule of a class, as a function. `true_value()` gives the mean
#'   outcome under a rule.
#' @examplesIf proxstat_status()$ready
#' data <- simulate_scenario(8, n = 1000, seed = 1)
#' fit <- do.call(proximal_regime, c(list(data), scenario_roles(data)))
#' true_value(8, function(rows) predict(fit, rows), n = 10000)
#' true_value(8, oracle_rule(8), n = 10000)
#' @export
simulate_scenario <- function(scenario = 1, n = 1000, seed = NULL, test = FALSE,
                              randomized = FALSE, noise_covariates = 0, sampling = "simple") {
  seed <- seed_or_draw(seed)
  python("datasets.simulate", own_arguments())
}

#' @rdname simulate_scenario
#' @export
scenario_roles <- function(data) python("datasets.roles", own_arguments())

#' @rdname simulate_scenario
#' @export
oracle_rule <- function(scenario, regime = "zw") {
  arguments <- own_arguments()
  function(newdata) unname(python("oracle", c(list(new = newdata), arguments)))
}

#' @rdname simulate_scenario
#' @export
true_value <- function(scenario, rule, n = 200000, seed = 0, noise_covariates = 0) {
  python("datasets.true_value", own_arguments())
}

#' An invented hospital study
#'
#' Patients with an infection, whose severity nobody recorded. Sicker patients get a drug more
#' often, gain more from it, and do worse with or without it. The numbers are not clinical evidence.
#'
#' @inheritParams simulate_scenario
#' @return A data frame. `age`, `egfr` and `metformin` are covariates, `lactate` is a treatment
#'   proxy and `crp` an outcome proxy. `treatment` is `"drug"` or `"usual care"`, and a larger
#'   `recovery` is better. `true_effect` is what the drug does to each patient's score.
#' @examplesIf proxstat_status()$ready
#' head(simulate_patients(seed = 1))
#' @export
simulate_patients <- function(n = 3000, seed = NULL) {
  seed <- seed_or_draw(seed)
  python("datasets.simulate_patients", own_arguments())
}

#' An invented study of a dose, three wards and a rate
#'
#' Patients got more of a drug, and more intensive care, the sicker they were. Nobody recorded their
#' severity. The numbers are not clinical evidence.
#'
#' @inheritParams simulate_scenario
#' @return A data frame. `age` and `weight` are covariates, `lactate` is a treatment proxy and `crp`
#'   an outcome proxy. `dose` changes `recovery` by `-0.04 * (dose - best_dose)^2`. `ward`
#'   multiplies the rate of `readmissions` over the `years` followed: by 0.7 on the step-down ward,
#'   and in intensive care by 0.5 for those over 70 and by 1.1 for the others.
#' @examplesIf proxstat_status()$ready
#' head(simulate_doses(seed = 1))
#' @export
simulate_doses <- function(n = 3000, seed = NULL) {
  seed <- seed_or_draw(seed)
  python("datasets.simulate_doses", own_arguments())
}

#' An invented vaccine study with negative controls
#'
#' Older people, of whom the frail were less often vaccinated and more often ill. Nobody recorded
#' their frailty. The numbers are not clinical evidence.
#'
#' @inheritParams simulate_scenario
#' @return A data frame. The `vaccine` cuts the days `admitted` in winter: by 1.5 for those with
#'   `asthma`, who are a quarter, and by 0.2 for the others. `age` is a covariate too. The outcome
#'   controls are `summer`, `falls`, `grip`, `gait` and `visits`. The last is flawed, since a
#'   vaccination takes a visit. `screened` is an exposure control.
#' @examplesIf proxstat_status()$ready
#' head(simulate_controls(seed = 1))
#' @export
simulate_controls <- function(n = 8000, seed = NULL) {
  seed <- seed_or_draw(seed)
  python("datasets.simulate_controls", own_arguments())
}

#' The right heart catheterization study
#'
#' The 5,735 intensive-care patients of Connors et al. (1996). Data obtained from
#' <http://hbiostat.org/data> courtesy of the Vanderbilt University Department of Biostatistics.
#'
#' @param path `rhc.csv`, or its folder. By default the folder named by the environment variable
#'   `PROXSTAT_DATA`. Without either, the file is downloaded once and its hash is checked.
#' @param setting The paper's settings 1 to 4, which have 2 to 5 proxies a side.
#' @return `load_rhc()` gives a data frame in which a missing `cat2` is `"None"`, and `wt0` marks a
#'   recorded weight of zero. `rhc_roles()` gives the model arguments.
#' @examplesIf proxstat_status()$ready && nzchar(Sys.getenv("PROXSTAT_DATA"))
#' do.call(proximal_ate, c(list(load_rhc(), method = "2sls"), rhc_roles(4)))
#' @export
load_rhc <- function(path = NULL) {
  # Python copied the environment when it started, and misses a later Sys.setenv().
  if (is.null(path) && nzchar(Sys.getenv("PROXSTAT_DATA"))) path <- Sys.getenv("PROXSTAT_DATA")
  python("datasets.load_rhc", list(path = if (!is.null(path)) path.expand(path)))
}

#' @rdname load_rhc
#' @export
rhc_roles <- function(setting = 1) python("datasets.rhc_roles", own_arguments())
