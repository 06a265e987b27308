"""Read one column as numbers or as levels, and read it the same way in new data."""

import datetime
import re
from collections.abc import Hashable, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from proxstat._storage.records import record
from proxstat._typing import Array

MOST_LEVELS = 100
_NUMBER_LIKE = re.compile(r"[-+]?[\d.,\s']*\d[\d.,]*([eE][-+]?\d+)?")
_DATE_LIKE = re.compile(r"\d{1,4}[-/. ](\d{1,2}|[A-Za-z]{3,9})[-/. ]\d{1,4}([T ].*)?")
_DECIMAL_COMMA = re.compile(r"[-+]?\d+(,\d+)?")
_THOUSANDS_COMMA = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


def label(value: Any) -> str:
    """A level as text, so that 1, 1.0 and "1" are one level."""
    if isinstance(value, Real) and not isinstance(value, bool) and float(value).is_integer():
        return str(int(value))  # type: ignore[call-overload]
    return str(value)


def listed(values: Sequence[Any], most: int = 6) -> str:
    shown = ", ".join(repr(value) for value in values[:most])
    return shown + (f" and {len(values) - most:,} more" if len(values) > most else "")


def distinct(series: pd.Series) -> tuple[Array, list[Any]]:
    """Codes into the distinct values. Missing values and blank text get -1."""
    try:
        codes, uniques = pd.factorize(series)
    except (TypeError, NotImplementedError):
        raise TypeError(
            f"Column {series.name!r} holds lists or other objects. Use numbers or labels."
        ) from None
    values = uniques.tolist()
    blank = np.array([isinstance(v, str) and not v.strip() for v in values], dtype=bool)
    renumbered = np.append(np.where(blank, -1, np.cumsum(~blank) - 1), -1)
    return renumbered[codes], [v for v, empty in zip(values, blank, strict=True) if not empty]


def _is_dated(series: pd.Series) -> bool:
    if series.dtype.kind in "mM":
        return True
    present = series.dropna() if series.dtype.kind == "O" else ()
    return len(present) > 0 and isinstance(next(iter(present)), datetime.date)


def _is_numeric(series: pd.Series) -> bool:
    if series.dtype.kind == "c":
        raise TypeError(f"Column {series.name!r} holds complex numbers. Use real ones.")
    plain = types.is_numeric_dtype(series) or types.is_bool_dtype(series)
    return plain and not isinstance(series.dtype, pd.CategoricalDtype)


def is_missing(series: pd.Series) -> Array:
    if _is_numeric(series):
        return np.isnan(series.to_numpy(dtype=float, na_value=np.nan))
    return distinct(series)[0] < 0


def _days(series: pd.Series) -> Array:
    if series.dtype.kind != "m":
        series = pd.to_datetime(series.astype(object), utc=True) - pd.Timestamp(0, tz="UTC")
    return (series.astype("timedelta64[us]") / pd.Timedelta(days=1)).to_numpy(dtype=float)


