"""Fit an index of the covariates, and decide on held-out rows whether to use it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from proxstat._matrix.algebra import gram, group_sums, with_constant
from proxstat._matrix.columns import extremes
from proxstat._matrix.split import Matrix, take_rows
from proxstat._regression.adaptive import Family, fit_adaptive
from proxstat._regression.index import Index, Multiplier, multipliers, with_index
from proxstat._regression.ridge import FREE, CrossProducts, fit_blocks
from proxstat._regression.smooth import crossed
from proxstat._regression.space import Space
from proxstat._regression.subsample import subsample
from proxstat._tuning import TUNING
from proxstat._typing import Array

_NEWTON_STEPS = 4
_GAUSS_NEWTON_STEPS = 2
_ON_COVARIATES, _ON_PROXIES = 0, 1  # the numbers of the two blocks that are shrunk


class Adjustment(NamedTuple):
    """What an index is adjusted for, so that it holds neither the effect nor the confounder."""

    treatment: Array  # (c, n): the effect-coded treatment columns
    proxies: Array  # (k, n)
    propensities: Array  # (d, c): each treatment column's slopes on the covariates, of unit length

    @classmethod
    def of(cls, space: Space, treatment: Array, proxies: Array) -> "Adjustment":
        ridge = _Ridge(space, cls(treatment[:0], proxies[:0], np.empty((space.basis.dim, 0))))
        slopes = np.transpose([ridge(column, space.weights)[0] for column in treatment])
        return cls(treatment, proxies, slopes / (np.linalg.norm(slopes, axis=0) + 1e-100))

    def take(self, rows: Array) -> "Adjustment":
        return self._replace(treatment=self.treatment[:, rows], proxies=self.proxies[:, rows])


class _Ridge:
    """Weighted ridge regression on a constant, the covariates and an adjustment.

    The slopes share one prior variance, which is for a flag's two levels or for two standard
    deviations of any other covariate. The direction that predicts the treatment is not shrunk, as
    what is lost along it would be taken for an effect.
    """

    def __init__(self, space: Space, adjustment: Adjustment) -> None:
        self.space, dim = space, space.basis.dim
        self.others = np.vstack([adjustment.treatment, adjustment.proxies])
        units = 2 / np.maximum(np.ptp(extremes(space.x), axis=0), 2)
        units[space.basis.curved] = 1
        # The terms are each of (1, x) and the others in its own units, and then the propensities.
        self.units = np.concatenate([[1], units, np.ones(len(self.others))])
        self.directions = np.eye(len(self.units), dim, -1) @ adjustment.propensities
        n_columns, n_proxies = len(adjustment.treatment), len(adjustment.proxies)
        sizes = 1, dim, n_columns, n_proxies, n_columns
        self.blocks = np.repeat([FREE, _ON_COVARIATES, FREE, _ON_PROXIES, FREE], sizes)

    def _of_terms(self, sums: Array) -> Array:
        """Convert cross products with the columns (columns, k) to those with the terms."""
        return np.vstack([self.units[:, None] * sums, self.directions.T @ sums])

    def __call__(self, y: Array, weights: Array) -> tuple[Array, Array]:
        """Return the slopes (d,) on the covariates, and the fitted values (n,)."""
        space, n, weights = self.space, len(y), weights / weights.mean()
        centre = weights @ y / n
        scale = np.sqrt(weights @ (y - centre) ** 2 / n) or 1.0
        y = (y - centre) / scale
        sums = gram(with_constant(space.x, self.others.T, y), weights)
        by_term = self._of_terms(sums[:-1])
        of_terms, cross = self._of_terms(by_term[:, :-1].T), by_term[:, -1]
        design_effect = np.mean((weights * y) ** 2) or 1.0
        design_effect *= space.clustering(weights * y / space.weights, space.x)
        products = CrossProducts(of_terms, cross, sums[-1, -1], n)
        coef = scale * fit_blocks(products, self.blocks, np.ones(2), design_effect)[0]
        coef = self.units * coef[: len(self.units)] + self.directions @ coef[len(self.units) :]
        (intercept,), slopes, on_others = np.split(coef, [1, 1 + space.basis.dim])
        return slopes, centre + intercept + space.x @ slopes + on_others @ self.others


def _plain_index(ridge: _Ridge, y: Array, treatment: Array) -> Index:
    """Start from the linear regression, and take Gauss-Newton steps for a cubic in each arm."""
    space, factors = ridge.space, np.vstack([np.ones(len(y)), treatment])
    linear = slopes = ridge(y, space.weights)[0]
    for _ in range(_GAUSS_NEWTON_STEPS):
        index = Index.along(slopes, space.x, space.shares)(space.x)
        powers = index.clip(-TUNING.reach, TUNING.reach) ** np.arange(4)[:, None]
        design = np.vstack([crossed(powers, factors), ridge.others[len(treatment) :]])
        weighted = design * space.weights
        coef = np.linalg.lstsq(weighted @ design.T, weighted @ y, rcond=1e-10)[0]
        cubic = coef[: 4 * len(factors)].reshape(4, -1) @ factors
        derivative = np.arange(1, 4) @ (cubic[1:] * powers[:3])
        # A row where the curve is flat says nothing of the index, and gets almost no weight.
        squared = derivative**2 + 1e-4 * np.mean(derivative**2) + 1e-100
        working = index + (y - coef @ design) * derivative / squared
        slopes = ridge(working, space.weights * squared)[0]
    return Index.along(-np.copysign(1, slopes @ linear) * slopes, space.x, space.shares)


def _multiplier_index(ridge: _Ridge, y: Array, origin: float) -> Index:
    """Fit a logistic regression of y's distance from the origin, as a share of the greatest.

    For a count, a rate or a cost that share is small, so the link is nearly the logarithm.
    """
    space = ridge.space
    distance = np.copysign(1, space.shares @ y - origin) * (y - origin)
    share = distance / (distance.max() or 1.0)
    log_odds = np.full(len(y), logit(np.clip(space.shares @ share, 1e-9, 0.5)))
    for _ in range(_NEWTON_STEPS):
        chance = expit(log_odds)
        variance = chance * (1 - chance)
        slopes, fitted = ridge(log_odds + (share - chance) / variance, space.weights * variance)
        # A full step overshoots: it takes a relative risk of r for a log odds ratio of r - 1.
        log_odds += np.sign(fitted - log_odds) * np.log1p(np.abs(fitted - log_odds))
    intercept = float(space.shares @ (fitted - space.x @ slopes))
    index = Index.along(slopes, space.x, space.shares, Multiplier(intercept, 1.0, TUNING.reach))
    return replace(index, origin=origin)


def fit_index(space: Space, y: Array, adjustment: Adjustment, origin: float | None) -> Index:
    """Fit an index that rises as y falls, or with an ``origin`` one that has a multiplier."""
    ridge = _Ridge(space, adjustment)
    if origin is None:
        return _plain_index(ridge, y, adjustment.treatment)
    return _multiplier_index(ridge, y, origin)


def refitted(index: Index, space: Space, y: Array, adjustment: Adjustment) -> Index:
    """Fit an index of the same kind to other rows."""
    if index.is_level:
        return index
    return fit_index(space, y, adjustment, index.origin if index.multiplier else None)


def projected(index: Index, x: Matrix, space: Space) -> Index | None:
    """Approximate an index of the covariates x by one of a space that has only some of them."""
    if not space.basis.dim:
        return None
    coef, multiplier = space.linear_fit(index(x)[:, None])[:, 0], index.multiplier
    if multiplier:
        multiplier = replace(
            multiplier, intercept=multiplier.intercept + multiplier.slope * coef[0]
        )
    return replace(Index.along(coef[1:], space.x, space.shares, multiplier), origin=index.origin)


class _Half:
    """Regressions of y on the treatment and the covariates in some rows, which predict others."""

    def __init__(
        self, space: Space, y: Array, adjustment: Adjustment, fitted: Array, held: Array
    ) -> None:
        self.space, self.y = space.of_rows(fitted), y[fitted]
        self.adjustment = adjustment.take(fitted)
        self.held, self.held_x, self.held_y = held, take_rows(space.x, held), y[held]
        self.held_weights = space.weights[held]
        self.held_factors = np.vstack([np.ones(len(held)), adjustment.treatment[:, held]])

    def _predicted(self, space: Space, y: Array, x: Matrix, free: bool) -> Array:
        constant = Family(np.ones((1, len(y))), free, rich=True)
        families = constant, Family(self.adjustment.treatment, free=True, rich=True)
        centre = space.shares @ y
        return centre + fit_adaptive(space, families, y - centre)[0].predict(x, self.held_factors)

    def evidence(self, origin: float | None) -> Array:
        """Return two scores (2, held rows), whose means are positive if the index helps.

        The first is the fall in the squared error, over its variance. The second is the product of
        the index with y, in the direction in which they should be related.

        An index also shrinks the slopes. That is worth having for rare events. Otherwise it does
        not count, and the slopes of the regression without the index are shrunk too.
        """
        index, x = fit_index(self.space, self.y, self.adjustment, origin), self.held_x
        without = self._predicted(self.space, self.y, x, free=origin is not None)
        space, x = self.space.indexed(index), with_index(x, index)
        y = index.relative(space.x, self.y)
        fitted = index.restored(x, self._predicted(space, y, x, free=True))
        gains = (self.held_y - without) ** 2 - (self.held_y - fitted) ** 2
        mean = np.average(self.held_y, weights=self.held_weights)
        rise = -1 if origin is None else np.sign(mean - origin)
        return np.array([gains / multipliers(x, index), rise * (self.held_y - mean) * x[:, -1]])


def choose_index(
    space: Space, y: Array, adjustment: Adjustment, bound: float | None
) -> Index | None:
    """Return an index if it predicts y better, in each half of the units, from the other half.

    A multiplier is tried first, if y lies near a ``bound``, and is kept if it gains at all. A plain
    index is tried if there are too many covariates for curves and pairs to follow, and must gain
    more than chance would. A multiplier is level unless its index clearly predicts y: it then gains
    only by shrinking the slopes, and its own would be noise.
    """
    needed: dict[float | None, float] = {}
    if bound is not None and space.basis.dim:
        needed[bound] = 0.0
    if space.basis.dim > TUNING.few_covariates:
        needed[None] = TUNING.index_evidence
    if not needed:
        return None
    rng = np.random.default_rng(space.seed)
    rows = np.arange(len(y))[subsample(len(y), TUNING.searched_rows, rng)]
    units = np.unique(rows if space.groups is None else space.groups[rows], return_inverse=True)[1]
    first = rng.permutation(units.max() + 1)[units] % 2 == 0
    if first.all():
        return None
    halves = [_Half(space, y, adjustment, rows[own], rows[~own]) for own in (first, ~first)]
    for origin, least in needed.items():
        scores = np.zeros((2, len(y)))
        for half in halves:
            scores[:, half.held] = half.evidence(origin)
        by_unit = group_sums(space.weights * scores, space.groups)
        gain, relation = by_unit.sum(axis=1) / (np.linalg.norm(by_unit, axis=1) + 1e-100)
        if gain > least:
            if origin is not None and relation < TUNING.index_evidence:
                return Index.level(space.basis.dim, origin)
            return fit_index(space, y, adjustment, origin)
    return None
