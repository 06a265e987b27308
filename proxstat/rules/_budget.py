"""The cut on a score that keeps the share treated within a budget."""

import numpy as np

from proxstat._typing import Array


def budget_cut(
    scores: Array, weights: Array, budget: float | None, total: float | None = None
) -> float:
    """Return the lowest cut with at most ``budget`` of the weight above it, or -inf if all fits.

    Tied scores stay on one side, and the cut lies midway between two distinct scores, so rounding
    cannot push a row across it.
    """
    if budget is None:
        return -np.inf
    order = np.argsort(-scores)
    allowed = budget * (weights.sum() if total is None else total) * (1 + 1e-12)
    room = np.searchsorted(np.cumsum(weights[order]), allowed, side="right")
    if room == len(scores):
        return -np.inf
    ranked = scores[order[: room + 1]]
    breaks = np.flatnonzero(-np.diff(ranked) > 1e-9 * np.abs(scores).max())
    if not len(breaks):
        return float(ranked[0] + 1e-9 * np.abs(scores).max())
    return float(ranked[breaks[-1] : breaks[-1] + 2].mean())
