"""Regret of the default rule and coverage of its intervals, with Monte Carlo errors."""

from argparse import Namespace
from typing import Any

import pandas as pd

from benchmarks.common import main, mean_with_error, publish, study, verdict

SCENARIOS = list(range(9))
OWN_DESIGNS = ["wide", "wavy", "binary", "two_confounders"]
METHODS = ["zw", "z", "w", "x", "regression"]


def _intervals(
    run: Namespace, name: str, scenarios: Any, count: int, **simulate: Any
) -> pd.DataFrame:
    settings = {"methods": ["zw", "ate"], "intervals": True, "simulate_options": simulate}
    return study(run, name, count, scenarios=scenarios, n_test=20_000, **settings)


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


def regret(run: Namespace) -> None:
    scenarios = SCENARIOS[1:] + OWN_DESIGNS
    rows = study(run, "regret", 200, scenarios=scenarios, methods=METHODS, n_test=20_000)
    table = _regret_table(rows, SCENARIOS[1:7], {"1 to 6": 0.033, 7: 0.08, 8: 0.08})
    publish(run, "regret", table, f"n = 1,000, {rows['replication'].nunique()} replications.")


def large(run: Namespace) -> None:
    scenarios = SCENARIOS[1:] + OWN_DESIGNS
    rows = study(run, "large", 50, scenarios=scenarios, n=10_000, methods=METHODS, n_test=50_000)
    table = _regret_table(rows, SCENARIOS[1:], {"1 to 8": 0.01, 8: 0.015})
    publish(
        run, "regret_large", table, f"n = 10,000, {rows['replication'].nunique()} replications."
    )


def _coverage_row(name: object, rows: pd.DataFrame) -> list[object]:
    cells, met = [name, rows["replication"].nunique()], True
    for method, truth, prefix in (
        ("zw", "value", ""),
        ("zw", "gain", "gain_"),
        ("ate", "gain", "gain_"),
    ):
        part = rows[rows["method"] == method]
        estimate, lower, upper = (part[prefix + key] for key in ("estimate", "lower", "upper"))
        covered = part[truth].between(lower - 1e-12, upper + 1e-12)
        width = (upper - lower).mean() / (2 * 1.96 * (estimate - part[truth]).std())
        cells += [f"{100 * covered.mean():.1f} ({100 * covered.sem():.1f})", f"{width:.2f}"]
        met &= covered.mean() >= 0.92 and width <= 1.25
    return [*cells, verdict(met)]


def _publish_coverage(run: Namespace, name: str, studies: dict[str, pd.DataFrame]) -> None:
    columns = [
        "Scenario",
        "Runs",
        "Value %",
        "Width",
        "Gain %",
        "Width",
        "ATE %",
        "Width",
        "Targets",
    ]
    table = [
        _coverage_row(f"{scenario}{suffix}", part)
        for suffix, rows in studies.items()
        for scenario, part in rows.groupby("scenario", sort=False)
    ]
    publish(run, name, pd.DataFrame(table, columns=columns))


def coverage(run: Namespace) -> None:
    parts = _intervals(run, "default", SCENARIOS, 300), _intervals(run, "default", OWN_DESIGNS, 200)
    _publish_coverage(run, "coverage", {"": pd.concat(parts)})


def sampling(run: Namespace) -> None:
    studies = {
        f", {kind}": _intervals(run, kind, [1, 7, 8], 200, sampling=kind)
        for kind in ("weighted", "clustered")
    }
    _publish_coverage(run, "coverage_sampling", studies)


def null(run: Namespace) -> None:
    table = []
    for extra, name, count in ((0, "default", 300), (20, "noise", 200)):
        rows = _intervals(run, name, [0], count, **({"noise_covariates": extra} if extra else {}))
        declared = rows.loc[rows["method"] == "zw", "gain_lower"] > 0
        rate = mean_with_error(100 * declared, 1)
        table.append([extra, len(declared), rate, f"6: {verdict(declared.mean() <= 0.06)}"])
    columns = ["Noise covariates", "Runs", "Gain declared %", "Target"]
    publish(run, "false_gains", pd.DataFrame(table, columns=columns))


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
