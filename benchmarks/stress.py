"""The default fit with many rows, with outliers and with missing covariates."""

from argparse import Namespace

import numpy as np
import pandas as pd

import proxstat as ps
from benchmarks import designs, intervals
from benchmarks.common import main, mean_with_error, publish, show, trials, verdict

LARGE = ["labs", "overlap", "curved", "modifier"]


def large(run: Namespace) -> None:
    table, titles = [], {"ate": "Effect", "z": "Gain of z", "w": "of w", "zw": "of zw"}
    for name in LARGE:
        cells, met = intervals.bias_cells(intervals.large_size(run, name), titles)
        table.append({"Design": f"`{name}`", **cells, "Target": verdict(met)})
    show("stress_large", pd.DataFrame(table))


def _outlier(seed: int, name: str, column: str) -> dict[str, float]:
    data = designs.draw(name, seed)
    clean = ps.ProximalATE(data, **designs.roles(data)).fit()
    data.loc[0, column] = data[column].mean() + (-1) ** seed * 1000 * data[column].std()
    spoilt = ps.ProximalATE(data, **designs.roles(data)).fit()
    return {"moved": abs(spoilt.params["ate"] - clean.params["ate"]) / clean.bse["ate"]}


def outliers(run: Namespace) -> None:
    table = []
    for name in ("plain", "labs"):
        moves = [trials(run, _outlier, 10, name, c)["moved"] for c in ("x2", "z1", "w1")]
        met = all(moved.max() < 1 for moved in moves)
        table.append([f"`{name}`", len(moves[0]), *(f"{m.max():.2f}" for m in moves), verdict(met)])
    columns = ["Design", "Runs", "In a covariate", "In Z", "In W", "Target"]
    show("outliers", pd.DataFrame(table, columns=columns))


def _with_gaps(seed: int, columns: str, cause: str) -> dict[str, float]:
    """A third of each column is missing, with a chance that rises with the observed ``cause``."""
    rng = np.random.default_rng([3, seed])
    data, new = designs.draw("plain", seed), designs.draw("plain", [2, seed], 500)
    for table in (data, new):
        chance = 2 / 3 * table[cause].rank(pct=True)
        for column in columns.split(","):
            table[column] = table[column].mask(rng.random(len(table)) < chance)
    roles = designs.roles(data) | {"missing": "indicate"}
    lower, upper = ps.ProximalATE(data, **roles).fit().conf_int().loc["ate"]
    decisions = ps.ProximalRegime(data, **roles).fit(seed=seed, inference=None).predict(new)
    covered = lower <= designs.true_effect("plain") <= upper
    return {"covered": covered, "decided": decisions.notna().mean()}


def missing(run: Namespace) -> None:
    table = []
    for columns, cause in (("x1,x2", "x4"), ("x3,x4", "x1")):
        rows = trials(run, _with_gaps, 200, columns, cause)
        met = rows["covered"].mean() >= 0.92 and rows["decided"].min() == 1
        rates = mean_with_error(100 * rows["covered"], 1), f"{100 * rows['decided'].mean():.0f}"
        table.append([columns.replace(",", ", "), cause, len(rows), *rates, verdict(met)])
    names = ["Missing", "More often with high", "Runs", "Effect covered %", "New rows decided %"]
    publish(run, "missing", pd.DataFrame(table, columns=[*names, "Targets"]))


if __name__ == "__main__":
    main(__doc__, {part.__name__: part for part in (large, outliers, missing)})
