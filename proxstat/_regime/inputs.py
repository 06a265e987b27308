"""The coded columns that a rule sees, described in the user's own units and labels."""

import re
from dataclasses import dataclass

import numpy as np

from proxstat._data.columns import Column
from proxstat._data.encoding import Block, Encoding
from proxstat.rules._policy import roles_of

_INDICATOR = re.compile(r"([^\[\]]+)\[(?:T\.)?(.*)\]")
_Meaning = tuple[Column | None, tuple[str, str] | None, float | None]


@dataclass(frozen=True)
class Input:
    name: str
    centre: float
    scale: float
    low: float
    high: float
    two_valued: bool
    column: Column | None  # the user's column, where this is that column or one of its levels
    level: tuple[str, str] | None  # what an indicator marks: a variable and its level
    fill: float | None  # its value in the fitted rows that lacked the column

    def standardised(self, values: np.ndarray) -> np.ndarray:
        return (values - self.centre) / self.scale

    def show(self, value: float) -> str:
        if self.level is not None:
            return self.level[1] if value > 0.5 else f"not {self.level[1]}"
        # Enough digits to place a threshold within a thousandth of a standard deviation.
        digits = 4 + max(0, int(np.log10(abs(value) / self.scale + 1e-9)) + 1)
        timed = self.column is not None and self.column.is_time
        return self.column.show(value, digits) if self.column and timed else f"{value:.{digits}g}"

    def condition(self, threshold: float, above: bool) -> str:
        """Who lies above a standardised threshold, or else at or below it."""
        value = self.centre + self.scale * threshold
        if self.level is not None:
            text = f"{self.level[0]} is {self.show(above)}"
        elif self.two_valued:
            text = f"{self.name} = {self.show(self.high if above else self.low)}"
        else:
            text = f"{self.name} {'>' if above else '<='} {self.show(value)}"
        return (
            f"({text} or missing)"
            if self.fill is not None and (self.fill > value) == above
            else text
        )


def _meanings(
    block: Block,
) -> dict[str, _Meaning]:
    """``column``, ``level`` and ``fill``, for the coded columns that have any."""
    found: dict[str, _Meaning] = {}
    for name, low, high in zip(block.names, block.low, block.high, strict=True):
        if (parts := _INDICATOR.fullmatch(name)) and (low, high) == (0, 1) and "]:" not in name:
            found[name] = None, (parts[1], parts[2]), None
    filling = block.filling
    fills = {name: filling.fills[name] for name in filling.indicated} if filling else {}
    for lacking, coded in zip(fills, filling.names if filling else [], strict=True):
        found[coded] = None, (str(lacking), "missing"), None
    for column in block.columns:
        fill = fills.get(column.name)
        found[str(column.name)] = column, None, fill
        for at, level in enumerate(column.levels):
            meaning = column, (str(column.name), level), None if fill is None else float(fill == at)
            found[f"{column.name}[{level}]"] = found[f"{column.name}[T.{level}]"] = meaning
    return found


def inputs(encoding: Encoding, side: str) -> list[Input]:
    """The covariates, followed by the proxies that a side, or "zw", reads."""
    found = []
    for block in (encoding.blocks[role] for role in roles_of(side)):
        meanings = _meanings(block)
        parts = block.names, block.centre, block.scale, block.low, block.high, block.two_valued
        for name, centre, scale, low, high, two_valued in zip(*parts, strict=True):
            meaning = meanings.get(name, (None, None, None))
            found.append(Input(name, centre, scale, low, high, two_valued, *meaning))
    return found
