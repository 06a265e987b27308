"""Refuse a column that gives away the outcome, the treatment or a proxy of another role.

Exact linear relations are found with the collinear columns. These are the monotone ones, such as a
logarithm, a rounded copy, or a dose that is zero in one arm. Any other function of a dose is
found too, since a square or a spline of it is the usual way to allow a bend.
"""

from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np

from proxstat._data.treatment.arms import MOST_ARMS, Treatment
from proxstat._matrix.columns import departing_rows, extremes
from proxstat._matrix.split import Matrix, each_column
from proxstat._regression.subsample import subsample
from proxstat._sample import SMALLEST_ARM
from proxstat._typing import Array

_FIRST_LOOK = 1024  # this many rows are enough to rule out nearly every pair of columns
_DEPARTING = 3  # further rows for each rare flag, which those may never show
_WIDE_GAP = 50  # times the usual spacing of a column's values
# A covariate may be a proxy grouped into fewer classes than this, or the other way round.
_COARSE = 20
# A smooth function of the dose takes more steps than this for each change of direction. Noise
# changes direction at two steps in three.
_STEPS_PER_TURN = 5


class Named:
    """A role's columns, with a first look at them. An exact relation holds in any of the rows."""

    def __init__(self, names: list[str], values: Matrix) -> None:
        self.names, self.values, every = names, values, np.arange(len(values))
        drawn = every[subsample(len(values), _FIRST_LOOK, seed=0)]
        self.rows = np.union1d(drawn, departing_rows(values, _DEPARTING))
        self.first_look = np.asarray(values[self.rows])


def _ranges(target: Array, columns: Array) -> tuple[Array, Array]:
    """Return each column's minimum and maximum at each value of the target, in rising order."""
    order = np.argsort(target, kind="stable")
    starts = np.flatnonzero(np.diff(target[order], prepend=-np.inf))
    return np.minimum.reduceat(columns[order], starts), np.maximum.reduceat(columns[order], starts)


def _in_step(low: Array, high: Array, strictly: bool) -> Any:
    """Mark the columns that are monotone in the target, given their ``_ranges``."""
    below = np.less if strictly else np.less_equal
    return below(high[:-1], low[1:]).all(axis=0) | below(high[1:], low[:-1]).all(axis=0)


def _well_spread(values: Array) -> bool:
    """Whether enough rows differ from the commonest value for an exact relation to be no chance."""
    return len(values) - np.unique(values, return_counts=True)[1].max() >= SMALLEST_ARM


def _is_cut(values: Array, between: Array) -> bool:
    """Say whether the classes look like cuts of the sorted values.

    ``between`` marks the gaps that part two classes. If all of those are wide, the classes come
    from a large effect instead.
    """
    gaps = np.diff(values)
    return bool(gaps[between].min() <= _WIDE_GAP * np.median(gaps[~between]))


def _gives_away(target: Array, column: Array, least_values: int) -> bool:
    """Say whether one is a monotone function of the other, with ``least_values`` or more values."""
    low, high = _ranges(target, column)
    if not (_in_step(low, high, strictly=False) and _well_spread(target) and _well_spread(column)):
        return False
    if _in_step(low, high, strictly=True):
        return len(low) >= least_values
    if (low != high).any() or len(np.unique(low)) < least_values:
        return False
    return _is_cut(np.unique(target), np.diff(low) != 0)


def _monotone_leak(target: Array, source: Named, least_values: int) -> str | None:
    low, high = _ranges(target[source.rows], source.first_look)
    suspects = _in_step(low, high, strictly=True) | (low == high).all(axis=0)
    suspects &= _in_step(low, high, strictly=False)
    for at in np.flatnonzero(suspects):
        if _gives_away(target, source.values[:, at], least_values):
            return source.names[at]
    return None


def _names_the_arm(arm: Array, column: Array) -> bool:
    """Say whether the column merely relabels the treatment.

    One that merely takes higher values in one arm shows poor overlap, which has its own warnings.
    """
    (low, high), arms = _ranges(arm, column), (arm == 0, arm == 1)
    if any(np.array_equal(column == value, rows) for value, rows in zip(low, arms, strict=True)):
        return True
    gap = low.max() - high.min()
    return bool(gap > 0 and (gap > 10 * (high - low).max() or len(np.unique(column)) < _COARSE))


