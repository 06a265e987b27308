"""How each role's columns became standardised numbers, kept so that new data gets the same."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from proxstat._data.columns import Column
from proxstat._data.formula import FittedTerms
from proxstat._data.sample import Rows
from proxstat._data.tables import as_frame, check_present
from proxstat._data.treatment import Treatment
from proxstat._storage.records import record
from proxstat._typing import Array

ROLES = {"x": "covariates", "z": "treatment_proxies", "w": "outcome_proxies"}


def check_finite(values: Mapping[Hashable, Array]) -> None:
    counts = {name: int(np.isinf(column).sum()) for name, column in values.items()}
    if any(counts.values()):
        found = ", ".join(f"{name!r}: {count}" for name, count in counts.items() if count)
        raise ValueError(
            f"There are infinite values ({found}). Correct them, or make them missing."
        )


def formula_frame(
    columns: Sequence[Column], values: Mapping[Hashable, Array], n: int
) -> pd.DataFrame:
    def typed(column: Column) -> Any:
        read = values[column.name]
        if column.kind == "flag":
            return read != 0
        return pd.Categorical.from_codes(read.astype(int), column.levels) if column.levels else read

    return pd.DataFrame({column.name: typed(column) for column in columns}, index=range(n))


def expand(columns: Sequence[Column], values: Mapping[Hashable, Array], n: int) -> Array:
    return np.hstack([np.empty((n, 0)), *(c.expand(values[c.name]) for c in columns)])


@record("block")
class Block:
    """The encoding of one role. The arrays have one entry for each kept numeric column."""

    columns: list[Column]
    terms: FittedTerms | None
    kept: Array
    names: list[str]
    centre: Array
    scale: Array
    low: Array  # with ``high``: the two values of a two-valued column, or else a range to plot
    high: Array
    two_valued: Array
    limits: Array | None = None  # (2, k): where standardised columns with wild cells are clipped

    def encode(self, values: Mapping[Hashable, Array], n: int) -> Array:
        if not n or not self.names:
            return np.empty((n, len(self.names)))
        if self.terms is None:
            raw = expand(self.columns, values, n)
        else:
            raw = self.terms(formula_frame(self.columns, values, n))
        columns = standardised(raw, self.kept, self.centre, self.scale)
        return columns if self.limits is None else np.clip(columns, *self.limits)


def standardised(raw: Array, kept: Array, centre: Array, scale: Array) -> Array:
    out = raw.take(kept, axis=1)
    out -= centre
    out /= scale
    return out


@record("encoding")
class Encoding:
    outcome: str
    treatment: Treatment
    blocks: dict[str, Block]  # keyed like ROLES

    def encode(self, new: Any, sides: str) -> tuple[Rows, Array, pd.Index]:
        """The complete rows of new data, which rows those are, and the table's index."""
        frame = as_frame(new, "new")
        values = {}
        for side in sides:
            columns = self.blocks[side].columns
            check_present(frame, [c.name for c in columns], f"one of the fit's {ROLES[side]}")
            values.update({c.name: c.read(frame[c.name]) for c in columns})
        check_finite(values)
        complete = np.ones(len(frame), dtype=bool)
        for column in values.values():
            complete &= ~np.isnan(column)
        n, values = int(complete.sum()), {name: read[complete] for name, read in values.items()}
        x, z, w = (
            block.encode(values, n) if side in sides else np.empty((n, 0))
            for side, block in self.blocks.items()
        )
        return Rows(x, z, w), complete, frame.index
