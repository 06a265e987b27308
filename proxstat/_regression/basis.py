"""A dictionary of one-variable functions, and design matrices built from products of them.

Features are numbered: 0 is the constant, 1 to d are the columns, and then come the curves of each
column that takes more than two values. Matrices here have one row for each feature and one column
for each observation, so that picking features copies contiguous memory.
"""

from functools import cached_property

import numpy as np

from proxstat import _kernels
from proxstat._matrix.algebra import beside, scaled_rows
from proxstat._matrix.columns import is_two_valued
from proxstat._matrix.split import Matrix, SplitMatrix
from proxstat._regression.subsample import subsample
from proxstat._regression.terms import CONSTANT, Terms
from proxstat._storage.records import record
from proxstat._tuning import TUNING
from proxstat._typing import Array

# A factor's slopes on more sparse columns than this are worked on as a sparse matrix. Fewer cost
# less if the loops fill them in.
_FEW_SPARSE = 8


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
    def fit(cls, x: Matrix, seed: int, n_curves: int | None = None) -> "Basis":
        """Fit to standardised columns (n, d). By default the count of curves grows as log n."""
        n_curves = n_curves or max(6, round(1.15 * np.log(len(x))))
        shaping = x[subsample(len(x), TUNING.shaping_rows, seed)]
        curved = np.flatnonzero(~is_two_valued(shaping))
        if not len(curved):
            empty, mixing = np.empty(0), np.empty((0, n_curves, 0))
            return cls(x.shape[1], curved, empty, empty, mixing, TUNING.reach)
        columns = np.ascontiguousarray(np.transpose(np.asarray(shaping[:, curved])))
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

    def sparse_slopes(self, terms: Terms, x: Matrix) -> tuple[list[tuple[int, Array]], Array]:
        """Find each factor that has many slopes on sparse columns, with those terms' positions.

        The positions of all the other terms come second.
        """
        if not isinstance(x, SplitMatrix) or len(terms) <= _FEW_SPARSE:
            return [], np.arange(len(terms))
        are_sparse = np.zeros(self.size, dtype=bool)
        are_sparse[1 + x.placed] = True
        marked = are_sparse[terms.first] & (terms.second == CONSTANT)
        many = np.bincount(terms.factor, marked) > _FEW_SPARSE
        marked &= many[terms.factor]
        found = [
            (f, np.flatnonzero(marked & (terms.factor == f))) for f in many.nonzero()[0].tolist()
        ]
        return found, np.flatnonzero(~marked)

    def compiled(self, terms: Terms, x: Matrix, factors: Array) -> _kernels.Design:
        return _kernels.Design(self, terms, SplitMatrix.of(x), np.ascontiguousarray(factors))

    def design(self, terms: Terms, x: Matrix, factors: Array, coef: Array | None = None) -> Array:
        """Return the dense design (p, n) of the terms, at covariates (n, d) and factors (k, n).

        With ``coef`` (p,), return ``coef @ design`` (n,) instead, without forming the design.
        """
        if coef is None:
            return self.compiled(terms, x, factors).values()
        sparse, rest = self.sparse_slopes(terms, x)
        total = self.compiled(terms[rest] if sparse else terms, x, factors).combined(coef[rest])
        for factor, at in sparse:
            total += factors[factor] * (x @ np.bincount(terms.first[at] - 1, coef[at], self.dim))
        return total

    def matrix(self, terms: Terms, x: Matrix, factors: Array) -> Matrix:
        """Return the design as (n, p), in which slopes on sparse columns stay sparse."""
        sparse, rest = self.sparse_slopes(terms, x)
        if not sparse:
            return self.design(terms, x, factors).T
        parts = [scaled_rows(x[:, terms.first[at] - 1], factors[factor]) for factor, at in sparse]
        order = np.concatenate([rest, *(at for _, at in sparse)]).argsort()
        return beside(self.design(terms[rest], x, factors).T, *parts)[:, order]
