"""Time one fit in a process of its own, with whichever release is on the path.

The one argument is the keywords of ``timed``, as JSON. It prints JSON too.
"""

import json
import sys
import warnings
from functools import partial
from typing import Any

import pandas as pd

import proxstat as ps
from benchmarks.timing import fastest, peak_memory, seconds

_SIZES = [-0.004, -0.002, 0.001, 0.002, 0.004]  # days, for each unit of pafi1


def table(name: str, seed: int) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Of "rhc", that "censored", "wide", or a number of rows of scenario 7, and its roles."""
    if name in ("rhc", "censored"):
        data, roles = ps.datasets.load_rhc(), ps.datasets.rhc_roles(1)
        if name == "rhc":
            return data, roles
        days = data["dthdte"].fillna(data["lstctdte"]) - data["sadmdte"]
        survival = {"outcome": "days", "event": "died", "horizon": 180}
        return data.assign(days=days, died=data["death"] == "Yes"), roles | survival
    rows, noise = (5000, 498) if name == "wide" else (int(name), 0)
    data = ps.datasets.simulate(7, rows, seed, noise_covariates=noise)
    return data, ps.datasets.roles(data)


def _later(results: ps.RegimeResults) -> dict[str, float]:
    calls = {
        "subgroups": partial(results.subgroup_effects, "pafi1"),
        "ranking": results.ranking_curve,
        "sensitivity": partial(results.sensitivity, z_on_outcome={"pafi1": _SIZES}),
    }
    return {name: seconds(call) for name, call in calls.items()}


def timed(name: str, seed: int, later: bool = False, **options: Any) -> dict[str, float]:
    """Seconds, the number of splits, and the process's peak memory in GiB (on Linux).

    With ``later``, the seconds of three later analyses of the heart study too.
    """
    (data, roles), fits = table(name, seed), []

    def fit() -> None:
        fits[:] = [ps.ProximalRegime(data, **roles).fit(seed=seed, progress=False, **options)]

    with warnings.catch_warnings(action="ignore"):
        (elapsed,) = fastest(fit, rounds=3 if data.size < 10**5 else 1)
        found = {"seconds": elapsed, "splits": fits[0].n_repeats, "peak": peak_memory()}
        return found | (_later(fits[0]) if later else {})


if __name__ == "__main__":
    print(json.dumps(timed(**json.loads(sys.argv[1]))))
