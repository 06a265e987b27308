"""Numbers that are held as text, perhaps with a decimal comma or a unit."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from proxstat._data.labels import label
from proxstat._typing import Array

FEW_LEVELS = 10  # up to this many values such as "5 mg" are as likely to be meant as labels
DATE_LIKE = re.compile(r"\d{1,4}[-/. ](\d{1,2}|[A-Za-z]{3,9})[-/. ]\d{1,4}([T ].*)?")
_NUMBER_LIKE = re.compile(r"[-+]?[\d.,\s']*\d[\d.,]*([eE][-+]?\d+)?")
_DECIMAL_COMMA = re.compile(r"[-+]?\d+(,\d+)?")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d+)?")
_QUANTITY = re.compile(
    r"(?P<sign>[-+]?)(?P<currency>[$£€¥]?)\s?(?P<number>[-+]?[\d.,]*\d)\s*"
    r"(?P<unit>[%‰°$£€¥]\w?|[^\W\d][^\d]*[23]?|)"
)


def shared_unit(texts: Sequence[str]) -> str:
    """Return the unit or currency sign that all of the texts share, or "" if there is none."""
    units = set()
    for text in texts:
        if not (found := _QUANTITY.fullmatch(text)):
            return ""
        units.add(found["currency"] + found["unit"])
    return units.pop() if len(units) == 1 else ""


def without_unit(text: str, unit: str) -> str:
    found = _QUANTITY.fullmatch(text) if unit else None
    if not found or found["currency"] + found["unit"] != unit:
        return text
    number = found["sign"] + found["number"]
    # Only these currencies leave no doubt that a comma marks thousands.
    return number.replace(",", "") if unit in "$£" and _THOUSANDS.fullmatch(number) else number


def has_decimal_commas(texts: Sequence[str]) -> bool:
    """Say whether some commas cannot mark thousands, and every value suits a decimal comma."""
    return all(map(_DECIMAL_COMMA.fullmatch, texts)) and any(
        "," in text and not _THOUSANDS.fullmatch(text) for text in texts
    )


def mostly_numbers(texts: Sequence[str]) -> bool:
    count = sum(bool(_NUMBER_LIKE.fullmatch(t)) and not DATE_LIKE.fullmatch(t) for t in texts)
    return count >= 2 and 2 * count >= len(texts)


def parsed(values: Sequence[Any], decimal_comma: bool = False, unit: str = "") -> Array:
    """Return each value as a number, or NaN where it is not one."""

    def cleaned(value: Any) -> Any:
        if not isinstance(value, str | bytes):
            return value
        text = without_unit(label(value).strip().replace("\N{MINUS SIGN}", "-"), unit)
        return text.replace(",", ".") if decimal_comma else text

    numbers = pd.to_numeric(pd.Series(map(cleaned, values), dtype=object), errors="coerce")
    return numbers.to_numpy(dtype=float, na_value=np.nan)


def misfits(values: Sequence[Any]) -> list[Any]:
    """Return the values that are not numbers in the unit and decimal mark that most values use."""
    texts = [label(value).strip() for value in values]
    units = [shared_unit([text]) for text in texts]
    unit = Counter(units).most_common(1)[0][0]
    bare = [without_unit(text, unit) for text in texts]
    commas = sum(has_decimal_commas([text]) for text in bare) > sum("." in text for text in bare)
    found = zip(values, units, bare, parsed(bare, commas), strict=True)
    return [
        value
        for value, own, text, number in found
        if own != unit or np.isnan(number) or (commas and "." in text)
    ]


def spoilt_numbers(levels: Sequence[str]) -> list[str]:
    """If many levels are nearly all numbers with or without a unit, return the unreadable ones."""
    quantities = sum(bool(_QUANTITY.fullmatch(level.strip())) for level in levels)
    if len(levels) <= FEW_LEVELS or quantities < 0.8 * len(levels):
        return []
    unread = [level for level, odd in zip(levels, np.isnan(parsed(levels)), strict=True) if odd]
    return unread and (misfits(levels) or unread)
