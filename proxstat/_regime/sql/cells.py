"""Read a cell of the user's table in SQL, as ``Column.read`` does in Python."""

import math
from typing import NamedTuple

from sqlglot import exp

from proxstat._data.columns import Column
from proxstat._data.labels import label
from proxstat._regime.sql.query import (
    CannotExpressError,
    Node,
    Query,
    Value,
    function,
    is_null,
    text,
)

_SPACES = " \t\n\r"
_TRUTHS = {"True": ["true", "1"], "False": ["false", "0"]}  # as the databases write a boolean
_JULIAN_1970, _SECONDS_A_DAY = 2440587.5, 86_400.0


class Cell(NamedTuple):
    """A number, or a position among levels. It is NULL if it is missing, or is refused."""

    value: Value
    missing: Value  # 1 or 0

    def filled(self, fill: float) -> Value:
        """The value with a stand-in for a missing one, so that NULL means that it was refused."""
        return self.value.query.case([(self.missing.equals(1), fill)], self.value)


def _as(node: Node, kind: str) -> Node:
    return exp.Cast(this=node, to=exp.DataType.build(kind))


def _is_blank(query: Query, column: Column) -> Node:
    written = _as(query.column(column.name), "text")
    trimmed = function("LTRIM", written, text(_SPACES))
    return exp.or_(is_null(query.column(column.name)), exp.EQ(this=trimmed, expression=text("")))


def _is_number(level: str) -> bool:
    try:
        return label(float(level)) == level and math.isfinite(float(level))
    except ValueError:
        return False


def _is_level(query: Query, column: Column, level: str, of_numbers: bool) -> Node:
    """Levels that were all numbers, or all booleans, may be stored as such."""
    texts = [level, *_TRUTHS[level]] if _TRUTHS.keys() >= set(column.levels) else [level]
    if of_numbers and query.dialect == "sqlite":  # it would write only 15 digits
        return _number(query, column).value.equals(float(level))
    texts += [repr(float(level))] if of_numbers else []
    written = _as(query.column(column.name), "text")
    return exp.In(this=written, expressions=list(map(text, dict.fromkeys(texts))))


def _level(query: Query, column: Column) -> Cell:
    of_numbers = all(map(_is_number, column.levels))
    tests = (_is_level(query, column, level, of_numbers) for level in column.levels)
    position = query.case(zip(tests, range(len(column.levels)), strict=True), name="level")
    return Cell(position, query.indicator(_is_blank(query, column)))


def _days(query: Query, column: Column) -> Cell:
    if query.dialect != "sqlite":
        seconds = exp.Extract(this=exp.var("EPOCH"), expression=query.column(column.name))
        days = query.let(query.let(query.as_double(seconds)).over(_SECONDS_A_DAY), "days")
        return Cell(days, query.indicator(is_null(query.column(column.name))))
    if column.kind == "duration":
        raise CannotExpressError(
            f"the durations in {column.name!r}, for which SQLite has no type",
            "Make that column a number of days, and fit again.",
        )
    # A Julian day is rounded to 40 microseconds, which would misplace a time that is on a cut.
    julian = query.let(function("JULIANDAY", query.column(column.name))) - _JULIAN_1970
    days = query.let(query.call("ROUND", julian * _SECONDS_A_DAY, 3).over(_SECONDS_A_DAY), "days")
    return Cell(days, query.indicator(_is_blank(query, column)))


def _number(query: Query, column: Column) -> Cell:
    def number() -> Node:
        given = query.column(column.name)
        is_boolean = column.kind == "flag" and query.dialect == "postgres"
        return query.as_double(_as(given, "int") if is_boolean else given)

    readable = exp.LT(this=function("ABS", number()), expression=query.number(math.inf))
    if query.dialect == "sqlite":  # it casts any text to a number, but only a number equals that
        is_number = exp.EQ(this=number(), expression=query.column(column.name))
        readable, missing = exp.and_(readable, is_number), _is_blank(query, column)
    else:
        is_nan = exp.EQ(this=number(), expression=query.as_double(text("NaN")))
        missing = exp.or_(is_null(query.column(column.name)), is_nan)
    return Cell(query.case([(readable, number())], name="number"), query.indicator(missing))


def read(query: Query, column: Column) -> Cell:
    if column.kind == "levels":
        return _level(query, column)
    if column.is_time:
        return _days(query, column)
    if column.unit or column.kind == "decimal_comma":
        raise CannotExpressError(
            f"the numbers in {column.name!r}, which are text with a unit or a decimal comma",
            "Convert that column to numbers, and fit again.",
        )
    return _number(query, column)
