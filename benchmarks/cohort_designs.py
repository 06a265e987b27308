"""Drug-safety and vaccine studies, each with one true ratio for everybody.

A design returns the table of ``benchmarks.designs``, with each row's risks ``untreated`` and
``treated``. About 30% of people are frail, which raises their risks and their chance of treatment.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator

from benchmarks.designs import Array, table, treat

_OF_CONTROL = [0.4, -0.4, 0.5, 0.3]  # the covariates' log risk ratios for a control event


class People(NamedTuple):
    x: Array  # age, a score and two flags
    frail: Array
    z: Array
    a: Array

    @classmethod
    def draw(cls, n: int, rng: Generator) -> "People":
        x = np.column_stack([rng.uniform(-1.7, 1.7, (n, 2)), rng.random((n, 2)) < [0.5, 0.2]])
        frail = treat(rng, 0.4 * x[:, 0] - 0.9)
        z = rng.random(n) < np.where(frail, 0.8, 0.2)
        return cls(x, frail, z, treat(rng, x[:, :2] @ [0.4, -0.3] + 1.6 * frail + 0.3 * z - 1))

    def relative(self, slopes: list[float], if_frail: float) -> Array:
        """Return each person's relative risk. The covariates' part has a mean of 1."""
        of_covariates = np.exp(self.x @ slopes)
        return of_covariates / of_covariates.mean() * np.where(self.frail, if_frail, 1)

    def table(self, w: Array, y: Array, untreated: Array, treated: Array) -> pd.DataFrame:
        found = table(self.x, 1 * self.z, 1 * w, self.a, 1 * y, treated - untreated)
        return found.assign(untreated=untreated, treated=treated)


def true_ratio(rows: pd.DataFrame) -> float:
    return rows["treated"].mean() / rows["untreated"].mean()


def adverse(rng: Generator, n: int = 20_000) -> pd.DataFrame:
    """A 1.5% event whose risk the covariates spread 50-fold, and a 3% control."""
    people = People.draw(n, rng)
    risk = 0.005 * people.relative([0.9, 0.5, 0.3, 0.7], 4)
    w, y = rng.random((2, n)) < [0.012 * people.relative(_OF_CONTROL, 6), risk * 1.5**people.a]
    return people.table(w, y, risk, 1.5 * risk)


def followed(rng: Generator, n: int = 20_000) -> pd.DataFrame:
    """Two years' follow-up, which ends sooner for the treated, for an event and for a control."""
    people = People.draw(n, rng)
    hazard = 0.004 * people.relative([0.6, 0.4, 0.3, 0.5], 4)
    leaving = np.exp(0.8 * people.a + 0.2 * people.x[:, 0] - 1.5)
    hazards = [hazard * 1.5**people.a, 0.01 * people.relative(_OF_CONTROL, 6), leaving]
    event, control, lost = rng.exponential(size=(3, n)) / hazards
    end = np.minimum(lost, 2)
    risks = 1 - np.exp(-2 * hazard), 1 - np.exp(-3 * hazard)
    found = people.table(control <= end, np.minimum(event, end), *risks)
    return found.assign(event=event <= end, control_time=np.minimum(control, end))


def vaccinated(rng: Generator, n: int = 10_000) -> pd.DataFrame:
    """A test-negative sample, a third of it positive, from people of whom 1% are infected."""
    people = People.draw(12 * n, rng)
    by_age, risk = np.exp(0.2 * people.x[:, 0]), 0.007 * people.relative([0.5, 0.4, 0.3, 0.5], 4)
    infected = risk * 0.4**people.a
    ill = infected + 0.02 * by_age * (1 - infected)
    y, w = rng.random((2, 12 * n)) < [infected / ill, 0.05 * by_age * 5**people.frail]
    chance = ill * np.where(people.frail, 1, 0.6)  # the frail are the likelier to seek care
    drawn = rng.random(12 * n) < chance * n / chance.sum()
    return people.table(w, y, risk, 0.4 * risk)[drawn].reset_index(drop=True)
