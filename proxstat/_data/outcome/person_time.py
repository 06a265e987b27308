"""Counts over person-time, as rates that are weighted by that time."""

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd

from proxstat._checks import nearest
from proxstat._data.columns import Column
from proxstat._data.outcome.plain import Outcome
from proxstat._data.tables import check_present
from proxstat._data.treatment.arms import Treatment
from proxstat._matrix.columns import Packed
from proxstat._sample import Sample
from proxstat._storage.records import record
from proxstat._typing import Array

_CLEAR = 3  # standard errors


def is_whole(values: Array) -> bool:
    """Whether they are whole numbers, up to the rounding of a rate that was multiplied back."""
    return np.allclose(values, values.round(), rtol=1e-6, atol=0)


def _grows_with_time(series: pd.Series, time: Array) -> bool:
    column = Column.learn(series, expanded=False)
    return column.kind == "number" and is_counted_over(column.read(series), time)


def is_counted_over(counts: Array, time: Array) -> bool:
    """Whether they are counts that are clearly, and about in proportion, greater with more time."""
    if not (np.ptp(time) and np.isfinite(counts).all() and counts.min() >= 0 and is_whole(counts)):
        return False
    logs = np.log(time) - np.log(time).mean()
    products = (counts - counts.mean()) * logs
    rise, proportional = products.sum(), counts.mean() * (time / time.mean() - 1) @ logs
    clear = rise > _CLEAR * np.linalg.norm(products)
    return bool(clear and proportional / 2 < rise < 2 * proportional)


def _check_counted(frame: pd.DataFrame, name: Hashable, proxies: list[Hashable], role: str) -> None:
    if name not in proxies:
        raise ValueError(
            f"counted names {name!r}, which is not among the {role} as a column of its own."
            f"{nearest(name, proxies)} The outcome is always divided by the person-time, and no "
            "other role ever is."
        )
    column = Column.learn(frame[name], expanded=False)
    if column.kind in ("levels", "flag", "date") or (column.read(frame[name]) < 0).any():
        raise ValueError(
            f"counted names {name!r}, which does not hold counts. Make it numbers that are zero or "
            "more, or leave it out of counted."
        )


@record("person_time")
class PersonTime(Outcome):
    column: Column
    counted: list[Hashable]  # the outcome proxies that are divided by it too

    @classmethod
    def learn(
        cls,
        frame: pd.DataFrame,
        name: Hashable,
        proxies: list[Hashable],
        counted: list[Hashable] | None,
        role: str,
    ) -> "PersonTime":
        """Read the person-time. By default the ``counted`` proxies are those that grow with it."""
        column = Column.learn(frame[name], numeric=True)
        if column.kind == "date":
            raise ValueError(f"The person-time {name!r} holds dates. Subtract each row's first.")
        time = cls(column, []).read(frame)
        if counted is None:
            return cls(column, [proxy for proxy in proxies if _grows_with_time(frame[proxy], time)])
        for proxy in counted:
            _check_counted(frame, proxy, proxies, role)
        return cls(column, [proxy for proxy in proxies if proxy in counted])

    @property
    def rate_names(self) -> list[str]:
        return [self.named(str(name)) for name in self.counted]

    def meaning(self, name: str) -> str:
        unit = "day" if self.column.is_time else f"unit of {self.column.name}"
        return f"rate of {name} per {unit}"

    def facts(self, name: str, treatment: Treatment) -> list[list[str]]:
        proxies = ", ".join(map(str, self.counted)) or "no proxy or control"
        divides = f"{self.column.name}, which divides the outcome and {proxies}"
        advice = "counted= says which outcome proxies or controls are counts over it"
        return [["Person-time:", f"{divides}; {advice}"]]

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

    def rates(
        self, values: Mapping[Hashable, Packed], frame: pd.DataFrame
    ) -> dict[Hashable, Packed]:
        counted = [name for name in self.counted if name in values]
        return dict(values) | {
            name: np.asarray(values[name]) / self.read(frame) for name in counted
        }

    def named(self, name: str) -> str:
        return f"{name} / {self.column.name}" if name in map(str, self.counted) else name

    def events_by_arm(self, sample: Sample, frame: pd.DataFrame) -> list[int] | None:
        counts = sample.y * self.read(frame)
        return (sample.in_arm @ counts).round().astype(int).tolist() if is_whole(counts) else None

    def undivided(self, outcome: Array, frame: pd.DataFrame) -> Array:
        return (outcome * self.read(frame)).astype(np.float32)  # so that equal counts are equal
