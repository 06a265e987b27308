"""Designs shaped like applied data, each with a planted truth.

A design returns a table of ``y``, ``a``, ``x*``, ``z*`` and ``w*``, with each row's true
``effect``, which no fit sees.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.special import expit, ndtr

import proxstat as ps

Array = NDArray[Any]


def table(x: Array, z: Array, w: Array, a: Array, y: Array, effect: Array) -> pd.DataFrame:
    columns = {"y": y, "a": a.astype(int), "effect": effect}
    for role, block in (("x", x), ("z", z), ("w", w)):
        for number, column in enumerate(block.reshape(len(y), -1).T, 1):
            columns[f"{role}{number}"] = column
    return pd.DataFrame(columns)


def treat(rng: Generator, log_odds: Array) -> Array:
    return rng.random(len(log_odds)) < expit(log_odds)


def _linear(
    n: int, rng: Generator, loading: float = 1, intercept: float = 0, selection: float = 0.8
) -> pd.DataFrame:
    x = rng.normal(size=(n, 4))
    u, effect = rng.normal(0.4 * x[:, 0]), 0.3 + x[:, 1]
    z, w = rng.normal(loading * u + 0.3 * x[:, 2], size=(2, n))
    a = treat(rng, intercept + selection * u + 0.3 * (z + x[:, 3]))
    y = rng.normal(x[:, 0] + 0.5 * x[:, 3] - 2 * u + 0.3 * w + a * effect)
    return table(x, z, w, a, y, effect)


def _measured_by(
    measure: Callable[[Generator, Array], Array], n: int, rng: Generator
) -> pd.DataFrame:
    """One outcome model, under different ways of measuring the confounder."""
    x = rng.normal(size=(n, 4))
    u, effect = rng.normal(0.4 * x[:, 0]), 0.3 + x[:, 1]
    z, w, a = measure(rng, u), measure(rng, u), treat(rng, u + 0.3 * x[:, 3])
    return table(x, z, w, a, rng.normal(x[:, 0] - 2 * u + a * effect), effect)


def _curved(n: int, rng: Generator) -> pd.DataFrame:
    x = rng.normal(size=(n, 4))
    u, effect = rng.normal(0.4 * x[:, 0]), 0.3 + x[:, 1]
    z, w = rng.normal(u, 0.8, (2, n))
    a = treat(rng, -0.5 + u * (0.6 + 0.4 * u))
    return table(x, z, w, a, rng.normal(x[:, 0] - u * (1 + 0.8 * u) + a * effect), effect)


def _steps(n: int, rng: Generator) -> pd.DataFrame:
    x = rng.normal(size=(n, 10))
    u, frail = rng.normal(0.4 * x[:, 0]), (x[:, 2:4] > 0).all(axis=1)
    effect = np.where((x[:, 1] > 0) & (x[:, 4] > -0.5) & (x[:, 5] < 0.5), 2.2, -0.8)
    z, w = rng.normal(u, size=(2, n))
    a = treat(rng, u + 1.5 * frail - 0.4)
    return table(x, z, w, a, rng.normal(2 * (frail - u) + a * effect), effect)


@cache
def _rhc_covariates() -> Array:
    study = ps.datasets.load_rhc()[ps.datasets.rhc_roles(1)["covariates"]]
    coded = pd.get_dummies(study, drop_first=True).astype(float)
    return ((coded - coded.mean()) / coded.std(ddof=0)).to_numpy()


def _icu(n: int, rng: Generator) -> pd.DataFrame:
    x = rng.choice(_rhc_covariates(), n, replace=n > len(_rhc_covariates()))
    loadings = np.random.default_rng(5).normal(size=(5, x.shape[1])) / x.shape[1] ** 0.5
    of_u, of_z, of_w, of_a, of_y = loadings @ x.T
    u, effect = rng.normal(0.7 * of_u), 0.3 + 0.7 * x[:, 0]
    z, w = (rng.normal(np.outer(u, [0.7, 0.4]) + 0.5 * own[:, None]) for own in (of_z, of_w))
    a = treat(rng, 0.7 * (u + of_a) - 0.5)
    return table(x, z, w, a, rng.normal(2 * (of_y - u) + of_a + a * effect, 3), effect)


def zivich(n: int, rng: Generator, leak: float = 0) -> pd.DataFrame:
    """``leak`` is Z's own effect on the outcome."""
    x = rng.normal(size=n)
    u = rng.normal(x)
    z, w = rng.normal(u, size=(2, n))
    a = treat(rng, x + u + z)
    return table(x, z, w, a, rng.normal(x + u + w - a + leak * z), np.full(n, -1.0))


