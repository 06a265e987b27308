"""An outcome that is analysed as it was given. The other kinds extend this one."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from proxstat._caveats import Caveat
from proxstat._data.treatment.arms import Treatment
from proxstat._event_counts import EventCounts, near_bound
from proxstat._matrix.columns import Packed
from proxstat._parallel import Run
from proxstat._sample import Sample
from proxstat._survival.follow_up import FollowUp
from proxstat._typing import Array


def better(larger: bool) -> str:
    return f" ({'larger' if larger else 'smaller'} is better)"


class Outcome:
    """A plain outcome. Each kind describes itself, transforms itself and counts its events."""

    is_risk = False  # whether the user asked for risks, whose ratio a summary then gives too

    @property
    def direction(self) -> str:
        """Which way is better, in words, if that is known without a rule."""
        return ""

    @property
    def rate_names(self) -> Sequence[str]:
        """The names of the outcome proxies that are divided by the person-time."""
        return ()

    @property
    def event_free(self) -> float:
        """The outcome of a person with no event, if it is made of events."""
        return 0.0

    def title(self, name: str) -> str:
        """Return the outcome's name, for a row beside controls or placebos."""
        return name

    def meaning(self, name: str) -> str:
        """Return what a regime's value is, for an outcome of this name."""
        return f"mean of {name}"

    def value_name(self, name: str) -> str:
        return "mean outcome" if self is PLAIN else self.meaning(name)

    def heading(self, name: str) -> tuple[str, str]:
        """Return the title and the text of a summary's first line."""
        return ("Outcome:", name) if self is PLAIN else ("Estimand:", self.meaning(name))

    def facts(self, name: str, treatment: Treatment) -> list[list[str]]:
        """Return any further lines of a summary."""
        return []

    def read(self, frame: pd.DataFrame) -> Array:
        """Return each row's person-time."""
        return np.ones(len(frame))

    def undivided(self, outcome: Array, frame: pd.DataFrame) -> Array:
        """Return the outcome as it was before any division by that time."""
        return outcome

    def events_by_arm(self, sample: Sample, frame: pd.DataFrame) -> list[int] | None:
        """Count each arm's events, if the outcome is 0 or 1, or a count over person-time."""
        if not np.isin(sample.y, (0, 1)).all():
            return None
        return (sample.in_arm @ sample.y).round().astype(int).tolist()

    def rates(
        self, values: Mapping[Hashable, Packed], frame: pd.DataFrame
    ) -> dict[Hashable, Packed]:
        """Return the outcome proxies' values, with each count over its row's time."""
        return dict(values)

    def named(self, name: str) -> str:
        """Return an outcome proxy's name, which shows if it was divided."""
        return name

    def transformed(
        self, sample: Sample, table: pd.DataFrame, follow_up: FollowUp | None, run: Run
    ) -> tuple[Sample, list[Caveat]]:
        """Return the sample with the outcome that the bridges see, and with its events counted."""
        events = EventCounts.of(sample.y, time=self.read(table))
        return replace(sample, events=events, bound=near_bound(sample.y, sample.weights)), []


PLAIN = Outcome()
