"""The numeric columns that a rule reads, traced back to the user's columns, units and levels."""

import re
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from proxstat._data.columns import Column
from proxstat._data.encoding import Block, Encoding
from proxstat._data.missing import Filling
from proxstat._typing import Array
from proxstat.rules._policy import roles_of

# A factor that a formula computes, as in "C(site)[T.north]", is known only by its terms' names.
_FORMULA_INDICATOR = re.compile(r"([^\[\]]+)\[(?:T\.)?(.*)\]")


@dataclass(frozen=True)
class Input:
    """One column of the design matrix. A rule reads it after standardisation."""

    name: str
    centre: float
    scale: float
    low: float
    high: float
    two_valued: bool
    column: Column | None = None  # the user's column; None for a term that a formula computes
    factor: str | None = None  # for an indicator, the name of the variable that it describes
    level: str | None = None  # the level that it indicates; None if it indicates a missing value
    fill: float | None = None  # the value that this input takes where the column is missing
    was_missing: bool = False  # whether the column was missing in any fitted row
    is_score: bool = False  # whether it is the risk score, which the fit makes from the covariates

    def standardised(self, values: Array) -> Array:
        return (values - self.centre) / self.scale

    def split(self, threshold: float, above: bool) -> "Condition":
        """The condition of lying above a standardised threshold, or else at or below it."""
        value = self.centre + self.scale * threshold
        with_missing = self.fill is not None and (self.fill > value) == above
        return Condition(self, above, float(value), bool(with_missing))


class Condition(NamedTuple):
    """An input is above a threshold, or else at or below it. An indicator is above where true."""

    input: Input
    above: bool
    threshold: float  # in the column's own units, which are days for dates and durations
    with_missing: bool  # whether the rows that lack the column meet the condition too


def _origins(block: Block) -> dict[str, dict[str, Any]]:
    """The optional fields of ``Input``, by the name of each input that has any."""
    found: dict[str, dict[str, Any]] = {}
    for name, low, high in zip(block.names, block.low, block.high, strict=True):
        parts = _FORMULA_INDICATOR.fullmatch(name) if block.terms else None
        if parts and (low, high) == (0, 1) and "]:" not in name:  # "]:" marks an interaction
            found[name] = {"factor": parts[1], "level": parts[2]}
    filling = block.filling or Filling({}, [])
    indicators = dict(zip(filling.indicated, filling.names, strict=True))
    for column in block.columns:
        name, fill = str(column.name), filling.fills.get(column.name)
        own = {"column": column, "was_missing": column.name in indicators}
        found[name] = own | {"fill": fill}
        if column.name in indicators:
            found[indicators[column.name]] = {"column": column, "factor": name, "fill": 1.0}
        for at, level in enumerate(column.levels):
            marked = {"factor": name, "level": level, "fill": None if fill is None else fill == at}
            found[f"{name}[{level}]"] = found[f"{name}[T.{level}]"] = own | marked
    return found


def inputs(encoding: Encoding, side: str) -> list[Input]:
    """The covariates, followed by the proxies that one side's rule, or "zw", reads."""
    found = []
    for block in (encoding.blocks[role] for role in roles_of(side)):
        origins = _origins(block)
        parts = block.names, block.centre, block.scale, block.low, block.high, block.two_valued
        found += [Input(*own, **origins.get(own[0], {})) for own in zip(*parts, strict=True)]
    return found


def score_input(encoding: Encoding) -> Input:
    """The risk score, in its own standard deviations, under a name that no other input has."""
    name, others = "risk score", inputs(encoding, "joint")
    while any(name in (other.name, other.factor) for other in others):
        name = f"learned {name}"
    return Input(name, 0.0, 1.0, -np.inf, np.inf, two_valued=False, is_score=True)
