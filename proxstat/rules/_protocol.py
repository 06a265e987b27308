"""What a rule learner and a switch must provide."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from proxstat._data.sample import Sample
from proxstat._parallel import Run
from proxstat._regression.thresholds import Thresholds
from proxstat._storage.records import record
from proxstat._typing import Array
from proxstat.bridges._protocol import Bridges


class Score(Protocol):
    def __call__(self, x: Array, proxies: Array, /) -> Array:
        """Positive where treatment is better, as (n,)."""


@dataclass(frozen=True)
class Task:
    """Learn where a contrast, the gain from treating, is positive given x and some proxies."""

    sample: Sample
    proxies: Array
    contrast: Array
    thresholds: Thresholds | None = None  # boxes in x that the bridges found

    @property
    def inputs(self) -> Array:
        return np.hstack([self.sample.x, self.proxies])


class Rule(ABC):
    """Settings for learning one rule."""

    @property
    def _gives_effects(self) -> bool:
        """Whether the score estimates the contrast's mean, and not just its sign."""
        return True

    def _check_size(self, n_rows: int) -> None:  # noqa: B027
        """Refuse, before any work, a sample that is too large."""

    @abstractmethod
    def _fit(self, task: Task, run: Run) -> Score: ...


@record("decider")
class Decider:
    """A fitted rule, which treats where its score is above the cut."""

    score: Score
    cut: float

    def __call__(self, x: Array, proxies: Array) -> Array:
        return self.score(x, proxies) > self.cut


@dataclass(frozen=True)
class RulePair:
    """The two fitted rules that a switch chooses between, keyed by "z" and "w"."""

    sample: Sample  # with the covariates that the rules see
    whole: Sample  # with every covariate, as the bridges need
    covariates: Array | None  # the positions of the former among the latter, if they differ
    bridges: Bridges
    h: Array  # the outcome bridge at these rows, (arms, n)
    deciders: dict[str, Decider]
    treats: dict[str, Array]
    gains: dict[str, Array]  # each row's gain from treatment, net of the price
    price: float  # the cost of treating, plus what a place in the budget is worth


class Preference(Protocol):
    def __call__(self, x: Array, /) -> Array:
        """The estimated advantage of the rule in Z, which is followed where this is >= 0."""


@record("constant_preference")
class ConstantPreference:
    advantage: float

    def __call__(self, x: Array) -> Array:
        return np.full(len(x), self.advantage)


class Switch(ABC):
    """Settings for learning which rule to follow at each x."""

    def _check_size(self, n_rows: int) -> None:  # noqa: B027
        """Refuse, before any work, a sample that is too large."""

    @abstractmethod
    def _fit(self, pair: RulePair, run: Run) -> tuple[Preference, float]:
        """The advantage of the rule in Z as a function of x, and on average."""
