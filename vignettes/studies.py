# %% [markdown]
# # Simulation studies, on a laptop or a cluster
#
# `run_study` draws many samples, fits each method, and scores it against the truth. Regret is the
# value that a rule gives away to the best combined rule. Raise `replications` to 200 for real use.

# %%
import logging
import tempfile

import joblib
from distributed import Client, SubprocessCluster

import proxstat as ps

settings = {"scenarios": [3, 7, 8], "n": 1000, "methods": ["zw", "joint", "regression"]}
settings |= {"replications": 8, "seed": 1, "progress": False}
study = ps.run_study(**settings)
study.pivot_table("regret", "scenario", "method", sort=False)

# %%
axes = ps.plots.plot_study(study, "regret")

# %% [markdown]
# ```r
# library(proxstat)
# methods <- c("zw", "joint", "regression")
# study <- run_study(c(3, 7, 8), n = 1000, replications = 8, seed = 1, methods = methods)
# plot_study(study, "regret")
# ```
#
# Regret can be negative, because `joint` and plain regression use Z and W together, and the best
# combined rule may not. Regression ignores confounding, which costs it most in scenario 8.
#
# ## Resume after an interruption
#
# With `checkpoint=`, each finished replication is written to a folder. The same call later computes
# only what is missing.

# %%
with tempfile.TemporaryDirectory() as folder:
    ps.run_study(**settings | {"replications": 3}, checkpoint=folder)
    print(ps.run_study(**settings, checkpoint=folder).equals(study))

# %% [markdown]
# ## Use a dask cluster
#
# This is for Python only. Install the `cluster` extra, and proxstat itself, on every worker.
# Give each worker one thread. For a real cluster, pass its scheduler's address to `Client`. The numbers
# are the same as on one machine, and `fit(inference="refit")` spreads in the same way.

# %%
local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": logging.ERROR}
with (
    SubprocessCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
    Client(cluster),
    joblib.parallel_config(backend="dask"),
):
    print(ps.run_study(**settings).equals(study))
