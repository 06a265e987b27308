"""Missing values: refuse them, drop their rows, or fill covariates and mark where that was done."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from proxstat._caveats import Caveat
from proxstat._checks import warn_user
from proxstat._data.columns import Column, is_missing
from proxstat._data.labels import distinct, listed
from proxstat._data.numbers import FEW_LEVELS
from proxstat._matrix.columns import Packed, SparseColumn, held_values, mapped, packed
from proxstat._storage.records import record
from proxstat._typing import Array
from proxstat.exceptions import MissingDataWarning

CHOICES = ["raise", "drop", "indicate"]
# Incomplete rows are unlike the rest if a test says so at this level, over all columns, and the
# association is at least a small one by Cohen's scale for Cramer's V.
_LEVEL, _SMALL = 0.001, 0.1


def counts_text(counts: Mapping[Hashable, int], most: int = 12) -> str:
    worst = sorted(counts, key=lambda name: -counts[name])[:most]
    shown = ", ".join(f"{name!r}: {count:,}" for name, count in counts.items() if name in worst)
    return f"{shown}, and {len(counts) - most} more columns" if len(counts) > most else shown


def _tells_apart(series: pd.Series, incomplete: Array, level: float) -> bool:
    """Test by chi-squared whether a column's values, or quartiles, differ in incomplete rows."""
    codes, values = distinct(series)
    if len(values) > FEW_LEVELS:
        ranks = pd.to_numeric(series, errors="coerce").rank(pct=True).fillna(0).to_numpy(float)
        codes = np.where(codes < 0, -1, np.ceil(4 * ranks).astype(int))
    codes, incomplete = codes[codes >= 0], incomplete[codes >= 0]
    if incomplete.all() or not incomplete.any():
        return False
    sizes, counts, share = np.bincount(codes), np.bincount(codes, incomplete), incomplete.mean()
    statistic = ((counts - share * sizes) ** 2 / np.maximum(sizes, 1)).sum() / (share * (1 - share))
    pvalue = chdtrc(np.count_nonzero(sizes) - 1, statistic)
    return bool(statistic > _SMALL**2 * len(codes) and pvalue < level)


def _why_unlike(columns: Sequence[pd.Series], incomplete: Array, unended: list[Hashable]) -> str:
    """Return a sentence that says why leaving the rows out would mislead, or nothing."""
    if unended:
        return (
            f"Rows that lack {listed(unended)} are often those with no event, and without them "
            "survival is understated. Give each the time for which it was followed, and an event "
            "code that means censored."
        )
    differing = [c.name for c in columns if _tells_apart(c, incomplete, _LEVEL / len(columns))]
    if not differing:
        return ""
    return (
        f"The incomplete rows differ from the rest in {listed(differing, 3)}, so without them the "
        "results describe other people, and may be biased. Recover the values, or pool fits to "
        "multiple imputations."
    )


def usable_rows(
    columns: Sequence[pd.Series],
    fillable: Collection[Hashable],
    of_follow_up: Collection[Hashable],
    weights: Array,
    missing: str,
) -> tuple[Array, dict[Hashable, int], list[Caveat]]:
    """Return a mask of the rows to fit, each column's count of missing values, and any caveat.

    ``fillable`` names the covariates, which alone can be filled in. ``of_follow_up`` names the time
    and the event of a censored outcome.
    """
    counts, incomplete, weighty = {}, np.zeros(len(weights), dtype=bool), weights != 0
    for series in columns:
        if missing != "indicate" or series.name not in fillable:
            absent = is_missing(series) & weighty
            if count := int(np.count_nonzero(absent)):
                counts[series.name] = count
                incomplete |= absent
    found = f"There are missing values ({counts_text(counts)})."
    unended = counts.keys() & of_follow_up
    unlike = _why_unlike(columns, incomplete, sorted(unended, key=str)) if counts else ""
    if counts and missing == "indicate":
        remedy = unlike or (
            "Leave those rows out of the table (in R, add na.action = na.omit), or pool fits to "
            "multiple imputations."
        )
        raise ValueError(
            f"{found} missing='indicate' fills in covariates only: a made-up outcome, treatment or "
            f"proxy would bias the estimates. {remedy}"
        )
    if counts and missing == "raise":
        remedy = unlike or "Pass missing='drop' to leave those rows out."
        if all(name in fillable for name in counts):
            remedy += " Pass missing='indicate' to keep them."
        raise ValueError(f"{found} {remedy}")
    usable = (weights > 0) & ~incomplete
    if not usable.any():
        reason = found if counts else "None is given, or all weights are 0."
        raise ValueError(f"The table has no rows to fit. {reason}")
    message = f"{incomplete.sum():,} rows were dropped for missing values. {unlike}"
    return usable, counts, [Caveat.of(MissingDataWarning, message)] if unlike else []


def typical(column: Column, read: Packed, weights: Array) -> float:
    """Return the commonest level or the median, by weight, of the values that are not missing."""
    if isinstance(read, SparseColumn) and 2 * weights[read.rows].sum() < weights.sum():
        return read.usual
    values = np.asarray(read)
    seen, weights = values[~np.isnan(values)], weights[~np.isnan(values)]
    if not len(seen):
        return 0.0
    if column.kind == "levels":
        return float(np.bincount(seen.astype(int), weights).argmax())
    order = np.argsort(seen)
    return float(seen[order[np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)]])


def _lacks_any(column: Packed) -> bool:
    return bool(np.isnan(held_values(column)).any())


@record("filling")
class Filling:
    """The missing-indicator method."""

    fills: dict[Hashable, float]  # for every covariate, the value that stands in for a missing one
    indicated: list[Hashable]  # the covariates that were missing in some fitted rows

    @classmethod
    def learn(
        cls, columns: Sequence[Column], values: Mapping[Hashable, Packed], weights: Array
    ) -> "Filling":
        fills = {column.name: typical(column, values[column.name], weights) for column in columns}
        return cls(fills, [name for name in fills if _lacks_any(values[name])])

    @property
    def names(self) -> list[str]:
        return [f"missing({name})" for name in self.indicated]

    def indicators(self, values: Mapping[Hashable, Packed]) -> list[Packed]:
        return [packed(mapped(np.isnan, values[name])) for name in self.indicated]

    def filled(self, values: Mapping[Hashable, Packed]) -> dict[Hashable, Packed]:
        lacking = [name for name in self.fills if name in values and _lacks_any(values[name])]
        if new := [name for name in lacking if name not in self.indicated]:
            warn_user(
                f"No fitted row lacked {listed(new)}, so the fit cannot know what a missing value "
                "means there. The median, or the commonest level, stands in for it.",
                MissingDataWarning,
            )
        return dict(values) | {
            name: packed(mapped(partial(np.nan_to_num, nan=self.fills[name]), values[name]))
            for name in lacking
        }
