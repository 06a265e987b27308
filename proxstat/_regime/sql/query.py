"""Arithmetic on one row of a table, gathered step by step into a SELECT.

SQL has no local variables, and writing each value out wherever it is used would take exponential
room. So a value is named once, in a chain of one-row common table expressions. The chain is a
scalar subquery, which keeps those names out of the result.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import Any, NamedTuple

from sqlglot import exp

Node = Any  # of sqlglot's syntax tree, whose base classes differ between its releases
_ROW = "given"  # the alias of the user's table
_MOST_ADDED = 30  # terms in one step, since the databases limit an expression's depth


class CannotExpressError(ValueError):
    """A part of a rule has no SQL."""

    def __init__(self, part: str, alternative: str) -> None:
        super().__init__(f"SQL cannot express {part}. {alternative}")


def quoted(name: Hashable) -> Node:
    return exp.Identifier(this=_without_nul(str(name)), quoted=True)


def text(value: str) -> Node:
    return exp.Literal.string(_without_nul(value))


def _without_nul(value: str) -> str:
    if "\0" in value:
        raise CannotExpressError(f"{value!r}, which holds a NUL character", "Rename it.")
    return value


def function(name: str, *arguments: Node) -> Node:
    """Call a function by a name that all three databases know, so that nothing is translated."""
    return exp.Anonymous(this=name, expressions=list(arguments))


def is_null(node: Node) -> Node:
    return exp.Is(this=node, expression=exp.Null())


class _Step(NamedTuple):
    expression: Node
    uses: set[str]
    layer: int


class Query:
    def __init__(self, dialect: str) -> None:
        self.dialect = dialect
        self.greatest = "MAX" if dialect == "sqlite" else "GREATEST"  # that function's name
        self._steps: dict[str, _Step] = {}
        self._names: dict[str, str] = {}  # by the text of the step, so that none is made twice

    def column(self, name: Hashable) -> Node:
        """A column of the user's table."""
        return exp.Column(this=quoted(name), table=exp.to_identifier(_ROW))

    def number(self, value: "Value | float") -> Node:
        """A value, or a constant in double precision. NaN is NULL."""
        if isinstance(value, Value):
            return value.sql
        value = float(value)
        if math.isnan(value):
            return exp.Null()
        if math.isinf(value) and self.dialect != "sqlite":
            return self.as_double(text("Infinity" if value > 0 else "-Infinity"))
        digits = "9e999" if math.isinf(value) else repr(abs(value))
        if self.dialect == "duckdb" and "e" not in digits:  # it would be read as a decimal
            digits += "e0"
        literal = exp.Literal(this=digits, is_string=False)
        return exp.Neg(this=literal) if value < 0 else literal

    def as_double(self, node: Node) -> Node:
        return exp.Cast(this=node, to=exp.DataType.build("double"))

    def constant(self, value: "Value | float") -> "Value":
        return value if isinstance(value, Value) else Value(self, float(value))

    def _uses(self, node: Node) -> set[str]:
        return {c.name for c in node.find_all(exp.Column) if not c.table} & self._steps.keys()

    def let(self, expression: Node, name: str = "v") -> "Value":
        """Name a numeric expression, as one more step."""
        key = expression.sql(self.dialect)
        if key not in self._names:
            uses = self._uses(expression)
            layer = 1 + max((self._steps[used].layer for used in uses), default=0)
            self._names[key] = f"{name}_{len(self._steps) + 1}"
            self._steps[self._names[key]] = _Step(expression, uses, layer)
        return Value(self, 0.0, {self._names[key]: 1.0})

    def call(self, name: str, *arguments: "Value | float") -> "Value":
        return self.let(function(name, *map(self.number, arguments)))

    def case(
        self, branches: Iterable[tuple[Node, Any]], otherwise: Any = math.nan, name: str = "v"
    ) -> "Value":
        """The result of the first branch whose condition is true. Results may be syntax trees."""

        def result(given: Any) -> Node:
            if isinstance(given, Value) and given.is_constant:
                given = given.offset
            node = self.number(given) if isinstance(given, Value | float | int) else given
            # PostgreSQL would convert a result of its exact type again in every row.
            is_exact = self.dialect == "postgres" and isinstance(given, float | int)
            return self.as_double(node) if is_exact else node

        ifs = [exp.If(this=condition, true=result(then)) for condition, then in branches]
        if not ifs:
            return self.constant(otherwise)
        is_nan = isinstance(otherwise, float) and math.isnan(otherwise)
        return self.let(exp.Case(ifs=ifs, default=None if is_nan else result(otherwise)), name)

    def indicator(self, condition: Node) -> "Value":
        """1 where the condition is true, and 0 where it is false or NULL."""
        return self.case([(condition, 1.0)], 0.0)

    def added(self, value: "Value", name: str = "v") -> "Value":
        """Name a weighted sum. A long one is added up in parts, each as early as it can be."""
        terms = sorted(value.weights.items(), key=lambda term: self._steps[term[0]].layer)
        if len(terms) > _MOST_ADDED:
            starts = range(0, len(terms), _MOST_ADDED)
            parts = (Value(self, 0.0, dict(terms[at : at + _MOST_ADDED])) for at in starts)
            return self.added(sum(map(self.added, parts), Value(self, value.offset)), name)
        nodes = [self.number(value.offset)] if value.offset or not terms else []
        for step, weight in terms:
            column = exp.column(step)
            scaled = exp.Mul(this=self.number(weight), expression=column)
            nodes.append(column if weight == 1 else scaled)
        return self.let(reduce(lambda one, other: exp.Add(this=one, expression=other), nodes), name)

    def _layers(self, result: Node) -> list[list[Node]]:
        """List each layer's columns: its own steps, and earlier ones that are still to be used."""
        needed = self._uses(result)
        layers = []
        for layer in range(max((self._steps[name].layer for name in needed), default=0), 0, -1):
            steps = {name: step for name, step in self._steps.items() if name in needed}
            own = {name: step for name, step in steps.items() if step.layer == layer}
            carried = [exp.column(name) for name in steps if name not in own]
            layers.append(carried + [exp.alias_(step.expression, k) for k, step in own.items()])
            needed = needed.union(*(step.uses for step in own.values())) - own.keys()
        return layers[::-1]

    def select(self, table: Sequence[str], result: Node, name: str) -> str:
        """Return the text of a SELECT of the table's columns, and of the result under this name."""
        if layers := self._layers(result):
            chain = exp.Select(expressions=[result]).from_(f"step_{len(layers)}", copy=False)
            for at, columns in enumerate(layers, 1):
                layer = exp.Select(expressions=columns)
                if at > 1:
                    layer = layer.from_(f"step_{at - 1}", copy=False)
                if self.dialect != "duckdb":  # the others would paste each step into its uses
                    layer = layer.limit(1, copy=False).offset(0, copy=False)
                chain = chain.with_(f"step_{at}", layer, copy=False)
            result = exp.Subquery(this=chain)
        parts = dict(zip(("this", "db", "catalog"), map(quoted, table[::-1]), strict=False))
        source = exp.Table(**parts, alias=exp.TableAlias(this=exp.to_identifier(_ROW)))
        every = exp.Column(this=exp.Star(), table=exp.to_identifier(_ROW))
        whole = exp.Select(expressions=[every, exp.Alias(this=result, alias=quoted(name))])
        return str(whole.from_(source, copy=False).sql(self.dialect, copy=False, pretty=True))


