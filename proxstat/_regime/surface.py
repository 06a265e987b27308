"""The advantage of rule z over rule w, on a grid of one or two covariates."""

from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from proxstat._checks import nearest
from proxstat._data.encoding import Encoding
from proxstat._regime.fit import RegimeFit
from proxstat._regime.rule.inputs import Input, inputs
from proxstat._regime.rule.readable import value_text
from proxstat._typing import Array
from proxstat.rules._switch import SmoothedPreference


class _Axis(NamedTuple):
    name: str
    ticks: Sequence[Any]
    positions: list[int]  # of the columns that vary along this axis, in the design matrix
    values: Array  # (ticks, positions), standardised


def _category(term: Input) -> str | None:
    """The name of the user's categorical column, if the input indicates one of its levels."""
    return term.factor if term.column and term.level is not None else None


def _axis(columns: list[Input], name: str, size: int, labelled: bool) -> _Axis:
    """The axis along one column of the design matrix, or over all the levels of a category."""
    for at, column in enumerate(columns):
        if column.name == name:
            points = np.linspace(column.low, column.high, 2 if column.two_valued else size)
            values = column.standardised(points)[:, None]
            if labelled and column.two_valued:
                ticks = [value_text(column, point) for point in points]
                return _Axis(column.factor or name, ticks, [at], values)
            return _Axis(name, points.tolist(), [at], values)
    members = {at: column for at, column in enumerate(columns) if _category(column) == name}
    if not members:
        known = [column.name for column in columns]
        raise ValueError(f"{name!r} is not one of the coded covariates.{nearest(name, known)}")
    levels = next(member.column.levels for member in members.values() if member.column)
    coded = [member.standardised(np.array(levels) == member.level) for member in members.values()]
    return _Axis(name, levels, list(members), np.column_stack(coded))


def switch_surface(
    encoding: Encoding, fit: RegimeFit, names: Sequence[object], size: int, labelled: bool = False
) -> pd.DataFrame:
    """The advantage at each point of the grid, with the other covariates at their means.

    With ``labelled``, a two-valued column's values are text, as on the axis of a plot.
    """
    columns, preference = inputs(encoding, "x"), fit.policy.preference
    if not names:
        chosen = columns
        if isinstance(preference, SmoothedPreference):
            chosen = [columns[at] for at in preference.columns]
        # Two levels of one category cannot both hold, so a plot shows the whole category.
        names = [(_category(term) or term.name) if labelled else term.name for term in chosen]
        names = list(dict.fromkeys(names))[:2]
    if not 1 <= len(set(names)) == len(names) <= 2:
        raise ValueError("The switch is shown over one covariate, or two different ones.")
    axes = [_axis(columns, str(name), size, labelled) for name in names]
    cells = np.array(list(product(*(range(len(axis.ticks)) for axis in axes))))
    x = np.zeros((len(cells), len(columns)))
    for axis, at in zip(axes, cells.T, strict=True):
        x[:, axis.positions] = axis.values[at]
    index = pd.MultiIndex.from_product([a.ticks for a in axes], names=[a.name for a in axes])
    return pd.DataFrame({"advantage": preference(x)}, index)
