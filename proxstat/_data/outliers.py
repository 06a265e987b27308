"""Outliers, such as a 999 that stands for a missing value."""

from dataclasses import replace
from typing import Any

import numpy as np

from proxstat._caveats import Outlying
from proxstat._data.encoding import Block
from proxstat._data.prepare import Prepared
from proxstat._matrix.columns import clipped, moments, standardised
from proxstat._matrix.split import Matrix
from proxstat._tuning import TUNING
from proxstat._typing import Array


def _reach(distances: Array) -> float:
    """Return the largest distance from the median that is no outlier."""
    count = 1 + int(np.ceil(TUNING.most_outlying * len(distances)))
    farthest = np.sort(np.partition(distances, -count)[-count:])
    gaps = np.flatnonzero((farthest[1:] > TUNING.outlier_gap * farthest[:-1]) & (farthest[:-1] > 0))
    return float(farthest[gaps[0] if len(gaps) else -1])


def is_outlier(column: Array) -> Array:
    distances = np.abs(column - np.median(column))
    return distances > _reach(distances)


def _winsorise(
    block: Block, columns: Matrix, weights: Array
) -> tuple[Block, Matrix, dict[int, Array]]:
    """Winsorise columns (n, k) and standardise them anew.

    Returns the updated block, the columns, and a mask (n,) for each column that had outliers.
    """
    outlying, limits = {}, np.outer([-np.inf, np.inf], np.ones(columns.shape[1]))
    for at in np.flatnonzero(~block.two_valued).tolist():
        column = columns[:, at]
        if (far := is_outlier(column)).any():
            outlying[at], limits[:, at] = far, (column[~far].min(), column[~far].max())
    if not outlying:
        return block, columns, outlying
    columns = clipped(columns, *limits)
    centre, scale = moments(columns, weights)
    block = replace(
        block,
        centre=block.centre + block.scale * centre,
        scale=block.scale * scale,
        limits=(limits - centre) / scale,
    )
    return block, standardised(columns, centre, scale), outlying


def winsorised(data: Prepared) -> tuple[Prepared, list[Outlying]]:
    """Move each outlier to the edge of its column. Return the data, and where they were."""
    blocks, columns, places = {}, dict[str, Any](), []
    for side, block in data.encoding.blocks.items():
        given = getattr(data.sample, side)
        blocks[side], columns[side], outlying = _winsorise(block, given, data.sample.weights)
        places += [
            Outlying(block.names[at], data.table.index[rows].tolist())
            for at, rows in outlying.items()
        ]
    encoding = replace(data.encoding, blocks=blocks)
    x, z, w = columns.values()
    sample = replace(data.sample, x=x, z=z, w=w, standardisation=encoding.standardisation)
    return replace(data, sample=sample, encoding=encoding), places
