"""Speed, as ratios to baselines timed in the same run with the same number of threads.

``rhc.csv`` must be in the folder that ``PROXSTAT_DATA`` names, or its rows are left out.
"""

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
from benchmarks.common import HERE, main, publish, show, trials, verdict
from benchmarks.kernel_speed import kernels
from benchmarks.release import in_own_process
from benchmarks.timing import COLUMNS, at_most, fastest, hardware, row, seconds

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
    show("speed_pipeline", pd.DataFrame(rows, columns=COLUMNS), f"{note} {hardware()}")


def _in_own_process(run: Namespace, name: str, released: bool = False, **options: Any) -> Any:
    """``timed_fit`` on today's code, or on the last release's."""
    return in_own_process(run, timed_fit, released, name=name, **options)


def _both(run: Namespace, name: str, **options: Any) -> pd.DataFrame:
    sides = {"new": False, "old": True}
    return pd.DataFrame({k: _in_own_process(run, name, v, **options) for k, v in sides.items()})


def release(run: Namespace) -> None:
    tasks = {}
    if _RHC:
        fits = [_both(run, "rhc", seed=run.seed + at, later=not at) for at in range(5)]
        tasks = {
            "RHC, mean of five seeds": (sum(fit.loc["seconds"] for fit in fits) / 5, 0.25),
            "RHC, one split": (_both(run, "rhc", n_repeats=1).loc["seconds"], 0.6),
            "RHC, censored": (_both(run, "censored").loc["seconds"], 0.3),
            "RHC, subgroups by a proxy": (fits[0].loc["subgroups"], 0.3),
            "RHC, ranking curve": (fits[0].loc["ranking"], 0.3),
            "RHC, sensitivity at five sizes": (fits[0].loc["sensitivity"], 0.15),
        }
    tasks["5,000 rows, 500 covariates"] = _both(run, "wide").loc["seconds"], 0.35
    rows = [
        [task, f"{new:.3g}", f"{old:.3g}", f"{new / old:.3f}", at_most(new / old, limit)]
        for task, ((new, old), limit) in tasks.items()
    ]
    columns = ["Task", "Seconds", "Last release (s)", "Ratio", "Target"]
    show("speed_release", pd.DataFrame(rows, columns=columns), f"One thread. {hardware()}")


def growth(run: Namespace) -> None:
    fits = pd.DataFrame({n: _in_own_process(run, str(n)) for n in 10 ** np.arange(3, 7)}).T
    steps = fits["seconds"] / fits["seconds"].shift()
    table = {
        "Rows": fits.index.map("{:,}".format),
        "Seconds": fits["seconds"].map("{:.3g}".format),
        "Splits": fits["splits"].astype(int),
        "Peak GiB": fits["peak"].round(2),
        "Target for memory": [at_most(peak, 2) for peak in fits["peak"]],
        "Target for the step": ["", *(f"{step:.1f}, {at_most(step, 11)}" for step in steps[1:])],
    }
    note = f"The default fit in scenario 7, on one thread. {hardware()}"
    show("speed_growth", pd.DataFrame(table), note)
    ratio = fits["seconds"].iloc[-1] / _in_own_process(run, str(10**6), released=True)["seconds"]
    print(f"A million rows, over the last release: {ratio:.2f}. Target {at_most(ratio, 0.6)}")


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
        ratio = forest / default["seconds"]
        target = f"{ratio:.1f}, 3: {verdict(ratio >= 3)}" * (name == "rhc")
        rows.append([title, int(default["splits"]), *times, target])
    columns = ["Table", "Splits", "Default (s)", "With n_repeats=1 (s)", "Causal forest (s)"]
    columns += ["Target"]
    publish(run, "speed_beside", pd.DataFrame(rows, columns=columns), hardware())


def sharing(run: Namespace) -> None:
    """The default fit with two workers."""
    rows = []
    for name, title in ({"1000": "1,000 rows", "10000": "10,000 rows"} | _RHC).items():
        (data, roles), frames = timed_fit.table(name, run.seed), []

        def fit(model: ps.ProximalRegime, n_jobs: int, kept: list[Any] = frames) -> None:
            kept.append(model.fit(seed=run.seed, progress=False, n_jobs=n_jobs).summary_frame())

        with warnings.catch_warnings(action="ignore"):
            model = ps.ProximalRegime(data, **roles)
            two, one = fastest(partial(fit, model, 2), partial(fit, model, 1), rounds=4)
        pd.testing.assert_frame_equal(*frames[:2], check_exact=True)
        target = f"1.6: {verdict(one / two >= 1.6)}" * (name == "rhc")
        rows.append([title, f"{one:.3g}", f"{two:.3g}", f"{one / two:.2f}", target])
    columns = ["Table", "One worker (s)", "Two workers (s)", "Ratio", "Target"]
    show("speed_sharing", pd.DataFrame(rows, columns=columns), hardware())


def _rhc_seed(seed: int) -> dict[str, float]:
    data, roles = timed_fit.table("rhc", seed)
    fits = {"ate": ps.ProximalATE(data, **roles), "zw": ps.ProximalRegime(data, **roles)}
    found = {}
    for name, model in fits.items():
        results = model.fit(seed=seed, n_jobs=1)
        estimate, error = results.compare()[["estimate", "std_err"]]
        found |= {name: estimate, f"{name}_std_err": error, f"{name}_splits": results.n_repeats}
    return found


def steadiness(run: Namespace) -> None:
    """What the repeated splits buy."""
    if not _RHC:
        return
    rows, table = trials(run, _rhc_seed, 12), []
    for name, title in (("ate", "Average effect"), ("zw", "Gain of zw")):
        error, spread = rows[f"{name}_std_err"].mean(), rows[name].std()
        numbers = [f"{number:.3f}" for number in (rows[name].mean(), error, spread, spread / error)]
        splits = f"{rows[f'{name}_splits'].mean():.1f}"
        table.append([title, splits, *numbers, at_most(spread / error, 0.25)])
    columns = ["Estimate", "Splits", "Mean", "SE", "SD over seeds", "SD / SE", "Target"]
    show("rhc_seeds", pd.DataFrame(table, columns=columns), f"{len(rows)} seeds.")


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
    show("speed_r", table, "The default fit on 100,000 rows, start-up aside.")


if __name__ == "__main__":
    parts = kernels, pipeline, release, growth, beside, sharing, steadiness, from_r
    main(__doc__, {part.__name__: part for part in parts})
