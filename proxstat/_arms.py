"""The kinds of treatment, as estimators see them: two arms and several. ``_doses`` adds a dose.

Each kind has a basis of functions of the treatment, and the arms that a regime may give. Every
function of the treatment is held as its coefficients on that basis, along an axis of length
``size``. So is every estimand, as the weights that it gives to those coefficients. For arms the
basis is their indicators, which are splines of degree zero.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from proxstat._storage.records import record
from proxstat._typing import Array


@record("arms")
class Arms:
    """Several arms, numbered from 0, which is the reference. The other kinds extend this one."""

    count: int
    labels: tuple[str, ...] = ()  # none where one arm is the treatment, and the other its absence
    base: int = 0  # the arm that regressions set the others against, whichever is the reference

    kind: ClassVar[str] = "several arms"
    bridges: ClassVar[tuple[str, ...]] = ("outcome_bridge", "treatment_bridge")
    targets: ClassVar[tuple[str, ...]] = ()  # the arms among whose people an effect may be taken
    pooled_place: ClassVar[str] = "with the arms pooled"

    @classmethod
    def of(cls, labels: list[str], arm: Array) -> "Arms":
        """Return the kind for these labels. The base is the largest arm, or the first such."""
        if len(labels) == 2:
            return TWO_ARMS
        return cls(len(labels), tuple(labels), int(arm[np.bincount(arm)[arm].argmax()]))

    @staticmethod
    def from_fields(**fields: Any) -> "Arms":
        """Return the kind that a saved record stands for, since two arms share its tag."""
        return Arms(**fields) if fields["labels"] else TWO_ARMS

    def require_two(self, what: str) -> None:
        raise ValueError(
            f"{what} is for a treatment of two levels, not for several arms or a dose."
        )

    @property
    def numbers(self) -> range:
        return range(self.count)

    @property
    def against_rest(self) -> Sequence[int]:
        """The arms that must each be set against all the others, to tell the arms apart."""
        return self.numbers

    @property
    def means(self) -> list[Any]:
        """The names of the regimes that give everybody one arm."""
        return [f"treat_all[{label}]" for label in self.labels]

    @property
    def listed_means(self) -> Sequence[Any]:
        """Those names, in the order in which tables show them."""
        return self.means

    def regimes(self, learned: Sequence[str]) -> tuple[str, ...]:
        """Return the names of all of a fit's regimes, in the order in which tables show them."""
        return *learned, *self.means, "observed"

    @property
    def effects(self) -> list[str]:
        """The names of the ``contrasts``."""
        return self.by_effect("ate")

    def effect_suffixes(self, template: str) -> list[str]:
        """Return the template filled with each effect's arm, or nothing if no arm needs naming."""
        return [template.format(label) for label in self.labels[1:]] or [""]

    def by_effect(self, name: Any) -> list[Any]:
        """Return the name once for each effect, with its arm's label if there are several."""
        return [f"{name}[{label}]" for label in self.labels[1:]] or [name]

    @property
    def places(self) -> Sequence[str]:
        """In words, each set of rows in which the proxies must be strong for its own bridge."""
        return [f"in the arm {label}" for label in self.labels]

    @property
    def compares_means(self) -> bool:
        """Whether each effect compares two means, and so has a ratio. A mean slope does not."""
        return True

    def own_effects(self, received: Array) -> dict[str, Array]:
        """Return the weights (size, n) of any effect that is not a contrast of the means."""
        return {}

    def effect_weights(self, received: Array) -> Array:
        """Return every effect's weights on the basis, as (effects, size, n or 1)."""
        return self.contrasts[..., None]

    def reassigned(self, decide: Callable[[Array], Array], received: Array) -> Array:
        """Return where a rule that reads the treatment moves each row, as (count, n).

        A row that keeps its own arm is moved nowhere, since its outcome there is observed.
        """
        return self.indicators(decide(received)) & ~self.indicators(received)

    def ending_in(self, assigned: Array, received: Array) -> Array:
        """Return the arm (n,) in which each row ends, from where it is assigned (count, n)."""
        return np.where(assigned.any(axis=0), assigned.argmax(axis=0), self.nearest(received))

    def indicators(self, arm: Array) -> Array:
        """Return indicators (count, n) of the arms, from each row's arm (n,)."""
        return arm == np.arange(self.count)[:, None]

    def coordinates(self, by_arm: Array) -> Array:
        """Convert weights (..., count, n) on the arms to weights (..., size, n) on the basis."""
        return by_arm

    @property
    def effects_of_means(self) -> Array:
        """The effects' weights on the ``means``: each other arm less the reference."""
        return against_first(self.count)

    @property
    def contrasts(self) -> Array:
        """The effects' weights (effects, size) on the basis."""
        return self.coordinates(self.effects_of_means.T).T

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
        """Return each row's stratum: its arm, or the interval between knots that holds its dose.

        That is the position of the first of the ``degree + 1`` basis functions that are active
        there.
        """
        return received

    @property
    def strata(self) -> "Arms":
        """A treatment with one arm for each stratum."""
        return self

    def amounts(self, received: Array) -> list[Array]:
        """Return any columns of numbers that say more of the treatment than its stratum does."""
        return []

    def nearest(self, received: Array) -> Array:
        """The arm that stands for each row's treatment."""
        return received

    def basis_at(self, received: Array) -> Array:
        """The basis functions (size, n), which sum to 1."""
        return self.indicators(received)

    def observed(self, coefficients: Array, received: Array) -> Array:
        """Evaluate each row's function (..., size, n) at the treatment that the row received."""
        return pick_arm(coefficients, received)

    def linear(self, received: Array) -> Array:
        """The regressors (n_plain, n) whose coefficients are the effects in a linear model."""
        return 1.0 * self.indicators(received)[1:]

    def partially_linear(self, received: Array) -> tuple[Array, Array]:
        """Return a partially linear model's regressors (k, n), and the effects' weights on them."""
        return self.basis_at(received)[1:], self.contrasts[:, 1:]

    @property
    def n_plain(self) -> int:
        """The number of leading effect-coded columns that are always modelled, unlike curves."""
        return self.count - 1

    @cached_property
    def coding(self) -> Array:
        """The basis coefficients (size, size) of a constant and of each effect-coded column.

        In a regression on these, a column's coefficient is half the gap between its arm and the
        base, and the constant's is the mean over arms. Two arms have one column, of -1 or 1.
        """
        others = np.delete(np.eye(self.count), self.base, axis=1)
        return np.column_stack([np.ones(self.count), 2 * (others - 1 / self.count)])

    def coded(self, received: Array) -> "Coded":
        return Coded(self, self.coding.T[1:].take(received.astype(int, copy=False), axis=1))

    def gaps(self, coefficients: Array) -> Array:
        """Return twice a function's coefficients (size - 1, n) on the effect-coded columns.

        The function is given on the basis, as (size, n). For arms, the result is the difference
        between each other arm and the base.
        """
        return 2 * np.linalg.inv(self.coding)[1:] @ coefficients


