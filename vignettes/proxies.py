# %% [markdown]
# # What proxies are, and how to choose and check them
#
# A proxy is a measured sign of the hidden confounder. The method needs two sets, and they differ in
# what they must *not* do.
#
# | Set | May | Must not | Example |
# |---|---|---|---|
# | Treatment proxies Z | affect the treatment | affect the outcome or W directly | a test that the doctor acts on |
# | Outcome proxies W | affect the outcome | affect the treatment, or respond to it | a result that came back after the decision, from blood drawn before it |
#
# The two sets must be related only through the confounder and the covariates. Two readings from one
# faulty machine will not do. Choose from subject knowledge first: the data cannot confirm any of it.
#
# ## Rank the candidates
#
# Among columns that could each serve on either side, the paper takes those most associated with
# treatment as Z, and those most associated with the outcome as W. Here `junk` is pure noise.

# %%
import warnings

import numpy as np

import proxstat as ps

data = ps.datasets.simulate(scenario=1, n=4000, seed=3)
data["junk"] = np.random.default_rng(0).normal(size=len(data))
ps.rank_proxies(data, "y", "a", ["junk", "w", "z"], covariates=["x1", "x2"])

# %% [markdown]
# Every candidate gets a role, however useless it is. The ranking measures strength, not validity.
#
# ## Check the fit

# %%
results = ps.ProximalRegime(data, "y", "a", ["x1", "x2"], "z", "w").fit(seed=0)
print(results.diagnostics())

# %% [markdown]
# ## When proxies are weak
#
# With `junk` as the treatment proxy, nothing links the two sets. The fit warns, and the interval
# that stays valid under weak proxies rules nothing out.

# %%
with warnings.catch_warnings(record=True) as caught:
    weak = ps.ProximalATE(data, "y", "a", ["x1", "x2"], "junk", "w").fit("2sls")
print(caught[0].message)
print(weak.weak_proxy_interval())

# %% [markdown]
# ## How much does the allocation matter?
#
# In this design `w` affects the outcome directly, so it is not a valid treatment proxy.

# %%
allocations = {"valid": ("z", "w"), "swapped": ("w", "z")}
table = ps.compare_allocations(data, "y", "a", allocations, ["x1", "x2"], seed=0)
table[["proxy_F", "ate", "ate_lower", "ate_upper", "treated_share", "agreement"]]

# %% [markdown]
# The true average effect is 0.11. Both allocations have the same strength, and nothing in the table
# says which is valid. If several are plausible, report them all.
