"""Counts over person-time, as rates that are weighted by that time."""

from collections.abc import Hashable, Iterable, Mapping

import numpy as np
import pandas as pd

from proxstat._data.columns import Column
from proxstat._data.tables import check_present
from proxstat._storage.records import record
from proxstat._typing import Array


def _is_counted(series: pd.Series, time: Array) -> bool:
    """Whether it holds counts whose Poisson likelihood is greater with the time as an offset."""
    column = Column.learn(series, expanded=False)
    if column.kind != "number":
        return False
    counts = column.read(series)
    whole = np.isfinite(counts).all() and (counts == np.abs(counts.round())).all()
    return bool(whole and np.ptp(time) and counts @ np.log(time / time.mean()) > 0)


@record("person_time")
class PersonTime:
    column: Column
    counted: list[Hashable]  # the outcome proxies that are divided by it too

    @classmethod
    def learn(
        cls, frame: pd.DataFrame, name: Hashable, proxies: Iterable[Hashable]
    ) -> "PersonTime":
        column = Column.learn(frame[name], numeric=True)
        if column.kind == "date":
            raise ValueError(f"The person-time {name!r} holds dates. Subtract each row's first.")
        time = cls(column, []).read(frame)
        return cls(column, [proxy for proxy in proxies if _is_counted(frame[proxy], time)])

    @property
    def unit(self) -> str:
        return "day" if self.column.is_time else f"unit of {self.column.name}"

    def read(self, frame: pd.DataFrame) -> Array:
        name = self.column.name
        check_present(frame, [name], "the person-time, by which a counted proxy is divided")
        time = self.column.read(frame[name])
        if wrong := int(((time <= 0) | np.isinf(time)).sum()):
            raise ValueError(
                f"The person-time {name!r} must be positive and finite, and is not in {wrong:,} "
                "of the rows. Leave out any that had no time at risk, and give the time itself, "
                "not its logarithm."
            )
        return time

    def rates(self, values: Mapping[Hashable, Array], frame: pd.DataFrame) -> dict[Hashable, Array]:
        """The outcome proxies' values, with each count over its row's time."""
        time = self.read(frame) if self.counted else None
        return {name: v / time if name in self.counted else v for name, v in values.items()}

    def named(self, name: str) -> str:
        return f"{name} / {self.column.name}" if name in map(str, self.counted) else name

    def of_outcome(self, counts: pd.Series, time: Array) -> Array:
        if negative := int((counts < 0).sum()):
            raise ValueError(
                f"With person_time, the outcome is a count, but {counts.name!r} is negative in "
                f"{negative:,} of the rows."
            )
        return counts.to_numpy() / time
