"""The functions of both languages' formulas.

A database raises an error, for the whole query, where NumPy and R give NaN or an infinity. So each
function is guarded, and gives NULL or that infinity.
"""

import math
import warnings
from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.polynomial.polynomial import polyfit
from sqlglot import exp

from proxstat._regime.sql.query import Node, Value, function, is_null
from proxstat._typing import Array

_LARGEST_EXPONENT = 700.0  # exp() of more, or of less than its negative, is out of range
Curves = Callable[[Array], Any]  # from points (n,) to values (n,) or (n, k)


class UntranslatableError(Exception):
    """A formula uses something that is not here. Its caller says which term that is."""


class Choice(NamedTuple):
    """A value that is one of some labels. Its position among them is NULL if it is missing."""

    position: Value
    labels: list[str]


def tabulated(position: Value, results: Iterable[Any], if_null: Any = None) -> Value | Choice:
    """Look up a result for each position: numbers, truths or labels. Any may be missing."""
    found = [None if pd.isna(result) else result for result in (*results, if_null)]
    labels = list(dict.fromkeys(result for result in found if isinstance(result, str)))
    codes = [math.nan if r is None else labels.index(r) if labels else float(r) for r in found]
    value = position.looked_up(codes[:-1], float(codes[-1]))
    return Choice(value, labels) if labels else value


def stepwise(x: Value, evaluate: Curves, edges: Iterable[float]) -> Value | Choice:
    """Tabulate a function that is constant between its edges, by its values on and between them."""
    cuts = np.unique([edge for edge in edges if np.isfinite(edge)] or [0.0])
    ends = np.concatenate([[cuts[0] - 1 - abs(cuts[0])], cuts, [cuts[-1] + 1 + abs(cuts[-1])]])
    points = np.sort(np.concatenate([cuts, (ends[:-1] + ends[1:]) / 2]))
    conditions = [test for cut in cuts for test in (x < cut, x.equals(cut))] + [x > cuts[-1]]
    position = x.query.case(zip(conditions, range(len(points)), strict=True))
    *results, if_null = evaluate(np.append(points, np.nan))
    return tabulated(position, results, if_null)


def position_among(value: Value | Choice, levels: Sequence[Any]) -> Value:
    """A value's position among a factor's levels, or NULL if it is none of them."""
    if isinstance(value, Choice):
        at = {str(level): at for at, level in enumerate(levels)}
        return value.position.looked_up(at.get(label, math.nan) for label in value.labels)
    numbers = [float({"FALSE": 0, "TRUE": 1}.get(level, level)) for level in levels]
    # R labels a number by 15 digits.
    near = (exp.and_(value >= n - 1e-14 * abs(n), value <= n + 1e-14 * abs(n)) for n in numbers)
    return value.query.case(zip(near, range(len(numbers)), strict=True))


def chosen(test: Value, yes: Value | Choice, no: Value | Choice) -> Value | Choice:
    if isinstance(yes, Value) and isinstance(no, Value):
        return test.query.case([(test.differs(0), yes), (test.equals(0), no)])
    if not (isinstance(yes, Choice) and isinstance(no, Choice)):
        raise UntranslatableError
    branches = (test.differs(0), yes.position), (test.equals(0), no.position + len(yes.labels))
    return Choice(test.query.case(branches), yes.labels + no.labels)


def _polynomials(x: Value, curves: Curves, low: float, high: float, degree: int) -> list[Node]:
    """Recover polynomials from their values between two points. They are NULL where undefined."""
    shares = (1 - np.cos(np.pi * (np.arange(degree + 4) + 0.5) / (degree + 4))) / 2
    try:
        with warnings.catch_warnings(action="ignore"):
            values = np.asarray(curves(low + (high - low) * shares), float).reshape(len(shares), -1)
    except ValueError:  # the user asked for an error beyond the knots
        return []
    if not np.isfinite(values).all():
        return []
    coefficients, size = polyfit(2 * shares - 1, values, degree), np.abs(values).max()
    errors = np.vander(2 * shares - 1, degree + 1, increasing=True) @ coefficients - values
    if np.abs(errors).max() > 1e-9 * size:
        raise UntranslatableError
    coefficients[np.abs(coefficients) < 1e-13 * size] = 0
    place, number = x.query.let((x - (low + high) / 2).over((high - low) / 2)), x.query.number

    def horner(higher: Node, coefficient: float) -> Node:
        product = exp.Mul(this=exp.Paren(this=higher), expression=place.sql)
        return exp.Add(this=product, expression=number(coefficient))

    trimmed = (np.trim_zeros(own[::-1], "f").tolist() or [0.0] for own in coefficients.T)
    return [reduce(horner, rest, number(first)) for first, *rest in trimmed]


def polynomials(x: Value, curves: Curves, centre: float, spread: float, degree: int) -> list[Value]:
    found = _polynomials(x, curves, centre - 2 * spread, centre + 2 * spread, degree)
    return list(map(x.query.let, found))


