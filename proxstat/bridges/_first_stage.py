"""Conditional means of the outcome proxies' factors given (Z, A, X): the instruments for h."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from proxstat._arms import Coded
from proxstat._matrix.algebra import gram, with_constant
from proxstat._matrix.split import Matrix
from proxstat._regression.smooth import Expansion, SmoothFit, expand, fit_smooth
from proxstat._regression.space import detrended
from proxstat._sample import Sample
from proxstat._storage.records import record
from proxstat._tuning import TUNING
from proxstat._typing import Array


def _curve_regressors(expansion: Expansion, x: Matrix, treatment: Coded, linear: Array) -> Matrix:
    """Return the regressors (n, r) that predict the curves of W.

    They are 1, A, X, the predicted ``linear`` factors (k, n), and each curve at the predicted W.
    """
    predicted = detrended(linear.T * expansion.scale, x, -expansion.trend).T
    return with_constant(treatment.codes.T, x, linear.T, expansion.curved(predicted).T)


@record("first_stage")
class FirstStage:
    offered: Expansion  # the expansion of W, with every curve
    kept: Array  # which curves are instrumented well enough
    linear: list[SmoothFit]  # the regression of each linear factor of W on (Z, A, X)
    curve_coef: Array  # (r, kept): that of each kept curve on ``_curve_regressors``

    @property
    def expansion(self) -> Expansion:
        return replace(self.offered, curves=self.offered.curves[self.kept])

    def __call__(self, x: Matrix, z: Array, arm: Array) -> Array:
        """Return the mean (k, n) of ``expansion.factors`` given (Z, A, X)."""
        x, arms = self.offered.covariates(x), self.linear[0].arms
        linear = arms.observed(np.array([fit(x, z) for fit in self.linear]), arm)
        parts = [np.ones(len(x)), linear]
        if len(self.kept):
            regressors = _curve_regressors(self.offered, x, arms.coded(arm), linear)
            parts.append((regressors @ self.curve_coef).T)
        return np.vstack(parts)


class Instruments(NamedTuple):
    """A first stage, with its inputs and predictions at the rows of one sample."""

    first_stage: FirstStage
    z: Array  # (m, n): the treatment proxies, net of the covariates
    factors: Array  # (k, n): the constant, each W and their curves
    expected: Array  # their means given (Z, A, X)

    def take(self, rows: Array) -> "Instruments":
        return Instruments(self.first_stage, *(part.compress(rows, axis=1) for part in self[1:]))


def fit_first_stage(sample: Sample) -> Instruments:
    expansion, linear, curves = expand(sample.space, sample.w, sample.censored_w)
    strictly = {"arm_stringency": TUNING.arm_stringency, "floor": TUNING.instrument_floor}
    results = [fit_smooth(sample.space, w, sample.z, sample.treatment, **strictly) for w in linear]
    fits, fitted = zip(*results, strict=True)
    regressors = _curve_regressors(expansion, sample.x, sample.treatment, np.array(fitted))
    shares, count = sample.weights / sample.n, regressors.shape[1]
    root = np.linalg.cholesky(gram(regressors, shares) + 1e-6 * np.eye(count))
    loadings = np.linalg.solve(root, ((curves * shares) @ regressors).T)
    unexplained = np.maximum(sample.mean(curves**2) - (loadings**2).sum(axis=0), 1e-3)
    beyond_linear = loadings[count - len(curves) :].copy()
    units = min(sample.n_units, sample.n / np.mean(sample.weights**2))
    # A curve is kept if its concentration parameter, net of the earlier curves, is large enough.
    kept = []
    for at, direction in enumerate(beyond_linear.T):
        strength = direction @ direction
        if units * strength / unexplained[at] > TUNING.least_concentration + len(curves):
            kept.append(at)
            beyond_linear -= np.outer(direction, direction @ beyond_linear) / strength
    coef = np.linalg.solve(root.T, loadings[:, kept])
    expected = np.vstack([np.ones(sample.n), *fitted, (regressors @ coef).T])
    first_stage = FirstStage(expansion, np.array(kept, dtype=int), list(fits), coef)
    factors = np.vstack([expected[0], linear, curves[kept]])
    return Instruments(first_stage, fits[0].expansion.linear(sample.x, sample.z), factors, expected)
