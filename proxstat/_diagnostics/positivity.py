"""Find levels and regions of the covariates in which nobody got some treatment.

Small ones arise by chance. A region is reported when its purity would be unlikely both at the
overall rate of treatment and at its neighbours', allowing for the number of places searched.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from proxstat._data.columns import Column
from proxstat._data.prepare import Prepared
from proxstat._matrix.algebra import group_sums
from proxstat._matrix.columns import Packed, SparseColumn, held_values, is_two_valued, packed
from proxstat._regression.subsample import subsample
from proxstat._typing import Array

# Significance levels. That for ranges and pairs is stricter, because the rate of treatment drifts
# along a numeric column, which lengthens its runs.
_OF_LEVELS, _OF_REGIONS = 0.005, 0.0001
_MOST_ROWS = 20_000  # for ranges of numbers and for pairs. Levels are counted in all rows
_PAIRED_COLUMNS = 12
_MOST_NAMED = 3


_Test = Callable[[Array], Array]  # marks some of a column's values
_Condition = tuple[str, _Test]


class _Region(NamedTuple):
    significance: float  # the log of its Bonferroni level over the chance of its purity
    text: str
    rows: Callable[[], Array]  # marks them, if the region is wanted


class _Search:
    """A search for regions of the covariates whose rows are all in one arm, or all out of it."""

    def __init__(self, data: Prepared, arm: int) -> None:
        sample, self.arm = data.sample, (data.sample.arm == arm).astype(int)
        centred = (self.arm - self.arm.mean())[None]
        # Where whole groups are treated alike, their rows count for less.
        design_effect = (group_sums(centred, sample.groups) ** 2).sum() / (centred**2).sum()
        self.clustering = max(1, design_effect)
        self.thinned = subsample(sample.n, _MOST_ROWS, sample.seed)
        columns = data.encoding.blocks["x"].columns
        self.columns = [(c, c.read_packed(data.table[c.name])) for c in columns]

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
        found = [(pair, level) for pair in self.columns for level in _levels(*pair)]
        n, in_arm = len(self.arm), self.arm.sum()
        for (_, values), (text, test) in found:
            size, treated = _totals(test, values, self.arm, in_arm)
            if size and treated in (0, size):
                arm, outside = int(treated > 0), in_arm - treated
                counts = size, outside if arm else n - size - outside, n - size
                significance = self._significance(arm, *counts, _OF_LEVELS / len(found))
                yield _Region(float(significance), text, partial(_marked, values, test))

    def ranges(self) -> Iterator[_Region]:
        """Yield the most significant pure run of consecutive values in each numeric column."""
        numeric = [(c, read) for c, read in self.columns if not _is_discrete(c, read)]
        for column, read in numeric:
            values = np.asarray(read)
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
            yield _Region(significance[best], text, partial(_between, read, least, most))

    def pairs(self) -> Iterator[_Region]:
        """Yield the most significant pairs of conditions, in the arm and out of it.

        Only the columns that are most related to the treatment are searched.
        """
        arm = self.arm[self.thinned]
        centred = arm - arm.mean()

        def thinned(values: Packed) -> Packed:
            whole = isinstance(self.thinned, slice)
            return values if whole else packed(np.asarray(values)[self.thinned])

        by_column = [(read, thinned(read), [*_conditions(c, read)]) for c, read in self.columns]

        def association(column: tuple[Packed, Packed, list[_Condition]]) -> float:
            totals = (_totals(test, column[1], centred, 0.0) for _, test in column[2])
            return max((sums**2 / (m * (len(arm) - m) + 1) for m, sums in totals), default=0)

        chosen = sorted(by_column, key=association, reverse=True)[:_PAIRED_COLUMNS]
        owner = np.repeat(np.arange(len(chosen)), [len(own) for *_, own in chosen])
        conditions = [(read, few, *each) for read, few, own in chosen for each in own]
        if len(set(owner)) < 2:
            return
        masks = np.array([_marked(few, test) for _, few, _, test in conditions], dtype=np.float32)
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
            rows = _marked(first[0], first[3]) & _marked(second[0], second[3])
            yield _Region(significance.max(), f"{first[2]} and {second[2]}", rows.copy)


def _marked(values: Packed, test: _Test) -> Array:
    return test(np.asarray(values))


def _between(values: Packed, least: float, most: float) -> Array:
    return _marked(values, lambda own: (own >= least) & (own <= most))


def _totals(test: _Test, values: Packed, addends: Array, total: float) -> tuple[int, float]:
    """Count the rows that pass a test, and sum their ``addends``, whose ``total`` is known."""
    passed = test(held_values(values))
    if not isinstance(values, SparseColumn):
        return int(passed.sum()), float(addends @ passed)
    others = values.rows[passed[:-1] != passed[-1]]
    size, sums = len(others), addends[others].sum()
    return (values.n - size, total - sums) if passed[-1] else (size, sums)


def _is_discrete(column: Column, values: Packed) -> bool:
    held = held_values(values)
    seen = held[~np.isnan(held)]
    return column.kind == "levels" or not len(seen) or bool(is_two_valued(seen))


def _levels(column: Column, values: Packed) -> Iterator[_Condition]:
    held = held_values(values)
    if (missing := np.isnan(held)).any():
        yield f"{column.name} missing", np.isnan
    for value in np.unique(held[~missing]) if _is_discrete(column, values) else ():
        shown = bool(value) if column.kind == "flag" else column.show(value)
        yield f"{column.name} = {shown}", partial(np.equal, value)


def _conditions(column: Column, read: Packed) -> Iterator[_Condition]:
    yield from _levels(column, read)
    if not _is_discrete(column, read):
        values = np.asarray(read)
        ordered = np.sort(values[~np.isnan(values)])
        for cut in np.unique(ordered[len(ordered) * np.arange(1, 10) // 10]):
            yield f"{column.name} < {column.show(cut)}", partial(np.greater, cut)
            yield f"{column.name} >= {column.show(cut)}", partial(np.less_equal, cut)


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
    for significance, text, marked in [*simple, *search.pairs()]:
        if significance <= 0 or covered[rows := marked()].mean() > 0.5:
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
