# %% [markdown]
# # A dose, several arms and a rate
#
# These invented patients got more of a drug, and more intensive care, the sicker they were. Nobody
# recorded how sick that was. `lactate` is a sign of it that the doctor acted on, and `crp` is one
# that came back later.
#
# ## The dose-response curve
#
# The true curve is a parabola with its top at 19. The uncorrected one blames the higher doses for
# the patients who got them.

# %%
import proxstat as ps

patients = ps.datasets.simulate_doses(6000, seed=1)
roles = "recovery ~ dose | age + weight | lactate | crp"
dose = ps.ProximalDose.from_formula(roles, patients).fit()
print(dose.summary())
ax = ps.plots.plot_dose(dose, range(8, 27))

# %% [markdown]
# Two doses can be compared for everybody. A change to current practice asks less of the data: here,
# that nobody gets under 14.

# %%
print(dose.compare(20, 10))
print(dose.shift(lambda given: given.clip(lower=14)))

# %% [markdown]
# ```r
# library(proxstat)
# patients <- simulate_doses(6000, seed = 1)
# roles <- recovery ~ dose | age + weight | lactate | crp
# dose <- proximal_dose(roles, patients)
# plot(dose, 8:26)
# compare_doses(dose, 20, 10)
# shift_doses(dose, function(given) pmax(given, 14))
# ```
#
# ## A dose for each patient
#
# Each patient's best dose rises by 1 with every 4 of weight. The first of `doses` is the reference,
# so the gain is over giving everybody 20.

# %%
rule = ps.ProximalRegime.from_formula(roles, patients, doses=[20, 10, 15, 25]).fit(seed=0)
print(rule.compare("zw"))
patients.groupby(rule.predict())["best_dose"].describe()

# %% [markdown]
# ```r
# rule <- proximal_regime(roles, patients, doses = c(20, 10, 15, 25), seed = 0)
# compare_regimes(rule)
# tapply(patients$best_dose, predict(rule), mean)
# ```
#
# ## Three wards, and a rate
#
# Patients were followed for different times, so the offset turns readmissions into a rate. The
# step-down ward's true rate ratio is 0.7.

# %%
wards = "readmissions ~ ward | age + weight + offset(log(years)) | lactate | crp"
effects = ps.ProximalATE.from_formula(wards, patients, reference="general").fit()
print(effects.summary_frame())
print(effects.compare("step-down", scale="ratio"))

# %% [markdown]
# Intensive care helps only those over 70. A tree finds that, even if a place there costs as much as
# a tenth of a readmission a year.

# %%
model = ps.ProximalRegime.from_formula(wards, patients, reference="general", maximize=False)
tree = model.fit(seed=0, rule="tree", cost={"intensive": 0.1})
print(tree.rule_text())
print(tree.compare("z", "step-down"))

# %% [markdown]
# ```r
# wards <- readmissions ~ ward | age + weight + offset(log(years)) | lactate | crp
# tidy(proximal_ate(wards, patients, reference = "general"), scale = "ratio")
# tree <- proximal_regime(
#   wards, patients, reference = "general", maximize = FALSE, rule = "tree",
#   cost = c(intensive = 0.1), seed = 0
# )
# writeLines(rule_text(tree))
# ```
