"""The table of baseline characteristics, with standardised differences between the arms."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from proxstat._data.columns import MOST_LEVELS, Column
from proxstat._data.encoding import Block, Encoding
from proxstat._data.labels import label
from proxstat._matrix.columns import Packed, SparseColumn, held_values, mapped
from proxstat._sample import Sample
from proxstat._storage.records import record
from proxstat._typing import Array


class _Characteristic(NamedTuple):
    name: str
    column: Column  # the user's, whose units it has unless it is a share
    values: Packed


def _users_columns(block: Block, table: pd.DataFrame) -> Iterator[Column]:
    """Yield the columns as the user gave them, with any category's levels in its own order."""
    known = {column.name: column for column in block.columns}
    for name in block.given:
        series = table[name]
        if block.is_made_category(name):
            column = Column.learn(series := series.astype("category"), expanded=False)
        else:
            column = known.get(name) or Column.learn(series, expanded=False)
        if column.levels and isinstance(series.dtype, pd.CategoricalDtype):
            in_order = map(label, series.cat.categories)
            column = replace(column, levels=[own for own in in_order if own in column.levels])
        if len(column.levels) <= MOST_LEVELS:
            yield column


def _is_level(at: int, positions: Array) -> Array:
    return np.where(np.isnan(positions), np.nan, positions == at)


def _characteristics(block: Block, table: pd.DataFrame) -> Iterator[_Characteristic]:
    for column in _users_columns(block, table):
        name = column.name
        (values,) = block.divisor.rates({name: column.read_packed(table[name])}, table).values()
        if not column.levels:
            yield _Characteristic(block.divisor.named(str(name)), column, values)
        # Of two levels, the first says nothing that the second does not.
        for at, level in [*enumerate(column.levels)][len(column.levels) == 2 :]:
            yield _Characteristic(
                f"{name}[{level}]", column, mapped(partial(_is_level, at), values)
            )
        if np.isnan(held_values(values)).any():
            yield _Characteristic(f"missing({name})", column, mapped(np.isnan, values))


def _masses_by_value(values: Packed, masses: Array, totals: Array) -> Array:
    """Return the masses (..., held) of a column's ``held_values``, from those of its rows."""
    if not isinstance(values, SparseColumn):
        return masses
    own = masses[..., values.rows]
    return np.concatenate([own, (totals - own.sum(axis=-1))[..., None]], axis=-1)


def _moments(values: Packed, masses: Array, totals: Array) -> tuple[Array, Array, Array, bool]:
    """Return each arm's mean before and after weighting, its variance, and whether it is a share.

    ``masses`` (3, arms, n) has the weights before, their squares, and the weights after.
    """
    held = np.asarray(held_values(values), float)
    seen = ~np.isnan(held)
    held, (before, squares, after) = held[seen], _masses_by_value(values, masses, totals)[..., seen]
    total, is_share = before.sum(axis=1), bool(np.isin(held, (0, 1)).all())
    with np.errstate(divide="ignore", invalid="ignore"):  # an arm may lack every value
        means, weighted = before @ held / total, after @ held / after.sum(axis=1)
        divisor = total if is_share else total - squares.sum(axis=1) / total
        variances = (before * (held - means[:, None]) ** 2).sum(axis=1) / divisor
    return means, weighted, variances, is_share


def _largest_differences(means: Array, variances: Array) -> Array:
    """Return each column's standardised difference: of all pairs of arms, the largest in size."""
    if len(means) < 2:  # a dose of few values has one range
        return np.full(means.shape[1], np.nan)
    first, second = np.triu_indices(len(means), 1)
    gaps, spreads = (
        means[second] - means[first],
        np.sqrt((variances[first] + variances[second]) / 2),
    )
    rounding = np.abs(gaps) <= 1e-12 * np.abs(means[first])
    with np.errstate(divide="ignore", invalid="ignore"):
        sizes = np.where(rounding, 0, gaps / spreads)
    return np.take_along_axis(sizes, np.nan_to_num(np.abs(sizes)).argmax(axis=0)[None], axis=0)[0]


@record("baseline_table")
class Baseline:
    """Each covariate and outcome proxy by arm. The arrays are (arms, characteristics)."""

    names: list[str]
    dates: list[Column | None]  # the column of each one that is a date
    are_shares: Array
    n_covariates: int  # the outcome proxies come after them
    means: Array
    weighted_means: Array  # NaN where the fit has no weights
    variances: Array

    @classmethod
    def of(
        cls, sample: Sample, table: pd.DataFrame, encoding: Encoding, balancing: Array | None
    ) -> "Baseline":
        """Describe the people. Only after ``balancing`` do they count by any person-time."""
        x, w = (encoding.blocks[side] for side in "xw")
        own = sample.weights / w.divisor.read(table)
        after = np.full(sample.n, np.nan) if balancing is None else sample.weights * balancing
        in_arm = replace(sample, arms=encoding.treatment.arms).in_arm
        masses = np.array([own, own**2, after])[:, None] * in_arm
        totals, found, counts = masses.sum(axis=-1), [], []
        # The bridges see a censored control over its chance of being seen.
        corrected = {
            w.names[at]: sample.w[:, at] * w.scale[at] + w.centre[at]
            for at in np.flatnonzero(sample.is_censored_w)
        }
        for block in (x, w):
            for name, column, values in _characteristics(block, table):
                means, weighted, variances, is_share = _moments(
                    corrected.get(name, values), masses, totals
                )
                if name in corrected:
                    variances, is_share = (means * (1 - means)).clip(min=0), True
                date = column if column.kind == "date" and not is_share else None
                found.append((name, date, is_share, means, weighted, variances))
            counts.append(len(found))
        names, dates, shares, *by_column = zip(*found, strict=True) if found else [()] * 6
        arrays = (np.reshape(each, (-1, len(in_arm))).T for each in by_column)
        return cls(list(names), list(dates), np.array(shares, bool), counts[0], *arrays)

    @property
    def is_weighted(self) -> bool:
        return bool(np.isfinite(self.weighted_means).any())

    def table(self, arms: list[str]) -> pd.DataFrame:
        columns: dict[str, Array] = {}
        for arm, means, variances in zip(arms, self.means, self.variances, strict=True):
            columns |= {f"mean[{arm}]": means, f"sd[{arm}]": np.sqrt(variances)}
        columns["smd_before"] = _largest_differences(self.means, self.variances)
        columns["smd_after"] = _largest_differences(self.weighted_means, self.variances)
        return pd.DataFrame(columns, pd.Index(self.names, name="column"), copy=True)
