"""Time one task on the design ``coded``, in a process of its own and under a cap on memory.

The one argument is the keywords of ``timed``, as JSON. It prints JSON too, and runs on whichever
release is on the path.
"""

import json
import resource
import sys
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csc_array, hstack
from threadpoolctl import threadpool_limits

import proxstat as ps
from benchmarks.claims_designs import coded
from benchmarks.timing import fastest, peak_memory


def model(task: str, data: pd.DataFrame) -> Any:
    covariates, nulls = (data.filter(regex=rf"^{side}\d").columns.tolist() for side in "xp")
    if task == "controls":
        return ps.NegativeControls(data, "y", "a", covariates, nulls)
    roles = data, "y", "a", covariates, "z1", "w1"
    if task == "placebos":
        return ps.ProximalATE(*roles, placebos=nulls)
    return ps.ProximalATE(*roles) if task == "effect" else ps.ProximalRegime(*roles, maximize=False)


def _logistic(task: str, data: pd.DataFrame) -> Callable[[], Any]:
    """Return an unpenalised logistic regression of the treatment on the flags, ready to run."""
    flags = (csc_array(own.to_numpy()[:, None]) for _, own in data.filter(regex=r"^x\d").items())
    matrix, treated = hstack([*flags][1:], format="csc", dtype=float), 1.0 * (data["a"] > 0)
    if task == "glum":
        from glum import GeneralizedLinearRegressor

        return partial(GeneralizedLinearRegressor(family="binomial").fit, matrix, treated)
    from sklearn.linear_model import LogisticRegression

    solver = LogisticRegression(C=np.inf, solver=task, max_iter=1000)
    return partial(solver.fit, matrix.tocsr(), treated)


def timed(
    task: str, rows: int, flags: int, seed: int, cap: float, rounds: int = 1, dense: int = 0
) -> dict[str, float]:
    """Seconds, from the table to the results, and the peak memory in GiB.

    ``cap`` limits the address space, in GiB. The first ``dense`` flags become continuous.
    """
    resource.setrlimit(resource.RLIMIT_AS, (int(cap * 2**30),) * 2)
    rng, found = np.random.default_rng(seed), {}
    data = coded(rows, rng, flags)
    for at in range(2, 2 + dense):
        data[f"x{at}"] = rng.normal(data[f"x{at}"])

    def fit() -> None:
        built = model(task, data)
        built.fit(seed=seed, n_jobs=1, progress=False)
        if size := getattr(built._data, "size", None):
            found["estimated"] = size.needed / 2**30

    call = _logistic(task, data) if task in ("glum", "lbfgs", "newton-cholesky") else fit
    with warnings.catch_warnings(action="ignore"), threadpool_limits(1):
        (elapsed,) = fastest(call, rounds=rounds)
    return found | {"seconds": elapsed, "peak": peak_memory()}


if __name__ == "__main__":
    print(json.dumps(timed(**json.loads(sys.argv[1]))))
