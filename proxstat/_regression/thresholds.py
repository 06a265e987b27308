"""Boxes, such as "over 65 and anaemic", whose indicators serve as further covariates."""

import numpy as np

from proxstat._matrix.algebra import beside
from proxstat._matrix.split import Matrix
from proxstat._storage.records import record
from proxstat._typing import Array

_ALIKE = 0.9  # the correlation at which two boxes are one, found twice


def inside(x: Matrix, lower: Array, upper: Array) -> Array:
    """Mark the rows of x (n, d) that lie in the box with these bounds (d,)."""
    at = np.flatnonzero(np.isfinite(lower) | np.isfinite(upper))
    bounded = np.asarray(x[:, at])
    return np.logical_and.reduce((bounded > lower[at]) & (bounded <= upper[at]), axis=1)


@record("thresholds")
class Thresholds:
    """Box b holds the rows with ``lower[b] < x <= upper[b]``. Most of its bounds are infinite."""

    lower: Array  # (boxes, d)
    upper: Array
    share: Array  # (boxes,): the share of the fitted rows in each, to standardise its indicator

    @classmethod
    def of(cls, x: Matrix, lower: Array, upper: Array) -> "Thresholds | None":
        """Keep the boxes that divide the rows x and do not nearly repeat an earlier one, if any."""
        members = np.array([inside(x, *box) for box in zip(lower, upper, strict=True)])
        kept: list[int] = []
        for at in np.flatnonzero(members.any(axis=1) & ~members.all(axis=1)).tolist():
            if all(abs(np.corrcoef(members[[at, other]])[0, 1]) < _ALIKE for other in kept):
                kept.append(at)
        return cls(lower[kept], upper[kept], members[kept].mean(axis=1)) if kept else None

    def among(self, columns: Array, x: Matrix) -> "Thresholds | None":
        """Restrict the boxes to their bounds on some columns, for rows x that have only those."""
        return self.of(x, self.lower[:, columns], self.upper[:, columns])


def with_thresholds(x: Matrix, thresholds: Thresholds | None) -> Matrix:
    """Return the covariates, followed by each box's standardised indicator."""
    if thresholds is None:
        return x
    share, boxes = thresholds.share, zip(thresholds.lower, thresholds.upper, strict=True)
    members = np.array([inside(x, *box) for box in boxes]).T
    return beside(x, (members - share) / np.sqrt(share * (1 - share)))