class Coded(NamedTuple):
    """The treatments of some rows, as effect-coded columns for a regression."""

    arms: Arms
    codes: Array  # (size - 1, n)

    @property
    def plain(self) -> Array:
        return self.codes[: self.arms.n_plain]


class TwoArms(Arms):
    """A treatment, which is arm 1, and its absence."""

    kind = "two arms"
    targets = ("treated", "untreated")
    against_rest = (1,)
    places = ("among the untreated", "among the treated")
    listed_means = ("treat_all", "treat_none")

    @property
    def means(self) -> list[Any]:
        return ["treat_none", "treat_all"]

    def require_two(self, what: str) -> None:
        """Every option takes two arms."""

    def regimes(self, learned: Sequence[str]) -> tuple[str, ...]:
        return *learned[:-1], *self.listed_means, learned[-1], "observed"

    def reassigned(self, decide: Callable[[Array], Array], received: Array) -> Array:
        """Return, for each arm, the rows that would move there had they received the other."""
        return np.array([decide(np.full(len(received), 1 - arm)) == arm for arm in self.numbers])

    def ending_in(self, assigned: Array, received: Array) -> Array:
        return np.where(received, ~assigned[0], assigned[1])


TWO_ARMS = TwoArms(2)


def against_first(count: int) -> Array:
    """Return the weights (count - 1, count) of each of some means less the first."""
    each = np.eye(count)
    return each[1:] - each[0]


def effect_coded(arm: Array) -> Array:
    """Recode two arms (n,) from 0 and 1 to -1 and 1."""
    return 2.0 * arm - 1


def pick_arm(by_arm: Array, arm: Array) -> Array:
    """Pick from values (..., arms, n) each row's value in the arm that is given for it."""
    at = np.arange(len(arm)) + len(arm) * arm.astype(int, copy=False)
    return by_arm.reshape(*by_arm.shape[:-2], -1).take(at, axis=-1)
