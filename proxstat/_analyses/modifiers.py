"""Read a column that may modify the effect: as subgroups, or as the terms of a linear summary."""

import re
from collections.abc import Hashable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from proxstat._arms import Arms
from proxstat._caveats import Caveat
from proxstat._checks import check_count, each, nearest
from proxstat._data.columns import Column
from proxstat._data.encoding import Encoding
from proxstat._data.labels import distinct, label, level_text, listed
from proxstat._data.limits import too_few
from proxstat._data.numbers import FEW_LEVELS
from proxstat._data.outliers import is_outlier
from proxstat._data.times import in_units
from proxstat._diagnostics.essentials import units_by_arm
from proxstat._sample import SMALLEST_ARM, Sample
from proxstat._typing import Array
from proxstat.exceptions import PositivityWarning, SmallSampleWarning

_MISSING = "missing"
_QUARTILES = 4


class Levels(NamedTuple):
    """Subgroups that divide up the rows."""

    labels: list[Any]
    members: Array  # (levels, n)

    @classmethod
    def crossed(cls, parts: list["Levels"]) -> tuple["Levels", Array]:
        """Cross several columns' subgroups, and keep the combinations that have rows.

        Also return each combination's position in each of the parts, as (levels, parts).
        """
        by_row = np.array([part.members.argmax(axis=0) for part in parts]).T
        found, subgroup = np.unique(by_row, axis=0, return_inverse=True)
        labels = [tuple(part.labels[at] for part, at in zip(parts, c, strict=True)) for c in found]
        return cls(labels, subgroup.ravel() == np.arange(len(found))[:, None]), found


@dataclass(frozen=True)
class Modifier:
    series: pd.Series
    column: Column
    values: Array  # as the column reads them, with NaN where they are missing
    role: str  # "x", "z" or "w"

    @classmethod
    def read(cls, table: pd.DataFrame, encoding: Encoding, name: Hashable) -> "Modifier":
        if name not in table.columns:
            raise ValueError(
                f"{name!r} is not a covariate or a proxy of the fit.{nearest(name, table.columns)} "
                "The effect is identified only given those, so fit again with it as a covariate."
            )
        if name in encoding.censored_controls:
            raise ValueError(
                f"{name!r} is an event during follow-up, so it cannot say who benefits. Use a "
                "column that is known when the treatment is chosen."
            )
        role = next((side for side in "zw" if name in encoding.blocks[side].sources), "x")
        categorical = encoding.blocks[role].is_made_category(name)
        series = table[name].astype("category") if categorical else table[name]
        column = Column.learn(series, expanded=False)
        return cls(series, column, column.read(series), role)

    @property
    def is_graded(self) -> bool:
        """Whether it has too many values for each to be a subgroup."""
        return not self.column.levels and len(np.unique(self.values[self._seen])) > FEW_LEVELS

    @property
    def _seen(self) -> Array:
        return ~np.isnan(self.values)

    def _with_missing(self, labels: list[Any], members: Array) -> Levels:
        if self._seen.all():
            return Levels(labels, members)
        name = f"({_MISSING})" if _MISSING in labels else _MISSING
        return Levels([*labels, name], np.vstack([members, ~self._seen]))

    def _each_value(self) -> Levels:
        """Return a subgroup for each value, with the user's labels and in a category's order."""
        values, first = np.unique(self.values[self._seen], return_index=True)
        examples = self.series[self._seen].iloc[first]
        if isinstance(examples.dtype, pd.CategoricalDtype):
            order = examples.cat.codes.argsort().to_numpy()
            values, examples = values[order], examples.iloc[order]
        return self._with_missing(distinct(examples)[1], self.values == values[:, None])

    def _quantiles(self, count: int, weights: Array) -> list[float]:
        """Return cuts at the weighted quantiles, with no more digits than are needed."""
        values, position = np.unique(self.values[self._seen], return_inverse=True)
        reached = np.cumsum(np.bincount(position, weights[self._seen]))
        at = np.searchsorted(reached, reached[-1] * (np.arange(1, count) / count - 1e-12))
        cuts = []
        for low, high in (values[i : i + 2] for i in np.unique(at.clip(max=len(values) - 2))):
            shortest = (float(f"{x:.{d}g}") for d in range(1, 18) for x in (low, (low + high) / 2))
            cuts.append(next(cut for cut in shortest if low <= cut < high))
        return cuts

    def _between(self, cuts: list[float]) -> Levels:
        ends = list(pairwise([-np.inf, *cuts, np.inf]))
        labels: list[Any] = [pd.Interval(low, high) for low, high in ends]
        if self.column.is_time:
            shown = ["first", *map(self.column.show, cuts), "last"]
            labels = [f"({low}, {high}]" for low, high in pairwise(shown)]
        # A single-precision 0.1 lies above 0.1, but is meant to lie on it.
        single = re.search(r"(?i)float32|^float\[", str(self.series.dtype))
        edges = np.array(ends, np.float32 if single else float)
        members = np.array([(self.values > low) & (self.values <= high) for low, high in edges])
        return self._with_missing(labels, members)

    def subgroups(self, weights: Array, n_groups: int | None, cuts: Any) -> Levels:
        n_values = len(np.unique(self.values[self._seen]))
        if n_values < 2 and self._seen.all():
            raise ValueError(f"{self.series.name!r} is constant, so it has no subgroups.")
        if n_groups is None and cuts is None:
            if not self.is_graded:
                return self._each_value()
            n_groups = _QUARTILES
        if self.column.levels or n_values < 2:
            raise ValueError(
                f"n_groups and cuts are for numbers that vary, and {self.series.name!r} has levels."
            )
        if cuts is None:
            return self._between(self._quantiles(check_count("n_groups", n_groups, 2), weights))
        if n_groups is not None or not np.size(cuts):
            raise ValueError("Give either n_groups, or at least one of cuts.")
        points = [in_units("cuts", cut, self.column.kind, self.column.zone) for cut in each(cuts)]
        return self._between(sorted(set(points)))

    def terms(self, weights: Array) -> tuple[list[str], Array, Levels]:
        """Return the names and values (k, n) of the column's terms, and the subgroups they compare.

        The last terms set each later subgroup against the first. If any rows lack the column, the
        very last term marks them.
        """
        name, seen = self.series.name, self._seen
        if self.column.levels:
            levels = self._each_value()
            names = [f"{name}[{label(level)}]" for level in levels.labels[1:]]
            return names, levels.members[1:].astype(float), levels
        values = self.values[seen]
        two_valued = len(np.unique(values)) <= 2
        if not two_valued:  # outliers are moved as the fit moved them
            tame = values[~is_outlier(values)]
            values = values.clip(tame.min(), tame.max())
        filled = np.full(len(seen), np.average(values, weights=weights[seen]))
        filled[seen] = values
        levels = self._each_value() if two_valued else self._with_missing(["seen"], seen[None])
        if seen.all():
            return [str(name)], filled[None], levels
        return [str(name), f"{name}[{_MISSING}]"], np.array([filled, ~seen]), levels


