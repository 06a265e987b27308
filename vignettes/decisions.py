# %% [markdown]
# # Costs, budgets and readable rules
#
# ## A cost for each treatment
#
# State the cost in the outcome's units. A rule then treats only where the effect exceeds it, and
# every value is net of it.

# %%
import pandas as pd

import proxstat as ps

data = ps.datasets.simulate(scenario=1, n=5000, seed=0)
model = ps.ProximalRegime(data, **ps.datasets.roles(data))
fits = {cost: model.fit(seed=0, cost=cost, n_repeats=1) for cost in (0, 0.5, 1)}
pd.DataFrame(
    {"cost": cost, "treated": fit.treated_share["zw"], "net value": fit.values["zw"]}
    for cost, fit in fits.items()
)

# %% [markdown]
# ## A budget
#
# With `budget=0.2`, the fifth of the sample with the most to gain is treated. New patients face the
# same threshold, so their share may differ a little. The curve flattens once everybody who gains is
# treated.

# %%
print(model.fit(seed=0, budget=0.2, inference=None).treated_share["zw"])
ax = ps.plots.plot_budget(fits[0])

# %% [markdown]
# ## Rules that people can read

# %%
tree = model.fit(seed=0, rule="tree", inference=None)
print(tree.rule_text("zw"))
ax = ps.plots.plot_rule(tree, "z")

# %% [markdown]
# A linear rule treats where its intercept plus the sum of coefficient times column is positive. The
# true effect here is about `0.6 + 3 x1 - 5 x2`. The intercept carries the correction for
# confounding, and is the least certain part.

# %%
linear = model.fit(seed=0, rule="linear", inference=None)
print(linear.coefficients("z"))
ax = ps.plots.plot_rule(linear, "z")

# %% [markdown]
# ## Value a guideline
#
# A guideline is a function from a table to decisions. Fix it before you look at the outcomes.

# %%
print(fits[0].evaluate(lambda rows: rows["x2"] < 0.25, against="zw"))

# %% [markdown]
# It may use both sets of proxies, or amend current practice by reading the treatment that was given.

# %%
print(fits[0].evaluate(lambda rows: rows["z"] + rows["w"] > 1, against="treat_none"))
print(fits[0].evaluate(lambda rows: (rows["a"] == 1) & (rows["x2"] < 0.5), against="observed"))
