"""The distinct values of a column, and the text that stands for each."""

import unicodedata
from collections.abc import Hashable, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from proxstat._typing import Array

SAS_ZERO = 2.0**-260  # what pandas.read_sas makes of a zero in a transport file
# Dashes, quotation marks, and Cyrillic and Greek letters that pass for Latin ones.
_LOOKALIKES = str.maketrans(
    "\u2010\u2012\u2013\u2014\u2212\u2018\u2019\u201c\u201d"
    "\u0430\u0435\u043e\u0440\u0441\u0443\u0445\u0456\u03bf",
    "-----''\"\"aeopcyxio",
)


def label(value: Any) -> str:
    """Return a level as text, so that 1, 1.0, "1" and b"1" are one level."""
    if isinstance(value, bytes):
        try:
            return value.decode()
        except UnicodeDecodeError:
            return value.decode("latin-1")
    if isinstance(value, Real | Decimal) and not isinstance(value, bool):
        number = float(value)
        if number.is_integer() or number == SAS_ZERO:
            return str(int(value))  # type: ignore[arg-type]
    return str(value)


def level_text(level: Any) -> str:
    """Return a subgroup's label. A tuple, with a level of each of several columns, is joined."""
    return ", ".join(map(label, level if isinstance(level, tuple) else [level]))


def listed(values: Sequence[Any], most: int = 6) -> str:
    shown = ", ".join(repr(value) for value in values[:most])
    return shown + (f" and {len(values) - most:,} more" if len(values) > most else "")


def _factorised(series: pd.Series) -> tuple[Array, Any]:
    try:
        return pd.factorize(series)
    except (TypeError, NotImplementedError):
        coded = np.array([type(value).__name__ == "StataMissingValue" for value in series])
    if not coded.any():
        raise TypeError(
            f"Column {series.name!r} holds lists or other objects. Use numbers or labels."
        )
    return _factorised(series.mask(coded))


def distinct(series: pd.Series) -> tuple[Array, list[Any]]:
    """Return each row's position (n,) among the distinct values, and those values.

    Missing values, Stata's too, and blank text get -1.
    """
    codes, uniques = _factorised(series)
    values = uniques.tolist()
    blank = np.array([isinstance(v, str | bytes) and not v.strip() for v in values], dtype=bool)
    renumbered = np.append(np.where(blank, -1, np.cumsum(~blank) - 1), -1)
    return renumbered[codes], [v for v, empty in zip(values, blank, strict=True) if not empty]


def appearance(text: str) -> str:
    """Return what is left of a label without the differences that a reader could overlook."""
    shown = (c for c in unicodedata.normalize("NFKC", text) if unicodedata.category(c) != "Cf")
    return " ".join("".join(shown).casefold().translate(_LOOKALIKES).replace("\0", "").split())


def check_spelling(name: Hashable, labels: Sequence[str]) -> None:
    seen: dict[str, str] = {}
    for text in labels:
        first = seen.setdefault(appearance(text), text)
        if first == text:
            continue
        if first.strip().casefold() == text.strip().casefold():
            fault = f"differ only in case or spaces: {first!r} and {text!r}"
        else:
            fault = f"look alike but are not the same: {first!a} and {text!a}"
        raise ValueError(f"Column {name!r} has labels that {fault}. Replace one with the other.")
