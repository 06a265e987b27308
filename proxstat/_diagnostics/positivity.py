"""Find levels and regions of the covariates in which nobody got some treatment.

Small ones arise by chance. A region is reported when its purity would be unlikely both at the
overall rate of treatment and at its neighbours', allowing for the number of places searched.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from proxstat._data.columns import Column, is_two_valued
from proxstat._data.prepare import Prepared
from proxstat._regression.space import group_sums
from proxstat._regression.subsample import subsample
from proxstat._typing import Array

# Significance levels. That for ranges and pairs is stricter, because the rate of treatment drifts
# along a numeric column, which lengthens its runs.
_OF_LEVELS, _OF_REGIONS = 0.005, 0.0001
_MOST_ROWS = 20_000  # for ranges of numbers and for pairs. Levels are counted in all rows
_PAIRED_COLUMNS = 12
_MOST_NAMED = 3


class _Region(NamedTuple):
    significance: float  # the log of its Bonferroni level over the chance of its purity
    text: str
    rows: Array


class _Search:
    """A search for regions of the covariates whose rows are all in one arm, or all out of it."""

    def __init__(self, data: Prepared, arm: int) -> None:
        sample, self.arm = data.sample, (data.sample.arm == arm).astype(int)
        centred = (self.arm - self.arm.mean())[None]
        # Where whole groups are treated alike, their rows count for less.
        design_effect = (group_sums(centred, sample.groups) ** 2).sum() / (centred**2).sum()
        self.clustering = max(1, design_effect)
        self.thinned = subsample(sample.n, _MOST_ROWS, sample.seed)
        self.columns = [(c, c.read(data.table[c.name])) for c in data.encoding.blocks["x"].columns]

    def _significance(self, arm: Any, size: Any, alike: Any, neighbours: Any, level: float) -> Any:
        """Return the log of ``level`` over the probability of so pure a region by chance.

        The region has ``size`` rows, all with the indicator ``arm``, as have ``alike`` of its
        ``neighbours``. A positive value is significant.
        """
        share = self.arm.mean()
        rate = np.maximum((alike + 1) / (neighbours + 2), np.where(arm, share, 1 - share))
        return -size / self.clustering * np.log(rate) + np.log(level)

    def levels(self) -> Iterator[_Region]:
        """Yield the pure regions among levels, values of two-valued columns, and missing rows."""
        found = [pair for column, values in self.columns for pair in _levels(column, values)]
        for text, rows in found:
            inside, outside = self.arm[rows], self.arm[~rows]
            if len(inside) and inside.min() == inside.max():
                counts = len(inside), (outside == inside[0]).sum(), len(outside)
                significance = self._significance(inside[0], *counts, _OF_LEVELS / len(found))
                yield _Region(float(significance), text, rows)

    def ranges(self) -> Iterator[_Region]:
        """Yield the most significant pure run of consecutive values in each numeric column."""
        numeric = [(c, values) for c, values in self.columns if not _is_discrete(c, values)]
        for column, values in numeric:
            seen = ~np.isnan(values[self.thinned])
            points, position = np.unique(values[self.thinned][seen], return_inverse=True)
            arm, counts = self.arm[self.thinned][seen], np.bincount(position)
            shares = np.bincount(position, arm) / counts
            edges = np.flatnonzero(np.diff(shares, prepend=-1, append=-1))
            pure = np.isin(shares[edges[:-1]], [0, 1])
            if not pure.any():
                continue
            first, last = edges[:-1][pure], edges[1:][pure]
            start, stop = np.append(0, counts.cumsum())[[first, last]]
            size = stop - start
            low, high = np.maximum(start - size, 0), np.minimum(stop + size, len(arm))
            below = np.append(0, arm[np.argsort(position, kind="stable")].cumsum())
            treated = below[high] - below[stop] + below[start] - below[low]
            neighbours = high - low - size
            alike = np.where(shares[first], treated, neighbours - treated)
            level = _OF_REGIONS / (len(arm) * len(numeric))
            significance = self._significance(shares[first], size, alike, neighbours, level)
            best = significance.argmax()
            least, most = points[first[best]], points[last[best] - 1]
            text = _range_text(column, least, most, least == points[0], most == points[-1])
            yield _Region(significance[best], text, (values >= least) & (values <= most))

    def pairs(self) -> Iterator[_Region]:
        """Yield the most significant pairs of conditions, in the arm and out of it.

        Only the columns that are most related to the treatment are searched.
        """
        arm = self.arm[self.thinned]
        by_column = [
            [(text, rows, rows[self.thinned]) for text, rows in _conditions(column, values)]
            for column, values in self.columns
        ]
        centred = arm - arm.mean()

        def association(conditions: list[tuple[str, Array, Array]]) -> float:
            masks = (mask for *_, mask in conditions)
            scores = (centred[m].sum() ** 2 / (m.sum() * (~m).sum() + 1) for m in masks)
            return max(scores, default=0)

        chosen = sorted(by_column, key=association, reverse=True)[:_PAIRED_COLUMNS]
        owner = np.repeat(np.arange(len(chosen)), [len(conditions) for conditions in chosen])
        conditions = [condition for of_column in chosen for condition in of_column]
        if len(set(owner)) < 2:
            return
        masks = np.array([mask for *_, mask in conditions], dtype=np.float32)
        counts = [(part @ part.T).astype(float) for part in (masks[:, arm == a] for a in (0, 1))]
        for pure, (own, other) in enumerate([counts, counts[::-1]]):
            # The neighbours meet the first condition and not the second, or the reverse.
            alike, neighbours = (np.diag(part)[:, None] - part for part in (own, own + other))
            level = 2 * _OF_REGIONS / own.size
            significance = self._significance(pure, own, alike, neighbours, level)
            significance = np.minimum(significance, significance.T)
            significance[(other > 0) | (owner[:, None] == owner)] = -np.inf
            best = np.unravel_index(significance.argmax(), own.shape)
            first, second = conditions[best[0]], conditions[best[1]]
            yield _Region(significance.max(), f"{first[0]} and {second[0]}", first[1] & second[1])


def _is_discrete(column: Column, values: Array) -> bool:
    seen = values[~np.isnan(values)]
    return column.kind == "levels" or not len(seen) or bool(is_two_valued(seen))


def _levels(column: Column, values: Array) -> Iterator[tuple[str, Array]]:
    missing = np.isnan(values)
    if missing.any():
        yield f"{column.name} missing", missing
    for value in np.unique(values[~missing]) if _is_discrete(column, values) else ():
        shown = bool(value) if column.kind == "flag" else column.show(value)
        yield f"{column.name} = {shown}", values == value


def _conditions(column: Column, values: Array) -> Iterator[tuple[str, Array]]:
    yield from _levels(column, values)
    if not _is_discrete(column, values):
        ordered = np.sort(values[~np.isnan(values)])
        for cut in np.unique(ordered[len(ordered) * np.arange(1, 10) // 10]):
            yield f"{column.name} < {column.show(cut)}", values < cut
            yield f"{column.name} >= {column.show(cut)}", values >= cut


def _range_text(column: Column, least: float, most: float, lowest: bool, highest: bool) -> str:
    if least == most:
        return f"{column.name} = {column.show(least)}"
    if lowest or highest:
        return f"{column.name} {'<=' if lowest else '>='} {column.show(most if lowest else least)}"
    return f"{column.name} from {column.show(least)} to {column.show(most)}"


def _pure_regions(data: Prepared, arm: int, inside: bool | None) -> Iterator[tuple[str, Array]]:
    """Yield the description and the rows of each significant pure region.

    If ``inside`` is True, only regions in the arm are kept, and if False, only those out of it.
    """
    search, covered = _Search(data, arm), np.zeros(data.sample.n, dtype=bool)
    simple = sorted([*search.levels(), *search.ranges()], key=lambda region: -region.significance)
    for significance, text, rows in [*simple, *search.pairs()]:
        if significance <= 0 or covered[rows].mean() > 0.5:
            continue
        arms = search.arm[rows]
        pure = arms.min() == arms.max()  # it may have been found among a part of the rows
        if pure and inside in (None, arms[0]):
            covered |= rows
            yield text, rows


def one_treatment_regions(data: Prepared, target: int | None) -> list[str]:
    """Describe the regions in which everybody got one of two arms, or nobody got one of several.

    With a ``target`` arm, regions in which everybody got the other do no harm.
    """
    names, arm = data.encoding.treatment.arm_names, data.sample.arm
    searched = data.sample.arms.against_rest
    if len(searched) == 1:
        found = [
            f"all {rows.sum():,} with {text} have {names[arm[rows][0]]}"
            for text, rows in _pure_regions(data, 1, None if target is None else bool(target))
        ]
    else:
        found = [
            f"none of the {rows.sum():,} with {text} has {names[at]}"
            for at in searched
            for text, rows in _pure_regions(data, at, inside=False)
        ]
    if len(found) > _MOST_NAMED:
        return [*found[:_MOST_NAMED], f"and {len(found) - _MOST_NAMED} more"]
    return found
