"""An event by which the rows were drawn, as in a case-control or a test-negative study."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from proxstat._caveats import Caveat
from proxstat._checks import check_number
from proxstat._data.outcome.plain import Outcome
from proxstat._data.treatment.arms import Treatment
from proxstat._event_counts import EventCounts, near_bound
from proxstat._parallel import Run
from proxstat._sample import Sample
from proxstat._storage.records import record
from proxstat._survival.follow_up import FollowUp
from proxstat._typing import Array

_RARE = 0.1  # the usual limit under which an odds ratio stands for a risk ratio


@record("sampled_outcome")
class SampledOutcome(Outcome):
    prevalence: float  # the cases' share of the population
    n_cases: int
    n_others: int
    drawn: float  # the cases' share of the sample, under any weights of the user's

    is_risk = True

    @classmethod
    def learn(cls, prevalence: Any, name: str, outcome: Array, weights: Array) -> "SampledOutcome":
        share = check_number("prevalence", prevalence)
        if not 0 < share < 1:
            raise ValueError(
                f"prevalence is the cases' share of the population, so it must lie between 0 and "
                f"1, and not be {share:g}. For 1%, give 0.01."
            )
        if not np.isin(outcome, [0, 1]).all():
            raise ValueError(
                f"With prevalence, the outcome {name!r} must be 1 or True for a case, and 0 or "
                "False for anybody else."
            )
        drawn = float(np.average(outcome, weights=weights))
        return cls(share, int(outcome.sum()), int((1 - outcome).sum()), drawn)

    def weights(self, outcome: Array | bool) -> Array:
        """Return the factors that give the cases their share of the population."""
        of_case, of_other = self.prevalence / self.drawn, (1 - self.prevalence) / (1 - self.drawn)
        return np.where(outcome, of_case, of_other)

    def transformed(
        self, sample: Sample, table: pd.DataFrame, follow_up: FollowUp | None, run: Run
    ) -> tuple[Sample, list[Caveat]]:
        # One more event would be one more case, with a case's weight, whichever row it were like.
        events = EventCounts(sample.y, self.weights(True) / self.weights(sample.y))
        return replace(sample, events=events, bound=near_bound(sample.y, sample.weights)), []

    def meaning(self, name: str) -> str:
        return f"risk of {name}"

    def facts(self, name: str, treatment: Treatment) -> list[list[str]]:
        design = (
            f"drawn by outcome: {self.n_cases:,} cases and {self.n_others:,} others, weighted to a "
            f"prevalence of {self.prevalence:g}. "
        )
        if self.prevalence <= _RARE:
            design += "Ratios barely depend on that figure, but risks and differences scale with it"
        else:
            design += "The outcome is common, so ratios depend on that figure too"
        return [["Design:", design]]
