"""Operations that take arrays and split matrices alike, and leave the sparse columns sparse."""

from dataclasses import replace

import numpy as np

from proxstat import _kernels
from proxstat._matrix.sparse import SparseColumns
from proxstat._matrix.split import Matrix, SplitMatrix
from proxstat._typing import Array

_BLOCK_ROWS = 2048  # keeps a design of a hundred terms in cache


def row_blocks(n: int, size: int = _BLOCK_ROWS) -> list[slice]:
    return [slice(start, start + size) for start in range(0, n, size)]


def block_rows(width: int) -> int:
    """Return how many rows of this many dense columns to work on at a time."""
    return max(_BLOCK_ROWS, 100 * _BLOCK_ROWS // max(width, 1))


def _dense_beside(parts: list[Array]) -> Array:
    out = np.empty((sum(part.shape[1] for part in parts), len(parts[0])))
    return np.concatenate([part.T for part in parts], out=out).T


def beside(*parts: Matrix) -> Matrix:
    """Put columns (n,) and matrices (n, k) side by side, with each dense column contiguous."""
    parts = tuple(part[:, None] if part.ndim == 1 else part for part in parts)
    if not any(isinstance(part, SplitMatrix) for part in parts):
        return _dense_beside(list(map(np.asarray, parts)))
    each = list(map(SplitMatrix.of, parts))
    source, placed, n_dense, width = [], [], 0, 0
    for part in each:
        source.append(n_dense + part.source)
        placed.append(width + part.placed)
        n_dense, width = n_dense + part.dense.shape[1], width + part.shape[1]
    return SplitMatrix(
        _dense_beside([part.dense for part in each]),
        np.concatenate(source),
        np.concatenate([part.scale for part in each]),
        SparseColumns.beside([part.sparse for part in each]),
        np.concatenate(placed),
    )


def with_constant(*parts: Matrix) -> Matrix:
    return beside(np.ones(len(parts[0])), *parts)


def scaled_rows(x: Matrix, factor: Array) -> Matrix:
    """Multiply each row by its factor (n,)."""
    if isinstance(x, SplitMatrix):
        if (factor == 1).all():  # it then keeps its conversion to rows
            return x
        return replace(x, dense=x.dense * factor[:, None], sparse=x.sparse.times(factor))
    return x * factor[:, None]


def mirrored(lower: Array) -> Array:
    """Return the symmetric matrix that has this lower triangle."""
    at = np.arange(len(lower))
    return np.where(at[:, None] >= at, lower, lower.T)


def _dense_products(left: Array, right: Array, weights: Array) -> Array:
    if left is right:
        weights = np.ascontiguousarray(weights, dtype=float)
        return mirrored(_kernels.dense_gram(np.asarray(left, dtype=float), weights))
    total = np.zeros((left.shape[1], right.shape[1]))
    for rows in row_blocks(len(left), block_rows(left.shape[1])):
        total += (left[rows].T * weights[rows]) @ right[rows]
    return total


def cross_products(left: Matrix, right: Matrix, weights: Array) -> Array:
    """Sum weight * left' right over the rows."""
    if not isinstance(left, SplitMatrix) and not isinstance(right, SplitMatrix):
        return _dense_products(left, right, weights)
    one, other = SplitMatrix.of(left), SplitMatrix.of(right)

    # The whole of the left with the dense parts of the right, and then with its sparse parts.
    total = _dense_products(one.dense, other.dense, weights)[one.source] * one.scale[:, None]
    if len(one.placed):
        of_sparse = one.sparse.sums(other.dense.T, weights)
        total[one.placed] += of_sparse.T
    total = total[:, other.source] * other.scale
    if len(other.placed):
        sums = of_sparse if one is other else other.sparse.sums(one.dense.T, weights)
        sums = sums[one.source] * one.scale[:, None]
        if len(one.placed):
            sums[one.placed] += one.sparse.products(other.sparse, weights)
        total[:, other.placed] += sums
    return total


def gram(x: Matrix, weights: Array) -> Array:
    return cross_products(x, x, weights)


def group_sums(values: Array, groups: Array | None) -> Array:
    """Sum values (k, n) within each independent unit, giving (k, units)."""
    return values if groups is None else np.array([np.bincount(groups, row) for row in values])


def squared_sums(x: Matrix, weights: Array, groups: Array | None = None) -> Array:
    """For each column, sum over the rows or groups the square of its weighted sum in each."""
    split = SplitMatrix.of(x)
    sums = group_sums(split.dense.T * weights, groups)
    total = np.einsum("kg,kg->k", sums, sums)[split.source] * split.scale**2
    if len(placed := split.placed):
        sparse, weights = split.sparse, np.ascontiguousarray(weights)
        bases, base = np.unique(split.source[placed], return_inverse=True)
        if groups is None:
            of_rows = sums[bases]
            own = replace(sparse, values=sparse.values**2).sums(weights[None], weights)[0]
        else:
            of_rows = sums[bases][:, groups]
            own = _kernels.squared_group_sums(sparse, weights, groups.astype(np.intp, copy=False))
        shared = sparse.sums(of_rows, weights)[base, np.arange(len(base))]
        total[placed] += 2 * split.scale[placed] * shared + own
    return total
