# %% [markdown]
# # A first analysis
#
# Sicker patients get a drug more often and recover less well, and nobody recorded how sick they were.
# You do have two noisy signs of it: `lactate`, which the doctor saw, and C-reactive protein (`crp`),
# which came back after the decision. This tutorial goes from that table to a decision for each new
# patient. The patients are invented, so the answer can be checked at the end.

# %%
import proxstat as ps

patients = ps.datasets.simulate_patients(seed=1)
patients.head()

# %% [markdown]
# ```r
# library(proxstat)
# patients <- simulate_patients(seed = 1)
# ```
#
# ## Name the roles, and fit

# %%
model = ps.ProximalRegime(
    patients,
    outcome="recovery",
    treatment="treatment",
    treated="drug",
    covariates=["age", "egfr", "metformin"],
    treatment_proxies="lactate",
    outcome_proxies="crp",
)
results = model.fit(seed=0)
print(results.summary())

# %% [markdown]
# ```r
# roles <- recovery ~ treatment | age + egfr + metformin | lactate | crp
# fit <- proximal_regime(roles, patients, treated = "drug", seed = 0)
# summary(fit)
# ```
#
# Each row is a regime: a way of deciding whom to treat. Its value is the mean outcome if everybody
# were treated that way. Start with `zw`, the default learned rule. Its `vs none` columns give its gain
# over treating nobody.
#
# The last note shows why proxies were needed. Adjusting for the covariates alone suggests that the
# drug costs nearly 7 points on average. In truth it adds 1, which lies in the proximal interval.

# %%
ax = ps.plots.plot_values(results)

# %% [markdown]
# The values' errors are correlated, so overlapping intervals say little. Compare regimes directly.
#
# `zw` uses one set of proxies for each patient. Choose `joint` if both will be known before each
# decision, and choose before you look at the values. `observed` is current practice, so the second
# comparison is what a change would gain.

# %%
print(results.compare("zw", "treat_none"), results.compare("joint", "observed"), sep="\n\n")

# %% [markdown]
# ```r
# plot(fit)
# compare_regimes(fit, "zw", "treat_none")
# compare_regimes(fit, "joint", "observed")
# ```
#
# ## Decide for new patients
#
# A rule can use only what is known in time, so `zw` would need `crp` to be reported sooner. Regime `z`
# does without it.

# %%
new = ps.datasets.simulate_patients(5, seed=2).drop(columns=["treatment", "recovery"])
new.assign(zw=results.predict(new), effect=results.effects(new), z=results.predict(new, "z"))

# %% [markdown]
# ```r
# new <- simulate_patients(5, seed = 2)
# augment(fit, newdata = new)
# predict(fit, new, regime = "z")
# ```
#
# ## Check it elsewhere, and hand it on
#
# `validate` values the same rule in a second cohort. `results.report("study.html")` would write the
# study as [one page](../reports.md), and `results.to_sql("patients")` gives the rule as
# [a query](../sql.md).

# %%
results.validate(ps.datasets.simulate_patients(seed=3))

# %% [markdown]
# ```r
# validate_rule(fit, simulate_patients(seed = 3))
# ```
#
# ## Check against the truth
#
# Each rule's true gain over treating nobody, in many new patients:

# %%
measured = ["age", "egfr", "metformin", "lactate", "crp"]
plain = ps.baselines.OutcomeRegression(patients, "recovery", "treatment", measured, treated="drug")
many = ps.datasets.simulate_patients(100_000, seed=2)
for name, treats in {
    "knowing each patient's effect": many["true_effect"] > 0,
    "proxstat": results.predict(many) == "drug",
    "ignoring the confounder": plain.fit().predict(many) == "drug",
}.items():
    print(f"{name}: {(many['true_effect'] * treats).mean():.2f}")

# %% [markdown]
# ```r
# many <- simulate_patients(100000, seed = 2)
# mean(many$true_effect * (predict(fit, many) == "drug"))
# ```