def _parsed(values: list[Any], decimal_comma: bool) -> Array:
    def cleaned(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        text = value.strip().replace("\N{MINUS SIGN}", "-")
        return text.replace(",", ".") if decimal_comma else text

    numbers = pd.to_numeric(pd.Series(map(cleaned, values), dtype=object), errors="coerce")
    return numbers.to_numpy(dtype=float, na_value=np.nan)


def _has_decimal_commas(texts: list[str]) -> bool:
    """Whether some commas cannot mark thousands, and every value suits a decimal comma."""
    return all(map(_DECIMAL_COMMA.fullmatch, texts)) and any(
        "," in text and not _THOUSANDS_COMMA.fullmatch(text) for text in texts
    )


def check_spelling(name: Hashable, labels: Sequence[str]) -> None:
    seen: dict[str, str] = {}
    for text in labels:
        first = seen.setdefault(text.strip().casefold(), text)
        if first != text:
            raise ValueError(
                f"Column {name!r} has labels that differ only in case or spaces: {first!r} and "
                f"{text!r}. Spell them alike, for example with .str.strip().str.lower()."
            )


def _check_levels(name: Hashable, levels: list[str], n_rows: int, declared: bool) -> None:
    if not declared and all(map(_DATE_LIKE.fullmatch, levels)):
        raise ValueError(
            f"Column {name!r} holds dates as text ({listed(levels, 2)}). Convert it to a date "
            "type, as pandas.to_datetime does, or leave it out."
        )
    if len(levels) > min(MOST_LEVELS, max(20, n_rows // (2 if declared else 5))):
        raise ValueError(
            f"Column {name!r} has {len(levels):,} levels in {n_rows:,} rows ({listed(levels, 3)}), "
            f"like an ID. The limit is {MOST_LEVELS} levels, with several rows in each. Leave it "
            "out, merge its levels, or pass it as groups= if it marks clusters."
        )
    check_spelling(name, levels)


@record("column")
class Column:
    name: Hashable
    kind: str  # "number", "flag", "decimal_comma", "date" or "levels"
    levels: list[str]

    @classmethod
    def learn(cls, series: pd.Series, numeric: bool = False) -> "Column":
        """Decide how to read a column. With ``numeric``, levels are not an option."""
        name = series.name
        if _is_numeric(series):
            return cls(name, "flag" if series.dtype.kind == "b" else "number", [])
        if _is_dated(series):
            return cls(name, "date", [])
        values = distinct(series)[1]
        texts = [label(value).strip() for value in values]
        declared = isinstance(series.dtype, pd.CategoricalDtype) and not numeric
        if not declared:
            if _has_decimal_commas(texts):
                return cls(name, "decimal_comma", [])
            number_like = sum(
                bool(_NUMBER_LIKE.fullmatch(text)) and not _DATE_LIKE.fullmatch(text)
                for text in texts
            )
            mostly = number_like >= 2 and 2 * number_like >= len(texts)
            if numeric or mostly or not np.isnan(_parsed(values, False)).any():
                return cls(name, "number", [])
        levels = sorted({label(value) for value in values})
        _check_levels(name, levels, len(series), declared)
        return cls(name, "levels", levels)

    @property
    def names(self) -> list[str]:
        """Names of the numeric columns that this one codes to. The first level is the reference."""
        if self.kind == "levels":
            return [f"{self.name}[{level}]" for level in self.levels[1:]]
        return [str(self.name)]

    def read(self, series: pd.Series) -> Array:
        """Numbers, or positions among the levels, with NaN where the value is missing."""
        if self.kind == "levels":
            return self._positions(series)
        if _is_dated(series) != (self.kind == "date") and not is_missing(series).all():
            was = "dates" if self.kind == "date" else "numbers"
            raise ValueError(
                f"Column {self.name!r} held {was} in the fit. Give it that type again."
            )
        if _is_numeric(series):
            return series.to_numpy(dtype=float, na_value=np.nan)
        if _is_dated(series):
            return _days(series)
        codes, values = distinct(series)
        numbers = _parsed(values, self.kind == "decimal_comma")
        unread = [value for value, number in zip(values, numbers, strict=True) if np.isnan(number)]
        if unread:
            raise ValueError(
                f"Column {self.name!r} should hold numbers, but {listed(unread)} cannot be read as "
                "one in just one way. Convert it to numbers, with missing values left empty. If a "
                "covariate's or proxy's values are labels, make it a category (a factor in R)."
            )
        return np.append(numbers, np.nan)[codes]

    def _positions(self, series: pd.Series) -> Array:
        codes, values = distinct(series)
        position = {level: at for at, level in enumerate(self.levels)}
        unseen = [value for value in values if label(value) not in position]
        if unseen:
            raise ValueError(
                f"Column {self.name!r} has levels that the fit never saw: {listed(unseen)}. "
                f"It knows {listed(self.levels, 12)}. Recode those rows, or leave them out."
            )
        return np.array([position[label(value)] for value in values] + [np.nan])[codes]

    def expand(self, values: Array) -> Array:
        if self.kind == "levels":
            return values[:, None] == np.arange(1, len(self.levels))
        return values[:, None]
