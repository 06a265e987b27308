"""Today's default fit against the last release's, on the same samples. It writes no table."""

import os
import subprocess
import sys
from argparse import Namespace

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


def _released(seed: int, name: str) -> dict[str, float]:
    if ps.__version__ != _LAST:
        raise RuntimeError(f"The baseline must run on {_LAST}, not on {ps.__version__}.")
    return comparison.default_fit(seed, name, inference=None)


def baseline(run: Namespace) -> None:
    """Run the last release's side, in a process that imports it."""
    if ps.__version__ == _LAST:
        for name in comparison.NAMES:
            trials(run, _released, _RUNS, name)
        return
    flags = {"seed": run.seed, "n-jobs": run.n_jobs, "checkpoints": run.checkpoints}
    flags["replications"] = run.replications or _RUNS
    command = [sys.executable, "-P", "-m", "benchmarks.release", "baseline"]
    command += [f"--{flag}={value}" for flag, value in flags.items()]
    subprocess.run(command, env=environment(run), check=True)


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
    main(__doc__, {"baseline": baseline, "paired": paired})
