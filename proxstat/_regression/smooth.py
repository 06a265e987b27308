"""Adaptive regression on covariates, a few extra columns, and optionally a two-level arm."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from proxstat._arms import TWO_ARMS, effect_coded
from proxstat._regression.adaptive import AdaptiveFit, Family, fit_adaptive
from proxstat._regression.basis import Basis, row_blocks
from proxstat._regression.space import Space, detrended
from proxstat._regression.terms import CONSTANT, Terms
from proxstat._storage.records import record
from proxstat._tuning import TUNING
from proxstat._typing import Array

_FACTOR_ROWS = 2**14  # few enough to stay in cache, and enough to hide each call's own cost


@record("expansion")
class Expansion:
    """Factors made from k extra columns: k linear ones, net of the covariates, and then curves."""

    trend: Array  # (1 + d, k)
    scale: Array  # (k,)
    basis: Basis
    curves: Terms  # of that basis

    @property
    def n_factors(self) -> int:
        return 1 + len(self.scale) + len(self.curves)

    def keeping(self, curves: Array) -> "Expansion":
        return replace(self, curves=self.curves[curves])

    def covariates(self, x: Array) -> Array:
        """Without any boxes that were added after it was fitted."""
        return x[:, : len(self.trend) - 1]

    def linear(self, x: Array, columns: Array) -> Array:
        return detrended(columns, self.covariates(x), self.trend) / self.scale[:, None]

    def curved(self, columns: Array) -> Array:
        if not len(self.curves):
            return np.empty((0, len(columns)))
        return self.basis.design(self.curves, columns, np.ones((1, len(columns))))

    def factors(self, x: Array, columns: Array) -> Array:
        """The constant, the linear factors and the curves, as (1 + k + m, n)."""
        parts = [np.ones((1, len(x))), self.linear(x, columns), self.curved(columns)]
        return np.ascontiguousarray(np.concatenate(parts))


class Expanded(NamedTuple):
    """An expansion, with its factors at the rows that it was fitted to."""

    expansion: Expansion
    linear: Array
    curved: Array


def expand(space: Space, columns: Array) -> Expanded:
    trend, basis = (
        space.linear_fit(columns),
        Basis.fit(columns, space.seed, space.basis.n_curves // 2),
    )
    net = detrended(columns, space.x, trend)
    scale = np.maximum(np.sqrt(net**2 @ space.shares), 0.1)
    later, earlier = np.tril_indices(basis.dim if basis.dim <= TUNING.most_crossed else 0, -1)
    curves, products = (
        Terms.of(CONSTANT, basis.curve_index.ravel()),
        Terms.of(CONSTANT, 1 + earlier, 1 + later),
    )
    expansion = Expansion(trend, scale, basis, Terms.join([curves, products]))
    return Expanded(expansion, net / scale[:, None], expansion.curved(columns))


def families(
    linear: Array,
    curved: Array,
    arm: Array | None,
    stringency: float = 1.0,
    arm_stringency: float = 1.0,
) -> dict[str, Family]:
    """Families for the factors of an ``Expansion``, and then for the arm times each of them."""
    free = stringency == 1
    model = {
        "constant": Family(np.ones((1, linear.shape[1])), free, rich=True, stringency=stringency),
        "linear": Family(linear, free, stringency=stringency),
        "curved": Family(curved, flexible=False, stringency=stringency * TUNING.curve_stringency),
    }
    if arm is not None:
        code = effect_coded(arm)
        model |= {
            "arm": Family(code[None], free, rich=True, stringency=arm_stringency),
            "arm_linear": Family(code * linear, stringency=arm_stringency),
            "arm_curved": Family(
                code * curved, flexible=False, stringency=arm_stringency * TUNING.curve_stringency
            ),
        }
    return model


@record("smooth_fit")
class SmoothFit:
    """A function of covariates and extra columns, and of the arm if the fit was given one.

    The fit's factors are the expansion's, followed by the effect-coded arm times each of them.
    """

    expansion: Expansion
    fit: AdaptiveFit

    @cached_property
    def _parts(self) -> tuple[AdaptiveFit, AdaptiveFit]:
        """The level, and the coefficient of the arm. Both take the expansion's factors."""
        count = self.expansion.n_factors
        by_arm = self.fit.terms.factor >= count
        slope = self.fit.select(by_arm)
        terms = replace(slope.terms, factor=slope.terms.factor - count)
        return self.fit.select(~by_arm), replace(slope, terms=terms)

    def _evaluate(self, parts: tuple[AdaptiveFit, ...], x: Array, columns: Array) -> Array:
        """The parts' values (parts, n). The factors of all the rows are never held at once."""
        out = np.empty((len(parts), len(x)))
        for rows in row_blocks(len(x), _FACTOR_ROWS):
            factors = self.expansion.factors(x[rows], columns[rows])
            out[:, rows] = [part.predict(x[rows], factors) for part in parts]
        return out

    def at(self, x: Array, factors: Array) -> Array:
        """The fit in each arm (2, n), where the expansion's factors are known."""
        return TWO_ARMS.basis @ np.array([part.predict(x, factors) for part in self._parts])

    def level(self, x: Array, columns: Array) -> Array:
        """The fit, averaged over the two arms where it has them."""
        return self._evaluate(self._parts[:1], x, columns)[0]

    def __call__(self, x: Array, columns: Array) -> Array:
        """The fit in each arm, as (2, n)."""
        return TWO_ARMS.basis @ self._evaluate(self._parts, x, columns)


def fit_smooth(
    space: Space,
    y: Array,
    columns: Array | None = None,
    arm: Array | None = None,
    stringency: float = 1.0,
    arm_stringency: float = 1.0,
    floor: float = 0.0,
) -> tuple[SmoothFit, Array]:
    """The fit and its fitted values.

    A ``stringency`` above 1 presumes that y has mean zero, and shrinks every term that much more
    strictly. ``arm_stringency`` does the same for interactions with the arm. ``floor`` is as in
    ``fit_adaptive``.
    """
    columns = space.x[:, :0] if columns is None else columns
    expansion, linear, curved = expand(space, columns)
    model = families(linear, curved, arm, stringency, arm_stringency)
    fit, fitted = fit_adaptive(space, model.values(), y, floor)
    return SmoothFit(expansion, fit), fitted
