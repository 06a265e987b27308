"""Missing values: refuse them, drop their rows, or fill covariates and mark where that was done."""

from collections.abc import Collection, Hashable, Mapping, Sequence

import numpy as np
import pandas as pd

from proxstat._checks import warn_user
from proxstat._data.columns import Column, is_missing
from proxstat._data.labels import listed
from proxstat._storage.records import record
from proxstat._typing import Array
from proxstat.exceptions import MissingDataWarning

CHOICES = ["raise", "drop", "indicate"]


def counts_text(counts: Mapping[Hashable, int], most: int = 12) -> str:
    worst = sorted(counts, key=lambda name: -counts[name])[:most]
    shown = ", ".join(f"{name!r}: {count:,}" for name, count in counts.items() if name in worst)
    return shown + f", and {len(counts) - most} more columns" * (len(counts) > most)


def usable_rows(
    columns: Sequence[pd.Series], fillable: Collection[Hashable], weights: Array, missing: str
) -> tuple[Array, dict[Hashable, int]]:
    """The rows to fit, and how many rows each column loses. Only covariates are ``fillable``."""
    absent = {
        series.name: is_missing(series) & (weights != 0)
        for series in columns
        if missing != "indicate" or series.name not in fillable
    }
    counts = {name: int(rows.sum()) for name, rows in absent.items() if rows.any()}
    found = f"There are missing values ({counts_text(counts)})."
    if counts and missing == "indicate":
        raise ValueError(
            f"{found} missing='indicate' fills in covariates only: a made-up outcome, treatment or "
            "proxy would bias the estimates. Leave those rows out of the table (in R, add "
            "na.action = na.omit), or pool fits to multiple imputations."
        )
    if counts and missing == "raise":
        keep = ", or missing='indicate' to keep them" * all(name in fillable for name in counts)
        raise ValueError(f"{found} Pass missing='drop' to leave those rows out{keep}.")
    usable = (weights > 0) & ~np.any(list(absent.values()), axis=0)
    if not usable.any():
        reason = found if counts else "None is given, or all weights are 0."
        raise ValueError(f"The table has no rows to fit. {reason}")
    return usable, counts


def typical(column: Column, seen: Array, weights: Array) -> float:
    """The commonest level, or the median. Either is a value that occurs."""
    if not len(seen):
        return 0.0
    if column.kind == "levels":
        return float(np.bincount(seen.astype(int), weights).argmax())
    order = np.argsort(seen)
    return float(seen[order[np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)]])


@record("filling")
class Filling:
    """The missing-indicator method."""

    fills: dict[Hashable, float]  # for every covariate, the value that stands in for a missing one
    indicated: list[Hashable]  # the covariates that were missing in some fitted rows

    @classmethod
    def learn(
        cls, columns: Sequence[Column], values: Mapping[Hashable, Array], weights: Array
    ) -> "Filling":
        seen = {column.name: ~np.isnan(values[column.name]) for column in columns}
        fills = {
            c.name: typical(c, values[c.name][seen[c.name]], weights[seen[c.name]]) for c in columns
        }
        return cls(fills, [name for name, rows in seen.items() if not rows.all()])

    @property
    def names(self) -> list[str]:
        return [f"missing({name})" for name in self.indicated]

    def indicators(self, values: Mapping[Hashable, Array]) -> list[Array]:
        return [np.isnan(values[name])[:, None] for name in self.indicated]

    def filled(self, values: Mapping[Hashable, Array]) -> dict[Hashable, Array]:
        absent = {name: np.isnan(values[name]) for name in self.fills if name in values}
        if new := [name for name in absent if absent[name].any() and name not in self.indicated]:
            warn_user(
                f"No fitted row lacked {listed(new)}, so the fit cannot know what a missing value "
                "means there. The median, or the commonest level, stands in for it.",
                MissingDataWarning,
            )
        return {name: np.where(at, self.fills[name], values[name]) for name, at in absent.items()}
