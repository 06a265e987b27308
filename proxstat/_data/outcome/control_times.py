"""Read the times of control events that follow-up may have cut short."""

from collections.abc import Collection, Hashable, Mapping
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from proxstat._caveats import CUT_SHORT, Caveat
from proxstat._checks import nearest
from proxstat._data.columns import Column
from proxstat._data.labels import listed
from proxstat._data.outcome.person_time import is_counted_over
from proxstat._data.prepare import Prepared
from proxstat._data.rule_covariates import coded_from
from proxstat._data.tables import check_present
from proxstat._storage.records import plain
from proxstat._survival.controls import CensoredControls
from proxstat._survival.follow_up import COMPETING, LOST, ROUNDING, FollowUp
from proxstat._typing import Array
from proxstat.exceptions import FollowUpWarning

_MANY_EVENTS, _EARLY = 10, 0.2  # times in weeks, among days, all fall in the first seventh


def checked_control_times(given: Any) -> dict[Hashable, Hashable]:
    if given is None:
        return {}
    if not isinstance(given, Mapping) or not all(isinstance(v, Hashable) for v in given.values()):
        raise TypeError(
            "control_times must map each censored control to the column of its times, as in "
            "{'fracture': 'fracture_day'}."
        )
    return {plain(control): plain(times) for control, times in given.items()}


def _flags(series: pd.Series) -> Array:
    if not series.isin([0, 1]).all():
        raise ValueError(
            f"The censored control {series.name!r} must be 1 or True where its event was seen, and "
            "0 or False elsewhere."
        )
    return series.to_numpy(bool)


def _position(data: Prepared, control: Hashable) -> tuple[int, Array]:
    """Return a control's position among the coded outcome proxies, and where its event was seen."""
    block, sample = data.encoding.blocks["w"], data.sample
    if control not in block.sources:
        raise ValueError(
            f"control_times names {control!r}, which is not an outcome proxy, control or placebo "
            f"of this model.{nearest(control, block.sources)}"
        )
    others = [name for name in block.sources if name != control]
    at = np.flatnonzero(~coded_from(others, block, data.table, sample.w, sample.weights)[1])
    seen = _flags(data.table[control])
    if len(at) != 1 or not np.allclose(
        sample.w[:, at[0]] * block.scale[at] + block.centre[at], seen
    ):
        raise ValueError(f"The censored control {control!r} must be a term on its own.")
    return int(at[0]), seen


def _read_times(series: pd.Series, seen: Array, own: FollowUp, in_days: bool) -> Array:
    """Return when each row's control event was seen, or else until when it could have been."""
    column = Column.learn(series, numeric=True)
    if column.kind == "date" or (column.kind == "duration") != in_days:
        raise ValueError(
            f"The control's times {series.name!r} must be {'durations' if in_days else 'numbers'} "
            "from the start of follow-up, as the times followed are."
        )
    time = column.read(series)
    faults = {
        "is missing, though the control event was seen,": seen & np.isnan(time),
        "is negative or infinite": (time < 0) | np.isinf(time),
        # After an event of the outcome, a row may be watched further for its controls.
        "is past the row's own follow-up": (own.status == LOST)
        & (time > own.time * (1 + ROUNDING)),
        "is before the end of follow-up, though no control event was seen,": (
            ~seen & (time < own.time * (1 - ROUNDING))
        ),
    }
    for fault, rows in faults.items():
        if rows.any():
            raise ValueError(
                f"The control's time {series.name!r} {fault} in {rows.sum():,} of the rows (the "
                f"first is {series.index[rows].tolist()[0]!r}). Give the time of the control event "
                "where it was seen. Elsewhere give the end of follow-up, or leave it missing."
            )
    return np.where(np.isnan(time), own.time, time)


