# %% [markdown]
# # A drug safety study
#
# In this invented cohort a drug multiplies everybody's risk of bleeding by 1.5. The frail get it more
# often and bleed more often, and nobody recorded their frailty. Two things reflect it. Home visits
# before the start are the treatment proxy. A fall during follow-up, which the drug does not cause, is
# the control event. People on the drug leave follow-up sooner, so fewer of their falls are seen.

# %%
import numpy as np
import pandas as pd

import proxstat as ps

rng, n = np.random.default_rng(1), 8000
frail, diabetes = rng.binomial(1, 0.3, n), rng.binomial(1, 0.4, n)
age = rng.integers(55, 90, n)
visited = rng.binomial(1, 0.1 + 0.75 * frail)
drug = rng.binomial(1, 0.25 + 0.35 * frail + 0.1 * visited)
risk = 0.015 * (1 + 3 * frail) * (1 + diabetes) * 1.5**drug  # of bleeding within a year
bleed_day = 365 * rng.random(n) / risk
fall_day = 365 * rng.random(n) / (0.12 * (1 + 3 * frail))
last_day = np.minimum(rng.exponential(np.where(drug, 500, 2000)), 365)

cohort = pd.DataFrame({"age": age, "diabetes": diabetes, "visited": visited, "drug": drug})
cohort["days"], cohort["bled"] = np.minimum(bleed_day, last_day), bleed_day <= last_day
cohort["fall_day"], cohort["fell"] = np.minimum(fall_day, last_day), fall_day <= last_day
cohort.groupby("drug")[["days", "bled", "fell"]].mean()

# %% [markdown]
# ## The risks at one year, and their ratio
#
# `control_times` gives the day of each fall, or the end of follow-up where none was seen. One split
# keeps this page quick: for a report, leave `n_repeats` out.

# %%
study = cohort, "days", "drug", ["age", "diabetes"]
one_year = {"event": "bled", "censored": False, "horizon": 365, "estimand": "risk"}
times = {"fell": "fall_day"}
results = ps.ProximalATE(*study, "visited", "fell", **one_year, control_times=times).fit(
    n_repeats=1
)
print(results.summary())

# %% [markdown]
# Without those times, the falls that went unseen make the treated look less frail than they are. Too
# little confounding is removed, and the ratio rises from about 1.5 to 1.9.

# %%
untimed = ps.ProximalATE(*study, "visited", "fell", **one_year).fit(n_repeats=1)
fits = {"with control_times": results, "without": untimed}
pd.DataFrame({name: fit.compare(scale="ratio") for name, fit in fits.items()}).T.round(3)

# %% [markdown]
# ## The curves
#
# The uncorrected curves ignore frailty, and lie further apart. The numbers at risk show how much sooner
# the treated leave.

# %%
ax = ps.plots.plot_survival(results, times=[0, 73, 146, 219, 292, 365])

# %% [markdown]
# ## Subgroups
#
# Diabetes doubles the risk, and so the true difference, but leaves the ratio as it is. The test finds no
# sign that the ratios differ.

# %%
subgroups = results.subgroup_effects("diabetes", scale="ratio")
print(subgroups)
ax = ps.plots.plot_subgroups(subgroups)

# %% [markdown]
# ## The control's own ratio
#
# The drug causes no falls, so their ratio would be 1 if age and diabetes were the only confounders. It
# is nearly 2. The plot's first row is the uncorrected ratio for bleeding, which is about 3.

# %%
checks = ps.NegativeControls(*study, "fell", **one_year, control_times=times).fit(n_repeats=1)
print(checks.summary_frame(scale="ratio"))
ax = ps.plots.plot_controls(checks, scale="ratio")

# %% [markdown]
# The ratio for bleeding over that for falls is a second estimate, which needs no treatment proxy. It
# assumes that frailty multiplies both risks alike. Here it does, but real data cannot show that.

# %%
checks.effect(slope=1, scale="ratio").round(3)

# %% [markdown]
# ## What if the drug does change falls?
#
# Each size is a change that the drug makes in the one-year risk of a fall. If it causes falls, we have
# corrected too much, and the ratio is higher. If it prevents them, the ratio is lower: at 5 fewer
# falls in 100 people, the interval holds 1.

# %%
table = results.sensitivity(treatment_on_w=[-0.1, -0.05, 0, 0.05], scale="ratio")
print(table)
ax = ps.plots.plot_sensitivity(table)

# %% [markdown]
# ## A test-negative sample
#
# A vaccine multiplies the risk of an infection by 0.4, and the frail get it more often. About 1% of
# those who could be sampled test positive, but the study takes 2,000 of them and only 3,000 others.
# `prevalence=` weights the rows back. Without it the vaccine looks weaker than it is. A rough figure
# will do for the ratio, though not for the risks.

# %%
frail = rng.binomial(1, 0.3, 400_000)
people = pd.DataFrame({"vaccinated": rng.binomial(1, 0.3 + 0.4 * frail)})
people["visited"] = rng.binomial(1, 0.1 + 0.75 * frail)
people["fell"] = rng.binomial(1, 0.12 * (1 + 3 * frail))
people["positive"] = rng.binomial(1, 0.008 * (1 + 3 * frail) * 0.4 ** people["vaccinated"])
cases, others = people.query("positive == 1"), people.query("positive == 0")
sample = pd.concat([cases.head(2000), others.head(3000)])

ratios = {}
for prevalence in [None, 0.01, 0.02]:
    model = ps.ProximalATE(
        sample, "positive", "vaccinated", [], "visited", "fell", prevalence=prevalence
    )
    ratios[f"prevalence={prevalence}"] = model.fit(n_repeats=1).compare(scale="ratio")
pd.DataFrame(ratios).T.round(3)
