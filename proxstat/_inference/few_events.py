"""The margins of an interval when an estimate rests on few events.

Every estimate is close to a weighted sum of the outcomes, with the Riesz representer as weights.
So a contrast is one weighted count of events less another: those that raise it, and those that
lower it. Each count gets binomial limits on its effective sample size (Korn and Graubard, 1998),
and the limits are joined by the method of variance estimates recovery (Zou and Donner, 2008). As
the events grow many, this tends to the Wald interval.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import pinvh
from scipy.optimize import brentq
from scipy.special import betaincinv, ndtr, ndtri

from proxstat._event_counts import EventCounts
from proxstat._storage.records import record
from proxstat._tuning import TUNING
from proxstat._typing import Array

# A normal tail beyond this quantile is lost in rounding, so a margin goes on in proportion.
_FARTHEST = -float(ndtri(np.finfo(float).eps))


def _lower_limit(events: float, others: float, tail: float) -> float:
    """Return a lower confidence limit for a binomial proportion.

    It has half of Clopper and Pearson's continuity correction, and so is nearly the mid-p limit.
    """
    if events <= 0:
        return 0.0
    return min(float(betaincinv(events + 0.25, others + 0.75, tail)), events / (events + others))


class WeightedCount(NamedTuple):
    """The events that move a contrast in one direction, in the contrast's units."""

    raises: bool
    total: float
    most: float  # the total if every row had as many events as any did
    variance: float  # of the total, as the events that were seen show it
    step: float  # what one more event would typically add

    def margins(self, multiple: float) -> tuple[float, float]:
        """Return how far below and above its estimate this count alone could put the contrast."""
        share = min(self.total / self.most, 1.0)
        # The step joins the events that were seen, so that there is a unit even with none.
        unit = (self.variance + self.step**2) / (self.total * (1 - share) + self.step)
        events, others = self.total / unit, self.most * (1 - share) / unit
        tail = ndtr(-min(multiple, _FARTHEST))
        fewer = share - _lower_limit(events, others, tail)
        more = 1 - share - _lower_limit(others, events, tail)
        scale = self.most * max(multiple / _FARTHEST, 1)
        return (scale * fewer, scale * more) if self.raises else (scale * more, scale * fewer)


def _thinned(steps: Array) -> tuple[Array, Array]:
    """Draw a subsample, and return its positions and how many rows each drawn row stands for.

    Rows are drawn in proportion to their leverage, so that no contrast is left without its own.
    The draw is systematic, and depends neither on a seed nor on the order of the rows.
    """
    scaled = steps / (np.linalg.norm(steps, axis=1, keepdims=True) + 1e-300)
    leverage = np.einsum("rn,rn->n", pinvh(scaled @ scaled.T, rtol=1e-10) @ scaled, scaled)
    order = leverage.argsort()[::-1]
    chances = (TUNING.rows_per_estimate * leverage[order]).clip(0, 1)
    drawn = np.diff(np.floor(chances.cumsum() + 0.5), prepend=0) > 0
    return order[drawn], 1 / chances[drawn]


@record("event_weights")
class EventWeights:
    """The weights that some estimates give to the events of one outcome, in a sample of rows."""

    loadings: Array  # (estimates, r): each estimate, as a combination of r original estimates
    steps: Array  # (r, m): what one event in each row adds to each of those
    counts: Array  # (m,): the events in each row
    stands_for: Array  # (m,): how many rows of the whole sample each row represents
    most: float  # the greatest number of events in one row, and at least 1

    @classmethod
    def of(cls, loadings: Array, weights: Array, events: EventCounts) -> "EventWeights":
        """Keep, for a subsample, the weights (r, n) that r estimates give to the rows' outcomes."""
        steps, kept, stands_for = weights * events.size, [], []
        for rows in map(np.flatnonzero, (events.counts > 0, events.counts == 0)):
            drawn, multiples = _thinned(steps[:, rows])
            kept.append(rows[drawn])
            stands_for.append(multiples)
        rows, most = np.concatenate(kept), max(float(events.counts.max()), 1.0)
        return cls(loadings, steps[:, rows], events.counts[rows], np.concatenate(stands_for), most)

    def combined(self, weights: Array) -> "EventWeights":
        return replace(self, loadings=weights @ self.loadings)

    def of_contrast(self, contrast: Array) -> Iterator[WeightedCount]:
        if not (loadings := contrast @ self.loadings).any():
            return
        steps = loadings @ self.steps
        rounding = 1e-9 * (np.abs(loadings) @ np.abs(self.steps))
        for raises, side in ((True, steps > rounding), (False, steps < -rounding)):
            sizes, rows, counts = np.abs(steps[side]), self.stands_for[side], self.counts[side]
            # Many light events, as in a large arm, must not vouch for a small arm's heavy ones.
            heavy = 4 * sizes * (rows @ sizes**2) > rows @ sizes**3
            for own in filter(np.any, (heavy, ~heavy)):
                weights = rows[own] * sizes[own]
                total, weight = weights @ counts[own], weights.sum()
                variance = (weights * sizes[own]) @ (counts[own] - total / weight) ** 2
                step = weights @ sizes[own] / weight
                yield WeightedCount(raises, total, self.most * weight, variance, step)

    def covariance_of_one_more(self) -> Array:
        """Return what about one more event for each estimate would add to their covariance."""
        products = self.steps @ self.steps.T
        return self.loadings @ products @ self.loadings.T / TUNING.rows_per_estimate


class Margins:
    """How far the true value of one contrast may lie below and above its estimate."""

    def __init__(self, variance: float, counts: Iterable[WeightedCount] = ()) -> None:
        """Divide the variance among the counts, and treat any remainder as a normal error."""
        counts = list(counts)
        of_counts = sum(count.variance for count in counts)
        shrinkage = variance / of_counts if of_counts > variance else 1.0
        self._counts = [count._replace(variance=shrinkage * count.variance) for count in counts]
        self._rest = max(variance - of_counts, 0.0)
        self.std_err = float(np.sqrt(variance))

    def __call__(self, multiple: float) -> tuple[float, float]:
        """Return the lower and upper margins, at the level whose critical value is ``multiple``."""
        if multiple == np.inf:  # the variance rests on one unit
            return np.inf, np.inf
        parts = np.reshape([count.margins(multiple) for count in self._counts], (-1, 2))
        below, above = np.sqrt(multiple**2 * self._rest + (parts**2).sum(axis=0))
        return float(below), float(above)

    def is_eventless(self, estimate: float) -> bool:
        """Whether the estimate is a mean of events, in rows that had none."""
        main = max(self._counts, key=lambda count: count.most * count.step, default=None)
        return bool(main and main.raises and not main.total and estimate < main.step)

    def statistic(self, estimate: float) -> float:
        """Return the critical value at which the interval reaches zero, with the estimate's sign.

        With no events to count, it is the estimate over its standard error.
        """
        if not estimate:
            return 0.0
        if not self._counts:
            return estimate / self.std_err if self.std_err else float(np.sign(estimate) * np.inf)

        def overshoot(multiple: float) -> float:
            return self(multiple)[estimate < 0] - abs(estimate)

        if overshoot(0) >= 0:
            return 0.0
        if (short := overshoot(_FARTHEST)) < 0:
            return _FARTHEST * estimate / (short + abs(estimate) or np.nan)
        return float(np.sign(estimate) * brentq(overshoot, 0, _FARTHEST))
