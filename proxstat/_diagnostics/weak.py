"""A subvector Anderson-Rubin set for the effect under a linear outcome bridge.

At the true effect t and slopes b, regressing Y - t A - W b on (Z, A) given X gives coefficients of
zero, however weak Z is. The set holds each t at which a robust test of that, at its best b, does
not reject. Choosing b costs a degree of freedom for each slope (Guggenberger and others, 2012).
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.linalg import eigh, pinvh
from scipy.optimize import brentq, minimize
from scipy.special import fdtri

from proxstat._checks import check_alpha
from proxstat._data.collinearity import independent_columns
from proxstat._inference.scores import sandwich
from proxstat._inference.units import concentration
from proxstat._matrix.algebra import beside, gram, scaled_rows, with_constant
from proxstat._matrix.columns import standardised
from proxstat._sample import Sample
from proxstat._storage.records import record
from proxstat._typing import Array

# The effects tried, in standard errors from the best one. The last stand for infinity.
_GRID = np.sinh(np.linspace(-14, 14, 71))


def _least_statistic(coef: Array, covariance: Array, enough: float = 0) -> tuple[float, Array]:
    """Return the least Wald statistic of a linear combination of responses, and its weights.

    Were the errors' variances equal, the weights would be an eigenvector, as in LIML. The search
    starts from the best two of those, unless the first is already small ``enough``.
    """

    def statistic(mix: Array) -> tuple[float, Array]:
        half = np.tensordot(mix, covariance, 1)
        solved = np.linalg.solve(mix @ half, mix @ coef)
        return mix @ coef @ solved, 2 * (coef @ solved - solved @ (half @ solved))

    weights = np.linalg.inv(np.einsum("iaib->ab", covariance))
    of_responses = np.einsum("iajb,ab->ij", covariance, weights)
    starts = eigh(coef @ weights @ coef.T, of_responses)[1].T[:2]
    if (first := statistic(starts[0])[0]) < enough:
        return first, starts[0]
    found = (minimize(statistic, mix / np.linalg.norm(mix), jac=True, tol=1e-5) for mix in starts)
    best = min(found, key=lambda result: result.fun)
    return float(best.fun), best.x


def _shared(sample: Sample, at: int) -> tuple[Array, Array, Array]:
    """Regress (Y, W) on Z and one treatment column, with slopes that the arms share.

    Return the coefficients, each row's influence on them (1 + k_w, k_z + 1, n), and the weight (k_z
    + 1, n) of each row's response in them. ``at`` is the position of the effect, and any other arms
    are covariates.
    """
    linear = sample.arms.linear(sample.arm)
    given = replace(sample, x=beside(sample.x, np.delete(linear, at, axis=0).T))
    responses, regressors = np.c_[sample.y, sample.w], np.c_[sample.z, linear[at]]
    coef, residuals, solver = given.partial_regression(responses, regressors)
    return coef.T, residuals.T[:, None] * solver, solver


def _by_arm(sample: Sample, at: int, members: Array) -> tuple[Array, Array, Array]:
    """Return what ``_shared`` does, for a regression in which each arm has its own slopes.

    The columns are centred among the ``members``, so that the effect is those rows' average.
    """
    shares = sample.weights * members / (sample.weights @ members)
    parts = sample.x, sample.z, sample.w
    centred = [standardised(part, shares @ part, np.ones(part.shape[1])) for part in parts]
    x, z, w = (beside(*(scaled_rows(part, rows) for rows in sample.in_arm)) for part in centred)
    coef, influence, weights = _shared(replace(sample, x=x, z=np.asarray(z), w=np.asarray(w)), at)
    # A small arm's residuals are shrunk by its own coefficients.
    sizes, fitted = sample.in_arm.sum(axis=1), 1 + sample.x.shape[1] + sample.z.shape[1]
    influence *= np.sqrt(sizes / np.maximum(sizes - fitted, 1))[sample.arm]
    # The centres are estimates too.
    design, responses = beside(x, z, sample.in_arm.T), np.c_[sample.y, w]
    inverse = pinvh(gram(design, sample.weights), rtol=1e-12)
    slopes = (inverse @ ((responses.T * sample.weights) @ design).T)[: x.shape[1]]
    contrast = sample.arms.contrasts[at]
    of_x = centred[0] @ np.tensordot(
        contrast, slopes.reshape(len(contrast), sample.x.shape[1], slopes.shape[1]), 1
    )
    of_w = np.c_[np.zeros(sample.n), -np.kron(contrast, centred[2])]
    influence[:, -1] += (of_x + of_w).T * shares
    return coef, influence, weights


def _varied_in_each_arm(sample: Sample) -> bool:
    designs = [with_constant(sample.x, proxies) for proxies in (sample.z, sample.w)]
    grams = (gram(design, 1.0 * rows) for rows in sample.in_arm for design in designs)
    return all(independent_columns(each).all() for each in grams)


@record("reduced_form")
class ReducedForm:
    """Coefficients (1 + k_w, k_z + 1) of (Y / scale, W) on (Z, treated), and their covariance."""

    coef: Array
    covariance: Array
    scale: float
    n_units: int
    # The test's degrees of freedom. Before format 3 this is None, and none are spent on the slopes.
    freedom: int | None = None
    by_arm: bool = False  # each arm has its own slopes, and so its own columns of Z and W

    testable: bool = True  # False if there are too few groups, or an arm's columns are collinear

    @classmethod
    def fit(cls, sample: Sample, members: Array | None, at: int) -> "ReducedForm":
        """Fit the reduced form for the effect at position ``at``.

        If ``members`` marks some rows, each arm has its own slopes, and the effect is those rows'
        average.
        """
        scale = float(sample.y.std())
        scaled = replace(sample, y=sample.y / scale)
        by_arm = members is not None
        found = _shared(scaled, at) if members is None else _by_arm(scaled, at, members)
        coef, influence, weights = found
        covariance = sandwich(sample, influence.reshape(-1, sample.n)).reshape(2 * coef.shape)
        if sample.events:
            # With this variance, an interval for no events spans about four, as Wilson's does.
            steps = np.abs(weights * sample.events.size / scale)
            covariance[0, :, 0] += np.diag(2 * (steps**2).sum(axis=1) / steps.sum(axis=1)) ** 2
        freedom, units = max(1 + coef.shape[1] - len(coef), 1), sample.n_units
        if sample.groups is not None:  # Hotelling's correction, on the effective number of groups
            units = round(1 / concentration(sample.weights[None], sample.groups).item())
            covariance *= max(units - 1, 1) / max(units - freedom, 1)
        testable = units > coef.shape[1] and (not by_arm or _varied_in_each_arm(sample))
        return cls(coef, covariance, scale, units, freedom, by_arm, testable)

    @property
    def assumption(self) -> str:
        if self.by_arm:
            return "a linear outcome bridge in each arm"
        return "a linear outcome bridge, and the same effect for everybody"

    def _whole_set(self, alpha: float) -> list[tuple[float, float]]:
        """Return the set's intervals, in order. There are none if the data reject the model."""
        freedom = self.freedom or self.coef.shape[1]
        critical = freedom * fdtri(freedom, max(self.n_units - freedom, 1), 1 - check_alpha(alpha))
        if not self.testable:
            return [(-np.inf, np.inf)]
        flat = self.covariance.reshape(self.coef.size, -1)
        ridge = 1e-12 * flat.diagonal().max() * np.eye(len(flat))  # few groups leave it singular
        covariance = (flat + ridge).reshape(self.covariance.shape)

        def excess(effect: float) -> float:
            coef = self.coef.copy()
            coef[0, -1] -= effect
            return _least_statistic(coef, covariance, critical)[0] - critical

        # The grid is centred on the effect under the combination that best fits Z's coefficients.
        mix = _least_statistic(self.coef[:, :-1], covariance[:, :-1, :, :-1])[1]
        mix /= mix[0] if abs(mix[0]) > 1e-9 else 1e-9
        precision = np.linalg.inv(mix @ np.tensordot(mix, covariance, 1))[-1]
        centre, error = precision @ (mix @ self.coef) / precision[-1], precision[-1] ** -0.5
        # If that is far out, any gap in the set lies about the effect that ignores W.
        plain = self.coef[0, -1] + covariance[0, -1, 0, -1] ** 0.5 * _GRID[25:-25]
        grid = np.union1d(centre + error * _GRID, plain)
        inside = np.array([excess(effect) <= 0 for effect in grid])
        ends = [brentq(excess, *grid[at : at + 2]) for at in np.flatnonzero(np.diff(inside))]
        if inside[0]:
            ends.insert(0, -np.inf)
        if inside[-1]:
            ends.append(np.inf)
        return list(pairwise(self.scale * end for end in ends))[::2]

    def confidence_set(self, alpha: float, largest: float = np.inf) -> list[tuple[float, float]]:
        """Return the set's intervals, cut to the effects that are at most ``largest`` in size."""
        cut = ((max(low, -largest), min(high, largest)) for low, high in self._whole_set(alpha))
        return [(low, high) for low, high in cut if low <= high]
