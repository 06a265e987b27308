"""Regret of the default rule and coverage of its intervals, with Monte Carlo errors."""

from argparse import Namespace
from typing import Any

import pandas as pd

from benchmarks import intervals
from benchmarks.common import main, mean_with_error, publish, show, study, verdict

SCENARIOS = list(range(9))
OWN_DESIGNS = ["wide", "wavy", "binary", "two_confounders"]
METHODS = ["zw", "z", "w", "x", "joint", "regression"]


def _regret_table(rows: pd.DataFrame, pooled: list[int], targets: dict[Any, float]) -> pd.DataFrame:
    groups = dict(list(rows.groupby("scenario", sort=False)))
    means = rows[rows["scenario"].isin(pooled)].groupby(["replication", "method"])["regret"].mean()
    groups[f"{pooled[0]} to {pooled[-1]}"] = means.reset_index()
    table = []
    for scenario, part in groups.items():
        regret = {method: part.loc[part["method"] == method, "regret"] for method in METHODS}
        target = targets.get(scenario)
        goal = "" if target is None else f"{target:g}: {verdict(regret['zw'].mean() <= target)}"
        table.append([scenario, *(mean_with_error(values, 4) for values in regret.values()), goal])
    return pd.DataFrame(table, columns=["Scenario", *METHODS, "Target for zw"])


def regret_study(run: Namespace) -> pd.DataFrame:
    scenarios = SCENARIOS[1:] + OWN_DESIGNS
    return study(run, "regret", 200, scenarios=scenarios, methods=METHODS, n_test=20_000)


def regret(run: Namespace) -> None:
    rows = regret_study(run)
    table = _regret_table(rows, SCENARIOS[1:7], {"1 to 6": 0.029, 7: 0.08, 8: 0.08})
    show("regret", table, f"n = 1,000, {rows['replication'].nunique()} replications.")


def large(run: Namespace) -> None:
    scenarios = SCENARIOS[1:] + OWN_DESIGNS
    rows = study(run, "large", 50, scenarios=scenarios, n=10_000, methods=METHODS, n_test=50_000)
    table = _regret_table(rows, SCENARIOS[1:], {"1 to 8": 0.01, 8: 0.015})
    publish(
        run, "regret_large", table, f"n = 10,000, {rows['replication'].nunique()} replications."
    )


def _coverage_table(run: Namespace, names: list[Any]) -> pd.DataFrame:
    table, titles = [], {"zw value": "Value", "zw": "Gain", "ate": "ATE"}
    for name in names:
        cells, met = intervals.coverage_cells(intervals.usual_size(run, name, 200), titles, 0)
        table.append({"Scenario": name, **cells, "Targets": verdict(met)})
    return pd.DataFrame(table)


def coverage(run: Namespace) -> None:
    show("coverage", _coverage_table(run, SCENARIOS + OWN_DESIGNS))


def sampling(run: Namespace) -> None:
    names = [f"{number}, {kind}" for kind in ("weighted", "clustered") for number in (1, 7, 8)]
    publish(run, "coverage_sampling", _coverage_table(run, names))


def null(run: Namespace) -> None:
    table = []
    for extra, name in ((0, "0"), (20, "0, noise")):
        declared = intervals.usual_size(run, name, 200)["zw_lower"] > 0
        rate = mean_with_error(100 * declared, 1)
        table.append([extra, len(declared), rate, f"6: {verdict(declared.mean() <= 0.06)}"])
    columns = ["Noise covariates", "Runs", "Gain declared %", "Target"]
    show("false_gains", pd.DataFrame(table, columns=columns))


if __name__ == "__main__":
    main(
        __doc__,
        {
            "sampling": sampling,
            "null": null,
            "regret": regret,
            "large": large,
            "coverage": coverage,
        },
    )
