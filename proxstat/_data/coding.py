"""What a formula, from either language, must provide in order to code one role's columns."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from proxstat._checks import warn_user
from proxstat._data.columns import Column
from proxstat._matrix.columns import Packed, mapped
from proxstat.exceptions import ExtrapolationWarning


class Typed:
    """A table whose columns are ``Column.typed``. Each is made dense only when it is asked for."""

    def __init__(
        self, columns: Sequence[Column], values: Mapping[Hashable, Packed], n: int
    ) -> None:
        self.columns, self.values, self.n = {c.name: c for c in columns}, values, n

    def __getitem__(self, name: Hashable) -> pd.Series:
        return pd.Series(self.columns[name].typed(np.asarray(self.values[name])), name=name)

    def frame(self, names: Iterable[Hashable]) -> pd.DataFrame:
        return pd.DataFrame({name: self[name] for name in names}, index=range(self.n))

    def is_number(self, name: Hashable) -> bool:
        """Whether the column is a term as it stands, with no levels to code."""
        return name in self.columns and self.columns[name].kind != "levels"

    def as_term(self, name: Hashable) -> Packed:
        values = self.values[name]
        return mapped(lambda v: v != 0, values) if self.columns[name].kind == "flag" else values


class FittedTerms(ABC):
    @abstractmethod
    def __call__(self, typed: Typed) -> Iterable[Packed]:
        """Return the coded columns, one after another."""

    @abstractmethod
    def relearned(
        self, typed: Typed, table: pd.DataFrame, check_width: Callable[[int], None] | None
    ) -> tuple["FittedTerms", list[str], Iterable[Packed]]:
        """Fit the same terms to another table, as ``RoleFormula.learn`` does."""

    @property
    def computed(self) -> dict[Hashable, list[Hashable]]:
        """The columns that ``completed`` makes, and the user's columns behind each."""
        return {}

    def completed(self, table: pd.DataFrame, wanted: Collection[Hashable]) -> pd.DataFrame:
        """Return new data with any ``wanted`` columns that the terms compute from others added."""
        return table


class Needs(NamedTuple):
    """The columns of a table that one role uses."""

    read: list[Hashable]
    expanded: Collection[Hashable]  # those that it reads whose every level gets a column
    inputs: list[Hashable]  # further columns, from which some that it reads were computed


class RoleFormula(ABC):
    """One role's part of a formula."""

    @abstractmethod
    def needs(self, available: Collection[Hashable]) -> Needs: ...

    @abstractmethod
    def learn(
        self,
        typed: Typed,
        table: pd.DataFrame,
        check_width: Callable[[int], None] | None,
    ) -> tuple[FittedTerms, list[str], Iterable[Packed]]:
        """Return the fitted terms, their names and their values. ``table`` is as the user gave it.

        ``check_width`` refuses too many columns before they are made. It is None for the outcome,
        which new data never needs.
        """


def warn_if_beyond(name: Hashable, values: Any, knots: Sequence[float]) -> None:
    low, high, values = min(knots), max(knots), np.asarray(values, dtype=float)
    if count := np.count_nonzero((values < low) | (values > high)):
        of = "" if name is None or str(name).startswith("_column_") else f" of {name!r}"
        warn_user(
            f"A spline{of} was fitted from {low:.4g} to {high:.4g}, and {count:,} of the new rows "
            "lie beyond that. Their results rest on extrapolation.",
            ExtrapolationWarning,
        )
