"""Each arm's mean of the outcome and of some controls or placebos: for ratios and bounds."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from proxstat._arms import against_first
from proxstat._event_counts import EventCounts
from proxstat._inference.estimates import Estimates
from proxstat._inference.ratios import ratio_of_ratios
from proxstat._inference.scores import Scores, members_of
from proxstat._sample import Sample
from proxstat._storage.records import record
from proxstat._typing import Array


@record("arm_means")
class ArmMeans:
    """Columns are numbered from the outcome, which is 0, and effects from the first other arm."""

    estimates: Estimates  # by column, and then by arm
    shares: Array  # each arm's share of the target
    span: Array | None  # the least and the greatest value of the outcome's mean, if it is a risk

    @classmethod
    def of(
        cls,
        sample: Sample,
        means: Sequence[Scores],
        events: Sequence[EventCounts | None],
        titles: Sequence[str],
        target: str,
        span: Array | None = None,
    ) -> "ArmMeans":
        """Summarise each column's scores of the arms' ``means``."""
        names = [f"{title} under {mean}" for title in titles for mean in sample.arms.means]
        estimates = replace(Scores.join(*means), names=names).means(sample, outcomes=events)
        shares = sample.mean(
            sample.arms.indicators(sample.arms.nearest(sample.arm)) & members_of(sample, target)
        )
        return cls(estimates, shares / shares.sum(), span)

    @property
    def effects(self) -> Estimates:
        """Each other arm's mean less the reference's, by column and then by arm."""
        count = len(self.shares)
        gaps = np.kron(np.eye(len(self.estimates.names) // count), against_first(count))
        return self.estimates.combined([*range(len(gaps))], gaps)

    def _pair(self, column: int, effect: int) -> tuple[str, str]:
        names = self.estimates.names[column * len(self.shares) :]
        return names[1 + effect], names[0]

    def ratio(self, column: int, effect: int, alpha: float) -> dict[str, float]:
        return self.estimates.ratio(*self._pair(column, effect), alpha)

    def corrected_ratio(
        self, column: int, effect: int, slope: float, alpha: float
    ) -> dict[str, float]:
        """Return the outcome's ratio, over that of a control to the power ``slope``."""
        pairs = self._pair(0, effect), self._pair(column, effect)
        means = self.estimates.named([*pairs[0], *pairs[1]])
        return ratio_of_ratios(means, *pairs, slope, alpha)

    def within_span(self, bounds: dict[str, float], effect: int, alpha: float) -> dict[str, float]:
        """Cut bounds on an effect to those at which each arm's corrected risk can be a risk.

        A correction moves the arms' risks apart, but keeps their mean over the target's arms. That
        mean's own interval sets the limits for the interval of the bounds.
        """
        if self.span is None:
            return bounds
        weights = np.zeros(len(self.estimates.names))
        weights[: len(self.shares)] = self.shares
        mean, (least, most) = self.estimates.interval(weights, alpha), self.span
        of_reference, of_arm = self.shares[[0, 1 + effect]] + 1e-100

        def limits(low: float, high: float) -> tuple[float, float]:
            below, above = max(high - least, 0), max(most - low, 0)
            fall = min(below / of_reference, above / of_arm, most - least)
            return -fall, min(below / of_arm, above / of_reference, most - least)

        own, wide = limits(mean["estimate"], mean["estimate"]), limits(mean["lower"], mean["upper"])
        return {
            key: float(np.clip(value, *(wide if key in ("lower", "upper") else own)))
            for key, value in bounds.items()
        }
