"""Adaptive regression on covariates, a few extra columns, and optionally a two-level arm."""

from dataclasses import replace

import numpy as np

from proxstat._records import record
from proxstat._regression.adaptive import AdaptiveFit, Family, fit_adaptive
from proxstat._regression.basis import Basis
from proxstat._regression.space import Space
from proxstat._typing import Array

FITTED_FLOOR = 0.2  # the ``floor`` for a response made of fitted values
_MOST_CROSSED = 5  # with more columns than this, their products are left out
_CURVE_DOUBT = 3.0  # a proxy has many curves, and each is a chance to fit noise


@record("expansion")
class Expansion:
    """Factors made from k extra columns: k linear ones, net of the covariates, and then curves."""

    trend: Array  # (1 + d, k)
    scale: Array  # (k,)
    basis: Basis
    curves: Array  # (m, 3) terms of that basis

    @classmethod
    def fit(cls, space: Space, columns: Array) -> "Expansion":
        trend = space.linear_fit(columns)
        net = columns - trend[0] - space.x @ trend[1:]
        scale = np.maximum(np.sqrt(np.average(net**2, axis=0, weights=space.weights)), 0.1)
        basis = Basis.fit(columns, space.basis.n_curves // 2)
        curves = [(0, curve, 0) for curve in basis.curve_index.ravel()]
        if basis.dim <= _MOST_CROSSED:
            curves += [(0, i, j) for j in range(1, 1 + basis.dim) for i in range(1, j)]
        return cls(trend, scale, basis, np.array(curves, dtype=int).reshape(-1, 3))

    def keeping(self, curves: Array) -> "Expansion":
        return replace(self, curves=self.curves[curves])

    def linear(self, x: Array, columns: Array) -> Array:
        return ((columns - self.trend[0] - x @ self.trend[1:]) / self.scale).T

    def curved(self, columns: Array) -> Array:
        return self.basis.design(self.curves, columns, np.ones((1, len(columns))))

    def factors(self, x: Array, columns: Array) -> Array:
        """The constant, the linear factors and the curves, as (1 + k + m, n)."""
        return np.vstack([np.ones(len(x)), self.linear(x, columns), self.curved(columns)])


def families(
    linear: Array, curved: Array, arm: Array | None, doubt: float = 1.0, arm_doubt: float = 1.0
) -> list[Family]:
    """Families for the factors of an ``Expansion``, and then for the arm times each of them."""
    free = doubt == 1
    model = [
        Family(np.ones((1, linear.shape[1])), free, rich=True, doubt=doubt),
        Family(linear, free, doubt=doubt),
        Family(curved, doubt=doubt * _CURVE_DOUBT),
    ]
    if arm is not None:
        model += [
            Family(arm[None], free, rich=True, doubt=arm_doubt),
            Family(arm * linear, doubt=arm_doubt),
            Family(arm * curved, doubt=arm_doubt * _CURVE_DOUBT),
        ]
    return model


@record("smooth_fit")
class SmoothFit:
    """A function of covariates and extra columns, to which an arm of -1 or 1 may add a slope."""

    expansion: Expansion
    fit: AdaptiveFit

    def _part(self, x: Array, columns: Array, sloped: bool) -> Array:
        factors = self.expansion.factors(x, columns)
        part = self.fit.select((self.fit.terms[:, 0] >= len(factors)) == sloped)
        terms = part.terms - [sloped * len(factors), 0, 0]
        return replace(part, terms=terms).predict(x, factors)

    def level(self, x: Array, columns: Array) -> Array:
        """The fit, averaged over the two arms where it has them."""
        return self._part(x, columns, False)

    def __call__(self, x: Array, columns: Array) -> Array:
        """The fit in arm -1 and in arm 1, as (2, n)."""
        level, slope = self.level(x, columns), self._part(x, columns, True)
        return np.array([level - slope, level + slope])


def fit_smooth(
    space: Space,
    y: Array,
    columns: Array | None = None,
    arm: Array | None = None,
    doubt: float = 1.0,
    arm_doubt: float = 1.0,
    floor: float = 0.0,
) -> tuple[SmoothFit, Array]:
    """The fit and its fitted values.

    A ``doubt`` above 1 presumes that y has mean zero, and shrinks every term that much more
    strictly. ``arm_doubt`` does the same for interactions with the arm. ``floor`` is as in
    ``fit_adaptive``.
    """
    columns = space.x[:, :0] if columns is None else columns
    expansion = Expansion.fit(space, columns)
    linear, curved = expansion.linear(space.x, columns), expansion.curved(columns)
    fit, fitted = fit_adaptive(space, families(linear, curved, arm, doubt, arm_doubt), y, floor)
    return SmoothFit(expansion, fit), fitted