def splines(x: Value, curves: Curves, knots: Iterable[float], degree: int) -> list[Value]:
    """Recover a spline basis, piece by piece, with whatever it does beyond its outer knots."""
    cuts = np.unique(list(knots)).tolist()
    ends = [2 * cuts[0] - cuts[-1], *cuts, 2 * cuts[-1] - cuts[0]]
    pieces = [_polynomials(x, curves, *span, degree) for span in pairwise(ends)]

    def column(at: int) -> Value:
        conditions = [*(x < cut for cut in cuts[:-1]), x <= cuts[-1], x > cuts[-1]]
        results = (piece[at] if piece else math.nan for piece in pieces)
        return x.query.case(zip(conditions, results, strict=True), name="spline")

    return list(map(column, range(len(pieces[1]))))


def finite(x: Value) -> Value:
    size = function("ABS", x.sql)
    return x.query.case([(exp.LT(this=size, expression=x.query.number(math.inf)), x)])


def divided(x: Value, by: Value) -> Value:
    if by.is_constant and by.offset:
        return x.query.let(x.query.as_double(x.over(by)))
    at_zero = [(exp.and_(by.equals(0), test), end) for test, end in _signs(x, math.inf)]
    return x.query.case([(by.differs(0), x.over(by)), *at_zero])


def _signs(x: Value, size: float) -> list[tuple[Node, float]]:
    return [(x > 0, size), (x < 0, -size)]


def logarithm(x: Value) -> Value:
    return x.query.case([(x > 0, function("LN", x.sql)), (x.equals(0), -math.inf)])


def exponential(x: Value) -> Value:
    beyond = [(x > _LARGEST_EXPONENT, math.inf), (x < -_LARGEST_EXPONENT, 0.0)]
    return x.query.case(beyond, function("EXP", x.sql))


def power(x: Value, exponent: Value) -> Value:
    if exponent.is_constant and exponent.offset.is_integer():
        whole = x.query.call("POWER", x, abs(exponent.offset))
        return whole if exponent.offset >= 0 else divided(x.query.constant(1), whole)
    is_whole = exponent.equals(x.query.call("FLOOR", exponent))
    defined = exp.or_(x > 0, exp.and_(x < 0, is_whole), exp.and_(x.equals(0), exponent >= 0))
    return x.query.case([(defined, function("POWER", x.sql, exponent.sql))])


def _floor(x: Value) -> Value:
    return x.query.call("FLOOR", x)


def _sign(x: Value) -> Value:
    return x.query.case([*_signs(x, 1.0), (x.equals(0), 0.0)])


def _extreme(keeps_first: Callable[[Value, Value], Node]) -> Callable[..., Value]:
    def of_two(one: Value, other: Value) -> Value:
        return one.query.case([(keeps_first(one, other), one), (keeps_first(other, one), other)])

    return lambda *values: reduce(of_two, values)


def _trigonometric(name: str) -> Callable[[Value], Value]:
    return lambda x: x.query.call(name, finite(x))


def _both(one: Value, other: Value) -> Value:
    return truth(one, exp.and_(one.differs(0), other.differs(0)))


def _either(one: Value, other: Value) -> Value:
    return truth(one, exp.or_(one.differs(0), other.differs(0)))


def truth(beside: Value, condition: Node) -> Value:
    """1, 0 or NULL, as the condition is true, false or NULL. That is R's logic too."""
    return beside.query.case([(condition, 1.0), (exp.not_(condition), 0.0)])


def is_missing(x: Value) -> Value:
    return x.query.indicator(is_null(x.sql))


COMPARISONS: dict[str, Callable[[Value, Value], Node]] = {
    "<": Value.__lt__,
    "<=": Value.__le__,
    ">": Value.__gt__,
    ">=": Value.__ge__,
    "==": Value.equals,
    "!=": Value.differs,
}
# By their names in NumPy.
NUMERIC: dict[str, Callable[..., Value]] = {
    "add": Value.__add__,
    "subtract": Value.__sub__,
    "multiply": Value.__mul__,
    "divide": divided,
    "floor_divide": lambda x, by: _floor(divided(x, by)),
    "mod": lambda x, by: x - by * _floor(divided(x, by)),
    "power": power,
    "negative": Value.__neg__,
    "positive": lambda x: x,
    "square": lambda x: x * x,
    "sqrt": lambda x: x.query.case([(x >= 0, function("SQRT", x.sql))]),
    "abs": lambda x: x.query.call("ABS", x),
    "sign": _sign,
    "floor": _floor,
    "ceil": lambda x: -_floor(-x),
    "trunc": lambda x: _sign(x) * _floor(x.query.call("ABS", x)),
    "log": logarithm,
    "log2": lambda x: logarithm(x) * (1 / math.log(2)),
    "log10": lambda x: logarithm(x) * (1 / math.log(10)),
    "log1p": lambda x: logarithm(x + 1),
    "exp": exponential,
    "expm1": lambda x: exponential(x) - 1,
    "exp2": lambda x: exponential(x * math.log(2)),
    "tanh": lambda x: 1 - divided(x.query.constant(2), exponential(2 * x) + 1),
    "sin": _trigonometric("SIN"),
    "cos": _trigonometric("COS"),
    "minimum": _extreme(Value.__le__),
    "maximum": _extreme(Value.__ge__),
    "logical_and": _both,
    "logical_or": _either,
    "logical_not": lambda x: truth(x, x.equals(0)),
}
