"""The switch on a grid of one or two covariates."""

from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from proxstat._checks import nearest
from proxstat._data.encoding import Encoding
from proxstat._regime.fit import RegimeFit
from proxstat._regime.inputs import Input, inputs
from proxstat._typing import Array
from proxstat.rules._switch import SmoothedPreference


class _Axis(NamedTuple):
    name: str
    ticks: Sequence[Any]
    positions: list[int]  # among the coded covariates
    values: Array  # (ticks, positions), standardised


def _axis(columns: list[Input], name: str, size: int, labelled: bool) -> _Axis:
    """Along a coded column, or over all the levels of a category."""
    for at, column in enumerate(columns):
        if column.name == name:
            points = np.linspace(column.low, column.high, 2 if column.two_valued else size)
            values = column.standardised(points)[:, None]
            if labelled and column.two_valued:
                title = column.level[0] if column.level else name
                return _Axis(title, [column.show(point) for point in points], [at], values)
            return _Axis(name, points.tolist(), [at], values)
    members = {
        at: (column, column.level[1], column.column.levels)
        for at, column in enumerate(columns)
        if column.column and column.level and column.level[0] == name
    }
    if not members:
        known = [column.name for column in columns]
        raise ValueError(f"{name!r} is not one of the coded covariates.{nearest(name, known)}")
    levels = next(iter(members.values()))[2]
    coded = [c.standardised(np.array(levels) == level) for c, level, _ in members.values()]
    return _Axis(name, levels, list(members), np.column_stack(coded))


def switch_surface(
    encoding: Encoding, fit: RegimeFit, names: Sequence[object], size: int, labelled: bool = False
) -> pd.DataFrame:
    """With ``labelled``, a two-valued column's values are text, as on the axis of a plot."""
    columns, preference = inputs(encoding, "x"), fit.policy.preference
    if not names:
        used = (
            preference.columns
            if isinstance(preference, SmoothedPreference)
            else range(len(columns))
        )
        chosen = [columns[at] for at in used]
        # Two levels of one category cannot both hold, so a plot shows the whole category.
        names = [c.level[0] if labelled and c.column and c.level else c.name for c in chosen]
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
