"""The treatment as estimators see it: a basis of functions, and the arms that a regime may give.

Every function of the treatment is held as its coefficients on that basis, along an axis of
``size``. So is every estimand, as the weights that it gives to those coefficients. For arms the
basis is their indicators, which are splines of degree zero. ``_doses.py`` has smoother ones.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from proxstat._storage.records import record
from proxstat._typing import Array


@record("arms")
class Arms:
    """They are numbered from 0, which is the reference."""

    count: int
    labels: tuple[str, ...] = ()  # none where one arm is the treatment, and the other its absence
    base: int = 0  # the arm that regressions set the others against, whichever is the reference

    @classmethod
    def of(cls, labels: list[str], arm: Array) -> "Arms":
        """The base is the largest arm, and of equals the first to occur."""
        if len(labels) == 2:
            return TWO_ARMS
        return cls(len(labels), tuple(labels), int(arm[np.bincount(arm)[arm].argmax()]))

    @property
    def numbers(self) -> range:
        return range(self.count)

    @property
    def means(self) -> list[Any]:
        """The names of the regimes that give everybody one arm."""
        return [f"treat_all[{label}]" for label in self.labels] or ["treat_none", "treat_all"]

    @property
    def effects(self) -> list[str]:
        """The names of the ``contrasts``."""
        return self.by_effect("ate")

    def by_effect(self, name: Any) -> list[Any]:
        """The name once for each effect, with its arm's label if there are several."""
        return [f"{name}[{label}]" for label in self.labels[1:]] or [name]

    def indicators(self, arm: Array) -> Array:
        """From each row's arm (n,), whether it is each arm, as (count, n)."""
        return arm == np.arange(self.count)[:, None]

    def coordinates(self, by_arm: Array) -> Array:
        """From weights (..., count, n) on the arms, those (..., size, n) on the basis."""
        return by_arm

    @property
    def contrasts(self) -> Array:
        """The weights (count - 1, size) of each other arm less the reference."""
        each = self.coordinates(np.eye(self.count)).T
        return each[1:] - each[0]

    # The rest is about the treatment that was received.

    @property
    def size(self) -> int:
        return self.count

    @property
    def degree(self) -> int:
        return 0

    @property
    def n_strata(self) -> int:
        return self.size - self.degree

    def stratum(self, received: Array) -> Array:
        """The first of the ``degree + 1`` basis functions that are not zero at each row."""
        return received

    def nearest(self, received: Array) -> Array:
        """The arm that stands for each row's treatment."""
        return received

    def basis_at(self, received: Array) -> Array:
        """The basis functions (size, n), which sum to 1."""
        return self.indicators(received)

    def observed(self, coefficients: Array, received: Array) -> Array:
        """Each row's function (..., size, n) at the row's own treatment."""
        return pick_arm(coefficients, received)

    def linear(self, received: Array) -> Array:
        """The regressors (n_plain, n) whose coefficients are the effects in a linear model."""
        return 1.0 * self.indicators(received)[1:]

    @property
    def n_plain(self) -> int:
        """How many of the codes, from the first, are always modelled. The others are curves."""
        return self.count - 1

    @cached_property
    def coding(self) -> Array:
        """The coefficients (size, size) of a constant and of each code, which regressions use.

        A code's own coefficient is half the gap between an arm and the base, and the constant's is
        the mean over arms. The one code of two arms is -1 or 1.
        """
        others = np.delete(np.eye(self.count), self.base, axis=1)
        return np.column_stack([np.ones(self.count), 2 * (others - 1 / self.count)])

    def coded(self, received: Array) -> "Coded":
        return Coded(self, self.coding.T[1:].take(received.astype(int, copy=False), axis=1))

    def gaps(self, coefficients: Array) -> Array:
        """From a function (size, n), twice its coefficient (size - 1, n) on each code."""
        return 2 * np.linalg.inv(self.coding)[1:] @ coefficients


class Coded(NamedTuple):
    """The treatments of some rows, as regressors."""

    arms: Arms
    codes: Array  # (size - 1, n)

    @property
    def plain(self) -> Array:
        return self.codes[: self.arms.n_plain]


TWO_ARMS = Arms(2)


def effect_coded(arm: Array) -> Array:
    """The code (n,) of two arms."""
    return 2.0 * arm - 1


def pick_arm(by_arm: Array, arm: Array) -> Array:
    """From values (..., arms, n), those of the arm whose number is given for each row."""
    at = np.arange(len(arm)) + len(arm) * arm.astype(int, copy=False)
    return by_arm.reshape(*by_arm.shape[:-2], -1).take(at, axis=-1)
