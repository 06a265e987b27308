"""Designs shaped like claims and registry data: rare events, and many diagnosis flags.

A design returns the table of ``benchmarks.designs``, whose ``effect`` is the change in each row's
expected outcome. The hidden confounder is a yes-or-no frailty wherever the outcome is an event, so
that an exact bridge exists.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.special import expit

from benchmarks.common import real_study
from benchmarks.designs import Array, table, treat


def _history(n: int, rng: Generator) -> tuple[Array, Array]:
    """Draw age and 40 diagnoses of 2% to 40%, and the centred severity that they add up to."""
    prevalence = np.geomspace(0.4, 0.02, 40)
    age, diagnoses = rng.normal(size=n), rng.random((n, 40)) < prevalence
    severity = age / 2 + (diagnoses - prevalence) @ np.random.default_rng(2).uniform(0.1, 0.7, 40)
    return np.column_stack([age, diagnoses]), severity


def _signs_of(frail: Array, rng: Generator) -> tuple[Array, Array]:
    """Draw a flag for Z, and a count of visits for W."""
    return rng.random(len(frail)) < np.where(frail, 0.8, 0.2), rng.poisson(0.4 + 1.5 * frail)


def _events(rng: Generator, x: Array, frail: Array, a: Array, risks: Array) -> pd.DataFrame:
    """Make the table, from each row's risk (2, n) without treatment and with it."""
    untreated, treated = np.minimum(risks, 1)
    y = rng.random(len(a)) < np.where(a, treated, untreated)
    return table(x, *_signs_of(frail, rng), a, 1 * y, treated - untreated).astype(float)


def _by_severity(ratio: Callable[[Array], Array | float], n: int, rng: Generator) -> pd.DataFrame:
    x, severity = _history(n, rng)
    frail = treat(rng, 0.4 * severity - 0.9)
    a = treat(rng, 0.4 * severity + 1.5 * frail - 1)
    risk = 0.012 * np.exp(0.9 * severity) * np.where(frail, 3, 1)
    return _events(rng, x, frail, a, np.array([risk, risk * ratio(x)]))


def _frail(n: int, rng: Generator) -> pd.DataFrame:
    """A continuous outcome. Its level, its effect and the treatment all bend with severity."""
    (x, severity), u = _history(n, rng), rng.normal(size=n)
    z, w = rng.normal(u, 0.8, (2, n))
    a = treat(rng, u + np.polyval([-0.4, 0.6, 0.3], severity))
    effect = np.polyval([-0.5, 0.3, 0.6], severity)
    y = rng.normal(a * effect - 1.5 * u - np.polyval([0.4, 1, 0], severity))
    return table(x, z, w, a, y, effect)


def _readmission(n: int, rng: Generator) -> pd.DataFrame:
    """A common event with one odds ratio, and correlated tests. Treatment follows other ones."""
    tests = rng.normal(size=(n, 12)) + 0.6 * rng.normal(size=(n, 1))
    x = np.column_stack([tests, rng.random((n, 12)) < 0.15])
    frail = treat(rng, 0.5 * tests[:, 0] - 0.6)
    a = treat(rng, 0.6 * (tests[:, 10] - tests[:, 11]) + 1.2 * frail - 0.5)
    log_odds = x @ np.resize([0.35, -0.25, 0.3, 0, 0.2], 24) + frail - 2.9
    return _events(rng, x, frail, a, expit([log_odds, log_odds - 0.6]))


def _fractures(n: int, rng: Generator) -> pd.DataFrame:
    """Six of 120 flags matter, two of them together. The healthy are the likelier to be treated."""
    x = 1.0 * (rng.random((n, 120)) < np.geomspace(0.3, 0.005, 120))
    log_risk = x[:, [0, 3, 10, 30, 60]] @ [0.8, -0.9, 1.1, 1.4, 1.8] + 1.2 * x[:, 1] * x[:, 3]
    frail = treat(rng, 0.7 * x[:, 0] - 1)
    a = treat(rng, 0.4 - 1.3 * frail - 0.5 * x[:, 10] + 0.6 * x[:, 5])
    risk = 0.005 * np.exp(log_risk) * np.where(frail, 4, 1)
    return _events(rng, x, frail, a, np.array([risk, 0.5 * risk]))


@cache
def _stays() -> tuple[Array, Array, Array]:
    """Read the discharge survey's covariates, who was 75 or over, and who died."""
    stays = real_study("nhds")
    diagnoses = stays["diagnoses"].fillna("").str.get_dummies(" ")
    x = np.column_stack([stays[["female", "black", "emergency"]], diagnoses])
    return x, stays["age"].to_numpy() >= 75, stays["died"].to_numpy()


def _discharges(rows: Array, rng: Generator) -> pd.DataFrame:
    """Real diagnoses and deaths, with age hidden. A drawn treatment prevents half of the deaths."""
    x, old, died = (part[rows] for part in _stays())
    a = treat(rng, 1.5 * old + 0.3 * x[:, 2] + 0.1 * x[:, 3:].sum(axis=1) - 1.2)
    y = died * ~(a & (rng.random(len(a)) < 0.5))
    return table(x, *_signs_of(old, rng), a, y, -0.5 * died).astype(float)


class Design(NamedTuple):
    draw: Callable[[int, Generator], pd.DataFrame] | None  # None for the real stays
    rows: int
    cost: float  # of treating one person
    events: bool = True  # whether the outcome is an unwanted event, or else a good number


DESIGNS = {
    "statin": Design(partial(_by_severity, lambda x: 0.65), 20_000, 0.012),
    "bleeding": Design(partial(_by_severity, lambda x: np.where(x[:, 2], 1.4, 0.5)), 20_000, 0.004),
    "frail": Design(_frail, 5000, 0.0, events=False),
    "readmission": Design(_readmission, 8000, 0.05),
    "fractures": Design(_fractures, 30_000, 0.01),
    "discharges": Design(None, 20_000, 0.014),
}
_NEW_ROWS = 40_000


def sample(seed: int, name: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return a table to fit, and one of other people on whom to judge the fit."""
    design, rng = DESIGNS[name], np.random.default_rng(seed)
    if design.draw:
        return design.draw(design.rows, rng), design.draw(_NEW_ROWS, rng)
    fitted, new = np.split(rng.permutation(len(_stays()[0])), [design.rows])
    return _discharges(fitted, rng), _discharges(new, rng)


def coded(n: int, rng: Generator, count: int = 200) -> pd.DataFrame:
    """For timing: age, ``count`` booleans of 0.2% to 20%, a 2% outcome, and 30 placebos."""
    age, prevalence = rng.normal(size=n), np.geomspace(0.2, 0.002, count)
    flags = [rng.random(n) < share for share in prevalence]
    severity = (age + np.sum(flags[::3], axis=0) - prevalence[::3].sum()) / 2
    frail = treat(rng, 0.4 * severity - 0.9)
    a = treat(rng, 0.4 * severity + 1.5 * frail - 1)
    risk = 0.011 * np.exp(0.7 * severity) * np.where(frail, 3, 1)
    people = _events(rng, age[:, None], frail, a, np.outer([1, 0.65], risk))
    more = {f"x{at}": flag for at, flag in enumerate(flags, 2)}
    more |= {f"p{at}": rng.random(n) < np.where(frail, 0.03, 0.015) for at in range(1, 31)}
    return pd.concat([people, pd.DataFrame(more, copy=False)], axis=1)
