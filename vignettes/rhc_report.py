# %% [markdown]
# # The heart catheterization study: what a referee will ask
#
# Is there hidden confounding? Who benefits? What if a proxy is invalid? This page answers each for
# [the study](rhc_study.py) with a table or a figure. Data obtained from <http://hbiostat.org/data>
# courtesy of the Vanderbilt University Department of Biostatistics. It is skipped unless
# `PROXSTAT_DATA` names the folder that holds `rhc.csv`.

# %%
import os
import sys
import warnings

import proxstat as ps

if not os.environ.get("PROXSTAT_DATA"):
    print("Skipped: set PROXSTAT_DATA to the folder that holds rhc.csv.")
    sys.exit(0)

warnings.simplefilter("ignore", ps.exceptions.ProxstatWarning)  # each summary repeats them
rhc, roles = ps.datasets.load_rhc(), ps.datasets.rhc_roles(setting=1)

# %% [markdown]
# The outcome is days survived, up to 30. One split keeps this page quick: for a report, leave
# `n_repeats` out.

# %%
results = ps.ProximalRegime(rhc, **roles).fit(seed=0, n_repeats=1)
results.compare("treat_all", "treat_none")

# %% [markdown]
# ```r
# library(proxstat)
# fit <- do.call(proximal_regime, c(list(load_rhc(), seed = 0, n_repeats = 1), rhc_roles(1)))
# compare_regimes(fit, "treat_all", "treat_none")
# ```
#
# ## Is there hidden confounding?

# %%
checks = results.diagnostics()
print(checks.confounding_tests, checks.confounding_gap, sep="\n\n")

# %% [markdown]
# ```r
# diagnose(fit)[c("confounding_tests", "confounding_gap")]
# ```
#
# Neither test rejects at the 5% level, though the one of Z and survival comes close. That does not show
# that there is no hidden confounding. The correction moves the estimate by less than its standard error.
#
# ## Who benefits?
#
# Choose the subgroups before you look, and report all that you chose.

# %%
by_disease = results.subgroup_effects("cat1")
ax = ps.plots.plot_subgroups(by_disease)

# %% [markdown]
# A disease with too few catheterized patients gets no number. The projection's slopes are for a year of
# age, and for a point of the APACHE score.

# %%
results.effect_projection(["age", "aps1", "sex"])

# %% [markdown]
# ```r
# plot(subgroup_effects(fit, "cat1"))
# effect_projection(fit, c("age", "aps1", "sex"))
# ```
#
# The ranking asks the same of all columns at once, with no multiple testing.

# %%
ax = ps.plots.plot_ranking(results.ranking_curve())

# %%
ax = ps.plots.plot_importance(results.importance(), 8)

# %% [markdown]
# ```r
# plot(ranking_curve(fit))
# plot(importance(fit))
# ```
#
# The band holds zero at every share, so nobody has been shown to benefit more than others. The importance
# then describes a rule that may be noise, and is no finding.
#
# ## What if a proxy is invalid?

# %%
results.sensitivity("treat_all")

# %% [markdown]
# The weak point is `pafi1`, the ratio of arterial to inspired oxygen. If 100 units of it add a day of life
# by themselves, the interval reaches zero. That is less than the strongest covariate would explain, and
# it is plausible for a measure of oxygenation. So the harm of catheterization is not firmly shown.

# %%
direct = results.sensitivity("treat_all", z_on_outcome={"pafi1": [0, 0.02]})
ax = ps.plots.plot_sensitivity(direct)

# %% [markdown]
# ```r
# sensitivity(fit, "treat_all")
# plot(sensitivity(fit, "treat_all", z_on_outcome = list(pafi1 = c(0, 0.02))))
# ```
#
# Every table is a DataFrame, so `by_disease.to_latex()` or `to_csv()` puts it in the report, and
# `ax.figure.savefig()` saves a figure.
