"""Compressed sparse columns, with SciPy's conversions and compiled products."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csc_array, csr_array

from proxstat import _kernels
from proxstat._storage.records import record
from proxstat._typing import Array

MOST_ENTRIES = 2**31 - 1  # positions take four bytes


def with_short_positions(array: Any) -> Any:
    array.indptr = array.indptr.astype(np.intc, copy=False)
    array.indices = array.indices.astype(np.intc, copy=False)
    return array


@record("sparse_columns")
class SparseColumns:
    """Column j has the entries from ``starts[j]`` to ``starts[j + 1]``, in rising rows."""

    n: int
    starts: Array
    rows: Array
    values: Array

    @classmethod
    def of(cls, n: int, sizes: Any, rows: Sequence[Array], values: Sequence[Array]) -> Any:
        """Join runs of entries, which make up columns of these sizes."""
        starts = np.append(0, np.cumsum(sizes, dtype=np.int64))
        if starts[-1] > MOST_ENTRIES:
            raise MemoryError(f"A sparse matrix may have at most {MOST_ENTRIES:,} entries.")
        joined = np.concatenate([np.empty(0, np.intc), *rows], dtype=np.intc)
        return cls(n, starts.astype(np.intc), joined, np.concatenate([np.empty(0), *values]))

    @classmethod
    def beside(cls, parts: Sequence["SparseColumns"]) -> "SparseColumns":
        parts = [part for part in parts if part.width] or parts[:1]
        if len(parts) == 1:
            return parts[0]
        sizes, rows, values = zip(*((p.sizes, p.rows, p.values) for p in parts), strict=True)
        return cls.of(parts[0].n, np.concatenate(sizes), rows, values)

    @staticmethod
    def from_fields(**fields: Any) -> "SparseColumns":
        """Check what a file holds, since the compiled loops trust it."""
        made = SparseColumns(**fields)
        if (made.starts.dtype, made.rows.dtype) != (np.intc, np.intc):
            raise TypeError("sparse columns have positions of the wrong type")
        made.by_column.check_format(full_check=True)
        if not made.by_column.has_canonical_format:
            raise ValueError("sparse columns have rows out of order")
        return made

    def __getstate__(self) -> dict[str, Any]:
        return vars(replace(self))  # a worker makes its own conversions

    @property
    def width(self) -> int:
        return len(self.starts) - 1

    @property
    def sizes(self) -> Array:
        return np.diff(self.starts)

    @property
    def by_column(self) -> csc_array:
        return csc_array((self.values, self.rows, self.starts), (self.n, self.width))

    @cached_property
    def by_row(self) -> csr_array:
        return with_short_positions(self.by_column.tocsr())

    def entries(self, column: int) -> tuple[Array, Array]:
        """Return one column's rows and values."""
        own = slice(*self.starts[column : column + 2])
        return self.rows[own], self.values[own]

    def part(self, columns: Array, start: int, stop: int) -> "SparseColumns":
        return SparseColumns(stop - start, *_kernels.part_of_columns(self, columns, start, stop))

    def take(self, rows: Array) -> "SparseColumns":
        """Return the rows at these positions, which may repeat and come in any order."""
        by_row = with_short_positions(self.by_row[rows])
        by_column = with_short_positions(by_row.tocsc())
        taken = SparseColumns(len(rows), by_column.indptr, by_column.indices, by_column.data)
        vars(taken)["by_row"] = by_row
        return taken

    def times(self, factor: Array) -> "SparseColumns":
        """Multiply each row by its factor (n,)."""
        scaled = replace(self, values=self.values * factor.take(self.rows))
        if (known := vars(self).get("by_row")) is not None:
            values = known.data * factor.repeat(np.diff(known.indptr))
            vars(scaled)["by_row"] = csr_array((values, known.indices, known.indptr), known.shape)
        return scaled

    def reduced(self, function: np.ufunc, values: Array) -> Array:
        """Reduce values that go with the entries, within each column. An empty column gives 0."""
        out, filled = np.zeros(self.width), self.sizes > 0
        out[filled] = function.reduceat(values, self.starts[:-1][filled])
        return out

    def sums(self, vectors: Array, weights: Array | None = None) -> Array:
        """Return the weighted inner products (k, width) of vectors (k, n) with the columns."""
        weights = np.ones(self.n) if weights is None else np.ascontiguousarray(weights, dtype=float)
        if len(vectors) == 1:
            return _kernels.one_column_sums(self, vectors[0] * weights)[None]
        return _kernels.column_sums(self, np.asarray(vectors, dtype=float), weights)

    def _products(self, other: "SparseColumns", weights: Array) -> Array:
        sums = _kernels.row_products(self.by_row, other.by_row, np.ascontiguousarray(weights))
        if other is self:
            sums = sums + sums.T
            sums.flat[:: len(sums) + 1] /= 2
        return sums

    @cached_property
    def _unweighted(self) -> Array:
        return self._products(self, np.ones(self.n))

    def products(self, other: "SparseColumns", weights: Array) -> Array:
        """Sum weight * self' other over the rows. Many steps share those of equal weights."""
        if other is self and self.n and (weights == weights[0]).all():
            return weights[0] * self._unweighted
        return self._products(other, weights)
