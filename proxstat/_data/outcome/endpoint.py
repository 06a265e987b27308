"""An outcome that is a time to an event, which may be censored."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from proxstat._caveats import Caveat
from proxstat._checks import each
from proxstat._data.outcome.plain import Outcome, better
from proxstat._data.times import in_units
from proxstat._data.treatment.arms import Treatment
from proxstat._event_counts import EventCounts, near_bound
from proxstat._parallel import Run, one_thread
from proxstat._sample import Sample
from proxstat._storage.records import record
from proxstat._survival.checks import short_follow_up
from proxstat._survival.follow_up import COMPETING, EVENT, FOLLOWED, LOST, ROUNDING, FollowUp
from proxstat._survival.hazards import fit_hazards
from proxstat._survival.transformation import transformed
from proxstat._typing import Array

_CURVE_STEPS = 20
_ENDINGS = "the event", "a competing event", "censoring"


def read_time(name: str, given: Any, in_days: bool) -> float:
    """Read a time from the start of follow-up. It may be a duration if the times followed are."""
    return in_units(name, given, "duration" if in_days else "number", low=0)


@record("endpoint")
class Endpoint(Outcome):
    """What a fit to censored times estimates, and how follow-up ended in each arm."""

    estimand: str  # one of ESTIMANDS
    horizon: float
    in_days: bool  # the times were durations
    event: str
    values: list[list[str]]  # those of the event column that mean EVENT, COMPETING and LOST
    counts: Array  # (arms, 4), by status
    rows: dict[str, int] | None = None  # how many rows have each of those values, at any time
    wanted: bool = False  # whether the user says that a risk's event is a good one
    control_times: dict[Hashable, Hashable] | None = None  # for each censored control, its times

    @property
    def is_risk(self) -> bool:  # type: ignore[override]
        return self.estimand == "risk"

    @property
    def direction(self) -> str:
        return better(self.wanted) if self.is_risk else ""

    @property
    def event_free(self) -> float:
        return {"rmst": self.horizon, "survival": 1.0, "risk": 0.0}[self.estimand]

    def title(self, name: str) -> str:
        return f"free of {self.event}" if self.event_free else self.event

    def show(self, time: float) -> str:
        return f"{time:g} days" if self.in_days else f"{time:g}"

    def times(self, given: Any) -> Array:
        """Return the distinct times at which to draw a curve, in order."""
        if given is None:
            return np.linspace(0, self.horizon, 1 + _CURVE_STEPS)
        times = [read_time("times", t, self.in_days) for t in each(given)]
        if not times or max(times) > self.horizon * (1 + ROUNDING):
            raise ValueError(
                f"times must hold at least one time, and none past the horizon {self.horizon:g}. "
                "For later times, fit again with a longer horizon."
            )
        return np.unique(np.minimum(times, self.horizon))

    @property
    def cause(self) -> str:
        return f"{self.event} = {', '.join(self.values[EVENT])}"

    @property
    def chance(self) -> str:
        """What a curve shows at each time."""
        if self.is_risk:
            return f"{'cumulative incidence' if self.values[COMPETING] else 'risk'} of {self.cause}"
        if self.values[COMPETING]:
            return f"chance of being free of {self.cause}"
        return "chance of surviving"

    def time_label(self, name: str) -> str:
        return f"Time ({'days' if self.in_days else name})"

    def meaning(self, name: str) -> str:
        horizon, competing = self.show(self.horizon), self.values[COMPETING]
        if self.is_risk:
            return f"{self.chance} by {horizon}"
        if self.estimand == "survival":
            return f"{self.chance} {'at' if competing else 'past'} {horizon}"
        time = f"time free of {self.cause}" if competing else "survival time"
        return f"restricted mean {time} up to {horizon}"

    def facts(self, name: str, treatment: Treatment) -> list[list[str]]:
        coding = []
        for values, meaning in zip(self.values, _ENDINGS, strict=True):
            rows = " + ".join(f"{self.rows[value]:,}" for value in values) if self.rows else ""
            if values:
                coding.append(f"{', '.join(values)} for {meaning}" + (rows and f" ({rows} rows)"))
        lines = [["Follow-up:", f"time is {name}; {self.event} is {'; '.join(coding)}"]]
        for (title, arm), counts in zip(treatment.stratum_titles, self.counts, strict=True):
            others = f"{counts[COMPETING]:,} a competing one, " if self.values[COMPETING] else ""
            ends = f"{counts[LOST]:,} were lost, and {counts[FOLLOWED]:,} reached the horizon"
            lines.append([title, f"{arm}{counts[EVENT]:,} had the event, {others}{ends}"])
        if self.control_times:
            controls = ", ".join(f"{name} (at {time})" for name, time in self.control_times.items())
            use = "weighted by the chance of being seen. No rule reads them: a new patient has none"
            lines.append(["Censored controls:", f"{controls}, {use}"])
        return lines

    def events_by_arm(self, sample: Sample, frame: pd.DataFrame) -> list[int] | None:
        return self.counts[:, EVENT].tolist()

    def transformed(
        self, sample: Sample, table: pd.DataFrame, follow_up: FollowUp | None, run: Run
    ) -> tuple[Sample, list[Caveat]]:
        outcome, caveats = sample.y, []
        if follow_up and self.counts[:, LOST].any():
            with one_thread():
                hazards = fit_hazards(sample, follow_up, run)
                caveats = short_follow_up(sample, follow_up, hazards, self.show)
                outcome = transformed(follow_up, self.estimand, hazards)
        events, bound = EventCounts.of(outcome, sample.y), near_bound(sample.y, sample.weights)
        return replace(sample, y=outcome, events=events, bound=bound), caveats
