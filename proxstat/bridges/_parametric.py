"""Linear h by two-stage least squares, and q = 1 + exp(linear) by penalised moments."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import pinvh
from scipy.optimize import least_squares

from proxstat._arms import pick_arm
from proxstat._checks import CannotFitError, check_positive
from proxstat._matrix.algebra import cross_products, gram, with_constant
from proxstat._matrix.split import Matrix, take_rows
from proxstat._parallel import Run
from proxstat._sample import Sample
from proxstat._storage.records import record, saved_as
from proxstat._typing import Array
from proxstat.bridges._protocol import Bridge, Bridges

_LARGEST_EXPONENT = 30.0


@dataclass(frozen=True)
class Estimate:
    """Coefficients whose error is, to first order, the rows' sum of residual * moments @ bread."""

    coef: Array
    moments: Matrix  # (n, m)
    weights: Array
    residual: Array
    bread: Array  # (m, p)

    def residual_weights(self, direction: Array) -> Array:
        """The weight of each row's residual in coef @ direction."""
        return self.weights * (self.moments @ (self.bread @ direction))

    def influence(self, direction: Array) -> Array:
        """Each row's share of the error in coef @ direction."""
        return self.residual * self.residual_weights(direction)


def _two_stage(sample: Sample, weights: Array, *exogenous: Array) -> Estimate:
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
    cross = cross_products(instruments, regressors, weights)
    first = pinvh(gram(instruments, weights), rtol=1e-12) @ cross
    inverse, rank = pinvh(cross.T @ first, rtol=1e-12, return_rank=True)
    if rank < pinvh(gram(regressors, weights), rtol=1e-12, return_rank=True)[1]:
        raise CannotFitError(
            "In one arm the treatment proxies vary too little to stand in for the outcome proxies. "
            "Merge the proxies' rare levels, or leave those proxies out."
        )
    bread = first @ inverse
    coef = (y * weights) @ instruments @ bread
    return Estimate(coef, instruments, weights, y - regressors @ coef, bread)


def linear_bridge(sample: Sample, arm: int) -> Estimate:
    """Fit one arm's h, with coefficients on (1, x, w)."""
    return _two_stage(sample, sample.weights * sample.in_arm[arm])


def additive_bridge(sample: Sample) -> Estimate:
    """Fit one h for all arms, on (1, x, w) and all but the first of the treatment's basis."""
    return _two_stage(sample, sample.weights, sample.arms.basis_at(sample.arm)[1:].T)


def odds(design: Matrix, coef: Array, cap: float = _LARGEST_EXPONENT) -> Array:
    return np.exp(np.minimum(design @ coef, cap))


def exponential_bridge(sample: Sample, arm: int, penalty: float) -> Estimate:
    """Fit one arm's q, with coefficients on (1, x, z).

    This minimises n times the squared imbalance in whitened (1, x, w), plus a ridge on the slopes.
    The ridge is slight for a few slopes, and grows with their number, as the fit becomes less
    stable. The unpenalised equations may have no root, but this always has a minimum.
    """
    in_arm, weights = sample.in_arm[arm], sample.weights * sample.n_units**0.5 / sample.n
    balanced = with_constant(sample.x, sample.w)
    spectrum, axes = np.linalg.eigh(gram(balanced, sample.weights) / sample.n)
    whitening = axes[:, spectrum > 1e-9] / spectrum[spectrum > 1e-9] ** 0.5
    design, inside = (
        take_rows(with_constant(sample.x, sample.z), in_arm),
        take_rows(balanced, in_arm),
    )
    own, target = weights[in_arm], (weights * ~in_arm) @ balanced @ whitening
    prior = penalty**0.5 * (design.shape[1] - 1) * np.eye(design.shape[1])[1:]

    def imbalance(coef: Array) -> Array:
        return np.append((own * odds(design, coef)) @ inside @ whitening - target, prior @ coef)

    def jacobian(coef: Array) -> Array:
        return np.vstack(
            [whitening.T @ cross_products(inside, design, own * odds(design, coef)), prior]
        )

    start = np.zeros(design.shape[1])
    start[0] = np.log(weights[~in_arm].sum() / weights[in_arm].sum())
    coef = least_squares(imbalance, start, jacobian, method="lm", x_scale=1.0, ftol=1e-12).x
    residual = np.full(sample.n, -1.0)
    residual[in_arm] = odds(design, coef)
    slope = jacobian(coef)
    bread = -slope[: len(target)] @ pinvh(slope.T @ slope)
    return Estimate(coef, balanced, weights, residual, whitening @ bread)


@record("linear_bridge")
class LinearBridge:
    coef: Array  # (size, 1 + d + k)

    def __call__(self, x: Matrix, w: Array) -> Array:
        return (with_constant(x, w) @ self.coef.T).T


@record("exponential_bridge")
class ExponentialBridge:
    coef: Array  # (arms, 1 + d + k)
    cap: float  # on the exponent

    def __call__(self, x: Matrix, z: Array, arm: Array) -> Array:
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

    _is_dense = False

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
