# %% [markdown]
# # When the switch helps
#
# The paper's rules use Z or W for each person, never both, and its idea is to let the covariates
# choose. That pays when two things hold: the effect of treatment depends on the hidden confounder,
# and which proxy shows it better depends on the covariates. If both sets will be measured for
# everybody, the regime `joint` needs no switch.
#
# In scenario 7, `z` is sharp and `w` noisy when `x1` is under 0.25, and the reverse holds above it.

# %%
from functools import partial

import pandas as pd

import proxstat as ps

data = ps.datasets.simulate(scenario=7, n=10_000, seed=0)
results = ps.ProximalRegime(data, **ps.datasets.roles(data)).fit(seed=0)
ax = ps.plots.plot_switch(results, "x1")

# %% [markdown]
# The switch matters only for people on whom the two rules disagree.

# %%
print(f"The rules disagree on {results.disagreement:.0%} of the rows.")
ax = ps.plots.plot_concordance(results)

# %% [markdown]
# `switch_gain` compares the combined rule with the better single one. Such gains are small beside
# their noise, so it takes a large sample to show one.

# %%
print(results.switch_gain())
pd.DataFrame(
    {
        "estimated": results.values[regime],
        "true": ps.datasets.true_value(7, partial(results.predict, regime=regime)),
        "regime": regime,
    }
    for regime in ("z", "w", "zw")
).set_index("regime")

# %% [markdown]
# ## When it does not
#
# In scenario 8, as in the paper's six, the two proxies are equally informative everywhere. The
# default then usually follows one rule for everybody, and that rule needs only one set of proxies.

# %%
data = ps.datasets.simulate(scenario=8, n=3000, seed=0)
print(ps.ProximalRegime(data, **ps.datasets.roles(data)).fit(seed=0).switch().value_counts())
