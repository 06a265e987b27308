"""Read one column as numbers or as levels, and read it the same way in new data."""

from collections.abc import Hashable, Iterator
from functools import partial

import numpy as np
import pandas as pd
from pandas.api import types

from proxstat._data import numbers, times
from proxstat._data.labels import SAS_ZERO, appearance, check_spelling, distinct, label, listed
from proxstat._matrix.columns import Packed, mapped, packed
from proxstat._storage.records import record
from proxstat._typing import Array

MOST_LEVELS = 100
# Format 1 did not tell dates from durations, and its columns of "days" still take either.
_TIMES = {"date": ["date"], "duration": ["duration"], "days": ["date", "duration"]}
_BEYOND_LIMIT = " A value beyond a limit is not missing: give it a number, such as the limit."


def _is_numeric(series: pd.Series) -> bool:
    if series.dtype.kind == "c":
        raise TypeError(f"Column {series.name!r} holds complex numbers. Use real ones.")
    if series.dtype.kind in "mM":  # pandas counts sparse times as numbers
        return False
    plain = types.is_numeric_dtype(series) or types.is_bool_dtype(series)
    return plain and not isinstance(series.dtype, pd.CategoricalDtype)


def _is_whole(series: pd.Series) -> bool:
    """Whether it has one of NumPy's types for flags and integers, which can lack no value."""
    return isinstance(series.dtype, np.dtype) and series.dtype.kind in "biu"


def is_missing(series: pd.Series) -> Array:
    if _is_whole(series):
        return np.zeros(len(series), dtype=bool)
    if _is_numeric(series):
        return np.isnan(series.to_numpy(dtype=float, na_value=np.nan))
    return distinct(series)[0] < 0