def _too_early(columns: list[Hashable], times: Array, watched: FollowUp) -> list[Caveat]:
    """Doubt any control whose many events all fall at the very start of follow-up."""
    seen, usual = times < np.inf, np.median(watched.time)
    early = (seen.sum(axis=1) >= _MANY_EVENTS) & (
        np.where(seen, times, 0).max(axis=1) < _EARLY * usual
    )
    if not early.any():
        return []
    message = (
        f"All the control events of {listed(list(compress(columns, early)))} fall in the first "
        f"{_EARLY:.0%} of the usual follow-up. Are they in the units of the time followed?"
    )
    return [Caveat.of(FollowUpWarning, message)]


def doubting_untimed(data: Prepared, timed: Collection[Hashable], own: FollowUp) -> Prepared:
    """Warn of any outcome proxy or placebo that grows with follow-up, and is not ``timed``."""
    columns = [c for c in data.encoding.blocks["w"].columns if c.kind in ("flag", "number")]
    values = {column.name: column.read(data.table[column.name]) for column in columns}
    if data.placebos:
        values |= zip(data.placebos.names, data.placebos.values, strict=True)
    followed = own.time > 0
    untimed = [
        name
        for name, counts in values.items()
        if name not in timed and is_counted_over(counts[followed], own.time[followed])
    ]
    if not untimed:
        return data
    message = (
        f"The events of {listed(untimed)} are commoner the longer that a row was followed. If they "
        "happen during follow-up, a treatment that shortens it seems to prevent them, and any "
        "correction or calibration by them is wrong. Name their times in control_times=."
    )
    doubt = Caveat.of(FollowUpWarning, message, reason=CUT_SHORT)
    return replace(data, caveats=[*data.caveats, doubt])


def with_control_times(
    data: Prepared,
    frame: pd.DataFrame,
    names: dict[Hashable, Hashable],
    placebos: list[Hashable],
    own: FollowUp,
) -> Prepared:
    """Mark the censored controls. ``own`` is the outcome's follow-up, past the horizon too."""
    endpoint = data.encoding.endpoint
    assert endpoint
    check_present(frame, list(names.values()), "in control_times")
    kept = data.placebos.names if data.placebos else []
    proxies = {name: _position(data, name) for name in names if name not in placebos}
    seen = {name: proxies[name][1] for name in sorted(proxies, key=lambda name: proxies[name][0])}
    seen |= {name: _flags(frame[name][data.rows]) for name in kept if name in names}
    if not seen:  # they were all placebos that were set aside
        return data
    events = list(seen.values())
    given = (frame[names[name]][data.rows] for name in seen)
    pairs = zip(given, events, strict=True)
    times = np.array([_read_times(column, rows, own, endpoint.in_days) for column, rows in pairs])
    # Watching ends with an unseen control's time. If all were seen, its end may be unknown.
    ended = (own.status == LOST) | ~np.all(events, axis=0)
    watched = FollowUp(
        np.maximum(own.time, times.max(axis=0)), np.where(ended, LOST, COMPETING), np.inf
    )
    watched = watched.rounded_to(np.array([endpoint.horizon])).until(endpoint.horizon)
    in_time = np.array(events) & (times <= endpoint.horizon * (1 + ROUNDING))
    for control, any_seen in zip(seen, in_time.any(axis=1), strict=True):
        if not any_seen:
            raise ValueError(f"The control {control!r} has no events by the horizon. Leave it out.")
    times = np.where(in_time, np.minimum(times, watched.time), np.inf)
    censored = np.isin(np.arange(data.sample.w.shape[1]), [at for at, _ in proxies.values()])
    of_proxies = {name: names[name] for name in proxies}
    return replace(
        data,
        sample=replace(data.sample, censored_w=censored if proxies else None),
        encoding=replace(data.encoding, endpoint=replace(endpoint, control_times=of_proxies)),
        caveats=data.caveats + _too_early([names[name] for name in seen], times, watched),
        controls=CensoredControls(
            times, watched, [at for at, name in enumerate(kept) if name in names]
        ),
    )
