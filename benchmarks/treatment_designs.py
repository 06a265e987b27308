"""Designs with several arms, a dose or person-time, each with a planted truth.

A table has ``y``, ``a``, ``x*``, ``z*`` and ``w*``, and the confounder ``u``, which no fit sees.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.special import expit

from benchmarks.designs import Array


@dataclass(frozen=True)
class Design:
    rows: int
    grid: list[Any]  # the arms, or the doses at which a curve or a rule is judged
    assign: Callable[[pd.DataFrame, Generator], Any]
    response: Callable[[pd.DataFrame, Any], Any]  # each row's mean outcome under a treatment
    people: Callable[[int, Generator], pd.DataFrame] | None = None

    def mean(self, table: pd.DataFrame, treatment: Any) -> Array:
        return np.asarray(self.response(table, np.asarray(treatment)))

    def draw(self, seed: int, rows: int | None = None) -> pd.DataFrame:
        rng = np.random.default_rng(seed)
        table = (self.people or _people)(rows or self.rows, rng)
        table["a"] = self.assign(table, rng)
        return table.assign(y=rng.normal(self.mean(table, table["a"])))


def _people(n: int, rng: Generator) -> pd.DataFrame:
    table = pd.DataFrame(rng.normal(size=(n, 4)), columns=["x1", "x2", "x3", "x4"])
    table["u"] = rng.normal(0.4 * table["x1"])
    table["z1"], table["w1"] = rng.normal(table["u"] + 0.3 * table["x3"], size=(2, n))
    return table


def _best_of(rng: Generator, *utilities: Any) -> Array:
    """A multinomial logit draw."""
    means = np.array(np.broadcast_arrays(*utilities))
    return rng.gumbel(means).argmax(axis=0)


def _seasons(n: int, rng: Generator) -> pd.DataFrame:
    """The airline demand benchmark of Xu, Kanagawa and Gretton (2021)."""
    time = rng.uniform(0, 10, n)
    demand = (time - 5) ** 4 / 300 + 2 * np.exp(-4 * (time - 5) ** 2) + time / 5 - 4
    fuel = rng.normal(2 * np.array([np.sin(np.pi * time / 5), np.cos(np.pi * time / 5)]))
    return pd.DataFrame(
        {"u": demand, "z1": fuel[0], "z2": fuel[1], "w1": rng.normal(45 + 7 * demand)}
    )


_CARE = np.array(["usual", "drug", "surgery"])
ARMS = {
    "three_arms": Design(
        3000,
        _CARE.tolist(),
        lambda t, rng: _CARE[_best_of(rng, 0.8 * t.u, 0.3 * t.x4, -0.8 * t.u - 0.2 * t.z1)],
        lambda t, a: (
            (t.x1 - 2 * t.u + 0.3 * t.w1)
            + (a == "drug") * (0.3 + t.x2)
            + (a == "surgery") * (0.6 * t.x4 - 0.7 * t.x2 - 0.2)
        ),
    ),
    "five_arms": Design(
        5000,
        [0, 1, 2, 3, 4],
        lambda t, rng: _best_of(
            rng, 0.5, 0.5 * t.u, 0.3 * t.x4 - 0.5 * t.u, 0.8 * t.u - 0.3, -0.4 * t.u - 1.5
        ),
        lambda t, a: (
            (t.x1 - 2 * t.u)
            + np.isin(a, [1, 2]) * (0.2 + 0.8 * t.x2)
            + (a == 3) * 0.7 * t.x4
            - (a == 4) * 0.5
        ),
    ),
}
DOSES = {
    "slope": Design(
        2000,
        np.linspace(3, 7, 9).tolist(),
        lambda t, rng: rng.normal(5 + 0.7 * t.u + 0.2 * t.z1 + 0.3 * t.x4),
        lambda t, a: t.x1 - 2 * t.u + 0.3 * t.w1 + a / 2,
    ),
    "titrated": Design(
        3000,
        np.linspace(2.5, 7.5, 11).tolist(),
        lambda t, rng: rng.normal(5 + 0.8 * t.u + 0.2 * t.z1 + 0.3 * t.x4, 1.3),
        lambda t, a: t.x1 - 2 * t.u + 0.3 * t.w1 - (5.5 + 0.8 * t.x2 + 0.4 * t.u - a) ** 2 / 4,
    ),
    "pollution": Design(
        3000,
        np.linspace(4, 24, 11).tolist(),
        lambda t, rng: rng.lognormal(2.3 + 0.25 * t.u + 0.1 * t.z1, 0.45),
        lambda t, a: t.x1 + 1.5 * t.u + 3 - 30 / (a + 10),
    ),
}
DEMAND = Design(
    1000,
    np.linspace(10, 30, 10).tolist(),
    lambda t, rng: rng.normal(35 + t.u * (3 + t.z1) + t.z2),
    lambda t, a: a * np.exp((t.w1 - a) / 10).clip(upper=5) - 5 * t.u,
    _seasons,
)
CLAIMS_LOG_RATIO = -0.4


def claims(seed: int, n: int) -> pd.DataFrame:
    """``y`` and ``w1`` count events over ``years``. Most counts are zero."""
    rng = np.random.default_rng(seed)
    t = _people(n, rng)
    t["z1"], t["years"] = rng.normal(t.u), rng.lognormal(0.3 * t.x2, 0.9).clip(0.05, 10)
    t["w1"] = rng.poisson(t.years * np.exp(0.6 * t.u - 0.5))
    t["a"] = rng.binomial(1, expit(t.u + 0.3 * t.x4))
    rate = np.exp(0.6 * t.u + 0.3 * t.x3 + CLAIMS_LOG_RATIO * t.a - 1.5) * rng.gamma(2, 0.5, n)
    return t.assign(y=rng.poisson(t.years * rate))
