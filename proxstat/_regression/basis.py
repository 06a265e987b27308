"""A dictionary of one-variable functions, and design matrices built from products of them.

Features are numbered: 0 is the constant, 1 to d are the columns, and then come the curves of each
column that takes more than two values. Matrices here have one row for each feature and one column
for each observation, so that picking features copies contiguous memory.
"""

from functools import cached_property

import numpy as np

from proxstat import _kernels
from proxstat._regression.subsample import subsample
from proxstat._regression.terms import Terms
from proxstat._storage.records import record
from proxstat._tuning import TUNING
from proxstat._typing import Array

_BLOCK_ROWS = 2048  # keeps a design of a hundred terms in cache


def row_blocks(n: int, size: int = _BLOCK_ROWS) -> list[slice]:
    return [slice(start, start + size) for start in range(0, n, size)]


def curve_variances(n_curves: int) -> Array:
    """Return each curve's variance. Rougher curves get less, so that a ridge shrinks them more."""
    return 1 / np.maximum(np.arange(n_curves), 1)


def _quartiles(columns: Array) -> Array:
    """Return the quartiles (3, c) of columns (c, n). Sorting is faster than ``np.quantile``."""
    ordered, last = np.sort(columns), columns.shape[1] - 1
    below, share = np.divmod(last * np.arange(1, 4), 4)
    return (ordered[:, below] + share / 4 * (ordered[:, below + 1] - ordered[:, below])).T


@record("basis")
class Basis:
    """Orthogonal curves for each column with over two values: a square, then ever rougher ones."""

    dim: int
    curved: Array  # (c,): the positions of the columns that have curves
    centre: Array  # (c,)
    width: Array  # (c,)
    mixing: Array  # (c, n_curves, n_curves + 2), applied to the raw curves
    reach: float  # curves and products level off this many standard deviations out

    @classmethod
    def fit(cls, x: Array, seed: int, n_curves: int | None = None) -> "Basis":
        """Fit to standardised columns (n, d). By default the count of curves grows as log n."""
        n_curves = n_curves or max(6, round(1.15 * np.log(len(x))))
        columns = np.ascontiguousarray(x[subsample(len(x), TUNING.shaping_rows, seed)].T)
        low, high = columns.min(axis=1, keepdims=True), columns.max(axis=1, keepdims=True)
        curved = np.flatnonzero(((columns > low) & (columns < high)).any(axis=1))
        if not len(curved):
            empty, mixing = np.empty(0), np.empty((0, n_curves, 0))
            return cls(x.shape[1], curved, empty, empty, mixing, TUNING.reach)
        columns = columns[curved]
        lower, centre, upper = _quartiles(columns)
        width = np.maximum(0.8 * (upper - lower), 0.3)
        products = _kernels.raw_curve_products(columns.T, centre, width, n_curves, TUNING.reach)
        # The ridge fades out curves that a column with few distinct values cannot support.
        gram = products / columns.shape[1] + 1e-3 * np.eye(n_curves + 2)
        mixing = np.tril(np.linalg.inv(np.linalg.cholesky(gram)))[:, 2:]
        mixing *= np.sqrt(curve_variances(n_curves))[:, None]
        return cls(x.shape[1], curved, centre, width, mixing, TUNING.reach)

    def with_column(self, column: Array, seed: int) -> "Basis":
        """Return the basis with one more covariate (n,), which has curves of its own."""
        own = Basis.fit(column[:, None], seed, self.n_curves)
        return Basis(
            self.dim + 1,
            np.append(self.curved, self.dim + own.curved),
            np.append(self.centre, own.centre),
            np.append(self.width, own.width),
            np.append(self.mixing, own.mixing).reshape(-1, self.n_curves, self.n_curves + 2),
            self.reach,
        )

    @property
    def n_curves(self) -> int:
        return int(self.mixing.shape[1])

    @property
    def size(self) -> int:
        return 1 + self.dim + len(self.curved) * self.n_curves

    @cached_property
    def curve_index(self) -> Array:
        """Feature numbers of the curves, (c, n_curves)."""
        return np.arange(1 + self.dim, self.size).reshape(-1, self.n_curves)

    @property
    def covariate_of(self) -> Array:
        """The column behind each feature, and -1 for the constant."""
        return np.concatenate([np.arange(-1, self.dim), self.curved.repeat(self.n_curves)])

    def design(self, terms: Terms, x: Array, factors: Array, coef: Array | None = None) -> Array:
        """Return the design matrix (p, n) of the terms, at covariates (n, d) and factors (k, n).

        With ``coef`` (p,), return ``coef @ design`` (n,) instead, without forming the matrix.
        """
        design = _kernels.Design(self, terms, x, np.ascontiguousarray(factors))
        return design.values() if coef is None else design.combined(np.ascontiguousarray(coef))
