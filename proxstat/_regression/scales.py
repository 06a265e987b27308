"""Normal scores: monotone maps that take the skew out of a column."""

import numpy as np
from scipy.special import ndtr, ndtri

from proxstat._storage.records import record
from proxstat._typing import Array

_KNOT_SPACING = 0.25  # in normal scores; between knots a log-normal column bends by under 0.01


@record("normal_score")
class NormalScore:
    """A piecewise linear map to a standardised normal score. It is flat beyond the fitted rows."""

    knots: Array
    scores: Array

    @classmethod
    def fit(cls, column: Array, weights: Array) -> "NormalScore":
        values, position = np.unique(column, return_inverse=True)
        masses = np.bincount(position, weights) / weights.sum()
        midranks = np.cumsum(masses) - masses / 2
        wanted = ndtr(np.arange(-6, 6 + _KNOT_SPACING, _KNOT_SPACING))
        kept = np.unique(np.interp(wanted, midranks, np.arange(len(values))).round().astype(int))
        scores = ndtri(np.clip(midranks[kept], wanted[0], wanted[-1]))
        mapped = np.interp(values, values[kept], scores)
        centre = masses @ mapped
        deviation = np.sqrt(masses @ (mapped - centre) ** 2) or 1
        return cls(values[kept], (scores - centre) / deviation)

    def __call__(self, column: Array) -> Array:
        return np.interp(column, self.knots, self.scores)


def rescaled(columns: Array, scales: list[NormalScore | None]) -> Array:
    """Map each of the columns (n, k) to its normal score, or leave it where the scale is None."""
    if not any(scales):
        return columns
    pairs = zip(columns.T, scales, strict=True)
    return np.array([scale(column) if scale else column for column, scale in pairs]).T
