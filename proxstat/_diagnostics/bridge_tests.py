"""Held-out tests of the bridges' conditional moment equations.

A bridge fitted on one half has errors as large as those that the test can see on the other. So the
held-out residuals, and each bootstrap copy of them, are first made orthogonal to the directions in
which the fit could have moved. What is left is what the model cannot express.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import blas, lapack
from scipy.special import expit

from proxstat._checks import UNFITTABLE
from proxstat._matrix.algebra import beside, scaled_rows, with_constant
from proxstat._matrix.split import Matrix
from proxstat._parallel import Run, one_thread
from proxstat._regression.index import multipliers
from proxstat._regression.nystroem import median_distance
from proxstat._sample import Sample
from proxstat._typing import Array
from proxstat.bridges._adaptive import Form, SieveFit, bridges_by, fit_sieve
from proxstat.bridges._neural import outcome_points
from proxstat.bridges._odds import for_each_arm, logistic
from proxstat.bridges._parametric import ExponentialBridge, LinearBridge
from proxstat.bridges._protocol import Bridge, Bridges
from proxstat.bridges._second_stage import SecondStage

_N_BOOT = 499
_MOST_FITTED, _MOST_TESTED = 10_000, 2000  # the statistic's cost is quadratic in the tested rows
_STEP = 0.01  # of a finite difference, in standard deviations of an index
_BAND = 96  # rows of the kernel at a time, to stay in cache
# The statistics are in single precision, whose error is nothing beside the bootstrap's. The kernel
# stops here, because subnormal numbers would slow its products.
_LEAST_EXPONENT = -50.0

# For "outcome_bridge" and "treatment_bridge": the "statistic" and "pvalue", or NaN for no test.
BridgeTests = dict[str, dict[str, float]]


def _pair_weights(points: Array, seed: int) -> Array:
    """Return the Gaussian kernel matrix of the rows, filled in only above the diagonal."""
    points = (points - points.mean(axis=0)) / (median_distance(points, seed) / 2)
    half, ones = (points**2).sum(axis=1) / 2, np.ones(len(points))
    left = np.column_stack([points, half, ones]).astype(np.float32)
    right = np.vstack([points.T, -ones, -half]).astype(np.float32, order="F")
    kernel = np.zeros((len(points), len(points)), np.float32)
    for start in range(0, len(points), _BAND):
        exponents = left[start : start + _BAND] @ right[:, start:]
        exponents.clip(_LEAST_EXPONENT, 0, out=exponents)
        np.exp(exponents, out=kernel[start : start + _BAND, start:])
    np.fill_diagonal(kernel, 0)
    return kernel


def _orthonormal(columns: Array) -> Array:
    """Return an orthonormal basis of the columns' span.

    It uses a pivoted Cholesky factor, which takes a fraction of an SVD's time.
    """
    gram = columns.T @ columns
    root, order, rank, _ = lapack.dpstrf(gram, tol=1e-11 * gram.diagonal().max(), lower=1)
    return blas.dtrsm(1.0, root[:rank, :rank], columns[:, order[:rank] - 1].T, lower=1).T


def _statistics(
    kernel: Array, residual: Array, directions: Matrix, held: Sample, signs: Array
) -> Array:
    """Return the U-statistic of the residuals, followed by its multiplier-bootstrap copies.

    With so many copies, one triangular product is several times as fast as ``pairwise_loss``.
    """
    root = np.sqrt(held.weights)[:, None]
    span = _orthonormal(np.asarray(directions) * root)
    if span.shape[1] > held.n / 2:  # the projection would leave too little to test
        return np.full(1 + _N_BOOT, np.nan)
    values = residual[:, None] * root
    values -= span @ (span.T @ values)
    # Projection shrinks each residual by its leverage, and would shrink the copies a second time.
    restored = values / np.sqrt(np.maximum(1 - (span**2).sum(axis=1, keepdims=True), 0.05))
    size, span = np.abs(restored).max() or 1.0, span.astype(np.float32)
    values = np.hstack([values / size, signs], dtype=np.float32)
    values[:, 1:] *= (restored / size).astype(np.float32)
    values -= span @ (span.T @ values)
    values *= root.astype(np.float32)
    after = blas.strmm(1.0, kernel.T, values.T, side=1, lower=1)
    return np.einsum("mn,nm->m", after, values, dtype=float) * 2 * size**2 / (held.n * (held.n - 1))


def _index_directions(second: SecondStage, held: Sample, expected: Array) -> Matrix:
    """Return the derivatives (n, d) of the fitted values in the slopes of any index."""
    if second.index is None:
        return held.x[:, :0]
    x = held.x[:, : len(second.index.slopes)]
    moved = replace(second, index=replace(second.index, intercept=second.index.intercept + _STEP))
    change = held.observed(moved.h(x, expected) - second.h(x, expected))
    return scaled_rows(x, change / (np.abs(change).max() or 1.0))


def _outcome_directions(bridges: Bridges, adaptive: SieveFit, held: Sample) -> Matrix:
    """Return the directions (n, k) in which the fit of h could move the held-out residuals.

    The held-out rows, ``held``, must be on the adaptive fit's scales.
    """
    expected = adaptive.instruments.first_stage(held.x, held.z, held.arm)
    codes = held.treatment.codes
    if not isinstance(bridges.outcome, LinearBridge):
        # Half of the rows may show too little of a covariate's slope for the fit to keep it.
        design = adaptive.second.bridge.design(held.x, expected, codes)
        design = scaled_rows(design, multipliers(held.x, adaptive.second.index))
        return beside(held.x, design, _index_directions(adaptive.second, held, expected))
    linear = with_constant(held.x, expected[1 : 1 + held.w.shape[1]].T)
    shared_slopes = not np.ptp(bridges.outcome.coef[:, 1:], axis=0).any()
    if shared_slopes:
        return beside(linear, codes.T)
    return beside(linear, *(scaled_rows(linear, code) for code in codes))


def _treatment_directions(
    bridges: Bridges, adaptive: SieveFit, held: Sample, chance: Array
) -> Matrix:
    """Return the directions (n, k) in which the fit of q could move one arm's residuals.

    ``held`` is on the adaptive fit's scales, and ``chance`` is each row's probability of that arm.
    The coefficients in q's exponent act through the probability of the other arms.
    """
    variance = chance * (1 - chance)
    if isinstance(bridges.treatment, ExponentialBridge):
        return with_constant(scaled_rows(with_constant(held.x, held.w), variance))
    assert adaptive.balance.bridge
    functions = adaptive.balance.bridge.functions(held.x, held.w)
    return with_constant(scaled_rows(functions, variance), scaled_rows(functions, chance**2))


def _observed_and_copies(sample: Sample, bridge: Bridge, form: Form | None, run: Run) -> Array:
    rng = run.rng()
    half = sample.folds(2, rng) == 0
    train, held = replace(sample).part(~half), sample.take(half)
    train = train.take(train.at_most(_MOST_FITTED, rng))
    held = held.take(held.at_most(_MOST_TESTED, rng))
    adaptive = fit_sieve(train, form)
    bridges = bridges_by(bridge, train, adaptive, run)
    signs = rng.choice(np.array([-1, 1], np.int8), size=(held.n_units, _N_BOOT))[held.units]

    residual = held.y - held.observed(bridges.outcome(held.x, held.w))
    q = bridges.treatment and bridges.treatment(held.x, held.z, held.arm)
    held, fitted = adaptive.rescale(held), adaptive.rescale(train)
    directions = _outcome_directions(bridges, adaptive, held)
    kernel = _pair_weights(outcome_points(held), held.seed)
    of_h = _statistics(kernel, residual, directions, held, signs)
    if q is None:
        return of_h[None]

    # Where an arm is unlikely, q is large and noisy, so its residuals are scaled down.
    design = with_constant(fitted.x, fitted.w_at_baseline)
    points = np.hstack([held.x, held.w_at_baseline])
    coef = for_each_arm(fitted, lambda pair: logistic(design, pair, np.ones(design.shape[1])))
    chances = expit(with_constant(points) @ coef.T).T
    residuals, kernel = chances * (1 - held.in_arm * q), _pair_weights(points, held.seed)
    of_q = np.zeros_like(of_h)
    for residual, chance in zip(residuals, chances, strict=True):
        directions = _treatment_directions(bridges, adaptive, held, chance)
        of_q += _statistics(kernel, residual, directions, held, signs)
    return np.array([of_h, of_q])


def bridge_tests(
    sample: Sample, bridge: Bridge, seed: int, form: Form | None = None
) -> BridgeTests:
    """Test each bridge on held-out rows. The statistics are in bootstrap standard deviations.

    ``form`` is that of any adaptive bridges that were fitted to all rows, and are to be tested.
    """
    try:
        with one_thread():
            both = _observed_and_copies(sample, bridge, form, Run(seed).child("diagnostics"))
    except UNFITTABLE:  # half of the sample cannot be fitted: there is no test to report
        both = np.full((len(sample.arms.bridges), 1 + _N_BOOT), np.nan)
    observed, copies = both[:, 0], both[:, 1:]
    statistics = (observed - copies.mean(axis=1)) / (copies.std(axis=1) + 1e-300)
    pvalues = np.where(np.isnan(observed), np.nan, (both >= observed[:, None]).mean(axis=1))
    return {
        name: {"statistic": float(statistics[at]), "pvalue": float(pvalues[at])}
        for at, name in enumerate(sample.arms.bridges)
    }
