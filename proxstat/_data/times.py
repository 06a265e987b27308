"""Dates and durations, which are read as days."""

import datetime
from typing import Any

import numpy as np
import pandas as pd

from proxstat._checks import check_number
from proxstat._data.labels import distinct, listed
from proxstat._storage.zones import zone_name
from proxstat._typing import Array

_TYPES = {
    "date": (datetime.date, np.datetime64, pd.Period),
    "duration": (datetime.timedelta, np.timedelta64, datetime.time),
}


def time_kind(series: pd.Series) -> str | None:
    """Say which of "date" and "duration" the column holds, if either."""
    if series.dtype.kind != "O":
        return {"M": "date", "m": "duration"}.get(series.dtype.kind)
    values = distinct(series)[1]
    for kind, types in _TYPES.items():
        others = [value for value in values if not isinstance(value, types)]
        if len(others) == len(values):
            continue
        if others:
            raise ValueError(
                f"Column {series.name!r} mixes {kind}s with other values: {listed(others)}. "
                f"Convert those to {kind}s. A spreadsheet's serial number counts days from "
                "1899-12-30."
            )
        return kind
    return None


def zone_of(series: pd.Series) -> str | None:
    """Return the name of the column's time zone, if it has one that can be looked up again."""
    zone = getattr(series.dtype, "tz", None)
    return zone and zone_name(zone)


def _as_time(value: Any) -> Any:
    if isinstance(value, datetime.time):
        return pd.Timedelta(value.replace(tzinfo=None).isoformat())
    return value.to_timestamp() if isinstance(value, pd.Period) else value


def days(series: pd.Series, kind: str, zone: str | None) -> Array:
    """Convert durations to days, or dates to days since 1970. Naive times are taken in ``zone``."""
    codes, values = distinct(series)
    times = pd.Series(map(_as_time, values), dtype=object)
    if kind == "duration":
        spans = pd.to_timedelta(times)
    else:
        dates = pd.to_datetime(times, utc=True)
        if zone and not any(getattr(time, "tzinfo", None) for time in times):
            summer = np.ones(len(dates), dtype=bool)  # for the hour that comes twice
            dates = dates.dt.tz_localize(None).dt.tz_localize(zone, summer, "shift_forward")
        spans = dates - pd.Timestamp(0, tz="UTC")
    return np.append(spans.astype("timedelta64[us]") / pd.Timedelta(days=1), np.nan)[codes]


def as_durations(amounts: Array) -> pd.TimedeltaIndex:
    """Convert numbers of days back to durations."""
    return pd.to_timedelta(np.round(amounts * 86_400e6), unit="us")


def in_units(
    name: str, given: Any, kind: str, zone: str | None = None, low: float = -np.inf
) -> float:
    """Convert a number, date or duration argument to the units of a column of this kind."""
    if isinstance(given, str) and kind in _TYPES:
        given = pd.Timestamp(given) if kind == "date" else pd.Timedelta(given)
    for own, types in _TYPES.items():
        if isinstance(given, types):
            if kind not in (own, "days"):
                wanted = kind if kind in _TYPES else "number"
                raise TypeError(f"{name} must be a {wanted}, as its column is, and not a {own}.")
            given = days(pd.Series([given], dtype=object), own, zone)[0]
    return check_number(name, given, low)
