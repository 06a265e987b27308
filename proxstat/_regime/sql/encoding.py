"""A role's standardised columns in SQL, as ``Encoding.encode`` makes them in Python."""

from collections.abc import Hashable, Iterable

import numpy as np

from proxstat._data.columns import Column
from proxstat._data.encoding import Block
from proxstat._formula.fitted import FittedFormula
from proxstat._formula.r_terms import FittedRFormula
from proxstat._regime.sql import python_terms, r_terms
from proxstat._regime.sql.cells import Cell, read
from proxstat._regime.sql.functions import finite
from proxstat._regime.sql.query import Query, Value


class Encoder:
    """Encodes roles, and collects the values that are NULL wherever there is to be no decision."""

    def __init__(self, query: Query) -> None:
        self.query = query
        self.required: list[Value] = []

    def _cell(self, block: Block, column: Column) -> Cell:
        if isinstance(block.terms, FittedRFormula) and column.name in block.computed:
            variable = next(v for v in block.terms.variables if column.name in v.columns)
            cell, inputs = r_terms.computed_cell(self.query, variable, column)
            self.required += inputs
            return cell
        cell = read(self.query, column)
        if block.per and column.name in block.per.counted:
            time = read(self.query, block.per.column).value
            return cell._replace(value=self.query.case([(time > 0, cell.value.over(time))]))
        return cell

    def _coded(self, block: Block, values: dict[Hashable, Value]) -> Iterable[Value]:
        if isinstance(block.terms, FittedFormula):
            wanted = set(block.kept.tolist())
            return python_terms.coded_terms(self.query, block.terms, block.columns, values, wanted)
        if isinstance(block.terms, FittedRFormula):
            return r_terms.coded_terms(block.terms, block.columns, values)
        coded = []
        for column in block.columns:
            value, others = values[column.name], range(1, len(column.levels))
            indicators = [self.query.indicator(value.equals(at)) for at in others]
            coded += indicators if column.kind == "levels" else [value]
        return coded

    def __call__(self, block: Block) -> list[Value]:
        query, stand_ins, filling = self.query, block.stand_ins or {}, block.filling
        cells = {c.name: self._cell(block, c) for c in block.columns if c.name not in stand_ins}
        cells |= {k: Cell(query.constant(v), query.constant(0)) for k, v in stand_ins.items()}
        values = {
            name: cell.filled(filling.fills[name])
            if filling and name not in stand_ins
            else cell.value
            for name, cell in cells.items()
        }
        self.required += values.values()
        if not block.names:
            return []
        coded = list(self._coded(block, values))
        coded += [cells[name].missing for name in (filling.indicated if filling else [])]
        kept = [finite(coded[at]) if block.terms else coded[at] for at in block.kept]
        self.required += kept if block.terms else []
        unlimited = np.outer([-np.inf, np.inf], np.ones(len(kept)))
        limits = (unlimited if block.limits is None else block.limits).T.tolist()
        parts = zip(kept, block.centre, block.scale, block.two_valued, limits, strict=True)
        # Rounding cannot matter to a flag, so its standardisation is left to merge into the sums.
        return [
            (value - centre) * (1 / scale)
            if two_valued
            else query.let((value - centre).over(scale), "standardised").clipped(*ends)
            for value, centre, scale, two_valued, ends in parts
        ]
