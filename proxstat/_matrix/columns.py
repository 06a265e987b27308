"""Build a matrix a column at a time, and describe or standardise its columns.

Here each sparse column departs from one usual value, as a covariate does.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from scipy.sparse import csc_array, hstack

from proxstat import _kernels
from proxstat._matrix.algebra import with_constant
from proxstat._matrix.sparse import SparseColumns, with_short_positions
from proxstat._matrix.split import Matrix, SplitMatrix
from proxstat._typing import Array

# A column is sparse if at most this share of its rows depart from one value. With more, the dense
# loops are the faster.
MOST_DEPARTING = 0.25
_PROBES = 101


@dataclass(frozen=True)
class SparseColumn:
    """A column that has its ``usual`` value in all but a few rows."""

    n: int
    usual: float
    rows: Array
    values: Array

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        column = np.full(self.n, self.usual, dtype or float)
        column[self.rows] = self.values
        return column


Packed: TypeAlias = Array | SparseColumn


def packed(column: Packed) -> Packed:
    """Return a column of numbers (n,) as a sparse one if it can be, or else as floats."""
    if isinstance(column, SparseColumn):
        return column
    if n := len(column):
        probes = np.sort(column[:: max(1, n // _PROBES)])
        usual = probes[len(probes) // 2]  # a value that most rows have is their median
        if np.count_nonzero(departs := column != usual) <= MOST_DEPARTING * n:
            rows = np.flatnonzero(departs)
            return SparseColumn(n, float(usual), rows.astype(np.intc), column[rows].astype(float))
    return np.asarray(column, dtype=float)


def held_values(column: Packed) -> Array:
    """Return every value that the column has, though not as often as it has it."""
    return np.append(column.values, column.usual) if isinstance(column, SparseColumn) else column


def mapped(function: Callable[[Array], Array], column: Packed) -> Packed:
    """Apply a function of single values, which leaves a sparse column sparse."""
    if not isinstance(column, SparseColumn):
        return function(column)
    values = np.asarray(function(held_values(column)), dtype=float)
    if np.isnan(usual := values[-1]):
        return function(np.asarray(column))
    departs = np.flatnonzero(values[:-1] != usual)
    return SparseColumn(column.n, float(usual), column.rows[departs], values[departs])


def rows_where(test: Callable[[Array], Array], column: Packed) -> Array:
    """Return the positions of the rows whose values pass a test."""
    passed = test(held_values(column))
    if not isinstance(column, SparseColumn):
        return np.flatnonzero(passed)
    return np.flatnonzero(test(np.asarray(column))) if passed[-1] else column.rows[passed[:-1]]


def dense_stack(columns: Iterable[Packed], n: int) -> Array:
    each = list(columns)
    out = np.empty((len(each), n))
    for at, column in enumerate(each):
        out[at] = column
    return out.T


def stack(columns: Iterable[Packed], n: int) -> Matrix:
    """Pack each column as it comes. The result is an array if none is sparse."""
    each = list(map(packed, columns))
    dense = [column for column in each if not isinstance(column, SparseColumn)]
    sparse = [column for column in each if isinstance(column, SparseColumn)]
    if not sparse:
        return dense_stack(dense, n)
    is_dense = np.array([not isinstance(column, SparseColumn) for column in each])
    placed, scale = np.flatnonzero(~is_dense), np.ones(len(each))
    scale[placed] = [column.usual for column in sparse]
    rows = [column.rows for column in sparse]
    entries = SparseColumns.of(n, list(map(len, rows)), rows, [column.values for column in sparse])
    entries.values[:] -= scale[placed].repeat(entries.sizes)
    source = is_dense.cumsum() * is_dense
    return SplitMatrix(dense_stack([np.ones(n), *dense], n), source, scale, entries, placed)


def unstacked(x: Matrix, at: int) -> Packed:
    """Return one column, in the form that ``stack`` takes."""
    if not isinstance(x, SplitMatrix) or x.slot[at] < 0:
        return x[:, at]
    (rows, values), usual = x.sparse.entries(x.slot[at]), x.scale[at] * x.dense[0, x.source[at]]
    return SparseColumn(len(x), usual, rows, usual + values)


def usual_values(x: SplitMatrix) -> Array:
    """Return each sparse column's usual value."""
    return x.scale[x.placed] * x.dense[0, x.source[x.placed]]


def _like(x: SplitMatrix, dense: Matrix, usual: Array, sparse: SparseColumns) -> SplitMatrix:
    """Return a matrix with these columns, which are dense and sparse where x's are."""
    is_dense, scale = x.slot < 0, np.ones(x.shape[1])
    scale[x.placed] = usual
    with_ones = np.asarray(with_constant(dense))
    return SplitMatrix(with_ones, is_dense.cumsum() * is_dense, scale, sparse, x.placed)