def _modifier(n: int, rng: Generator) -> pd.DataFrame:
    x = rng.normal(size=(n, 2))
    u = rng.normal(0.3 * x[:, 0])
    z, w = rng.normal(u, size=(2, n))
    a, effect = treat(rng, 1.5 * u + 0.3 * (z - x[:, 1])), 0.2 + 0.5 * x[:, 1] + u
    return table(x, z, w, a, rng.normal(x[:, 0] - 3 * u + 0.3 * w + a * effect, 0.5), effect)


def _binary_modifier(n: int, rng: Generator) -> pd.DataFrame:
    x, u = rng.uniform(-1, 1, n), rng.integers(2, size=n)
    z, w = rng.binomial(1, 0.2 + 0.6 * u, (2, n))
    a, effect = rng.binomial(1, 0.2 + 0.5 * u + 0.1 * z), 0.4 * u + 0.05 * x - 0.2
    return table(x, z, w, a, rng.binomial(1, 0.75 - 0.6 * u + a * effect), effect)


def _counts(n: int, rng: Generator) -> pd.DataFrame:
    x = rng.normal(size=(n, 3))
    u, effect = rng.gamma(2, 0.7, n), 0.3 + x[:, 1]
    z, w = rng.poisson(0.2 + 2 * u, (2, n))
    a = treat(rng, 0.8 * u - 1.2 + 0.3 * x[:, 2])
    return table(x, z, w, a, rng.normal(x[:, 0] - 2 * u + a * effect), effect)


def _tails(n: int, rng: Generator) -> pd.DataFrame:
    x = rng.lognormal(size=(n, 4))
    u, effect = rng.normal(0.4 * np.log(x[:, 0])), 0.3 + np.log(x[:, 1])
    z, w = u + 0.6 * rng.standard_t(3, (2, n))
    a = treat(rng, u + 0.4 * np.log(x[:, 3]))
    y = 0.5 * x[:, 0] + np.log(x[:, 3]) - 2 * u + a * effect + rng.standard_t(4, n)
    return table(x, z, w, a, y, effect)


def _risk(n: int, rng: Generator) -> pd.DataFrame:
    x = rng.normal(size=(n, 5))
    u = rng.normal(0.3 * x[:, 0])
    z, w = rng.normal(u, 0.7, (2, n))
    a, index = treat(rng, u + 0.4 * x[:, 2] - 0.5), 0.7 - 0.7 * u + 0.3 * x[:, 2]
    untreated, treated = ndtr(index), ndtr(index + 0.1 + 0.5 * x[:, 1])
    y = rng.binomial(1, np.where(a, treated, untreated))
    return table(x, z, w, a, y, treated - untreated)


def _panel(n: int, rng: Generator) -> pd.DataFrame:
    x = np.column_stack([rng.normal(size=(n, 3)), rng.random((n, 4)) < [0.5, 0.1, 0.02, 0.005]])
    u = rng.normal(0.3 * x[:, :2])
    z, w = (np.column_stack([np.exp(m[:, 0]), m[:, 1]]) for m in rng.normal(u, 0.7, (2, n, 2)))
    a, effect = treat(rng, u @ [0.7, -0.5] + 0.5 * x[:, 3] - 0.5), 0.8 * x[:, 2] + 0.5 * x[:, 3]
    y = rng.normal(x[:, 0] + x[:, 4:].sum(axis=1) + u @ [-1.5, 1] + a * effect)
    return table(x, z, w, a, y, effect)


