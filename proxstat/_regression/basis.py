"""A dictionary of one-variable functions, and design matrices built from products of them.

Features are numbered: 0 is the constant, 1 to d are the columns, and then come the curves of each
column that takes more than two values. Matrices here have one row for each feature and one column
for each observation, so that picking features copies contiguous memory.
"""

import numpy as np

from proxstat._regression.terms import Terms
from proxstat._storage.records import record
from proxstat._typing import Array

_BLOCK_ROWS = 2048  # keeps a design of a hundred terms in cache
# Curves and products level off this many standard deviations out, so that no outlier has the
# leverage to dominate them.
_REACH = 4.0
_SHAPING_ROWS = 20_000  # enough to place and orthogonalise the curves


def row_blocks(n: int) -> list[slice]:
    return [slice(start, start + _BLOCK_ROWS) for start in range(0, n, _BLOCK_ROWS)]


def _raw_curves(columns: Array, centre: Array, width: Array, count: int, reach: float) -> Array:
    """1, x, x^2 and rational Chebyshev functions, which stay bounded however far x strays."""
    columns = np.clip(columns, -reach, reach)
    raw = np.empty((len(columns), count + 2, columns.shape[1]))
    t = (columns - centre[:, None]) / width[:, None]
    u = t / np.sqrt(1 + t * t)
    raw[:, 0], raw[:, 1], raw[:, 2], raw[:, 3] = 1, columns, columns**2, u
    u *= 2
    for k in range(4, count + 2):
        raw[:, k] = u * raw[:, k - 1] - (raw[:, k - 2] if k > 4 else 1)
    return raw


@record("basis")
class Basis:
    """Each curved column has a square and then ever rougher waves, all mutually orthogonal."""

    dim: int
    curved: Array  # (c,) which columns
    centre: Array  # (c,)
    width: Array  # (c,)
    mixing: Array  # (c, n_curves, n_curves + 2), applied to the raw curves
    reach: float  # where curves and products level off

    @classmethod
    def fit(cls, x: Array, n_curves: int | None = None) -> "Basis":
        """Fit to standardised columns (n, d). By default the count of curves grows as log n."""
        n_curves = n_curves or max(6, round(1.15 * np.log(len(x))))
        columns = np.ascontiguousarray(x[:: 1 + len(x) // _SHAPING_ROWS].T)
        low, high = columns.min(axis=1, keepdims=True), columns.max(axis=1, keepdims=True)
        curved = np.flatnonzero(((columns > low) & (columns < high)).any(axis=1))
        if not len(curved):
            nothing = np.empty(0)
            return cls(x.shape[1], curved, nothing, nothing, np.empty((0, n_curves, 0)), _REACH)
        columns = columns[curved]
        lower, centre, upper = np.quantile(columns, [0.25, 0.5, 0.75], axis=1).reshape(3, -1)
        width = np.maximum(0.8 * (upper - lower), 0.3)
        raw = _raw_curves(columns, centre, width, n_curves, _REACH)
        # The ridge fades out curves that a column with few distinct values cannot support.
        gram = raw @ raw.transpose(0, 2, 1) / columns.shape[1] + 1e-3 * np.eye(n_curves + 2)
        mixing = np.linalg.inv(np.linalg.cholesky(gram))[:, 2:]
        mixing /= np.sqrt(np.maximum(np.arange(n_curves), 1))[:, None]
        return cls(x.shape[1], curved, centre, width, mixing, _REACH)

    @property
    def n_curves(self) -> int:
        return int(self.mixing.shape[1])

    @property
    def size(self) -> int:
        return 1 + self.dim + len(self.curved) * self.n_curves

    @property
    def curve_index(self) -> Array:
        """Feature numbers of the curves, (c, n_curves)."""
        return np.arange(1 + self.dim, self.size).reshape(-1, self.n_curves)

    def features(self, x: Array, wanted: Array | None = None) -> Array:
        """The wanted features (sorted, and all by default) of rows x, as (len(wanted), n)."""
        wanted = np.arange(self.size) if wanted is None else wanted
        first_linear, first_curve = np.searchsorted(wanted, [1, 1 + self.dim])
        out = np.empty((len(wanted), len(x)))
        out[:first_linear] = 1
        out[first_linear:first_curve] = x.T[wanted[first_linear:first_curve] - 1]
        if first_curve < len(wanted):
            owner, order = np.divmod(wanted[first_curve:] - 1 - self.dim, self.n_curves)
            used, position = np.unique(owner, return_inverse=True)
            shape = self.centre[used], self.width[used], self.n_curves, self.reach
            raw = _raw_curves(x.T[self.curved[used]], *shape)
            out[first_curve:] = (self.mixing[used] @ raw)[position, order]
        return out

    def design(self, terms: Terms, x: Array, factors: Array) -> Array:
        """The values (p, n) of the terms at rows x, whose factors are (k, n)."""
        wanted, local = terms.compact()
        out = np.empty((len(terms), len(x)))
        for rows in row_blocks(len(x)):
            out[:, rows] = self.multiply(local, self.features(x[rows], wanted), factors[:, rows])
        return out

    def multiply(self, terms: Terms, features: Array, factors: Array) -> Array:
        """``design``, from features that are at hand."""
        design, paired = features[terms.first], np.flatnonzero(terms.paired)
        if len(paired):
            both = features[np.array([terms.first[paired], terms.second[paired]])]
            design[paired] = np.multiply(*np.clip(both, -self.reach, self.reach))
        design *= factors[terms.factor]
        return design

    def combine(self, terms: Terms, coef: Array, features: Array, factors: Array) -> Array:
        """``coef @ multiply(terms, features, factors)``, without forming the design."""
        paired = terms.paired
        table = np.zeros((len(factors), terms.first.max(initial=0) + 1))
        np.add.at(table, (terms.factor[~paired], terms.first[~paired]), coef[~paired])
        slopes = table @ features[: table.shape[1]]
        if paired.any():
            used, pairs = terms[paired].compact()
            clipped = np.clip(features[used], -self.reach, self.reach)
            forms = np.zeros((len(factors), len(used), len(used)))
            np.add.at(forms, (pairs.factor, pairs.first, pairs.second), coef[paired])
            for factor in np.unique(pairs.factor):
                slopes[factor] += np.einsum("ij,ij->j", forms[factor] @ clipped, clipped)
        return np.einsum("ij,ij->j", slopes, factors)
