"""Scores of each arm's mean outcome under parametric bridges, with no cross-fitting.

A row's score is the estimate plus its influence function, which counts the bridges' own error.
"""

from collections.abc import Iterator

import numpy as np

from proxstat._inference.fold import Setup
from proxstat._inference.scores import Scores
from proxstat._matrix.algebra import with_constant
from proxstat._sample import Sample
from proxstat._typing import Array
from proxstat.bridges._parametric import additive_bridge, exponential_bridge, linear_bridge, odds

# Each method in words, and the bridges of which one must be right.
METHODS = {
    "2sls": ("two-stage least squares", ["outcome_bridge"]),
    "or": ("outcome regression", ["outcome_bridge"]),
    "ipw": ("inverse weighting", ["treatment_bridge"]),
    "dr": ("doubly robust", ["outcome_bridge", "treatment_bridge"]),
}


def _arm_scores(sample: Sample, arm: int, method: str, penalty: float) -> list[Array]:
    """Return the scores of one arm's mean, their representer, and q, which is 0 in other arms."""
    share = sample.weights / sample.n
    of_w, of_z = with_constant(sample.x, sample.w), with_constant(sample.x, sample.z)
    q = excess = np.zeros(sample.n)
    if method in ("ipw", "dr"):
        weighting = exponential_bridge(sample, arm, penalty)
        excess = sample.in_arm[arm] * odds(of_z, weighting.coef)
        q = sample.in_arm[arm] + excess
    if method == "ipw":  # normalised weights, so that adding a constant to Y only shifts the mean
        total = sample.mean(q)
        q, excess = q / total, excess / total
        h, influence = np.full(sample.n, sample.mean(q * sample.y)), np.zeros(sample.n)
        representer = q
    else:
        outcome, imbalance = linear_bridge(sample, arm), (share * (1 - q)) @ of_w
        h, influence = of_w @ outcome.coef, outcome.influence(imbalance)
        representer = q + outcome.residual_weights(imbalance) / share
    if method != "or":
        influence += weighting.influence((share * excess * (sample.y - h)) @ of_z)
    return [_with_influence(sample, h + q * (sample.y - h), influence), representer, q]


def _with_influence(sample: Sample, plug_in: Array, influence: Array) -> Array:
    """Add the influence function of the bridges' coefficients to the plug-in scores.

    ``influence`` is each row's share of the error. It would sum to zero but for the penalty on q.
    """
    return plug_in + influence * sample.n / sample.weights - influence.sum()


def _additive_scores(sample: Sample) -> Iterator[list[Array]]:
    """Yield each arm's scores and their representer, under two-stage least squares."""
    fit = additive_bridge(sample)
    for treatment_basis in np.eye(sample.arms.size):
        design = with_constant(sample.x, sample.w, np.tile(treatment_basis[1:], (sample.n, 1)))
        mean = sample.weights @ design / sample.n
        scores = _with_influence(sample, design @ fit.coef, fit.influence(mean))
        yield [scores, fit.residual_weights(mean) * sample.n / sample.weights]


def parametric_scores(setup: Setup) -> tuple[Scores, Array | None]:
    """Return the scores in the target population, and q in each row's own arm if there is a q."""
    sample, method, penalty = setup.sample, setup.method, setup.penalty
    if penalty is None:
        raise ValueError("This fit is from a release that did not keep its settings. Fit again.")
    if method == "2sls":
        (values, representer), q = np.stack([*_additive_scores(sample)], axis=1), None
    else:
        by_arm = [_arm_scores(sample, arm, method, penalty) for arm in sample.arms.numbers]
        values, representer, weights = np.stack(by_arm, axis=1)
        q = None if method == "or" else weights.sum(axis=0)
    scores = Scores(sample.arms.means, values, 0 * values, representer)
    return scores.among(sample, setup.target), q
