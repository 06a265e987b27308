"""Speed, as ratios to baselines timed in the same run with the same number of threads.

``rhc.csv`` must be in the folder that ``PROXSTAT_DATA`` names, or its rows are left out.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import warnings
from argparse import Namespace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import proxstat as ps
from benchmarks import timed_fit
from benchmarks.common import HERE, main, publish, verdict
from benchmarks.kernel_speed import kernels
from benchmarks.release import environment
from benchmarks.timing import COLUMNS, fastest, hardware, row, seconds

_RHC = {"rhc": "RHC, setting 1"} if os.environ.get("PROXSTAT_DATA") else {}


def _decide(data: pd.DataFrame, new: pd.DataFrame, **options: Any) -> pd.Series:
    return (
        ps.ProximalRegime(data, **ps.datasets.roles(data))
        .fit(progress=False, **options)
        .predict(new)
    )


def pipeline(run: Namespace) -> None:
    import torch

    from benchmarks.plain_algorithm import plain_decisions

    torch.set_num_threads(1)
    preset, times = {"preset": "paper", "inference": None}, []
    for scenario in range(1, 1 + min(run.replications or 3, 6)):
        data = ps.datasets.simulate(scenario, 1000, run.seed)
        new = ps.datasets.simulate(scenario, 10_000, run.seed + 1, test=True)
        ours = [partial(_decide, data, new, seed=run.seed, **options) for options in (preset, {})]
        with threadpool_limits(1):
            times.append(
                [*fastest(*ours, rounds=2), seconds(partial(plain_decisions, data, new, run.seed))]
            )
    paper, default, plain = np.mean(times, axis=0)
    rows = [
        row("Paper's preset, no inference", "plain Algorithm 1", paper, plain, 10),
        row("Default fit, with intervals", "plain Algorithm 1", default, plain, 60),
    ]
    note = f"1,000 rows and 10,000 decisions, one thread, mean over scenarios 1 to {len(times)}."
    publish(run, "speed_pipeline", pd.DataFrame(rows, columns=COLUMNS), f"{note} {hardware()}")


def _in_own_process(run: Namespace, name: str, first: bool = False, **options: Any) -> Any:
    """``timed_fit`` on today's code, or on the ``first`` release."""
    settings = environment(run, "0.1.0") if first else os.environ
    command = [sys.executable, *["-P"] * first, "-m", timed_fit.__name__, name, str(run.seed)]
    printed = subprocess.check_output([*command, json.dumps(options)], env=settings)
    return json.loads(printed)


def _at_most(value: float, limit: float) -> str:
    return f"{value:.2f}: {verdict(value <= limit)}"


def release(run: Namespace) -> None:
    rows = []
    for name, title in (_RHC | {"wide": "5,000 rows, 500 covariates"}).items():
        old = _in_own_process(run, name, first=True)["seconds"]
        one, default = (_in_own_process(run, name, n_repeats=count) for count in (1, None))
        ratios = _at_most(one["seconds"] / old, 0.4), _at_most(default["seconds"] / old, 1.5)
        rows.append([title, f"{old:.3g}", *ratios, default["splits"]])
    columns = ["Table", "0.1.0 (s)", "One split (0.4)", "Default (1.5)", "Its splits"]
    publish(run, "speed_release", pd.DataFrame(rows, columns=columns), f"One thread. {hardware()}")


def growth(run: Namespace) -> None:
    rows, before = [], np.nan
    for n in (10**3, 10**4, 10**5, 10**6):
        old, new = (_in_own_process(run, str(n), first) for first in (True, False))
        figures = [new["seconds"] / old["seconds"], new["peak"], new["seconds"] / before]
        limits = [0.6, 3, 12] if n == 10**6 else [None, None, 12 if n > 10**3 else None]
        cells = [
            _at_most(value, limit) if limit else f"{value:.2f}".replace("nan", "")
            for value, limit in zip(figures, limits, strict=True)
        ]
        rows.append([f"{n:,}", f"{new['seconds']:.3g}", new["splits"], *cells])
        before = new["seconds"]
    columns = ["Rows", "Seconds", "Splits", "Over 0.1.0 (0.6)", "Peak GiB (3)", "Step (12)"]
    note = f"The default fit in scenario 7, on one thread. {hardware()}"
    publish(run, "speed_growth", pd.DataFrame(rows, columns=columns), note)


