"""A numeric treatment, and the doses that are asked about."""

from collections.abc import Hashable
from contextlib import suppress
from dataclasses import field, replace
from decimal import Decimal
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from proxstat._caveats import Caveat
from proxstat._checks import check_number, each
from proxstat._data.columns import Column
from proxstat._data.labels import distinct, label, listed
from proxstat._data.numbers import parsed
from proxstat._data.times import as_durations, in_units, time_kind
from proxstat._data.treatment.arms import Treatment
from proxstat._data.treatment.wording import DOSE, SEVERAL, Wording
from proxstat._doses import Doses
from proxstat._storage.records import plain, record
from proxstat._typing import Array
from proxstat.exceptions import ProxstatWarning

_MOST_CANDIDATES = 50
_PLAIN_NUMBERS = Column("dose", "number", [])  # the only kind of dose that older files hold


def dose_column(series: pd.Series) -> Column:
    """Decide how to read a dose, as for any other column of numbers or durations."""
    column = Column.learn(series, numeric=True)
    if column.kind == "date":
        raise ValueError(f"The dose {series.name!r} holds dates. Subtract each row's first.")
    try:
        column.read(series)
    except ValueError as error:
        advice = "If those are labels of arms, use ProximalATE or ProximalRegime with reference=."
        raise ValueError(f"{error} {advice}") from None
    return column


def read_doses(series: pd.Series, fitted: Column) -> Array:
    """Read doses given after the fit, written as in the fitted column or as plain numbers."""
    in_days = fitted.is_time and time_kind(series) is None
    return replace(fitted, name=series.name, kind="number" if in_days else fitted.kind).read(series)


def one_dose(argument: str, given: Any, column: Column) -> float:
    """Read an argument that is one dose, written as a number or as the column's values are."""
    # pandas would take text that has no unit for nanoseconds.
    if isinstance(given, str | bytes) and not (column.is_time and np.isnan(parsed([given])[0])):
        given = read_doses(pd.Series([given], name=argument), column)[0]
    return in_units(argument, given, column.kind)


def category_caveats(series: pd.Series) -> list[Caveat]:
    """Warn that an unordered category was given as a dose, or refuse it if its labels are text."""
    found = (
        f"The treatment {series.name!r} is a category, but a dose is an amount. If its labels are "
        "amounts, make it a column of numbers. If they are codes of arms, use ProximalATE or "
        "ProximalRegime with reference="
    )
    if not all(isinstance(value, Real | Decimal) for value in distinct(series)[1]):
        raise ValueError(f"{found}.")
    return [Caveat.of(ProxstatWarning, f"{found}: this fit draws one curve through the codes.")]


def checked_doses(argument: str, given: Any, name: Hashable, basis: Doses) -> Array:
    """Return one dose or several as an array, and refuse any well outside the observed range."""
    doses = np.array([check_number(argument, dose) for dose in each(given)])
    if not len(doses):
        raise ValueError(f"{argument} needs at least one dose.")
    seen, slack = basis.seen, basis.margin
    if outside := doses[(doses < seen[0] - slack) | (doses > seen[1] + slack)].tolist():
        raise ValueError(
            f"{argument} has {listed(outside)}, outside the doses that were seen: {name!r} runs "
            f"from {seen[0]:.6g} to {seen[1]:.6g}. The data say nothing of any other."
        )
    return doses


@record("dose")
class Dose(Treatment):
    """A continuous treatment. Its levels are the doses that a rule may give, if there is a rule."""

    arms: Doses = field(kw_only=True)
    column: Column = field(kw_only=True, default=_PLAIN_NUMBERS)

    @classmethod
    def fit(cls, series: pd.Series, weights: Array, candidates: Any) -> tuple["Dose", Array]:
        """Read a column of doses, and return the treatment and each row's dose."""
        name, column = series.name, dose_column(series)
        received = column.read(series)
        if not np.isfinite(received).all() or not np.ptp(received):
            raise ValueError(f"The dose {name!r} must be finite, and must vary between the rows.")
        arms = Doses.fit(received, weights)
        if candidates is None:
            return cls(name, None, None, None, False, arms=arms, column=column), received
        amounts = [one_dose("doses", dose, column) for dose in each(candidates)]
        doses = checked_doses("doses", amounts, name, arms)
        if not 2 <= len(set(doses)) == len(doses) <= _MOST_CANDIDATES:
            raise ValueError(
                f"doses must be from 2 to {_MOST_CANDIDATES} different ones, of which the first is "
                f"the reference, and not {listed(doses.tolist())}."
            )
        levels = as_durations(doses).tolist() if column.is_time else map(plain, each(candidates))
        first, second, *further = levels
        labels = doses.tolist() if column.is_time else [first, second, *further]
        arms = arms.among(doses, [label(dose) for dose in labels])
        dose = cls(name, first, second, None, False, tuple(further), arms=arms, column=column)
        return dose, received

    def in_another(self, series: pd.Series, weights: Array) -> tuple["Dose", Array]:
        self.column.read(series)  # it refuses numbers in place of durations, and the reverse
        return self.fit(series, weights, self.levels)

    def amount(self, argument: str, given: Any) -> float:
        """Convert a dose that the user asks about to a number."""
        return one_dose(argument, given, self.column)

    def arm_of(self, given: Any) -> int | None:
        """Return the position of a candidate dose, however its amount is written, or None."""
        with suppress(TypeError, ValueError):
            # A duration is kept to the microsecond, so equal amounts can differ by rounding.
            gaps = np.abs(np.asarray(self.arms.candidates) - self.amount("dose", given))
            if gaps.min() <= 1e-9 * np.ptp(self.arms.seen):
                return int(gaps.argmin())
        return super().arm_of(given)

    @property
    def stratum_names(self) -> list[str]:
        low, high = self.arms.seen
        ends = pairwise([low, *self.arms.knots[1:-1], high])
        return [f"{self.name} from {first:.4g} to {last:.4g}" for first, last in ends]

    @property
    def stratum_labels(self) -> list[str]:
        return self.stratum_names

    @property
    def wording(self) -> Wording:
        return SEVERAL if self.arms.labels else DOSE

    @property
    def effect_phrase(self) -> str:
        return f"Effect of a unit of {self.name}"

    def rows_text(self, rows_by_arm: list[int]) -> str:
        return ""

    def rows_to_count(self, received: Array) -> tuple[Array, str]:
        return np.ones((1, len(received)), dtype=bool), f"{len(received)} with a dose"

    def stacked(self, tables: list[pd.DataFrame]) -> pd.DataFrame:
        return super().stacked(tables) if self.arms.compares_means else tables[0]

    def effect_number(self, arm: Any) -> int:
        if arm is not None:
            raise ValueError(f"A dose has one effect and no arms, so leave out arm={arm!r}.")
        return 0

    @property
    def description(self) -> str:
        seen = "a dose from {:.4g} to {:.4g}".format(*self.arms.seen)
        if unit := "days" if self.column.is_time else self.column.unit:
            seen += f", in {unit}"
        return f"{seen}; {super().description}" if self.arms.labels else seen

    def _as_decisions(self, given: pd.Series) -> pd.Series:
        return self.labelled(read_doses(given, self.column), given.index)

    def labelled(self, received: Array, index: pd.Index) -> pd.Series:
        values = as_durations(received) if self.column.is_time else received
        return pd.Series(values, index, name=self.name, copy=True)
