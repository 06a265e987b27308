"""Refuse a column that gives away the outcome, the treatment or a proxy of another role.

Exact linear relations are found with the collinear columns. These are the monotone ones, such as a
logarithm, a rounded copy, or a dose that is zero in one arm.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from proxstat._data.sample import SMALLEST_ARM
from proxstat._typing import Array

_FIRST_LOOK = 256  # rows, which clear nearly every pair of columns
_WIDE_GAP = 50  # times the usual spacing of a column's values
_COARSE = 20  # values. A covariate that sorts a proxy into fewer classes leaves most of it unknown


class Named(NamedTuple):
    names: list[str]
    values: Array  # (n, k)


def _ranges(target: Array, columns: Array) -> tuple[Array, Array]:
    """Each column's least and greatest value at each value of the target, in the target's order."""
    order = np.argsort(target, kind="stable")
    starts = np.flatnonzero(np.diff(target[order], prepend=-np.inf))
    return np.minimum.reduceat(columns[order], starts), np.maximum.reduceat(columns[order], starts)


def _in_step(low: Array, high: Array, strictly: bool) -> Any:
    """Which columns never fall as the target rises, or never rise."""
    below = np.less if strictly else np.less_equal
    return below(high[:-1], low[1:]).all(axis=0) | below(high[1:], low[:-1]).all(axis=0)


def _well_spread(values: Array) -> bool:
    """Whether enough rows differ from the commonest value for an exact relation to be no chance."""
    return len(values) - np.unique(values, return_counts=True)[1].max() >= SMALLEST_ARM


def _gives_away(target: Array, column: Array, least_values: int) -> bool:
    """Whether the column determines the target, or sorts it into at least so many classes."""
    low, high = _ranges(target, column)
    if not (_in_step(low, high, strictly=False) and _well_spread(target) and _well_spread(column)):
        return False
    if _in_step(low, high, strictly=True):
        return True
    if (low != high).any() or len(np.unique(low)) < least_values:
        return False
    # Classes with empty ground between them come from a large effect, and not from a cut.
    gaps, between = np.diff(np.unique(target)), np.diff(low) != 0
    return bool(gaps[between].min() <= _WIDE_GAP * np.median(gaps[~between]))


def _monotone_leak(target: Array, source: Named, least_values: int) -> str | None:
    thinned = slice(None, None, 1 + len(target) // _FIRST_LOOK)
    suspects = _in_step(*_ranges(target[thinned], source.values[thinned]), strictly=False)
    found = (
        at
        for at in np.flatnonzero(suspects)
        if _gives_away(target, source.values[:, at], least_values)
    )
    return next((source.names[at] for at in found), None)


def _marks_an_arm(arm: Array, source: Named) -> str | None:
    """A column that has one value throughout an arm, and never that value in the other."""
    for inside in (arm == 0, arm == 1):
        equal = source.values == source.values[inside.argmax()]
        if (found := (equal == inside[:, None]).all(axis=0)).any():
            return source.names[found.argmax()]
    return None


def check_leaks(roles: Mapping[str, Named]) -> None:
    """``roles`` has the "outcome", the "treatment" as arms, and "x", "z" and "w"."""
    # A threshold in a treatment proxy may decide the treatment, as the hidden confounder does not.
    sources = {
        "outcome": {"treatment": 2, "x": 2, "z": 2, "w": 2},
        "treatment": {"x": 2, "w": 2},
        "z": {"x": _COARSE, "w": 2},
        "w": {"x": _COARSE, "z": 2},
    }
    (treatment,), arm = roles["treatment"].names, roles["treatment"].values[:, 0]
    leaks = [(_marks_an_arm(arm, roles[side]), treatment) for side in "xzw"] + [
        (_monotone_leak(target, roles[source], least_values), name)
        for role, of_role in sources.items()
        for name, target in zip(roles[role].names, roles[role].values.T, strict=True)
        for source, least_values in of_role.items()
    ]
    for column, target in leaks:
        if column is not None:
            raise ValueError(
                f"{column!r} gives away {target!r}: in every row, one of them follows from the "
                "other. A covariate or proxy must not be made from the outcome, the treatment or "
                "a proxy in another role. Leave out the column that repeats the other."
            )
