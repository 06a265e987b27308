"""Cox regression with adaptive terms, whose effects may differ by arm and drift over time.

The log relative hazard in a period is level(X, Z, W, A) + g trend(X, Z, W, A), where g rises
evenly from the first period to the last. It starts as a level that is linear in each arm. An
adaptive regression of that fit's residuals then chooses the other terms, and their ridges.
"""

from dataclasses import dataclass
from operator import matmul
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.sparse import csr_array

from proxstat._arms import Arms
from proxstat._matrix.algebra import beside, cross_products, gram
from proxstat._matrix.split import Matrix
from proxstat._regression.adaptive import AdaptiveFit, Family, fit_adaptive
from proxstat._regression.space import Space
from proxstat._regression.terms import Terms
from proxstat._survival.risk_sets import RiskSets
from proxstat._typing import Array

_MOST_STEPS, _TOLERANCE = 20, 0.1  # on a step's squared length, in standard errors
_LEAST_KEPT = 0.05  # a term that its ridge would shrink to about this share is left out
_REACH = 10.0  # of a log relative hazard, which keeps every sum finite


class _Part(NamedTuple):
    """The terms of the log relative hazard's level, or of its trend, before they are fitted."""

    shape: Array  # (periods,): the multiplier in each period, 1 for the level and g for the trend
    terms: Terms
    prior: Array  # the variance of each term's log hazard ratio


def _factors(arms: Arms, arm: Array) -> Array:
    return arms.coding.T.take(arm.astype(int), axis=1)


def _relative(shapes: Array, values: Array | list[Array]) -> Array:
    return np.exp(np.clip(shapes.T @ values, -_REACH, _REACH))


@dataclass(frozen=True)
class CoxFit:
    shapes: Array  # (parts, periods)
    parts: list[AdaptiveFit]
    centres: Array  # (parts, arms): each arm's mean belongs to its baseline
    arms: Arms

    def __call__(self, x: Matrix, arm: Array) -> Array:
        """Return the relative hazards (periods, n) at covariates (n, d) and arms (n,)."""
        values = np.array([part.predict(x, _factors(self.arms, arm)) for part in self.parts])
        return _relative(self.shapes, values - self.centres[:, arm.astype(int)])


def _curvature(shapes: Array, blocks: list[Matrix], mass: Array) -> Array:
    """Return the information (p, p) of the level's and trend's terms, for weights (periods, n)."""
    level, *trend = (gram(block, g**2 @ mass) for g, block in zip(shapes, blocks, strict=True))
    if not trend:
        return level
    between = cross_products(blocks[0], blocks[1], shapes.prod(axis=0) @ mass)
    return np.block([[level, between], [between.T, *trend]])


def _fit(sets: RiskSets, space: Space, parts: list[_Part]) -> CoxFit:
    """Maximise the penalised likelihood by Newton's method, refitting the baselines each step."""
    shapes, in_arm = np.array([part.shape for part in parts]), 1.0 * sets.arms.indicators(sets.arm)
    factors = _factors(sets.arms, sets.arm)
    designs = [space.basis.matrix(part.terms, space.x, factors) for part in parts]
    means = [(in_arm @ design).T / np.maximum(in_arm.sum(axis=1), 1) for design in designs]
    # Each term is taken about its arm's mean. So that it may stay sparse, the arms' indicators
    # follow the terms in each block, and ``centring`` maps the coefficients on to both.
    blocks = [beside(design, in_arm.T) for design in designs]
    centring = csr_array(block_diag(*(np.vstack([np.eye(len(m)), -m.T]) for m in means)))
    edges = np.cumsum([block.shape[1] for block in blocks])[:-1]
    precision = 1 / np.concatenate([part.prior for part in parts])
    owned = np.repeat(np.eye(len(parts), dtype=bool), [len(part.terms) for part in parts], axis=1)
    coef = np.zeros(len(precision))
    for _ in range(_MOST_STEPS):
        values = list(map(matmul, blocks, np.split(centring @ coef, edges)))
        observed, expected = sets.observed_and_expected(_relative(shapes, values))
        scores = shapes @ (observed - expected) * sets.weights
        gradient = centring.T @ np.concatenate(list(map(matmul, scores, blocks))) - precision * coef
        # The curvature uses the mean of the observed and expected counts, so that a step is close
        # to log(observed / expected), and cannot overshoot.
        curvature = _curvature(shapes, blocks, sets.weights * (observed + expected) / 2)
        curvature = centring.T @ (centring.T @ curvature).T
        step = np.linalg.solve(curvature + np.diag(precision), gradient)
        coef += step
        if step @ gradient < _TOLERANCE:
            break
    fits = [
        AdaptiveFit(space.basis, part.terms, coef[own], part.prior)
        for part, own in zip(parts, owned, strict=True)
    ]
    return CoxFit(shapes, fits, (owned * coef) @ np.vstack(means), sets.arms)


def _called_for(sets: RiskSets, space: Space, shape: Array, residuals: Array) -> _Part:
    """Choose terms and prior variances by adaptive regression of residuals (periods, n).

    A martingale residual's slope is about the log hazard ratio times a row's information, so the
    regression's prior variances are divided by the square of that information.
    """
    total = sets.weights[sets.ended] @ shape[sets.last_period] ** 2
    families = [Family(factor[None], rich=True) for factor in _factors(sets.arms, sets.arm)]
    pilot, _ = fit_adaptive(space, families, shape @ residuals)
    prior = np.minimum(pilot.prior * (len(space.x) / total) ** 2, 1.0)
    kept = prior * total > _LEAST_KEPT
    return _Part(shape, pilot.terms[kept], prior[kept])


def fit_cox(sets: RiskSets, space: Space) -> CoxFit:
    """Fit the Cox model. At least one row must have ended in the way that the risk sets are for."""
    dim, flat = space.basis.dim, np.ones(sets.n_periods)
    slopes = Terms.join(Terms.of(factor, 1 + np.arange(dim)) for factor in sets.arms.numbers)
    # However many columns there are, they are presumed to explain a variance of about 1.
    linear = _Part(flat, slopes, np.full(len(slopes), 1 / dim))
    relative = _fit(sets, space, [linear])(space.x, sets.arm)
    residuals = np.subtract(*sets.observed_and_expected(relative))
    found = _called_for(sets, space, flat, residuals)
    terms, position = Terms.join([slopes, found.terms]).unique()
    parts = [_Part(flat, terms, np.bincount(position, np.append(linear.prior, found.prior)))]
    if np.ptp(sets.last_period):
        rising = np.arange(sets.n_periods) - sets.last_period.mean()
        parts.append(_called_for(sets, space, rising, residuals))
    return _fit(sets, space, parts)