@dataclass(frozen=True, eq=False)
class Value:
    """A constant plus a weighted sum of steps. Linear arithmetic therefore adds no step.

    A comparison gives a condition, as a syntax tree.
    """

    query: Query
    offset: float
    weights: dict[str, float] = field(default_factory=dict)

    __array_ufunc__ = None  # so that a NumPy scalar leaves its arithmetic to this class

    @property
    def is_constant(self) -> bool:
        return not self.weights

    @property
    def sql(self) -> Node:
        if self.is_constant:
            return self.query.number(self.offset)
        is_step = not self.offset and list(self.weights.values()) == [1]
        (name,) = (self if is_step else self.query.added(self)).weights
        return exp.column(name)

    def named(self, name: str) -> "Value":
        """The same value as one step, under a name that tells a reader what it is."""
        return self if self.is_constant else self.query.added(self, name)

    def __add__(self, other: "Value | float") -> "Value":
        return dot([1.0, 1.0], [self, self.query.constant(other)])

    def __sub__(self, other: "Value | float") -> "Value":
        return dot([1.0, -1.0], [self, self.query.constant(other)])

    def __rsub__(self, other: float) -> "Value":
        return -self + other

    def __neg__(self) -> "Value":
        return dot([-1.0], [self])

    def __mul__(self, other: "Value | float") -> "Value":
        other = self.query.constant(other)
        if other.is_constant:
            return dot([other.offset], [self])
        if self.is_constant:
            return other * self
        return self.query.let(exp.Mul(this=self.sql, expression=other.sql))

    __radd__, __rmul__ = __add__, __mul__

    def over(self, divisor: "Value | float") -> Node:
        """The quotient, by a divisor that is not zero."""
        return exp.Div(this=self.sql, expression=self.query.number(divisor), typed=True)

    def __lt__(self, other: "Value | float") -> Node:
        return exp.LT(this=self.sql, expression=self.query.number(other))

    def __le__(self, other: "Value | float") -> Node:
        return exp.LTE(this=self.sql, expression=self.query.number(other))

    def __gt__(self, other: "Value | float") -> Node:
        return exp.GT(this=self.sql, expression=self.query.number(other))

    def __ge__(self, other: "Value | float") -> Node:
        return exp.GTE(this=self.sql, expression=self.query.number(other))

    def equals(self, other: "Value | float") -> Node:
        return exp.EQ(this=self.sql, expression=self.query.number(other))

    def differs(self, other: "Value | float") -> Node:
        return exp.NEQ(this=self.sql, expression=self.query.number(other))

    def clipped(self, low: "Value | float", high: "Value | float") -> "Value":
        ends = [self.query.constant(end) for end in (low, high)]
        if all(each.is_constant for each in (self, *ends)):
            return self.query.constant(min(max(self.offset, ends[0].offset), ends[1].offset))
        branches = [(self < low, low)] if ends[0].offset != -math.inf else []
        branches += [(self > high, high)] if ends[1].offset != math.inf else []
        return self.query.case(branches, self)

    def looked_up(self, results: Iterable[float], if_null: float = math.nan) -> "Value":
        """The result at this position, which counts from 0."""
        results = list(map(float, results))
        if self.is_constant and not math.isnan(self.offset):
            return self.query.constant(results[int(self.offset)])
        positions = defaultdict(list)
        for at, result in enumerate(results):
            positions[repr(result)].append(exp.Literal.number(at))
        branches = [
            (exp.In(this=self.sql, expressions=at), float(k)) for k, at in positions.items()
        ]
        return self.query.case(branches, if_null)


def dot(weights: Iterable[float], values: Sequence[Value]) -> Value:
    """The weighted sum of one value or more."""
    offset, total = 0.0, defaultdict[str, float](float)
    for weight, value in zip(map(float, weights), values, strict=True):
        if weight:
            offset += weight * value.offset
            for name, own in value.weights.items():
                total[name] += weight * own
    return Value(values[0].query, offset, {name: own for name, own in total.items() if own})
