"""Time and memory on tables of many rare flags, on one thread, each in a process of its own.

The part ``million`` also times glum, if it is installed.
"""

import os
from argparse import Namespace
from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd

from benchmarks import timed_claims, timed_fit, timed_preset
from benchmarks.claims_designs import coded
from benchmarks.common import main, publish, show
from benchmarks.release import in_own_process
from benchmarks.timing import at_most, hardware

_TASKS = "effect", "regime", "controls"
_CAP = 6  # GiB


def _timed(run: Namespace, task: str, rows: int, flags: int, **options: Any) -> pd.Series:
    given = {"task": task, "rows": rows, "flags": flags, "cap": _CAP} | options
    return in_own_process(run, timed_claims, **given)


def release(run: Namespace) -> None:
    """Beside the last release. The two take turns, and each one's best time counts."""
    times = {}
    for rows, turns in ((20_000, 3), (100_000, 1)):
        for task in _TASKS:
            pairs = [
                [_timed(run, task, rows, 200, released=old)["seconds"] for old in (False, True)]
                for _ in range(turns)
            ]
            times[f"{task}, {rows:,} by 200"] = *np.min(pairs, axis=0), 0.25
    if os.environ.get("PROXSTAT_DATA"):
        pairs = [
            [
                in_own_process(run, timed_fit, old, name="rhc", seed=run.seed + at)["seconds"]
                for old in (False, True)
            ]
            for at in range(5)
        ]
        times["RHC, mean of five seeds"] = *np.mean(pairs, axis=0), 0.7
    table = [
        [task, f"{new:.3g}", f"{old:.3g}", f"{new / old:.3f}", at_most(new / old, limit)]
        for task, (new, old, limit) in times.items()
    ]
    columns = ["Task", "Seconds", "Last release (s)", "Ratio", "Target"]
    show("scale_release", pd.DataFrame(table, columns=columns), hardware())


def million(run: Namespace) -> None:
    peers = ["lbfgs", "newton-cholesky", *(["glum"] if find_spec("glum") else [])]
    logistic = {peer: _timed(run, peer, 10**6, 500)["seconds"] for peer in peers}
    fastest, rows = min(logistic.values()), []
    for task, aim in (("effect", 10), ("regime", 30)):
        found = _timed(run, task, 10**6, 500)
        ratio = found["seconds"] / fastest
        targets = f"{at_most(found['peak'], _CAP)}; {at_most(ratio, aim)}"
        rows.append(
            [task, f"{found['seconds']:.0f}", f"{ratio:.0f}", f"{found['peak']:.1f}", targets]
        )
    columns = ["Fit", "Seconds", "In logistic regressions", "Peak GiB", "Target"]
    others = ", ".join(f"{seconds:.1f} s by {peer}" for peer, seconds in logistic.items())
    note = f"One logistic regression takes {others}. {hardware()}"
    publish(run, "scale_million", pd.DataFrame(rows, columns=columns), note)


def growth(run: Namespace) -> None:
    sizes = (20_000, 200), (200_000, 200), (100_000, 50), (100_000, 500)
    rows = []
    for task in _TASKS:
        few, more, narrow, wide = (_timed(run, task, *size)["seconds"] for size in sizes)
        steps = (more / few, 11), (wide / narrow, 15)
        targets = "; ".join(f"{step:.1f}, {at_most(step, limit)}" for step, limit in steps)
        rows.append([task, *(f"{each:.2g}" for each in (few, more, narrow, wide)), targets])
    columns = ["Fit", *(f"{n:,} by {flags}" for n, flags in sizes), "Target"]
    publish(run, "scale_growth", pd.DataFrame(rows, columns=columns), hardware())


def memory(run: Namespace) -> None:
    """The estimate by which a fit is refused, beside its peak."""
    cases = [(task, 300_000, 200, 0) for task in (*_TASKS, "placebos")]
    cases += [("regime", 300_000, 50, 50), ("regime", 20_000, 1500, 0), ("regime", 10**6, 5, 0)]
    rows = []
    for task, n, flags, dense in cases:
        found = _timed(run, task, n, flags, dense=dense, cap=16)
        sizes = (f"{found[key]:.2f}" for key in ("estimated", "peak"))
        rows.append([task, n, flags, dense, *sizes, at_most(found["peak"] / found["estimated"], 1)])
    columns = ["Fit", "Rows", "Columns", "Dense", "Estimated GiB", "Peak GiB", "Target"]
    show("scale_memory", pd.DataFrame(rows, columns=columns))


def forms(run: Namespace) -> None:
    """The same table in each type that flags come in."""
    data, rows = coded(20_000, np.random.default_rng(run.seed)), []
    flags = data.select_dtypes(bool).columns
    types = float, "int8", pd.SparseDtype(float, 0), "bool[pyarrow]"
    for task in _TASKS:
        tables = (data.astype(dict.fromkeys(flags, kind)) for kind in (bool, *types))
        fits = (timed_claims.model(task, table).fit(seed=run.seed, n_jobs=1) for table in tables)
        first, *others = (fit.conf_int() for fit in fits)
        gap = max((other - first).abs().max(axis=None) for other in others)
        rows.append([task, f"{gap:.1g}", at_most(gap, 1e-6)])
    show("scale_forms", pd.DataFrame(rows, columns=["Fit", "Largest difference", "Target"]))


def preset(run: Namespace) -> None:
    """The paper's preset from a cold start, on AVX2 alone, and where its time goes."""
    turns = [
        [in_own_process(run, timed_preset, old, timed_preset.AVX2_ONLY) for old in (False, True)]
        for _ in range(5)
    ]
    new, old = (min(each, key=lambda run: run["seconds"]) for each in zip(*turns, strict=True))
    ratio, floor = new["seconds"] / old["seconds"], new["imports"] + new["products"]
    print(
        f"{new['seconds']:.2f} s, and {old['seconds']:.2f} s in the last release: {ratio:.2f}. "
        f"Target {at_most(ratio, 0.75)}.\nImporting torch and scikit-learn takes "
        f"{new['imports']:.2f} s. Matrix products take {new['products']:.2f} s, at "
        f"{new['flops'] / new['products'] / new['best rate']:.0%} of a large one's rate. Those two "
        f"alone are {floor / old['seconds']:.2f} of the last release's time."
    )


if __name__ == "__main__":
    parts = release, million, growth, memory, forms, preset
    main(__doc__, {part.__name__: part for part in parts})