def extremes(x: Matrix) -> tuple[Array, Array]:
    """Return each column's least and greatest value."""
    if not isinstance(x, SplitMatrix):
        return x.min(axis=0), x.max(axis=0)
    ends = np.sort(np.array(extremes(x.dense))[:, x.source] * x.scale, axis=0)
    full = x.sparse.sizes == len(x)  # in some rows alone, a column may never have its usual value
    for end, function in zip(ends, (np.minimum, np.maximum), strict=True):
        steps = x.sparse.reduced(function, x.sparse.values)
        end[x.placed] += np.where(full, steps, function(steps, 0))
    return ends[0], ends[1]


def is_two_valued(values: Matrix) -> Any:
    """Say whether values (n,), or each column of values (n, k), take at most two values."""
    if not isinstance(values, SplitMatrix):
        low, high = extremes(values)
        return ((values == low) | (values == high)).all(axis=0)
    found, sparse = is_two_valued(values.dense)[values.source], values.sparse
    low, high = (sparse.reduced(function, sparse.values) for function in (np.minimum, np.maximum))
    found[values.placed] = low == high
    for at in values.placed[(low != high) & (sparse.sizes == len(values))]:
        found[at] = is_two_valued(values[:, at])
    return found


def standardised(x: Matrix, centre: Array, scale: Array) -> Matrix:
    """Return (x - centre) / scale, with each dense column contiguous in memory."""
    if not isinstance(x, SplitMatrix):
        out = np.subtract(x, centre, order="F")
        out /= scale
        return out
    is_dense, placed, sparse = x.slot < 0, x.placed, x.sparse
    dense = standardised(x[:, is_dense], centre[is_dense], scale[is_dense])
    if (scale[placed] != 1).any():
        sparse = replace(sparse, values=sparse.values / scale[placed].repeat(sparse.sizes))
    return _like(x, dense, (usual_values(x) - centre[placed]) / scale[placed], sparse)


def clipped(x: Matrix, low: Array, high: Array) -> Matrix:
    """Clip each column to its own limits."""
    if not isinstance(x, SplitMatrix):
        return np.clip(x, low, high)
    is_dense, placed, sizes = x.slot < 0, x.placed, x.sparse.sizes
    usual = usual_values(x)
    values = usual.repeat(sizes) + x.sparse.values
    values.clip(low[placed].repeat(sizes), high[placed].repeat(sizes), out=values)
    usual = usual.clip(low[placed], high[placed])
    values -= usual.repeat(sizes)
    dense = np.clip(x[:, is_dense], low[is_dense], high[is_dense])
    return _like(x, dense, usual, replace(x.sparse, values=values))


def mean_squares(x: Matrix, shares: Array, reach: float = np.inf) -> Array:
    """Return each column's weighted mean square, once it is clipped at plus or minus ``reach``."""
    if not isinstance(x, SplitMatrix):
        return np.array([np.minimum(column**2, reach**2) @ shares for column in x.T])
    squares, usual, is_dense = np.empty(x.shape[1]), usual_values(x), x.slot < 0
    squares[is_dense] = mean_squares(x[:, is_dense], shares, reach)
    squares[x.placed] = np.minimum(usual**2, reach**2) * shares.sum()
    squares[x.placed] += _kernels.departing_squares(x.sparse, usual, shares, reach)
    return squares


def moments(x: Matrix, weights: Array) -> tuple[Array, Array]:
    """Return each column's weighted mean and standard deviation."""
    shares = weights / weights.sum()
    centre = shares @ x
    return centre, np.sqrt(
        mean_squares(standardised(x, centre, 1 + 0 * centre), shares).clip(min=0)
    )


def departures(x: Matrix) -> tuple[Any, Array]:
    """Return x less each column's usual value, as a dense or a SciPy array, and those values."""
    usual = np.zeros(x.shape[1])
    if not isinstance(x, SplitMatrix):
        return x, usual
    usual[x.placed], dense = usual_values(x), np.flatnonzero(x.slot < 0)
    both = hstack([x.sparse.by_column, csc_array(x[:, dense])], format="csc")
    return with_short_positions(both[:, np.append(x.placed, dense).argsort()]), usual


def departing_rows(x: Matrix, count: int) -> Array:
    """Return the first ``count`` rows in which each sparse column departs from its usual value."""
    sparse = SplitMatrix.of(x).sparse
    at = sparse.starts[:-1, None] + np.arange(count)
    return sparse.rows[at[at < sparse.starts[1:, None]]]
