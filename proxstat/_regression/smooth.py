"""Adaptive regression on covariates, a few extra columns, and optionally the treatment.

The treatment enters through ``codes`` (size - 1, n), its effect-coded columns. For two arms that is
one column of -1 or 1. For a dose it is a line and ever rougher curves.
"""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from proxstat._arms import TWO_ARMS, Arms, Coded
from proxstat._matrix.algebra import row_blocks
from proxstat._matrix.split import Matrix, SplitMatrix
from proxstat._regression.adaptive import AdaptiveFit, Family, fit_adaptive
from proxstat._regression.basis import Basis
from proxstat._regression.space import Space, detrended
from proxstat._regression.terms import CONSTANT, Terms
from proxstat._storage.records import record
from proxstat._tuning import TUNING
from proxstat._typing import Array

_FACTOR_ROWS = 2**14  # few enough to stay in cache, and enough to hide each call's own cost
_MOST_FACTOR_CELLS = 2**24


@record("expansion")
class Expansion:
    """Factors made from k extra columns: k linear ones, net of the covariates, and then curves."""

    trend: Array  # (1 + d, k): the columns' regression on a constant and the covariates
    scale: Array  # (k,): the standard deviations of that regression's residuals
    basis: Basis
    curves: Terms  # the curves and products of the columns, as terms of that basis

    @property
    def n_factors(self) -> int:
        return 1 + len(self.scale) + len(self.curves)

    def covariates(self, x: Matrix) -> Matrix:
        """Return x without any box indicators that were appended after the expansion was fitted."""
        return x[:, : len(self.trend) - 1]

    def linear(self, x: Matrix, columns: Array) -> Array:
        return detrended(columns, self.covariates(x), self.trend) / self.scale[:, None]

    def curved(self, columns: Array) -> Array:
        if not len(self.curves):
            return np.empty((0, len(columns)))
        return self.basis.design(self.curves, columns, np.ones((1, len(columns))))

    def factors(self, x: Matrix, columns: Array) -> Array:
        """Return the constant, the k linear factors and the m curves, as (1 + k + m, n)."""
        parts = [np.ones((1, len(x))), self.linear(x, columns), self.curved(columns)]
        return np.ascontiguousarray(np.concatenate(parts))


class Expanded(NamedTuple):
    """An expansion, with its factors at the rows that it was fitted to."""

    expansion: Expansion
    linear: Array
    curved: Array


