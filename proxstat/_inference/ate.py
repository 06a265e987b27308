"""Each arm's mean outcome under parametric bridges, with its influence function."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from proxstat._data.sample import Sample
from proxstat._parallel import Run
from proxstat._records import saved_as
from proxstat._regression.space import group_sums
from proxstat._typing import Array
from proxstat.bridges._parametric import (
    Estimate,
    LinearBridge,
    ParametricBridge,
    check_order_condition,
    exponential_bridge,
    linear_bridge,
    odds,
    two_stage,
    with_constant,
)
from proxstat.bridges._protocol import Bridges

METHODS = {
    "2sls": "two-stage least squares",
    "or": "outcome regression",
    "ipw": "inverse weighting",
    "dr": "doubly robust",
}


def _additive(sample: Sample) -> Estimate:
    """One h for both arms, with coefficients on (1, x, w, treated)."""
    check_order_condition(sample.z.shape[1], sample.w.shape[1])
    designs = (with_constant(sample.x, proxies, sample.arm > 0) for proxies in (sample.w, sample.z))
    return two_stage(sample.y, next(designs), next(designs), sample.weights)


@saved_as("additive_bridge")
@dataclass(frozen=True)
class AdditiveBridge(ParametricBridge):
    """The h of two-stage least squares, in which treatment shifts the constant alone."""

    def _fit(self, sample: Sample, run: Run) -> Bridges:
        coef = _additive(sample).coef
        both = np.array([coef[:-1], coef[:-1]])
        both[1, 0] += coef[-1]
        return Bridges(LinearBridge(both), self._treatment_bridge(sample))


def _arm_mean(sample: Sample, side: int, method: str, penalty: float) -> tuple[float, Array, Array]:
    """The mean, each row's share of its error, and q on this arm's rows."""
    share = sample.weights / sample.n
    of_w, of_z = with_constant(sample.x, sample.w), with_constant(sample.x, sample.z)
    q = excess = np.zeros(sample.n)
    if method in ("ipw", "dr"):
        weighting = exponential_bridge(sample, side, penalty)
        excess = sample.in_arm[side] * odds(of_z, weighting.coef)
        q = sample.in_arm[side] + excess
    if method == "ipw":  # normalised weights, so that adding a constant to Y only shifts the mean
        total = sample.mean(q)
        q, excess = q / total, excess / total
        h, influence = np.full(sample.n, sample.mean(q * sample.y)), np.zeros(sample.n)
    else:
        outcome = linear_bridge(sample, side)
        h, influence = of_w @ outcome.coef, outcome.influence((share * (1 - q)) @ of_w)
    if method != "or":
        influence += weighting.influence((share * excess * (sample.y - h)) @ of_z)
    score = h + q * (sample.y - h)
    mean = float(sample.mean(score))
    return mean, influence + share * (score - mean), q


def _additive_means(sample: Sample) -> list[tuple[float, Array]]:
    fit, means = _additive(sample), []
    for treated in (0, 1):
        design = with_constant(sample.x, sample.w, np.full(sample.n, treated))
        h = design @ fit.coef
        spread = sample.weights * (h - sample.mean(h)) / sample.n
        means.append((float(sample.mean(h)), fit.influence(sample.mean(design.T)) + spread))
    return means


def sandwich(sample: Sample, influence: Array) -> Array:
    """The covariance of estimates whose errors are the row sums of influence (k, n)."""
    sums = group_sums(influence, sample.groups)
    return sums @ sums.T * (sample.n_units / (sample.n_units - 1))


def partial_regression(
    sample: Sample, responses: Array, regressors: Array
) -> tuple[Array, Array, Array]:
    """Weighted least squares of responses (n, m) on regressors (n, k), given the covariates.

    Returns the coefficients (k, m), the residuals (n, m), and the map (k, n) from a response to
    its coefficients.
    """
    net = sample.net_of_covariates(np.column_stack([responses, regressors]))
    responses, regressors = np.hsplit(net, [responses.shape[1]])
    weighted = regressors.T * sample.weights
    solver = np.linalg.solve(weighted @ regressors, weighted)
    coef = solver @ responses
    return coef, responses - regressors @ coef, solver


def average_effect(
    sample: Sample, method: str, penalty: float
) -> tuple[Array, Array, Array | None]:
    """The effect and the means if all and if none are treated; their covariance; and any q."""
    arms: list[Any] = (
        _additive_means(sample)
        if method == "2sls"
        else [_arm_mean(sample, side, method, penalty) for side in (0, 1)]
    )
    means, influence, *weights = (np.array(part) for part in zip(*arms, strict=True))
    q = weights[0].sum(axis=0) if method in ("ipw", "dr") else None
    combine = np.array([[-1, 1], [0, 1], [1, 0]])
    return combine @ means, sandwich(sample, combine @ influence), q