def _costs(n: int, rng: Generator) -> pd.DataFrame:
    x = rng.normal(size=(n, 3))
    u = rng.normal(0.3 * x[:, 0])
    z, w = rng.lognormal(0.6 * u, 0.4, (2, n))
    a, untreated = treat(rng, 0.8 * u + 0.3 * x[:, 2]), np.exp(0.5 * u + 0.3 * x[:, 2])
    effect = untreated * np.expm1(0.1 + 0.3 * x[:, 1])
    return table(x, z, w, a, (untreated + a * effect) * rng.gamma(4, 0.25, n), effect)


def _triage(n: int, rng: Generator) -> pd.DataFrame:
    age, lactate, pressure = rng.integers(20, 95, n), rng.lognormal(0.5, 0.6, n), rng.normal(size=n)
    x = np.column_stack([age, lactate, pressure, rng.random((n, 3)) < [0.3, 0.5, 0.15]])
    shocked, frail = (lactate > 2) & (pressure < 0.3), (age >= 70) & (x[:, 3] > 0)
    u, effect = rng.normal(0.5 * frail + 0.01 * (age - 57)), 2 * (shocked | frail) - 0.7
    z, w = rng.normal(u, 0.9, (2, n))
    a = treat(rng, u + shocked - 0.6)
    return table(x, z, w, a, rng.normal(0.5 * pressure - shocked - 2 * u + a * effect), effect)


def _crowded(n: int, rng: Generator) -> pd.DataFrame:
    data = _linear(n, rng)
    return data.join(pd.DataFrame(rng.normal(size=(n, 146)), columns=range(5, 151)).add_prefix("x"))


def _sparse(n: int, rng: Generator) -> pd.DataFrame:
    data, ranks = _linear(n, rng), np.argsort(rng.random((n, 12)), axis=0)
    flags = ranks < np.arange(12) // 2 + 1
    return data.join(pd.DataFrame(1.0 * flags, columns=range(5, 17)).add_prefix("x"))


def _skewed(n: int, rng: Generator) -> pd.DataFrame:
    x = rng.normal(size=(n, 3))
    u, effect = rng.lognormal(0, 0.8, n), 0.3 + x[:, 1]
    z, w = rng.normal(u, 0.6, (2, n))
    a = treat(rng, 0.7 * u - 1)
    return table(x, z, w, a, rng.normal(x[:, 0] - 2 * u + 0.3 * w + a * effect), effect)


def _surface(n: int, rng: Generator) -> pd.DataFrame:
    x = rng.normal(size=(n, 4))
    u, effect = (
        rng.normal(0.4 * x[:, 0]),
        0.2 + np.tanh(x[:, 1]) * (2 * np.cos(1.5 * x[:, 2]) - 0.6),
    )
    z, w = rng.normal(u, 0.8, (2, n))
    a = treat(rng, 0.8 * u + 0.3 * x[:, 3])
    return table(x, z, w, a, rng.normal(x[:, 0] - u + a * effect), effect)


@dataclass(frozen=True)
class Design:
    shape: str
    rows: int
    generate: Callable[[int, Generator], pd.DataFrame]


def _eight(rng: Generator, u: Array) -> Array:
    return rng.normal(0.6 * u[:, None], size=(len(u), 8))