# What may be wrong in a subgroup, and whether it still gets an effect.
_FINDINGS = {
    "one arm": (PositivityWarning, "everybody got the same treatment", False),
    "refused": (
        SmallSampleWarning,
        "there are fewer rows or groups, in all or in one arm, than a fit would need",
        False,
    ),
    "thin": (
        SmallSampleWarning,
        f"one arm has the weight of under {SMALLEST_ARM} independent rows or groups",
        True,
    ),
}


def _finding(sample: Sample, members: Array) -> str:
    if members.any() and not np.ptp(sample.arm[members]):
        return "one arm"
    if not sample.arms.compares_means:  # a mean slope needs only the doses that these people got
        sample = replace(sample, arm=np.zeros(sample.n, dtype=int), arms=Arms(1))
    in_arm = sample.in_arm[:, members]
    if too_few(in_arm, None if sample.groups is None else sample.groups[members]):
        return "refused"
    within = replace(sample, weights=sample.weights * members)
    return "thin" if units_by_arm(within).min() < SMALLEST_ARM else "sound"


def estimable(sample: Sample, name: Hashable, levels: Levels) -> tuple[Array, list[Caveat]]:
    findings = np.array([_finding(sample, members) for members in levels.members])
    caveats = []
    for finding, (category, cause, estimated) in _FINDINGS.items():
        if found := [level_text(levels.labels[at]) for at in np.flatnonzero(findings == finding)]:
            place = f"{name!r} is {listed(found)}"
            result = "the interval may be too narrow" if estimated else "no effect is given"
            reason = "" if estimated else f"{cause} where {place}"
            message = f"Where {place}, {cause}, so {result}."
            caveats.append(Caveat.of(category, message, reason=reason))
    return np.isin(findings, ["sound", "thin"]), caveats
