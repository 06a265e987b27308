"""The treatment bridge as a set of weights: how even they are, and what they balance."""

import numpy as np

from proxstat._sample import Sample
from proxstat._typing import Array

_FEW_KEPT = 0.1
_LARGE_GAP = 0.5


def target_weights(sample: Sample, q: Array, arm: int | None) -> Array:
    """Return the weights that make each arm stand for everybody, or for the people of ``arm``.

    For everybody they are q. Otherwise they are 1 in that arm, and q - 1 in the other.
    """
    return q if arm is None else np.where(sample.arm == arm, 1.0, q - 1)


def overlap(sample: Sample, q: Array, arm: int | None) -> tuple[bool, float, float]:
    """Return whether a target's weights are sound, and the two numbers that decide it.

    Those are the smallest effective share of rows that an arm keeps, and the largest imbalance that
    is left, in standard deviations.
    """
    weights = target_weights(sample, q, arm)
    spread = weight_spread(sample, weights)
    rows = spread["rows"] if arm is None else np.minimum(spread["rows"], spread["rows"][arm])
    kept = min(1.0, (spread["effective_rows"] / rows).min())
    gap = np.abs(balance(sample, weights)["after"]).max(initial=0)
    return bool(kept >= _FEW_KEPT and gap <= _LARGE_GAP), kept, gap


def weight_spread(sample: Sample, q: Array) -> dict[str, Array]:
    """Return each arm's rows, effective rows, extremes of q, and largest share on one row."""
    weights = sample.in_arm * sample.weights * q
    return {
        "rows": sample.in_arm.sum(axis=1),
        "effective_rows": weights.sum(axis=1) ** 2 / ((weights**2).sum(axis=1) + 1e-100),
        "smallest": np.array([q[arm].min() for arm in sample.in_arm]),
        "largest": np.array([q[arm].max() for arm in sample.in_arm]),
        "largest_share": np.abs(weights).max(axis=1) / (np.abs(weights).sum(axis=1) + 1e-100),
    }


def balance(sample: Sample, q: Array) -> dict[str, Array]:
    """Return the gaps in the means of the standardised (X, W), before and after weighting by q.

    They are one arm's less the reference's, for each other arm in turn.
    """

    def gap(weights: Array) -> Array:
        by_arm = sample.in_arm * weights
        signed = sample.arms.contrasts @ (by_arm / (by_arm.sum(axis=1, keepdims=True) + 1e-100))
        return np.hstack([signed @ sample.x, signed @ sample.w]).ravel()

    return {"before": gap(sample.weights), "after": gap(sample.weights * q)}