DESIGNS = {
    "plain": Design("Linear and normal", 2000, _linear),
    "weak": Design("Noisy proxies", 2000, partial(_linear, loading=0.4)),
    "rare": Design("4% treated", 3000, partial(_linear, intercept=-3.8)),
    "overlap": Design(
        "The confounder nearly decides treatment", 2000, partial(_linear, selection=2.5)
    ),
    "many": Design("Eight proxies a side", 2000, partial(_measured_by, _eight)),
    "labs": Design(
        "Log-normal proxies",
        2000,
        partial(_measured_by, lambda rng, u: rng.lognormal(0.8 * u, 0.6)),
    ),
    "curved": Design("A U-shaped confounder", 2000, _curved),
    "icu": Design("The heart study's 67 covariates", 3000, _icu),
    "zivich": Design("Zivich and others' (2023), with a constant effect", 500, zivich),
    "modifier": Design("The confounder changes the effect", 1000, _modifier),
    "counts": Design("Count proxies of a skewed confounder", 2000, _counts),
    "tails": Design("Log-normal covariates, heavy-tailed noise", 2000, _tails),
    "steps": Design("An effect that follows three thresholds", 3000, _steps),
    "binary_modifier": Design("Binary confounder, proxies, outcome", 4000, _binary_modifier),
    "percent": Design(
        "Proxies that crowd towards 100%",
        2000,
        partial(_measured_by, lambda rng, u: 100 * expit(rng.normal(1.5 + u, 0.7))),
    ),
    "risk": Design("A binary outcome with a probit link", 3000, _risk),
    "panel": Design("Two confounders, mixed scales, rare levels", 2000, _panel),
    "costs": Design("Skewed outcome and proxies, a relative effect", 2000, _costs),
    "triage": Design("Two overlapping guidelines, on ages and flags", 3000, _triage),
    "crowded": Design("150 covariates in 600 rows", 600, _crowded),
    "sparse": Design("Flags that from one to six rows have", 1000, _sparse),
    "skewed": Design("A log-normal confounder, measured in its own units", 2000, _skewed),
    "surface": Design("An effect that is a curve in one covariate times another", 3000, _surface),
}


def faint(seed: int, errors: str = "equal") -> pd.DataFrame:
    """``plain`` with a first-stage F of about 3. Its ``errors`` may be "unequal" or "grouped"."""
    rng = np.random.default_rng(seed)
    data = _linear(2000, rng, loading=0.22).assign(group=np.arange(2000) // 20)
    if errors == "unequal":
        spread = np.abs(data["z1"]) * (0.5 + data["a"])
        data["y"], data["w1"] = (
            rng.normal(data["y"], 2 * spread),
            rng.normal(data["w1"], spread / 2),
        )
    if errors == "grouped":
        of_z, of_w, of_y, of_effect = rng.normal(size=(4, 100))[:, data["group"]]
        data["z1"] += 0.7 * of_z
        data["w1"] += 0.5 * of_w
        data["y"] += of_y + data["a"] * of_effect
    return data


def one_armed(seed: int) -> pd.DataFrame:
    """Z shows the confounder among the untreated only. The average effect is 0.5."""
    rng = np.random.default_rng(seed)
    x, u = rng.normal(size=(2, 3000))
    a, effect = treat(rng, 0.6 * u + 0.3 * x), 0.5 + 3 * u
    z, w = rng.normal(1.5 * u * ~a), rng.normal(u, 0.5)
    return table(x, z, w, a, rng.normal(x + u + a * effect), effect)


def draw(name: str, seed: Any, n: int | None = None) -> pd.DataFrame:
    design = DESIGNS[name]
    return design.generate(n or design.rows, np.random.default_rng(seed))


@cache
def true_effect(name: str) -> float:
    rows = 10_000 if name in ("icu", "crowded") else 200_000  # their rows are wide
    draws = (draw(name, [1, part], rows)["effect"].mean() for part in range(20))
    return float(np.mean(list(draws)))


def roles(table: pd.DataFrame) -> dict[str, Any]:
    prefixes = {"covariates": "x", "treatment_proxies": "z", "outcome_proxies": "w"}
    named = {role: [c for c in table if c.startswith(first)] for role, first in prefixes.items()}
    return {"outcome": "y", "treatment": "a", **named}
