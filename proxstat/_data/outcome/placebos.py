"""Read the placebo outcomes: those that the treatment cannot affect, and that no bridge uses."""

from collections.abc import Hashable
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd

from proxstat._caveats import Caveat
from proxstat._data.columns import Column
from proxstat._data.encoding import check_finite
from proxstat._data.labels import listed
from proxstat._data.limits import MOST_CONTROLS
from proxstat._data.outcome.person_time import is_whole
from proxstat._event_counts import EventCounts
from proxstat._storage.records import plain
from proxstat._typing import Array
from proxstat.exceptions import DroppedColumnWarning


class Placebos(NamedTuple):
    names: list[Hashable]
    values: Array  # (k, n), with each count over its row's person-time
    times: list[Array | float]  # what divided each

    @property
    def events(self) -> list[EventCounts | None]:
        return [
            EventCounts.of(*own) for own in zip(self.values, self.values, self.times, strict=True)
        ]


def _read(series: pd.Series) -> Array:
    column = Column.learn(series, numeric=True)
    if column.kind == "date":
        raise ValueError(f"The placebo {series.name!r} holds dates. Make it 1 where there is one.")
    try:
        values = column.read(series)
    except ValueError as error:
        raise ValueError(
            f"The placebo {series.name!r} must hold numbers, or 0 and 1. {error}"
        ) from None
    if missing := int(np.isnan(values).sum()):
        raise ValueError(
            f"The placebo {series.name!r} is missing in {missing:,} of the fitted rows. Fill it "
            "in, or leave it out. No row is dropped for a placebo, as the estimate would change."
        )
    check_finite({series.name: values})
    return values


def read_placebos(table: pd.DataFrame, time: Array) -> tuple[Placebos, list[Caveat]]:
    """Read the table's columns, and set aside any that is constant, as one with no events is."""
    if table.shape[1] > MOST_CONTROLS:
        raise ValueError(f"There are {table.shape[1]} placebos, and the limit is {MOST_CONTROLS}.")
    names = [plain(name) for name in table]
    values = np.array([_read(table[name]) for name in names])
    varies, caveats = np.ptp(values, axis=1) > 0, []
    if constant := list(compress(names, ~varies)):
        message = (
            f"Placebos with no events, or only one value, were set aside: {listed(constant, 30)}."
        )
        caveats.append(Caveat.of(DroppedColumnWarning, message))
    if not varies.any():
        raise ValueError(f"No placebo has any events, or more than one value: {listed(names, 30)}.")
    times = [time if own.min() >= 0 and is_whole(own) else 1.0 for own in values[varies]]
    rates = np.array([own / by for own, by in zip(values[varies], times, strict=True)])
    return Placebos(list(compress(names, varies)), rates, times), caveats
