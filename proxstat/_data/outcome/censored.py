"""Read the times followed and their events, up to a horizon."""

from collections.abc import Set
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from proxstat._data.encoding import two_valued_gap
from proxstat._data.leaks import Named, check_leaks
from proxstat._data.outcome.endpoint import Endpoint, read_time
from proxstat._data.outcome.event_codes import read_events
from proxstat._data.prepare import Prepared
from proxstat._data.treatment.arms import Treatment
from proxstat._survival.follow_up import LOST, FollowUp
from proxstat._typing import Array


def _check_reach(follow_up: FollowUp, in_arm: Array, treatment: Treatment) -> None:
    """Refuse a horizon past an arm's longest time, where nobody can stand for its censored rows."""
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
    """Return the times followed, and whether they were given as durations."""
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


def with_follow_up(
    data: Prepared, estimand: str, horizon: Any, cause: Any, censored: Any, wanted: bool
) -> tuple[Prepared, FollowUp]:
    """Return the data up to the horizon, and the whole follow-up.

    The data's outcome ignores censoring, until that is fitted.
    """
    assert data.events is not None
    sample, encoding = data.sample, data.encoding
    events = read_events(data.events, cause, [*censored] if isinstance(censored, Set) else censored)
    time, in_days = _times(data)
    horizon = read_time("horizon", horizon, in_days)
    if not horizon:
        raise ValueError("horizon must be positive, not 0.")
    whole = FollowUp(time.to_numpy(), events.status, np.inf)
    follow_up = whole.rounded_to(np.array([horizon])).until(horizon)
    _check_reach(follow_up, sample.in_arm, encoding.treatment)
    counts = np.array([np.bincount(follow_up.status[rows], minlength=4) for rows in sample.in_arm])
    endpoint = Endpoint(
        estimand, horizon, in_days, events.name, events.values, counts, events.rows, wanted
    )
    outcome = follow_up.outcome(estimand)
    if not np.ptp(outcome[follow_up.status != LOST]):
        problem = (
            f"Everybody had the event by the horizon {horizon:g}. Choose a shorter one"
            if follow_up.outcome("survival").min() == 0
            else f"There are no events before the horizon {horizon:g}. Choose a longer one"
        )
        raise ValueError(f"{problem}, and check how {events.name!r} is coded.")
    named = {side: Named(b.names, getattr(sample, side)) for side, b in encoding.blocks.items()}
    named["outcome"] = Named([events.name], 1.0 * (events.status != LOST)[:, None])
    check_leaks(named, sample.arm, encoding.treatment)
    gap = two_valued_gap(outcome)
    kind = encoding.outcome_kind if estimand == "rmst" else "number"
    data = replace(
        data,
        sample=replace(sample, y=outcome),
        encoding=replace(encoding, endpoint=endpoint, outcome_gap=gap, outcome_kind=kind),
        caveats=data.caveats + events.caveats,
        follow_up=follow_up,
    )
    return data, whole