def _arm_leak(arm: Array, source: Named) -> str | None:
    # Exact ranges are needed only of the columns that are suspect at the first look.
    low, high = _ranges(arm[source.rows], source.first_look)
    at = np.flatnonzero((low == high).any(axis=0) | _in_step(low, high, strictly=True))
    if not len(at):
        return None
    low, high = np.swapaxes([extremes(source.values[:, at][arm == a]) for a in (0, 1)], 0, 1)
    suspects = at[(low == high).any(axis=0) | _in_step(low, high, strictly=True)]
    return next(
        (source.names[at] for at in suspects if _names_the_arm(arm, source.values[:, at])), None
    )


def _bends_with(doses: Array, column: Array) -> bool:
    """Whether the column is a function of the dose that both rises and falls.

    Both are in the order of the doses. Where each of many sites has one dose, every trait of the
    sites is a function of it, but an erratic one, which can be adjusted for.
    """
    steps, distinct = np.diff(column), np.diff(doses) > 0
    moves = np.abs(steps) > 1e-9 * np.ptp(column)
    turns = np.count_nonzero(np.diff(np.sign(steps[moves])))
    if moves[~distinct].any() or not turns:
        return False
    values, moves = doses[np.append(True, distinct)], moves[distinct]
    if len(values) <= MOST_ARMS:
        return _well_spread(column)
    if moves.sum() > _STEPS_PER_TURN * turns:
        return True
    shortest_level = np.diff(np.flatnonzero(np.r_[True, moves, True])).min()
    return shortest_level >= SMALLEST_ARM and _is_cut(values, moves)


def _dose_leak(doses: Array, source: Named) -> str | None:
    order = np.argsort(doses)
    ordered, columns = doses[order], zip(source.names, each_column(source.values), strict=True)
    bending = (name for name, column in columns if _bends_with(ordered, column[order]))
    return _monotone_leak(doses, source, 2) or next(bending, None)


def check_dose_leaks(roles: Mapping[str, Named], received: Array, treatment: Treatment) -> None:
    """Refuse a covariate or a proxy that is a function of the amount of treatment."""
    for doses, role in product(treatment.arms.amounts(received), "xzw"):
        if column := _dose_leak(doses, roles[role]):
            raise ValueError(
                f"{column!r} gives away the dose {treatment.name!r}: in every row, one of them "
                "follows from the other, so adjusting for it would hide the dose's effect. Leave "
                "out a column that repeats the dose. To allow a bend, give the dose alone to "
                "ProximalDose, whose default fit finds the curve."
            )


def check_leaks(roles: Mapping[str, Named], arm: Array, treatment: Treatment) -> None:
    """Refuse a column that gives away an arm, or another role's column.

    ``roles`` has the columns of the "outcome", "x", "z" and "w".
    """
    copied = np.array_equal(*_ranges(arm, roles["outcome"].values[:, 0]))
    for role, one in product(["outcome", *"xzw"] if copied else "xzw", treatment.arms.against_rest):
        if column := _arm_leak(1 * (arm == one), roles[role]):
            raise ValueError(
                f"{column!r} gives away the treatment {treatment.name!r}. In one arm it has only "
                "values that it never has in another. Leave out a column that repeats the "
                "treatment, such as its dose."
            )
    # For each role, the others that could give it away, and the fewest values that would count.
    sources = {
        "outcome": {"x": 2, "z": 2, "w": 2},
        "z": {"x": _COARSE, "w": 2},
        "w": {"x": _COARSE},
    }
    for role, of_role in sources.items():
        for name, target in zip(roles[role].names, each_column(roles[role].values), strict=True):
            for source, least_values in of_role.items():
                if column := _monotone_leak(target, roles[source], least_values):
                    raise ValueError(
                        f"{column!r} gives away {name!r}: in every row, one of them follows from "
                        "the other. Leave out the column that repeats the other."
                    )
