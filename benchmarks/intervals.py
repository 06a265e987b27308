"""Fit one sample of a design or scenario, and set its intervals beside the truth."""

from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd

import proxstat as ps
from benchmarks import designs
from benchmarks.common import mean_with_error, trials
from proxstat.datasets._simulate import design_of, draw_table, independent_noise
from proxstat.datasets._truth import untreated_value

LARGE_ROWS = 40_000
_KEYS = ["estimate", "std_err", "lower", "upper"]
_VARIANTS: dict[str, dict[str, Any]] = {
    "": {},
    "weighted": {"sampling": "weighted"},
    "clustered": {"sampling": "clustered"},
    "noise": {"noise_covariates": 20},
}


def population(name: str, seed: int, n: int) -> tuple[pd.DataFrame, pd.DataFrame, float, float]:
    """A sample; new rows with their effects; the average effect; and the untreated mean, if known.

    ``name`` is a design's, or a scenario's with any variant, as in "7, weighted".
    """
    n_new = max(20_000, 5 * n)
    if name in designs.DESIGNS:
        data, new = designs.draw(name, seed, n), designs.draw(name, [2, seed], n_new)
        return data.drop(columns="effect"), new, designs.true_effect(name), np.nan
    text, _, variant = name.partition(", ")
    scenario, options = int(text) if text.isdigit() else text, _VARIANTS[variant]
    noise = independent_noise(np.random.default_rng([2, seed]), n_new)
    extra = options.get("noise_covariates", 0)
    new, means = draw_table(design_of(scenario), noise, False, False, extra)
    new["effect"] = means[1] - means[0]
    data = ps.datasets.simulate(scenario, n, seed, **options)
    return data, new, new["effect"].mean(), untreated_value(scenario)


def _trial(seed: int, name: str, n: int, regimes: str) -> dict[str, float]:
    """Intervals and truths: the effect, and each regime's value and its two gains."""
    data, new, effect, untreated = population(name, seed, n)
    roles = ps.datasets.roles(data)
    fit = ps.ProximalRegime(data, **roles).fit(seed=seed, n_jobs=1)
    average = ps.ProximalATE(data, **roles).fit(n_jobs=1, seed=seed)
    found = {"ate": (average.summary_frame().loc["ate"], effect)}
    values = fit.summary_frame().rename(columns={"value": "estimate"})
    as_now = (new["effect"] * (new["a"] == 1)).mean()
    for regime in regimes.split(","):
        gain = (new["effect"] * (fit.predict(new, regime) == 1)).mean()
        found[regime] = fit.compare(regime), gain
        found[f"{regime} value"] = values.loc[regime], untreated + gain
        found[f"{regime} observed"] = fit.compare(regime, "observed"), gain - as_now
    row = {"ate_splits": average.n_repeats, "zw_splits": fit.n_repeats}
    for estimand, (interval, truth) in found.items():
        row |= {f"{estimand}_{key}": interval[key] for key in _KEYS}
        row[f"{estimand}_truth"] = truth
    return row


def usual_rows(name: str) -> int:
    return designs.DESIGNS[name].rows if name in designs.DESIGNS else 1000


def usual_size(run: Namespace, name: object, count: int) -> pd.DataFrame:
    return trials(run, _trial, count, str(name), usual_rows(str(name)), "zw,joint")


def large_size(run: Namespace, name: str) -> pd.DataFrame:
    return trials(run, _trial, 30, name, LARGE_ROWS, "z,w,zw,joint")


def of(rows: pd.DataFrame, estimand: str) -> pd.DataFrame:
    part = rows.filter(regex=f"^{estimand}_").rename(columns=lambda name: name.split("_", 1)[1])
    covered = part["truth"].between(part["lower"] - 1e-12, part["upper"] + 1e-12)
    return part.assign(error=part["estimate"] - part["truth"], covered=covered)


def coverage_cells(
    rows: pd.DataFrame, titles: dict[str, str], narrowest: float = 0.8
) -> tuple[dict[str, object], bool]:
    """Each titled estimand's coverage and width, and whether all meet their targets."""
    cells: dict[str, object] = {"Runs": len(rows)}
    met = True
    for estimand, title in titles.items():
        part = of(rows, estimand)
        width = (part["upper"] - part["lower"]).mean() / (2 * 1.96 * part["error"].std())
        cells[f"{title} %"] = mean_with_error(100 * part["covered"], 1)
        cells[f"{title} width"] = f"{width:.2f}"
        met &= part["covered"].mean() >= 0.92 and narrowest <= width <= 1.25
    return cells, met


def bias_cells(rows: pd.DataFrame, titles: dict[str, str]) -> tuple[dict[str, object], bool]:
    """Each titled estimand's mean error in standard errors, and whether all are under a half."""
    parts = {title: of(rows, estimand) for estimand, title in titles.items()}
    errors = {title: part["error"] / part["std_err"].mean() for title, part in parts.items()}
    cells = {title: mean_with_error(error, 2) for title, error in errors.items()}
    return {"Runs": len(rows), **cells}, all(abs(error.mean()) < 0.5 for error in errors.values())
