"""Today's default fit against the last release's, on the same samples. It writes no table."""

import json
import os
import subprocess
import sys
from argparse import Namespace
from collections.abc import Mapping
from types import ModuleType
from typing import Any

import pandas as pd

import proxstat as ps
from benchmarks import comparison
from benchmarks.common import HERE, main, trials, verdict

_LAST, _COMMIT, _RUNS = "0.3.0", "d09f825", 50


def environment(run: Namespace) -> dict[str, str]:
    """One in which ``python -P`` imports the last release, which is built among the checkpoints."""
    built = run.checkpoints / _LAST
    if not built.exists():
        source = f"git+{HERE.parent.resolve().as_uri()}@{_COMMIT}"
        install = ["pip", "install", "--quiet", "--no-deps", "--target", str(built), source]
        subprocess.run([sys.executable, "-m", *install], check=True)
    return os.environ | {"PYTHONPATH": os.pathsep.join(map(str, [built, HERE.parent]))}


def in_own_process(
    run: Namespace,
    module: ModuleType,
    released: bool = False,
    variables: Mapping[str, str] | None = None,
    **options: Any,
) -> pd.Series:
    """Run a module that takes and prints JSON, on today's code or on the last release's."""
    settings = {**(environment(run) if released else os.environ), **(variables or {})}
    arguments = json.dumps({"seed": run.seed} | options)
    command = [sys.executable, *["-P"] * released, "-m", module.__name__, arguments]
    return pd.Series(json.loads(subprocess.check_output(command, env=settings)))


def _released(seed: int, name: str) -> dict[str, float]:
    if ps.__version__ != _LAST:
        raise RuntimeError(f"The baseline must run on {_LAST}, not on {ps.__version__}.")
    return comparison.default_fit(seed, name, inference=None)


def _widths(seed: int, name: str, version: str) -> dict[str, float]:
    if ps.__version__ != version:
        raise RuntimeError(f"These runs must be made on {version}, not on {ps.__version__}.")
    data = comparison.sample(seed, name)[0]
    fit = ps.ProximalRegime(data, **ps.datasets.roles(data)).fit(seed=seed, n_repeats=1, n_jobs=1)
    rows = {"effect": fit.compare("treat_all"), "gain": fit.compare()}
    return {key: row["upper"] - row["lower"] for key, row in rows.items()}


def _in_last_release(run: Namespace, part: str) -> None:
    """Run one part of this module in a process that imports the last release."""
    flags = {"seed": run.seed, "n-jobs": run.n_jobs, "checkpoints": run.checkpoints}
    flags |= {"replications": run.replications} if run.replications else {}
    command = [sys.executable, "-P", "-m", "benchmarks.release", part]
    command += [f"--{flag}={value}" for flag, value in flags.items()]
    subprocess.run(command, env=environment(run), check=True)


def baseline(run: Namespace) -> None:
    if ps.__version__ != _LAST:
        return _in_last_release(run, "baseline")
    for name in comparison.NAMES:
        trials(run, _released, _RUNS, name)


def widths(run: Namespace) -> None:
    """Each interval's mean width, over the last release's."""

    def mean_widths(version: str) -> pd.DataFrame:
        found = {name: trials(run, _widths, 5, name, version).mean() for name in comparison.NAMES}
        return pd.DataFrame(found).T

    today = mean_widths(ps.__version__)
    if ps.__version__ != _LAST:
        _in_last_release(run, "widths")
        ratios = today / mean_widths(_LAST)
        print(ratios.round(3).to_string(), ratios.agg(["mean", "max"]).round(3), sep="\n")
        print("Widths:", verdict(ratios.mean().max() <= 1.05))


def paired(run: Namespace) -> None:
    rows = {}
    for name in comparison.NAMES:
        new, old = comparison.defaults(run, name), trials(run, _released, _RUNS, name)
        same = new.head(len(old))
        rows[name] = {
            "effect %": 100 * new["effect"].mean(),
            "gain %": 100 * new["gain"].mean(),
            "RMSE ratio": ((same["error"] ** 2).sum() / (old["error"] ** 2).sum()) ** 0.5,
            "regret": same["zw"].mean(),
            "more regret": (same["zw"] - old["zw"]).mean(),
            "its error": (same["zw"] - old["zw"]).sem(),
        }
    table = pd.DataFrame(rows).T
    coverage, ratio = table[["effect %", "gain %"]], table["RMSE ratio"]
    allowed = ((table["regret"] - table["more regret"]) / 5).clip(lower=0.005)
    print(
        table.round(4).to_string(), table.agg(["mean", "min", "max"]).round(4).to_string(), sep="\n"
    )
    print("Coverage:", verdict(coverage.mean().min() >= 93 and coverage.min().min() >= 90))
    print("RMSE:", verdict(ratio.mean() <= 1.03 and ratio.max() <= 1.15))
    print("Regret:", verdict((table["more regret"] <= allowed).all()))


if __name__ == "__main__":
    main(__doc__, {"baseline": baseline, "paired": paired, "widths": widths})
