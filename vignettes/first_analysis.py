# %% [markdown]
# # A first analysis
#
# Sicker patients get a drug more often, and nobody recorded how sick they were. You do have two
# noisy signs of sickness, `z` and `w`. This tutorial goes from that table to a decision for each new
# patient. The data are simulated, so the answer can be checked at the end.

# %%
import proxstat as ps

data = ps.datasets.simulate(scenario=8, n=3000, seed=1)
data["a"] = data["a"].map({1: "drug", -1: "usual care"})
data.head()

# %% [markdown]
# ## Name the roles, and fit

# %%
model = ps.ProximalRegime(
    data,
    outcome="y",
    treatment="a",
    treated="drug",
    covariates=["x1", "x2"],
    treatment_proxies="z",
    outcome_proxies="w",
)
results = model.fit(seed=0)
print(results.summary())

# %% [markdown]
# Each row is a regime: a way of deciding whom to treat. Its value is the mean outcome if everybody
# were treated that way. Start with `zw` and its `vs none` columns.
#
# The last note shows why proxies were needed. Adjusting for every measured column suggests that the
# drug helps by about 2 on average. Its true average effect is 0.

# %%
ax = ps.plots.plot_values(results)

# %% [markdown]
# The values' errors are correlated, so overlapping intervals say little. Compare regimes directly.

# %%
print(results.compare("zw", "treat_none"))

# %% [markdown]
# `zw` uses one set of proxies for each patient. Choose `joint` if both will be measured before each
# decision. It does better when sickness changes the drug's effect, and as well when, as here, it does
# not. Choose before you look at the values. `observed` is current practice, so this is what a change
# would gain:

# %%
print(results.compare("joint", "observed"))

# %% [markdown]
# ## Decide for new patients

# %%
new = ps.datasets.simulate(scenario=8, n=5, seed=2).drop(columns=["y", "a"])
new.assign(decision=results.predict(new), effect=results.effects(new))

# %% [markdown]
# ## Check against the truth

# %%
plain = ps.baselines.OutcomeRegression(data, "y", "a", ["x1", "x2", "z", "w"], treated="drug").fit()
for name, rule in {
    "best possible": ps.datasets.oracle_rule(8),
    "proxstat": lambda rows: results.predict(rows) == "drug",
    "ignoring the confounder": lambda rows: plain.predict(rows) == "drug",
}.items():
    print(f"{name}: {ps.datasets.true_value(8, rule):.2f}")
