"""Follow-up to a horizon: how long each row was followed, how that ended, and the estimand."""

from collections.abc import Set
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from proxstat._checks import check_choice, each
from proxstat._data.columns import is_two_valued
from proxstat._data.leaks import Named, check_leaks
from proxstat._data.outcome.event_codes import COMPETING, EVENT, FOLLOWED, LOST, read_events
from proxstat._data.prepare import Prepared
from proxstat._data.times import in_units
from proxstat._data.treatment.arms import Treatment
from proxstat._storage.records import record
from proxstat._typing import Array

_CURVE_STEPS = 20
# Times this close, as a share of their size, are the same. In single precision, a year's follow-up
# that is one age less another is out by up to half of it.
_ROUNDING = 2e-5


@record("follow_up")
class FollowUp:
    time: Array  # at most the horizon
    status: Array  # EVENT, COMPETING, LOST, or FOLLOWED to the horizon
    horizon: float

    def rounded_to(self, times: Array) -> "FollowUp":
        """With each time that differs from one of these by rounding alone made equal to it."""
        time = self.time.copy()
        for exact in times:
            time[np.abs(time - exact) <= _ROUNDING * exact] = exact
        return FollowUp(time, self.status, self.horizon)

    def until(self, horizon: float) -> "FollowUp":
        """A row that is censored at the horizon is known to have passed it."""
        passed = (self.time > horizon) | ((self.time == horizon) & (self.status == LOST))
        status = np.where(passed, FOLLOWED, self.status).astype(np.int8)
        return FollowUp(np.minimum(self.time, horizon), status, horizon)

    def outcome(self, estimand: str) -> Array:
        """The time spent free of the event, or being free of it. Lost rows count as free."""
        free = self.status != EVENT
        return np.where(free, self.horizon, self.time) if estimand == "rmst" else 1.0 * free


@record("endpoint")
class Endpoint:
    """What a fit to censored times estimates, and how follow-up ended in each arm."""

    estimand: str  # "rmst" or "survival"
    horizon: float
    in_days: bool  # the times were durations
    event: str
    values: list[list[str]]  # those of the event column that mean EVENT, COMPETING and LOST
    counts: Array  # (arms, 4), by status
    rows: dict[str, int] | None = None  # with each of those values, at any time

    def show(self, time: float) -> str:
        return f"{time:g}" + " days" * self.in_days

    def times(self, given: Any) -> Array:
        """The distinct times of a curve, in order."""
        if given is None:
            return np.linspace(0, self.horizon, 1 + _CURVE_STEPS)
        times = [read_time("times", t, self.in_days) for t in each(given)]
        if not times or max(times) > self.horizon * (1 + _ROUNDING):
            raise ValueError(
                f"times must hold at least one time, and none past the horizon {self.horizon:g}. "
                "For later times, fit again with a longer horizon."
            )
        return np.unique(np.minimum(times, self.horizon))

    @property
    def cause(self) -> str:
        return f"{self.event} = {', '.join(self.values[EVENT])}"

    @property
    def title(self) -> str:
        horizon = self.show(self.horizon)
        if self.values[COMPETING] and self.estimand == "rmst":
            return f"restricted mean time free of {self.cause} up to {horizon}"
        if self.values[COMPETING]:
            return f"chance of being free of {self.cause} at {horizon}"
        if self.estimand == "rmst":
            return f"restricted mean survival time up to {horizon}"
        return f"chance of surviving past {horizon}"


class Question(NamedTuple):
    """A model's arguments about censored times, as they were given."""

    horizon: Any
    estimand: str
    cause: Any
    censored: Any

    @classmethod
    def checked(
        cls, event: Any, horizon: Any, estimand: str, cause: Any, censored: Any
    ) -> "Question | None":
        check_choice("estimand", estimand, ["rmst", "survival"])
        if event is None:
            if horizon is None and cause is None and censored is None and estimand == "rmst":
                return None
            raise ValueError(
                "horizon, estimand, cause and censored are for censored outcomes. Name the column "
                "that marks the events with event=, or write Surv(time, event) in a formula."
            )
        if horizon is None:
            raise ValueError(
                "A censored outcome needs horizon=: the time up to which survival is compared, in "
                "the units of the time followed. Choose one that many people were followed to."
            )
        return cls(horizon, estimand, cause, [*censored] if isinstance(censored, Set) else censored)


