"""Studies with many outcomes that the treatment cannot affect, named p1, p2 and so on."""

from functools import cache

import numpy as np
import pandas as pd
from numpy.random import Generator

from benchmarks.cohort_designs import People
from benchmarks.common import real_study
from benchmarks.designs import Array, treat

RATIO = 1.5  # the true one, in both simulated designs


def _with_placebos(table: pd.DataFrame, events: Array) -> pd.DataFrame:
    return table.join(pd.DataFrame(1 * events).rename(columns=lambda at: f"p{at + 1}"))


def spare(rng: Generator, missed: float, n: int = 30_000) -> pd.DataFrame:
    """Good proxies of frailty, and 30 placebos. A second confounder has no proxy.

    It multiplies each risk by up to exp(``missed``), so with 0 the proxies are valid.
    """
    people, unseen = People.draw(n, rng), rng.random(n) < 0.5
    x, frail = people.x, people.frail
    people = people._replace(a=treat(rng, 0.4 * x[:, 0] + 1.6 * frail + 1.5 * unseen - 1.7))
    slopes = np.vstack([rng.normal(0, 0.25, (4, 31)), rng.random((2, 31)) * [[2], [missed]]])
    risks = np.exp(np.column_stack([x, frail, unseen]) @ slopes)
    risks *= np.append(0.025, np.geomspace(0.01, 0.04, 30)) / risks.mean(axis=0)
    y, w = rng.random(n) < risks[:, 0] * RATIO**people.a, rng.poisson(0.4 + 1.5 * frail)
    table = people.table(w, y, risks[:, 0], RATIO * risks[:, 0])
    return _with_placebos(table, rng.random((n, 30)) < risks[:, 1:])


def panel(rng: Generator, invalid: int, n: int = 20_000) -> pd.DataFrame:
    """Forty controls of 0.3% to 3%, of which the treatment doubles the first ``invalid``.

    They load on a normal confounder, and the outcome's loading is drawn from the same range.
    """
    fixed = np.random.default_rng(1)
    loadings, rates = fixed.permutation(np.linspace(0.1, 0.9, 40)), 0.003 * 10 ** fixed.random(40)
    slopes = fixed.normal([[0.3], [0], [0], [0.2]], 0.25, (4, 40))
    people = People.draw(n, rng)
    x, a = people.x, treat(rng, people.x[:, :2] @ [0.4, -0.3] - 0.4)
    u = rng.normal(0.7 * a + 0.2 * x[:, 0])
    of_controls = np.exp(x @ slopes + np.outer(u, loadings))
    of_controls *= rates / of_controls.mean(axis=0)
    of_controls[a, :invalid] *= 2
    risk = np.exp(x @ [0.6, 0.4, 0.3, 0.5] + rng.uniform(0.1, 0.9) * u)
    risk *= 0.012 / risk.mean()
    table = people._replace(a=a).table(u, rng.random(n) < risk * RATIO**a, risk, RATIO * risk)
    return _with_placebos(table, rng.random((n, 40)) < of_controls)


@cache
def _study(name: str) -> pd.DataFrame:
    return real_study(name)


def _standardised(column: pd.Series) -> Array:
    return ((column - column.mean()) / column.std()).to_numpy()


def discharges(rng: Generator) -> pd.DataFrame:
    """Real stays, with an idle treatment that is drawn by age. The 40 diagnoses are controls."""
    stays = _study("nhds")
    table = stays.assign(a=treat(rng, _standardised(stays["age"])))
    return _with_placebos(table, stays["diagnoses"].fillna("").str.get_dummies(" ").to_numpy())


def stroke(rng: Generator, valid: bool) -> pd.DataFrame:
    """A trial that is thinned by consciousness. Its real deficits are strong, invalid proxies.

    If ``valid``, they are drawn again from the rows with the same consciousness, Z and W apart.
    """
    trial = _study("ist_deficits")
    deficits = [trial.filter(regex=f"deficit[{numbers}]") for numbers in ("1357", "2468")]
    for at in range(2 if valid else 0):
        order = np.empty(len(trial), dtype=int)
        for rows in trial.groupby("consciousness").indices.values():
            order[rows] = rng.permutation(rows)
        deficits[at] = deficits[at].iloc[order].reset_index(drop=True)
    odd, even = deficits
    z = pd.concat([(odd == level).add_prefix(f"z{level}") for level in "CY"], axis=1)
    table = trial.join(z).assign(w=(even == "C").sum(axis=1))
    selection = 0.8 * (2 * trial["aspirin"].to_numpy() - 1) * _standardised(trial["consciousness"])
    return table[treat(rng, selection)]
