"""The default fit's coverage and regret in every design, beside what a user might run instead."""

from argparse import Namespace
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import statsmodels.api as sm
from matplotlib.axes import Axes
from statsmodels.sandbox.regression.gmm import IV2SLS

import proxstat as ps
from benchmarks import designs, intervals
from benchmarks.common import main, publish, trials

NAMES = [*designs.DESIGNS, *map(str, range(1, 9))]
_RUNS, _RIVAL_RUNS = 100, 10
_INTERVALS = {
    "effect": "proxstat: average effect",
    "gain": "proxstat: gain of zw",
    "2sls": "Linear proximal 2SLS",
    "ols": "Least squares on X, Z and W",
}
_RULES = {
    "zw": "proxstat: zw",
    "joint": "proxstat: joint",
    "regression": "Outcome regression",
    "forest": "Causal forest",
}
_LOOKS = [("#0072B2", "o"), ("#56B4E9", "D"), ("#E69F00", "s"), ("#777777", "x")]


def sample(seed: int, name: str) -> tuple[pd.DataFrame, pd.DataFrame, float]:
    return intervals.population(name, seed, intervals.usual_rows(name))[:3]


def regret_of(new: pd.DataFrame, decisions: pd.Series) -> float:
    """Against treating exactly those who benefit."""
    return (new["effect"].clip(lower=0) - new["effect"] * (decisions == 1)).mean()


def default_fit(seed: int, name: str, **options: Any) -> dict[str, float]:
    """The effect's error, the rules' regret, and whether each interval covers."""
    data, new, effect = sample(seed, name)
    roles = ps.datasets.roles(data)
    row = ps.ProximalATE(data, **roles).fit(seed=seed, n_jobs=1).compare()
    found = {"error": row["estimate"] - effect, "effect": row["lower"] <= effect <= row["upper"]}
    fit = ps.ProximalRegime(data, **roles).fit(seed=seed, n_jobs=1, **options)
    found |= {regime: regret_of(new, fit.predict(new, regime)) for regime in ("zw", "joint")}
    if fit.n_repeats:
        row, gain = fit.compare(), new["effect"].clip(lower=0).mean() - found["zw"]
        found["gain"] = row["lower"] - 1e-12 <= gain <= row["upper"] + 1e-12
    return found


def _default(seed: int, name: str) -> dict[str, float]:
    return default_fit(seed, name, n_repeats=1)


def defaults(run: Namespace, name: str) -> pd.DataFrame:
    return trials(run, _default, _RUNS, name)


def _linear(seed: int, name: str) -> dict[str, bool]:
    data, _, effect = sample(seed, name)
    roles = ps.datasets.roles(data)
    z, w = (data[roles[f"{role}_proxies"]] for role in ("treatment", "outcome"))
    shared = np.c_[data["a"] == 1, np.ones(len(data)), data[roles["covariates"]]]
    fits = {
        "2sls": IV2SLS(data["y"].to_numpy(float), np.c_[shared, w], np.c_[shared, z]).fit(),
        "ols": sm.OLS(data["y"].to_numpy(float), np.c_[shared, z, w]).fit(cov_type="HC1"),
    }
    return {key: abs(fit.params[0] - effect) <= 1.96 * fit.bse[0] for key, fit in fits.items()}


def _rivals(seed: int, name: str) -> dict[str, float]:
    data, new, _ = sample(seed, name)
    kinds = {"regression": ps.baselines.OutcomeRegression, "forest": ps.baselines.CausalForest}
    fits = {
        key: kind(data, **ps.datasets.roles(data)).fit(seed=seed) for key, kind in kinds.items()
    }
    return {key: regret_of(new, fit.predict(new)) for key, fit in fits.items()}


def _dots(table: pd.DataFrame, labels: dict[str, str]) -> Axes:
    _, ax = plt.subplots(figsize=(7, 7.5), layout="constrained")
    names = [f"scenario {name}" if name.isdigit() else name for name in table.index]
    for at, (key, (colour, marker)) in enumerate(zip(labels, _LOOKS, strict=True)):
        places = np.arange(len(table)) + 0.13 * (at - 1.5)
        ax.plot(table[key], places, marker, color=colour, ms=4.5, label=labels[key], clip_on=False)
    ax.set_yticks(range(len(table)), names)
    ax.set_ylim(len(table) - 0.4, -0.6)
    ax.grid(axis="y", color="0.92")
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    return ax


def _means(run: Namespace, others: Any, count: int) -> pd.DataFrame:
    parts = {name: (defaults(run, name), trials(run, others, count, name)) for name in NAMES}
    return pd.DataFrame({name: pd.concat(p.mean() for p in pair) for name, pair in parts.items()}).T


def coverage(run: Namespace) -> None:
    table = 100 * _means(run, _linear, _RUNS)[list(_INTERVALS)]
    ax = _dots(table, _INTERVALS)
    ax.axvline(95, color="0.3", lw=0.8, ls="--")
    ax.set(xlabel="Nominal 95% intervals that hold the truth, %", xlim=(0, 100))
    plt.savefig(run.output / "coverage.png", dpi=110)
    rows = [
        [label, f"{table[key].mean():.1f}", f"{table[key].min():.0f}", (table[key] < 90).sum()]
        for key, label in _INTERVALS.items()
    ]
    columns = ["Interval", "Mean coverage %", "Lowest %", "Designs under 90%"]
    publish(run, "comparison_coverage", pd.DataFrame(rows, columns=columns))


def regret(run: Namespace) -> None:
    table = _means(run, _rivals, _RIVAL_RUNS)[list(_RULES)]
    ax = _dots(table, _RULES)
    ax.set_xscale("symlog", linthresh=0.01)
    ax.set(
        xlabel="Regret: the value lost against treating exactly those who benefit", xlim=(0, None)
    )
    ax.xaxis.set_major_formatter("{x:g}")
    plt.savefig(run.output / "regret.png", dpi=110)
    rows = [
        [
            label,
            f"{table[key].median():.3f}",
            (table[key] < table["zw"]).sum() if key != "zw" else "",
        ]
        for key, label in _RULES.items()
    ]
    columns = ["Rule", "Median regret", "Designs where it beats zw"]
    publish(run, "comparison_regret", pd.DataFrame(rows, columns=columns))


if __name__ == "__main__":
    main(__doc__, {"coverage": coverage, "regret": regret})
