"""The covariates of one sample, prepared once for all the regressions that are run on them."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from proxstat._matrix.algebra import gram, squared_sums, with_constant
from proxstat._matrix.columns import mean_squares
from proxstat._matrix.split import Matrix, SplitMatrix, take_rows
from proxstat._regression.basis import Basis, curve_variances
from proxstat._regression.index import Index, with_index
from proxstat._regression.ridge import Factorisations
from proxstat._regression.thresholds import Thresholds, with_thresholds
from proxstat._tuning import TUNING
from proxstat._typing import Array


def detrended(columns: Array, x: Matrix, trend: Array) -> Array:
    """Return the residuals (k, n) of columns (n, k) from a linear fit (1 + d, k) in x."""
    net = (x @ -trend[1:]).T if isinstance(x, SplitMatrix) else -trend[1:].T @ x.T
    net += columns.T
    net -= trend[0, :, None]
    return net


class Space:
    """Covariates, weights and groups, with the sums that every regression on them shares."""

    def __init__(
        self,
        x: Matrix,
        weights: Array,
        groups: Array | None,
        seed: int,
        basis: Basis | None = None,
        index: Index | None = None,
    ) -> None:
        """``index`` is given if it is already among the covariates."""
        self.x, self.weights, self.groups, self.seed = x, weights, groups, seed
        self.shares, self.basis = weights / weights.sum(), basis or Basis.fit(x, seed)
        self.root, self.index = np.sqrt(weights), index
        self.factorisations = Factorisations()
        self._by_factor: list[tuple[Array, Array]] = []
        self._extended: tuple[Thresholds, Space] | None = None
        self._indexed: Space | None = None

    def of_rows(self, rows: Array) -> "Space":
        """Return the space of the rows at these positions, with the same basis functions."""
        weights, groups = self.weights[rows], None if self.groups is None else self.groups[rows]
        return Space(
            take_rows(self.x, rows), weights / weights.mean(), groups, self.seed, self.basis
        )

    def indexed(self, index: Index) -> "Space":
        """Return the space with the index appended, and with the weights times any multiplier.

        The latest is cached for the rules, whose index differs only in its origin.
        """
        known = self._indexed
        if known and known.index and known.index.is_like(index):
            return known
        x = with_index(self.x, index)
        weights = self.weights * index.multipliers(x)
        basis = self.basis.with_column(x[:, -1], self.seed)
        space = Space(x, weights / weights.mean(), self.groups, self.seed, basis, index)
        self._indexed = space
        return space

    def extended(self, thresholds: Thresholds) -> "Space":
        """Return the space with box indicators appended. The latest is cached for the rules."""
        if self._extended is None or self._extended[0] is not thresholds:
            x = with_thresholds(self.x, thresholds)
            basis = replace(self.basis, dim=x.shape[1])
            space = Space(x, self.weights, self.groups, self.seed, basis, self.index)
            self._extended = thresholds, space
        return self._extended[1]

    def _slope_products(self, factor: Array) -> Array:
        """Sum weight * factor * (1, x)(1, x)' over the rows, computing each such matrix once."""
        for known, products in self._by_factor:
            if np.array_equal(known, factor):
                return products
        products = gram(with_constant(self.x), factor * self.weights)
        self._by_factor.append((factor, products))
        return products

    def slope_gram(self, factors: Array) -> Array:
        """Return the Gram matrix of each factor times the constant and every covariate.

        Most of a regression's terms are these, and every regression on the space shares them.
        """
        blocks = [[self._slope_products(one * other) for one in factors] for other in factors]
        return np.block(blocks) if blocks else np.empty((0, 0))

    def _mean_squares(self, reach: float) -> Array:
        curves = np.tile(curve_variances(self.basis.n_curves), len(self.basis.curved))
        return np.concatenate([[1], mean_squares(self.x, self.shares, reach), curves])

    @cached_property
    def mean_squares(self) -> Array:
        """The features' mean squares (size,). For curves these are the values set by the basis."""
        return self._mean_squares(np.inf)

    @cached_property
    def clipped_squares(self) -> Array:
        """The same for the features as a product of two has them, which is within their reach."""
        return self._mean_squares(self.basis.reach)

    @property
    def crowded(self) -> bool:
        """Whether there are too many covariates to fit them all without shrinkage."""
        return self.basis.dim > len(self.x) / TUNING.rows_per_covariate

    def clustering(self, residual: Array, *regressors: Matrix) -> float:
        """Return the mean design effect of the groups on the regressors' scores, at least 1.

        Each set of regressors (n, k) counts alike, however many it has.
        """
        if self.groups is None:
            return 1.0
        ratios, weighted, sizes = [], self.weights * residual, np.bincount(self.groups)
        for part in (part for part in regressors if part.shape[1]):
            # The sums of squares are about the scores' means.
            total, by_size = np.array([weighted, weighted * sizes[self.groups]]) @ part
            mean = total / len(weighted)
            by_row = squared_sums(part, weighted) - mean * total
            by_group = squared_sums(part, weighted, self.groups)
            by_group += mean * (mean * (sizes @ sizes) - 2 * by_size)
            ratios.append((by_group / (by_row.clip(min=0) + 1e-100)).clip(0, sizes.max()).mean())
        return max(1.0, float(np.mean(ratios)))

    @cached_property
    def _linear_gram(self) -> Array:
        return self._slope_products(np.ones(len(self.x))) + 1e-6 * np.eye(1 + self.basis.dim)

    @cached_property
    def _linear_factors(self) -> tuple[Array, Array]:
        return lu_factor(self._linear_gram, check_finite=False)

    def _forward_selection(self, cross: Array, total: float) -> Array:
        """Return coefficients (1 + d,) by forward selection, from (1, x)'y and y'y."""
        gram, n, active = self._linear_gram, len(self.x), [0]
        while True:
            coef = np.zeros(len(gram))
            coef[active] = np.linalg.solve(gram[np.ix_(active, active)], cross[active])
            gains = (cross - gram @ coef) ** 2 / np.diag(gram)
            needed = 2 * np.log(2 * len(gram)) * max((total - coef @ cross) / n, 1e-9)
            if gains.max() <= needed or len(active) > n / TUNING.rows_per_covariate:
                return coef
            active.append(int(gains.argmax()))

    def sums(self, vectors: Array) -> Array:
        """Return the inner products (k, 1 + d) of vectors (k, n) with a constant and x."""
        return np.hstack([vectors.sum(axis=1, keepdims=True), vectors @ self.x])

    def linear_fit(self, values: Array) -> Array:
        """Return least-squares coefficients (1 + d, k) of values (n, k) on a constant and x.

        Of many covariates, only the clearly relevant are used. The noise of the others would enter
        both bridges alike, and their errors would no longer cancel.
        """
        weighted = np.multiply(values.T, self.weights, order="C")
        cross = self.sums(weighted).T
        if not self.crowded:
            return lu_solve(self._linear_factors, cross, check_finite=False)
        coef = np.zeros_like(cross)
        for at, total in enumerate((weighted * values.T).sum(axis=1)):
            coef[:, at] = self._forward_selection(cross[:, at], total)
        return coef