def _check_levels(name: Hashable, levels: list[str], n_rows: int, declared: bool) -> None:
    if not declared and levels and all(map(numbers.DATE_LIKE.fullmatch, levels)):
        raise ValueError(
            f"Column {name!r} holds dates as text ({listed(levels, 2)}). Convert it to a date "
            "type, as pandas.to_datetime and R's as.Date do, or leave it out."
        )
    if len(levels) <= min(MOST_LEVELS, max(20, n_rows // (2 if declared else 5))):
        return
    found = f"Column {name!r} has {len(levels):,} levels in {n_rows:,} rows"
    if odd := numbers.spoilt_numbers(levels):
        raise ValueError(
            f"{found}. They look like numbers, but {listed(odd, 3)} cannot be read as one. "
            "Convert the column to numbers."
        )
    raise ValueError(
        f"{found} ({listed(levels, 3)}), like an ID. The limit is {MOST_LEVELS} levels, with "
        "several rows in each. Leave it out, merge its levels, or pass it as groups= if it marks "
        "clusters."
    )


@record("column")
class Column:
    name: Hashable
    kind: str  # "number", "flag", "decimal_comma", "levels", or one of _TIMES
    levels: list[str]
    unit: str = ""  # written beside each number
    zone: str | None = None

    @classmethod
    def learn(cls, series: pd.Series, numeric: bool = False, expanded: bool = True) -> "Column":
        """Decide how to read a column.

        With ``numeric``, levels are not an option. Their count is limited if each is ``expanded``
        to a column of its own.
        """
        name = series.name
        if _is_numeric(series):
            return cls(name, "flag" if series.dtype.kind == "b" else "number", [])
        if kind := times.time_kind(series):
            return cls(name, kind, [], zone=times.zone_of(series))
        values = distinct(series)[1]
        texts = [label(value).strip() for value in values]
        declared = isinstance(series.dtype, pd.CategoricalDtype) and not numeric
        if not declared:
            if all(isinstance(value, bool | np.bool_) for value in values):
                return cls(name, "flag", [])
            unit = numbers.shared_unit(texts) if numeric or len(texts) > numbers.FEW_LEVELS else ""
            if numbers.has_decimal_commas([numbers.without_unit(text, unit) for text in texts]):
                return cls(name, "decimal_comma", [], unit)
            readable = not np.isnan(numbers.parsed(values)).any()
            if numeric or unit or readable or numbers.mostly_numbers(texts):
                return cls(name, "number", [], unit)
        levels = sorted({label(value) for value in values})
        if expanded:
            _check_levels(name, levels, len(series), declared)
        check_spelling(name, levels)
        return cls(name, "levels", levels)

    @property
    def names(self) -> list[str]:
        """Names of the numeric columns that this one codes to. The first level is the reference."""
        if self.kind == "levels":
            return [f"{self.name}[{level}]" for level in self.levels[1:]]
        return [str(self.name)]

    @property
    def is_time(self) -> bool:
        return self.kind in _TIMES

    def read(self, series: pd.Series, labels_allowed: bool = False) -> Array:
        """Read a column as numbers or positions among the levels (n,), with NaN where missing.

        ``labels_allowed`` says whether an error may advise the user to make it a category.
        """
        if self.kind == "levels":
            return self._positions(series)
        kind = times.time_kind(series)
        if kind not in _TIMES.get(self.kind, [None]):
            if is_missing(series).all():
                return np.full(len(series), np.nan)
            was = f"{_TIMES[self.kind][0]}s" if self.is_time else "numbers"
            raise ValueError(
                f"Column {self.name!r} held {was} in the fit. Give it that type again."
            )
        if kind:
            return times.days(series, kind, self.zone)
        if _is_numeric(series):
            values = series.to_numpy(dtype=float, na_value=np.nan)
        else:
            values = self._from_text(series, labels_allowed)
        return np.where(values == SAS_ZERO, 0.0, values)

    def read_packed(self, series: pd.Series, labels_allowed: bool = False) -> Packed:
        """Read a column, and keep it sparse if most of its rows have one value."""
        if self.kind in ("flag", "number") and _is_whole(series):
            return packed(series.to_numpy())
        return packed(self.read(series, labels_allowed))

    def _from_text(self, series: pd.Series, labels_allowed: bool) -> Array:
        codes, values = distinct(series)
        read = numbers.parsed(values, self.kind == "decimal_comma", self.unit)
        if unread := [value for value, lost in zip(values, np.isnan(read), strict=True) if lost]:
            if self.kind == "number" and not self.unit:  # one bad value hides the others' notation
                unread = numbers.misfits(values) or unread
            message = (
                f"Column {self.name!r} should hold numbers, but {listed(unread)} cannot be read as "
                "one in just one way. Convert it to numbers, with missing values left empty."
            )
            if any(label(value).strip().startswith(tuple("<>\u2264\u2265")) for value in unread):
                message += _BEYOND_LIMIT
            if labels_allowed:
                message += " If its values are labels, make it a category (a factor in R)."
            raise ValueError(message)
        return np.append(read, np.nan)[codes]

    def _positions(self, series: pd.Series) -> Array:
        codes, values = distinct(series)
        position = {level: at for at, level in enumerate(self.levels)}
        # Format 1 named some levels, such as bytes, by ``str``.
        found = [position.get(label(value), position.get(str(value))) for value in values]
        if unseen := [value for value, at in zip(values, found, strict=True) if at is None]:
            known = set(map(appearance, self.levels))
            alike = [text for text in map(label, unseen) if appearance(text) in known]
            raise ValueError(
                f"Column {self.name!r} has levels that the fit never saw: {listed(unseen)}. "
                + (f"{alike[0]!a} only looks like one that it did. " if alike else "")
                + f"It knows {listed(self.levels, 12)}. Recode those rows, or leave them out."
            )
        return np.array([*found, np.nan])[codes]

    def expand(self, values: Packed) -> Iterator[Packed]:
        """Yield the numeric columns that this one codes to."""
        if self.kind == "levels":
            yield from (mapped(partial(np.equal, at), values) for at in range(1, len(self.levels)))
        else:
            yield values

    def typed(self, values: Array) -> Array | pd.Categorical:
        """Convert complete values from ``read`` to the type that a formula sees."""
        if self.kind == "flag":
            return values != 0
        return pd.Categorical.from_codes(values.astype(int), self.levels) if self.levels else values

    def show(self, value: float, digits: int = 4) -> str:
        """Format a value from ``read`` as the user would write it."""
        if self.kind == "levels":
            return self.levels[int(value)]
        if self.kind == "duration":
            return f"{value:.{digits}g} days"
        if self.is_time:
            time = pd.Timestamp(value, unit="D").round("s")
            return str(time.tz_localize("UTC").tz_convert(self.zone) if self.zone else time)
        return np.format_float_positional(value, digits, fractional=False, trim="-")
