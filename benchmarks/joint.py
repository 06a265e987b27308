"""The regime "joint", and effects that follow thresholds."""

from argparse import Namespace

import numpy as np
import pandas as pd

import proxstat as ps
from benchmarks import designs, intervals
from benchmarks.common import main, mean_with_error, publish, show, trials, verdict
from benchmarks.rules import regret_study

# The least by which joint must exceed each rival, where that is more than its usual target.
_USUAL = {"zw": -0.005, "regression": -0.02}
_MARGINS = {"zw": {3: 0.11, 7: 0.045, "modifier": 0.02}, "regression": {8: 0.15, "modifier": 0.15}}
_GAINS = {"joint": "Over nobody", "joint observed": "Over observed"}
_DESIGNS = ["modifier", "binary_modifier", "labs"]


def _regrets(seed: int, name: str, rule: str) -> dict[str, float]:
    """Against treating exactly those who benefit, on the same new rows."""
    data, new = designs.draw(name, seed), designs.draw(name, [2, seed], 10_000)
    roles = designs.roles(data)
    learner = ps.rules.TreeRule(depth=3) if rule == "deep tree" else rule
    fit = ps.ProximalRegime(data, **roles).fit(seed=seed, rule=learner, inference=None, n_jobs=1)
    decisions = {regime: fit.predict(new, regime) for regime in ("zw", "joint")}
    decisions["regression"] = ps.baselines.OutcomeRegression(data, **roles).fit(seed=0).predict(new)
    best = np.maximum(new["effect"], 0)
    return {name: (best - new["effect"] * treats).mean() for name, treats in decisions.items()}


def values(run: Namespace) -> None:
    regrets = {
        scenario: rows.pivot(index="replication", columns="method", values="regret")
        for scenario, rows in regret_study(run).groupby("scenario", sort=False)
    }
    regrets |= {name: trials(run, _regrets, 200, name, "regression") for name in designs.DESIGNS}
    table = []
    for name, rows in regrets.items():
        row = {"Design": name if isinstance(name, int) else f"`{name}`", "Runs": len(rows)}
        for rival, usual in _USUAL.items():
            lead, target = rows[rival] - rows["joint"], _MARGINS[rival].get(name, usual)
            row[f"joint less {rival}"] = mean_with_error(lead, 4)
            row[f"Target against {rival}"] = f"{target:g}: {verdict(lead.mean() >= target)}"
        table.append(row)
    show("joint_values", pd.DataFrame(table))


def coverage(run: Namespace) -> None:
    table = []
    for name in [0, 3, 7, 8, *_DESIGNS]:
        cells, met = intervals.coverage_cells(intervals.usual_size(run, name, 200), _GAINS)
        shown = name if isinstance(name, int) else f"`{name}`"
        table.append({"Design": shown, **cells, "Targets": verdict(met)})
    publish(run, "joint_coverage", pd.DataFrame(table))


def large(run: Namespace) -> None:
    table = []
    for name in _DESIGNS:
        cells, met = intervals.bias_cells(intervals.large_size(run, name), _GAINS)
        table.append({"Design": f"`{name}`", **cells, "Target": verdict(met)})
    show("joint_large", pd.DataFrame(table))


def thresholds(run: Namespace) -> None:
    table = []
    for name, count in (("steps", 200), ("triage", 100)):
        row, met = {"Design": f"`{name}`"}, True
        for rule, title in (("regression", "Regret"), ("tree", "Tree"), ("deep tree", "Depth 3")):
            regret = trials(run, _regrets, 200 if rule == "regression" else 40, name, rule)["zw"]
            row[title] = mean_with_error(regret)
            met &= rule != "regression" or regret.mean() <= 0.03
        rows = intervals.usual_size(run, name, count)
        row["Runs"] = str(len(rows))
        for estimand, title in (("ate", "Effect"), ("zw", "zw"), ("joint", "joint")):
            covered = intervals.of(rows, estimand)["covered"]
            row[f"{title} %"] = mean_with_error(100 * covered, 1)
            met &= covered.mean() >= 0.92
        table.append(row | {"Targets": verdict(met)})
    publish(run, "thresholds", pd.DataFrame(table))


if __name__ == "__main__":
    main(__doc__, {part.__name__: part for part in (values, coverage, large, thresholds)})