def expand(space: Space, columns: Array, straight: Array | None = None) -> Expanded:
    """Fit the expansion of extra columns (n, k), such as proxies, at the space's rows.

    Any columns that ``straight`` marks get no curves and no products.
    """
    trend = space.linear_fit(columns)
    basis = Basis.fit(columns, space.seed, space.basis.n_curves // 2)
    net = detrended(columns, space.x, trend)
    scale = np.maximum(np.sqrt(net**2 @ space.shares), 0.1)
    later, earlier = np.tril_indices(basis.dim if basis.dim <= TUNING.most_crossed else 0, -1)
    curves = Terms.of(CONSTANT, basis.curve_index.ravel())
    products = Terms.of(CONSTANT, 1 + earlier, 1 + later)
    terms = Terms.join([curves, products])
    if straight is not None:
        owners = basis.covariate_of[[terms.first, terms.second]]
        terms = terms[np.flatnonzero(~np.isin(owners, np.flatnonzero(straight)).any(axis=0))]
    expansion = Expansion(trend, scale, basis, terms)
    return Expanded(expansion, net / scale[:, None], expansion.curved(columns))


def crossed(codes: Array, factors: Array) -> Array:
    """Multiply treatment columns (c, n) by factors (k, n), as (c k, n). Factors vary fastest."""
    return (codes[:, None] * factors).reshape(-1, codes.shape[1])


def layout(n_codes: int, n_plain: int, sizes: Iterable[int]) -> tuple[Array, Array]:
    """Return, for each factor of a regression, its treatment column and what that multiplies.

    Treatment columns count from 1, and the first ``n_plain`` factors have none, which is 0. After
    those, the columns are ``crossed`` with consecutive sets of factors of the given ``sizes``.
    """
    codes, factors, start = [np.zeros(n_plain, np.intp)], [np.arange(n_plain)], 0
    for size in sizes:
        codes.append(np.arange(1, 1 + n_codes).repeat(size))
        factors.append(np.tile(np.arange(start, start + size), n_codes))
        start += size
    return np.concatenate(codes), np.concatenate(factors)


def families(
    linear: Array,
    curved: Array,
    treatment: Coded | None,
    stringency: float = 1.0,
    arm_stringency: float = 1.0,
    level: Array | None = None,
) -> dict[str, Family]:
    """Group an ``Expansion``'s factors, and their products with the treatment, into families.

    The treatment's own terms are in proportion to the ``level`` (n,), if one is given.
    """
    free = stringency == 1
    model = {
        "constant": Family(np.ones((1, linear.shape[1])), free, rich=True, stringency=stringency),
        "linear": Family(linear, free, stringency=stringency),
        "curved": Family(curved, flexible=False, stringency=stringency * TUNING.curve_stringency),
    }
    if treatment is not None:
        codes, of_curves = treatment.codes, arm_stringency * TUNING.curve_stringency
        plain, curves = np.split(codes, [treatment.arms.n_plain])
        base = model["constant"].values if level is None else level[None]
        model |= {
            "arm": Family(base, free, rich=True, stringency=arm_stringency, codes=plain),
            "dose_curves": Family(base, free, stringency=of_curves, codes=curves),
            "arm_linear": Family(linear, stringency=arm_stringency, codes=codes),
            "arm_curved": Family(curved, flexible=False, stringency=of_curves, codes=codes),
        }
    return model


@record("smooth_fit")
class SmoothFit:
    """A function of covariates and extra columns, and of the treatment if the fit was given one.

    The fit's factors are those of ``families``.
    """

    expansion: Expansion
    fit: AdaptiveFit
    arms: Arms = TWO_ARMS
    # If effects are in proportion to the level: its slopes on the k linear factors, over its mean.
    # The treatment then multiplies 1 + slopes @ factors, where it would multiply the constant.
    relative_slopes: Array | None = None

    @cached_property
    def layout(self) -> tuple[Array, Array]:
        sizes = 1, len(self.expansion.scale), len(self.expansion.curves)
        return layout(self.arms.size - 1, sum(sizes), sizes)

    @cached_property
    def parts(self) -> list[AdaptiveFit]:
        """The fit's level, then each treatment column's coefficient, in the expansion's factors."""
        return self.fit.split(*self.layout)

    def _for_effects(self, factors: Array) -> Array:
        """Return the factors that the treatment multiplies, from the expansion's."""
        if (slopes := self.relative_slopes) is None:
            return factors
        return np.vstack([1 + slopes @ factors[1 : 1 + len(slopes)], factors[1:]])

    def _values(self, parts: list[AdaptiveFit], x: Matrix, factors: Array) -> Array:
        """Return the values (parts, n) of the level and of any parts after it."""
        (level, *effects), for_effects = parts, self._for_effects(factors)
        return np.array([level.predict(x, factors), *(e.predict(x, for_effects) for e in effects)])

    def design(self, x: Matrix, factors: Array, codes: Array) -> Matrix:
        """Return the design matrix (n, p), from the expansion's factors and treatment columns."""
        column, factor = self.layout
        every = np.vstack([factors, crossed(codes, self._for_effects(factors))])
        every = every[column * len(factors) + factor]
        return self.fit.basis.matrix(self.fit.terms, x, every)

    def _evaluate(self, parts: list[AdaptiveFit], x: Matrix, columns: Array) -> Array:
        """Return the parts' values (parts, n), holding the factors of few rows at a time."""
        out, size = np.empty((len(parts), len(x))), _FACTOR_ROWS
        if isinstance(x, SplitMatrix):  # to cut it costs more than the cache saves
            size = max(size, _MOST_FACTOR_CELLS // self.expansion.n_factors)
        for rows in row_blocks(len(x), size):
            own = x[rows]
            out[:, rows] = self._values(parts, own, self.expansion.factors(own, columns[rows]))
        return out

    def at(self, x: Matrix, factors: Array) -> Array:
        """Return the fit (size, n) on the treatment's basis, from the expansion's factors."""
        return self.arms.coding @ self._values(self.parts, x, factors)

    def level(self, x: Matrix, columns: Array) -> Array:
        """Return the fitted values (n,), averaged over the treatment if the fit has one."""
        return self._evaluate(self.parts[:1], x, columns)[0]

    def __call__(self, x: Matrix, columns: Array) -> Array:
        """Return the fit (size, n) on the treatment's basis: for arms, its value in each."""
        return self.arms.coding @ self._evaluate(self.parts, x, columns)


def fit_smooth(
    space: Space,
    y: Array,
    columns: Array | None = None,
    treatment: Coded | None = None,
    stringency: float = 1.0,
    arm_stringency: float = 1.0,
    floor: float = 0.0,
) -> tuple[SmoothFit, Array]:
    """Regress y on the covariates, columns and treatment. Return the fit and fitted values (n,).

    A ``stringency`` above 1 presumes that y has mean zero, and shrinks every term that much more
    strictly. ``arm_stringency`` does the same for interactions with the treatment. ``floor`` is as
    in ``fit_adaptive``.
    """
    columns = space.x[:, :0] if columns is None else columns
    expansion, linear, curved = expand(space, columns)
    model = families(linear, curved, treatment, stringency, arm_stringency)
    fit, fitted = fit_adaptive(space, model.values(), y, floor)
    return SmoothFit(expansion, fit, treatment.arms if treatment else TWO_ARMS), fitted