def read_time(name: str, given: Any, in_days: bool) -> float:
    """A time from the start of follow-up. It may be a duration if the times followed are."""
    return in_units(name, given, "duration" if in_days else "number", low=0)


def _check_reach(follow_up: FollowUp, in_arm: Array, treatment: Treatment) -> None:
    """Past an arm's longest time, its lost rows have nobody to stand for them."""
    ends = {
        name: follow_up.time[rows].max()
        for name, rows in zip(treatment.stratum_names, in_arm, strict=True)
        if (follow_up.status[rows] == LOST).any()
    }
    if ends and min(ends.values()) < follow_up.horizon:
        shortest = min(ends, key=ends.__getitem__)
        raise ValueError(
            f"The horizon {follow_up.horizon:g} is past the end of follow-up: nobody with "
            f"{shortest} was followed beyond {ends[shortest]:.7g}. Choose a shorter horizon, in "
            "the units of the time followed."
        )


def _times(data: Prepared) -> tuple[pd.Series, bool]:
    """The times followed, and whether they were durations."""
    time = pd.Series(data.sample.y, data.table.index, name=data.encoding.outcome)
    if data.outcome_kind == "date":
        raise ValueError(
            f"The time followed, {time.name!r}, holds dates. Subtract the date on which each "
            "row's follow-up began."
        )
    if negative := int((time < 0).sum()):
        raise ValueError(
            f"The time followed, {time.name!r}, is negative in {negative:,} of the rows (the first "
            f"is {time.index[time < 0].tolist()[0]!r}). Count it from the start of follow-up."
        )
    return time, data.outcome_kind == "duration"


def with_follow_up(data: Prepared, question: Question | None) -> Prepared:
    """The data up to the horizon. Their outcome ignores censoring, until that is fitted."""
    if question is None or data.events is None:
        return data
    sample, encoding = data.sample, data.encoding
    events, (time, in_days) = (
        read_events(data.events, question.cause, question.censored),
        _times(data),
    )
    horizon = read_time("horizon", question.horizon, in_days)
    if not horizon:
        raise ValueError("horizon must be positive, not 0.")
    follow_up = FollowUp(time.to_numpy(), events.status, np.inf)
    follow_up = follow_up.rounded_to(np.array([horizon])).until(horizon)
    _check_reach(follow_up, sample.in_arm, encoding.treatment)
    counts = np.array([np.bincount(follow_up.status[rows], minlength=4) for rows in sample.in_arm])
    endpoint = Endpoint(
        question.estimand, horizon, in_days, events.name, events.values, counts, events.rows
    )
    outcome = follow_up.outcome(question.estimand)
    if not np.ptp(outcome[follow_up.status != LOST]):
        problem = (
            f"Everybody had the event by the horizon {horizon:g}. Choose a shorter one"
            if outcome.min() == 0
            else f"There are no events before the horizon {horizon:g}. Choose a longer one"
        )
        raise ValueError(f"{problem}, and check how {events.name!r} is coded.")
    named = {side: Named(b.names, getattr(sample, side)) for side, b in encoding.blocks.items()}
    named["outcome"] = Named([events.name], 1.0 * (events.status != LOST)[:, None])
    check_leaks(named, sample.arm, encoding.treatment)
    gap = float(np.ptp(outcome)) if is_two_valued(outcome) else None
    kind = encoding.outcome_kind if question.estimand == "rmst" else "number"
    return replace(
        data,
        sample=replace(sample, y=outcome),
        encoding=replace(encoding, endpoint=endpoint, outcome_gap=gap, outcome_kind=kind),
        caveats=data.caveats + events.caveats,
        follow_up=follow_up,
    )
