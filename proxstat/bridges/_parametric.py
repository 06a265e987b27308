"""Linear h by two-stage least squares, and q = 1 + exp(linear) by penalised moments."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import pinvh
from scipy.optimize import least_squares

from proxstat._arms import pick_arm
from proxstat._checks import CannotFitError, check_positive
from proxstat._parallel import Run
from proxstat._sample import Sample
from proxstat._storage.records import record, saved_as
from proxstat._typing import Array
from proxstat.bridges._protocol import Bridge, Bridges

_LARGEST_EXPONENT = 30.0


def with_constant(*parts: Array) -> Array:
    return np.column_stack([np.ones(len(parts[0])), *parts])


@dataclass(frozen=True)
class Estimate:
    """Coefficients whose error is, to first order, the sum over rows of scores @ bread."""

    coef: Array
    scores: Array  # (n, m), weights included
    bread: Array  # (m, p)

    def influence(self, direction: Array) -> Array:
        """Each row's share of the error in coef @ direction."""
        return self.scores @ (self.bread @ direction)


@dataclass(frozen=True)
class LinearEstimate(Estimate):
    instruments: Array  # (n, m), weights included

    def outcome_weights(self, direction: Array) -> Array:
        """The weight of each row's outcome in coef @ direction."""
        return self.instruments @ (self.bread @ direction)


def _two_stage(sample: Sample, weights: Array, *exogenous: Array) -> LinearEstimate:
    """Regress y on (1, x, w) and any ``exogenous`` columns, with z as the instruments for w.

    This is weighted two-stage least squares. A level that the rows lack gets no coefficient.
    """
    y, x, z, w = sample.y, sample.x, sample.z, sample.w
    if z.shape[1] < w.shape[1]:
        raise ValueError(
            "Two-stage least squares needs at least as many treatment_proxies as outcome_proxies, "
            f"but they code to {z.shape[1]} and {w.shape[1]} columns. "
            "Add a treatment proxy, or move an outcome proxy to the covariates."
        )
    regressors, instruments = with_constant(x, w, *exogenous), with_constant(x, z, *exogenous)
    weighted = instruments * weights[:, None]
    cross = weighted.T @ regressors
    first = pinvh(weighted.T @ instruments, rtol=1e-12) @ cross
    inverse, rank = pinvh(cross.T @ first, rtol=1e-12, return_rank=True)
    if rank < pinvh((regressors.T * weights) @ regressors, rtol=1e-12, return_rank=True)[1]:
        raise CannotFitError(
            "In one arm the treatment proxies vary too little to stand in for the outcome proxies. "
            "Merge the proxies' rare levels, or leave those proxies out."
        )
    bread = first @ inverse
    coef = y @ weighted @ bread
    return LinearEstimate(coef, weighted * (y - regressors @ coef)[:, None], bread, weighted)


def linear_bridge(sample: Sample, arm: int) -> LinearEstimate:
    """Fit one arm's h, with coefficients on (1, x, w)."""
    return _two_stage(sample, sample.weights * sample.in_arm[arm])


def additive_bridge(sample: Sample) -> LinearEstimate:
    """Fit one h for all arms, on (1, x, w) and all but the first of the treatment's basis."""
    return _two_stage(sample, sample.weights, sample.arms.basis_at(sample.arm)[1:].T)


def odds(design: Array, coef: Array, cap: float = _LARGEST_EXPONENT) -> Array:
    return np.exp(np.minimum(design @ coef, cap))


def exponential_bridge(sample: Sample, arm: int, penalty: float) -> Estimate:
    """Fit one arm's q, with coefficients on (1, x, z).

    This minimises n times the squared imbalance in whitened (1, x, w), plus a ridge on the slopes.
    The ridge is slight for a few slopes, and grows with their number, as the fit becomes less
    stable. The unpenalised equations may have no root, but this always has a minimum.
    """
    in_arm, weights = sample.in_arm[arm], sample.weights * sample.n_units**0.5 / sample.n
    balanced = with_constant(sample.x, sample.w)
    spectrum, axes = np.linalg.eigh((balanced.T * sample.weights) @ balanced / sample.n)
    balanced = balanced @ (axes[:, spectrum > 1e-9] / spectrum[spectrum > 1e-9] ** 0.5)
    design = with_constant(sample.x, sample.z)[in_arm]
    inside, target = balanced[in_arm].T * weights[in_arm], (weights * ~in_arm) @ balanced
    prior = penalty**0.5 * (design.shape[1] - 1) * np.eye(design.shape[1])[1:]

    def imbalance(coef: Array) -> Array:
        return np.append(inside @ odds(design, coef) - target, prior @ coef)

    def jacobian(coef: Array) -> Array:
        return np.vstack([(inside * odds(design, coef)) @ design, prior])

    start = np.zeros(design.shape[1])
    start[0] = np.log(weights[~in_arm].sum() / weights[in_arm].sum())
    coef = least_squares(imbalance, start, jacobian, method="lm", x_scale=1.0, ftol=1e-12).x
    residual = np.full(sample.n, -1.0)
    residual[in_arm] = odds(design, coef)
    slope = jacobian(coef)
    bread = -slope[: len(target)] @ pinvh(slope.T @ slope)
    return Estimate(coef, balanced * (weights * residual)[:, None], bread)


@record("linear_bridge")
class LinearBridge:
    coef: Array  # (size, 1 + d + k)

    def __call__(self, x: Array, w: Array) -> Array:
        return self.coef @ with_constant(x, w).T


@record("exponential_bridge")
class ExponentialBridge:
    coef: Array  # (arms, 1 + d + k)
    cap: float  # on the exponent

    def __call__(self, x: Array, z: Array, arm: Array) -> Array:
        return 1 + pick_arm(odds(with_constant(x, z), self.coef.T, self.cap).T, arm)


@saved_as("ParametricBridge")
@dataclass(frozen=True)
class ParametricBridge(Bridge):
    """In each arm, a linear h and q = 1 + exp(linear). By name: ``bridge="parametric"``.

    Parameters
    ----------
    penalty : float
        The ridge on each of q's standardised slopes is this times the square of their number. It
        is weighed against n times the squared imbalance.

    Examples
    --------
    >>> ParametricBridge(penalty=10)
    ParametricBridge(penalty=10)
    """

    penalty: float = 0.02

    def __post_init__(self) -> None:
        check_positive("penalty", self.penalty)

    def _fit(self, sample: Sample, run: Run) -> Bridges:
        outcome = [linear_bridge(sample, arm).coef for arm in sample.arms.numbers]
        return Bridges(LinearBridge(np.array(outcome)), self._treatment_bridge(sample))

    def _treatment_bridge(self, sample: Sample) -> ExponentialBridge:
        coef = [exponential_bridge(sample, arm, self.penalty).coef for arm in sample.arms.numbers]
        return ExponentialBridge(np.array(coef), _LARGEST_EXPONENT)


@dataclass(frozen=True)
class AdditiveBridge(ParametricBridge):
    """The h of two-stage least squares, in which treatment shifts the constant alone."""

    def _fit(self, sample: Sample, run: Run) -> Bridges:
        shared, shifts = np.split(additive_bridge(sample).coef, [1 - sample.arms.size])
        each = np.tile(shared, (sample.arms.size, 1))
        each[1:, 0] += shifts
        q = None if sample.arms.degree else self._treatment_bridge(sample)
        return Bridges(LinearBridge(each), q)
