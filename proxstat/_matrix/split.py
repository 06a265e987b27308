"""A matrix that is split into a few dense columns and many sparse ones."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from proxstat import _kernels
from proxstat._matrix.sparse import SparseColumns
from proxstat._storage.records import record
from proxstat._typing import Array

_NO_ENTRIES = np.zeros(1, np.intc), np.empty(0, np.intc), np.empty(0)
_NO_COLUMNS = np.empty(0, np.intp)


def take_last(values: Array, index: Array) -> Array:
    """Return ``values[..., index]`` in C order, at a cost that depends on the index alone.

    NumPy's ``take`` is faster than indexing, but first copies all of an array in any other order.
    """
    if values.flags.c_contiguous:
        return values.take(index, axis=-1)
    return np.ascontiguousarray(values[..., index])


def take_rows(columns: Any, index: Array) -> Any:
    """Return ``columns[index]``, with each column contiguous in memory."""
    if isinstance(columns, SplitMatrix):
        return columns[index]
    return take_last(columns.T, np.flatnonzero(index) if index.dtype == bool else index).T


def take_columns(columns: Any, index: Array) -> Any:
    """Return ``columns[:, index]``, with each column contiguous in memory."""
    return columns[:, index] if isinstance(columns, SplitMatrix) else columns.T[index].T


@record("split_matrix")
class SplitMatrix:
    """Column j is ``scale[j] * dense[:, source[j]]``, plus a sparse column if it is ``placed``.

    A standardised flag is a multiple of a column of ones, plus its rare level. That flag times a
    factor is a multiple of the factor, plus the same few rows. So centring and products keep it
    sparse.

    It is indexed, and multiplied with ``@``, as an array is. NumPy's functions would make it dense:
    see ``algebra`` for those that do not.
    """

    dense: Array  # (n, k)
    source: Array  # (d,)
    scale: Array  # (d,)
    sparse: SparseColumns
    placed: Array  # the column to which each of the sparse ones is added

    ndim = 2
    __array_priority__ = 100  # so that ``array @ matrix`` comes here

    @classmethod
    def of(cls, x: "Matrix") -> "SplitMatrix":
        """Return x itself, or an array as a matrix with no sparse part."""
        if isinstance(x, SplitMatrix):
            return x
        (n, d), dense = x.shape, np.asarray(x, dtype=float)
        return cls(dense, np.arange(d), np.ones(d), SparseColumns(n, *_NO_ENTRIES), _NO_COLUMNS)

    @staticmethod
    def from_fields(**fields: Any) -> "SplitMatrix":
        """Check what a file holds, since the compiled loops trust it."""
        made = SplitMatrix(**fields)
        sizes = len(made.scale), len(made.placed), made.sparse.n
        if sizes != (len(made.source), made.sparse.width, len(made.dense)):
            raise ValueError("a matrix has parts of different sizes")
        if not np.isin(made.source, np.arange(made.dense.shape[1])).all():
            raise IndexError("a matrix names a column that it does not have")
        return made

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.dense), len(self.source)

    def __len__(self) -> int:
        return len(self.dense)

    @cached_property
    def slot(self) -> Array:
        """Each column's position among the sparse ones, or -1."""
        slot = np.full(len(self.source), -1, np.intp)
        slot[self.placed] = np.arange(len(self.placed))
        return slot

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        columns = self.dense.T[self.source]
        columns *= self.scale[:, None]
        columns[self.placed.repeat(self.sparse.sizes), self.sparse.rows] += self.sparse.values
        return columns.T.astype(dtype or float, copy=False)

    def _column(self, at: int) -> Array:
        column = self.scale[at] * self.dense[:, self.source[at]]
        if self.slot[at] >= 0:
            rows, values = self.sparse.entries(self.slot[at])
            column[rows] += values
        return column

    def _columns(self, columns: Array) -> "Matrix":
        slots, source, scale = self.slot[columns], self.source[columns], self.scale[columns]
        placed, dense, sparse = np.flatnonzero(slots >= 0), self.dense, self.sparse
        if not len(placed):
            return dense.T[source].T * scale
        order = slots[placed].argsort()
        if np.array_equal(slots[placed[order]], np.arange(sparse.width)):
            placed = placed[order]
        else:
            sparse = sparse.part(slots[placed], 0, len(self))
        used = np.bincount(source, minlength=dense.shape[1]) > 0
        if 2 * used.sum() < len(used):  # a few idle columns cost less than a copy of the rest
            dense, source = dense.T[used].T, (used.cumsum() - 1)[source]
        return SplitMatrix(dense, source, scale, sparse, placed)

    def _rows(self, index: Array | slice) -> "SplitMatrix":
        if isinstance(index, slice) and index.step is None:
            start, stop, _ = index.indices(len(self))
            if stop - start == len(self):
                return self
            sparse = self.sparse.part(np.arange(self.sparse.width), start, max(start, stop))
            return replace(self, dense=self.dense[index], sparse=sparse)
        if isinstance(index, slice) or (rows := np.asarray(index)).dtype == bool:
            rows = np.arange(len(self))[index]
        return replace(self, dense=take_rows(self.dense, rows), sparse=self.sparse.take(rows))

    def __getitem__(self, index: Any) -> Any:
        """Index rows, columns or both. One column, or any with no sparse part, come as an array."""
        rows, columns = index if isinstance(index, tuple) else (index, slice(None))
        width = len(self.source)
        if isinstance(columns, slice) and columns.indices(width) == (0, width, 1):
            return self if isinstance(rows, slice) and rows == slice(None) else self._rows(rows)
        if isinstance(columns, int | np.integer):
            return self._column(int(columns))[rows]
        return self._columns(np.arange(width)[columns])[rows]

    @cached_property
    def _mixing(self) -> Array:
        """The matrix (k, d) that makes the columns' dense parts from the dense columns."""
        mixing = np.zeros((self.dense.shape[1], len(self.source)))
        mixing[self.source, np.arange(len(self.source))] = self.scale
        return mixing

    def __matmul__(self, coef: Array) -> Array:
        """Combine the columns, by coefficients (d,) or (d, m)."""
        each = np.asarray(coef[:, None] if coef.ndim == 1 else coef, dtype=float)
        out = (self._mixing @ each).T @ self.dense.T
        _kernels.add_combinations(self.sparse, each[self.placed].T, out)
        return out[0] if coef.ndim == 1 else out.T

    def __rmatmul__(self, vectors: Array) -> Array:
        """Return the columns' inner products with vectors (n,) or (m, n)."""
        each = np.atleast_2d(vectors)
        out = (each @ self.dense)[:, self.source] * self.scale
        out[:, self.placed] += self.sparse.sums(each)
        return out[0] if vectors.ndim == 1 else out


Matrix: TypeAlias = Array | SplitMatrix  # (n, d)


def only_columns(x: Matrix, columns: Array) -> Matrix:
    """Return a matrix of x's shape that is right in these columns, and whose rows cut cheaply."""
    if not isinstance(x, SplitMatrix):
        return np.asfortranarray(x)
    if len(kept := np.flatnonzero(np.isin(x.placed, columns))) == len(x.placed):
        return x
    return replace(x, sparse=x.sparse.part(kept, 0, len(x)), placed=x.placed[kept])


def each_column(x: Matrix) -> Iterator[Array]:
    return (x[:, at] for at in range(x.shape[1]))
