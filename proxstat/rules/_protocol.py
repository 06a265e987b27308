"""What a rule learner and a switch must provide."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

import numpy as np

from proxstat._arms import TwoArms
from proxstat._doses import EVERY_KIND
from proxstat._matrix.split import Matrix
from proxstat._parallel import Run
from proxstat._regression.index import Index
from proxstat._regression.support import Support
from proxstat._regression.thresholds import Thresholds
from proxstat._sample import Sample
from proxstat._storage.records import record
from proxstat._typing import Array
from proxstat.bridges._protocol import Bridges


class Score(Protocol):
    def __call__(self, x: Matrix, proxies: Array, /) -> Array:
        """Return scores (n,) or (other arms, n), positive where an arm beats the reference."""


@dataclass(frozen=True)
class Task:
    """Learn where a contrast, the gain from treating, is positive given x and some proxies."""

    sample: Sample
    proxies: Array
    contrast: Array
    thresholds: Thresholds | None = None  # boxes in x that the bridges found
    index: Index | None = None  # their index of x, whose origin is the contrast at no effect

    @property
    def inputs(self) -> Array:
        """The covariates and then the proxies, all dense, for a learner from elsewhere."""
        return np.hstack([self.sample.x, self.proxies])


class Rule(ABC):
    """Settings for learning one rule."""

    _fits_all_arms = False  # whether ``_fit`` takes every other arm's contrast at once
    _is_dense: ClassVar[bool] = True  # whether it makes every covariate dense

    @property
    def _kinds(self) -> tuple[str, ...]:
        """The kinds of treatment that it takes. A classifier's scores cannot rank several arms."""
        return EVERY_KIND if self._gives_effects else (TwoArms.kind,)

    @property
    def _gives_effects(self) -> bool:
        """Whether the score estimates the contrast's mean, and not just its sign."""
        return True

    def _check_size(self, n_rows: int) -> None:  # noqa: B027
        """Refuse, before any work, a sample that is too large."""

    @abstractmethod
    def _fit(self, task: Task, run: Run) -> Score: ...

    def _fit_with_scores(self, task: Task, run: Run) -> tuple[Score, Array]:
        """Return the fitted score, and its values at the task's own rows."""
        score = self._fit(task, run)
        return score, score(task.sample.x, task.proxies)


def with_reference(gains: Array) -> Array:
    """Put the reference's gain of zero before the other arms' gains, to give (arms, n)."""
    return np.vstack([np.zeros(gains.shape[-1]), gains])


@record("decider")
class Decider:
    """A fitted rule. It gives the arm of highest score, unless none is above the cut.

    Of some ``candidates`` for a dose, it gives only those that have ``support``.
    """

    score: Score
    cut: float
    support: Support | None = None
    candidates: Array | None = None

    def choose(self, x: Matrix, scores: Array) -> Array:
        if scores.ndim == 1:
            return scores > self.cut
        gains = with_reference(scores - self.cut)
        if self.support and self.candidates is not None:
            gains[~self.support.allowed(x, self.candidates)] = -np.inf
        return gains.argmax(axis=0)

    def __call__(self, x: Matrix, proxies: Array) -> Array:
        return self.choose(x, self.score(x, proxies))


@dataclass(frozen=True)
class RulePair:
    """The two fitted rules that a switch chooses between, keyed by "z" and "w"."""

    sample: Sample  # with the covariates that the rules see
    whole: Sample  # with every covariate, as the bridges need
    covariates: Array | None  # the positions of the former among the latter, if they differ
    bridges: Bridges
    h: Array  # the outcome bridge at these rows, (size, n)
    deciders: dict[str, Decider]
    treats: dict[str, Array]
    gains: dict[str, Array]  # each row's gain from each other arm, net of the price
    price: Any  # the cost of treating, plus what a place in the budget is worth


class Preference(Protocol):
    def __call__(self, x: Matrix, /) -> Array:
        """Return the estimated advantage of the rule in Z, which is followed where it is >= 0."""


@record("constant_preference")
class ConstantPreference:
    advantage: float

    def __call__(self, x: Matrix) -> Array:
        return np.full(len(x), self.advantage)


class Switch(ABC):
    """Settings for learning which rule to follow at each x."""

    _kinds: ClassVar[tuple[str, ...]] = EVERY_KIND  # the treatments that it takes
    _is_dense: ClassVar[bool] = True  # whether it makes every covariate dense

    def _check_size(self, n_rows: int) -> None:  # noqa: B027
        """Refuse, before any work, a sample that is too large."""

    @abstractmethod
    def _fit(self, pair: RulePair, run: Run) -> tuple[Preference, float]:
        """Return the advantage of the rule in Z as a function of x, and its average."""