def _forest(data: pd.DataFrame, roles: dict[str, Any]) -> None:
    from econml.dml import CausalForestDML

    names = [*roles["covariates"], *roles["treatment_proxies"], *roles["outcome_proxies"]]
    columns = pd.get_dummies(data[names], drop_first=True).to_numpy(float)
    forest = CausalForestDML(discrete_treatment=True, n_jobs=1, random_state=0)
    forest.fit(data[roles["outcome"]], data[roles["treatment"]].astype(str), X=columns)


def beside(run: Namespace) -> None:
    """The default fit and EconML's causal forest, on the same columns."""
    rows = []
    for name, title in ({"1000": "1,000 rows", "10000": "10,000 rows"} | _RHC).items():
        default, one = (_in_own_process(run, name, n_repeats=count) for count in (None, 1))
        with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
            forest = seconds(partial(_forest, *timed_fit.table(name, run.seed)))
        times = (f"{time:.2g}" for time in (default["seconds"], one["seconds"], forest))
        rows.append([title, default["splits"], *times])
    columns = ["Table", "Splits", "Default (s)", "With n_repeats=1 (s)", "Causal forest (s)"]
    publish(run, "speed_beside", pd.DataFrame(rows, columns=columns), hardware())


def sharing(run: Namespace) -> None:
    """The default fit with two workers, and its budget curve."""
    rows = []
    for name, title in ({"1000": "1,000 rows", "10000": "10,000 rows"} | _RHC).items():
        (data, roles), fits = timed_fit.table(name, run.seed), []

        def fit(model: ps.ProximalRegime, kept: list[Any] = fits, **options: Any) -> None:
            kept.append(model.fit(seed=0, progress=False, **options))

        with warnings.catch_warnings(action="ignore"):
            default = partial(fit, ps.ProximalRegime(data, **roles))
            default(n_jobs=2, n_repeats=1)  # starts the workers
            two, one = (seconds(partial(default, n_jobs=count)) for count in (2, 1))
            curve = seconds(partial(fits[-1].budget_curve, n_jobs=1))
        pd.testing.assert_frame_equal(
            *(each.summary_frame() for each in fits[1:]), check_exact=True
        )
        gain = f"{one / two:.2f}" + f": {verdict(one / two >= 1.6)}" * (name == "rhc")
        rows.append([title, f"{one:.3g}", gain, _at_most(curve / one, 1.5)])
    columns = ["Table", "Fit (s)", "Speed of two workers (1.6)", "Budget curve, in fits (1.5)"]
    publish(run, "speed_sharing", pd.DataFrame(rows, columns=columns), hardware())


def from_r(run: Namespace) -> None:
    if not shutil.which("Rscript"):
        print("Skipped the fit from R: R is not installed.")
        return
    data = ps.datasets.simulate(7, 100_000, run.seed)
    with tempfile.TemporaryDirectory() as library:
        subprocess.run(
            ["R", "CMD", "INSTALL", f"--library={library}", HERE.parent / "R"],
            check=True,
            capture_output=True,
        )
        settings = os.environ | {"R_LIBS": library, "RETICULATE_PYTHON": sys.executable}
        command = ["Rscript", HERE / "fit_from_r.R", str(len(data)), str(run.seed), "3"]
        in_r = min(map(float, subprocess.check_output(command, env=settings).split()))
    in_python = fastest(
        lambda: ps.ProximalRegime(data, **ps.datasets.roles(data)).fit(seed=0, progress=False),
        rounds=3,
    )[0]
    cells = [
        f"{in_r:.2f}",
        f"{in_python:.2f}",
        f"{in_r / in_python:.2f}",
        f"1.2: {verdict(in_r <= 1.2 * in_python)}",
    ]
    table = pd.DataFrame([cells], columns=["From R (s)", "From Python (s)", "Ratio", "Target"])
    publish(run, "speed_r", table, "The default fit on 100,000 rows, start-up aside.")


if __name__ == "__main__":
    parts = kernels, pipeline, release, growth, beside, sharing, from_r
    main(__doc__, {part.__name__: part for part in parts})
