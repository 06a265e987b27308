"""The terms of a Python formula in SQL. formulaic says how they are laid out and coded."""

import ast
import math
from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from copy import deepcopy
from functools import reduce
from itertools import product
from operator import mul
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS

from proxstat._data.coding import Typed
from proxstat._data.columns import Column
from proxstat._formula.fitted import FittedFormula
from proxstat._formula.rewriting import value_of
from proxstat._formula.syntax import calls, factors, variables
from proxstat._regime.sql import functions
from proxstat._regime.sql.functions import COMPARISONS, NUMERIC, Choice, UntranslatableError
from proxstat._regime.sql.query import CannotExpressError, Query, Value, dot
from proxstat._typing import Array

_MOST_COMBINATIONS = 10_000
_SPLINES, _SCALES = ("bs", "cr", "cs", "cc"), ("scale", "center", "standardize")
_WHOLE, _DOUBLE = (int, np.int64, "int", "int64"), (float, np.float64, "float", "float64")
_OPERATORS = {
    ast.Add: "add", ast.Sub: "subtract", ast.Mult: "multiply", ast.Div: "divide",
    ast.FloorDiv: "floor_divide", ast.Mod: "mod", ast.Pow: "power", ast.USub: "negative",
    ast.UAdd: "positive", ast.BitAnd: "logical_and", ast.BitOr: "logical_or",
    ast.Invert: "logical_not",
}  # fmt: skip
_COMPARISONS = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "=="}
ALTERNATIVE = (
    "Compute it as a column of the table, or leave it out of rule_covariates, and fit again."
)


class _Translator:
    """Turns a factor's syntax tree into a value, a choice of labels, or several values."""

    def __init__(
        self,
        query: Query,
        fitted: FittedFormula,
        columns: Sequence[Column],
        values: Mapping[Hashable, Value],
    ) -> None:
        by_name = {column.name: column for column in columns}
        aliases = {k: by_name[name] for k, name in fitted.parsed[1].items() if name in by_name}
        self.columns = {str(name): column for name, column in by_name.items()} | aliases
        self.query, self.fitted, self.values = query, fitted, values
        self.names = TRANSFORMS | fitted.context

    def number(self, node: ast.expr) -> Value:
        if not isinstance(found := self(node), Value):
            raise UntranslatableError
        return found

    def __call__(self, node: ast.expr) -> Value | Choice | list[Value]:
        used = {word for word, called in variables(node) if not called} & self.columns.keys()
        own = self.fitted.own.value if self.fitted.own else {}
        if any(word in own and (called or word not in used) for word, called in variables(node)):
            raise UntranslatableError
        if not used:
            return functions.tabulated(self.query.constant(0), [value_of(node, self.names)])
        if isinstance(node, ast.Name) and (column := self.columns[node.id]):
            value = self.values[column.name]
            return Choice(value, column.levels) if column.kind == "levels" else value
        kinds = {self.columns[word].kind for word in used}
        remembers = any(ast.unparse(c) in self.fitted.transforms for c in calls(node))
        is_coded = isinstance(node, ast.Call) and ast.unparse(node.func) == "C"
        if "levels" in kinds and kinds <= {"levels", "flag"} and not (remembers or is_coded):
            return self._enumerated(node, sorted(used))
        return self._operation(node)

    def _enumerated(self, node: ast.expr, words: list[str]) -> Value | Choice:
        """Evaluate a function of categories in Python, at every combination of their levels."""
        columns = [self.columns[word] for word in words]
        counts = [len(column.levels) or 2 for column in columns]
        if math.prod(counts) > _MOST_COMBINATIONS:
            raise UntranslatableError
        grid = np.indices(counts).reshape(len(counts), -1)
        typed = (
            pd.Series(column.typed(codes)) for column, codes in zip(columns, grid, strict=True)
        )
        results = value_of(node, self.names | dict(zip(words, typed, strict=True)))
        if np.shape(results) != grid.shape[1:]:
            raise UntranslatableError
        strides = [math.prod(counts[at + 1 :]) for at in range(len(counts))]
        return functions.tabulated(dot(strides, [self.values[c.name] for c in columns]), results)

    def _operation(self, node: ast.expr) -> Value | Choice | list[Value]:
        match node:
            case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
                return NUMERIC[_OPERATORS[type(operator)]](self.number(left), self.number(right))
            case ast.UnaryOp(operator, operand) if type(operator) in _OPERATORS:
                return NUMERIC[_OPERATORS[type(operator)]](self.number(operand))
            case ast.Compare(left, [ast.NotEq()], [right]):  # NaN differs from everything
                return 1 - self.query.indicator(self.number(left).equals(self.number(right)))
            case ast.Compare(left, [test], [right]) if type(test) in _COMPARISONS:
                compare = COMPARISONS[_COMPARISONS[type(test)]]
                return self.query.indicator(compare(self.number(left), self.number(right)))
            case ast.Call(ast.Attribute(ast.Name("np"), name) | ast.Name(name), [first, *_]):
                return self._function(name, first, node)
            case ast.Call(ast.Attribute(subject, name)):
                return self._method(name, self.number(subject), node)
        raise UntranslatableError

    def _constants(self, arguments: list[ast.expr], call: ast.Call) -> tuple[list[Any], Any]:
        """Evaluate some of a call's arguments, and all of its keywords."""
        nodes = [*arguments, *(keyword.value for keyword in call.keywords)]
        if any(word in self.columns for node in nodes for word, _ in variables(node)):
            raise UntranslatableError
        options = {keyword.arg: value_of(keyword.value, self.names) for keyword in call.keywords}
        return [value_of(node, self.names) for node in arguments], options

    def _function(self, name: str, first: ast.expr, call: ast.Call) -> Value | Choice | list[Value]:
        if name in ("I", "C"):
            return self(first)
        if name in (*_SPLINES, *_SCALES, "poly"):
            return self._transform(name, self.number(first), call)
        if name == "clip":
            return _clipped(self.number(first), *self._constants(call.args[1:], call))
        if name == "where" and len(call.args) == 3:
            yes, no = map(self, call.args[1:])
            if not (isinstance(yes, list) or isinstance(no, list)):
                return functions.chosen(self.number(first), yes, no)
        if name not in NUMERIC or call.keywords:
            raise UntranslatableError
        return NUMERIC[name](*map(self.number, call.args))

    def _method(self, name: str, x: Value, call: ast.Call) -> Value | Choice:
        arguments, options = self._constants(call.args, call)
        if name in ("isin", "between"):

            def evaluate(points: Array) -> Any:
                return getattr(pd.Series(points), name)(*arguments, **options)

            given = np.hstack([*arguments, *options.values()], dtype=object)
            return functions.stepwise(x, evaluate, (v for v in given if not isinstance(v, str)))
        if name == "clip":
            return _clipped(x, arguments, options)
        if name == "astype" and len(arguments) == 1 and arguments[0] in (*_WHOLE, *_DOUBLE):
            return NUMERIC["trunc"](x) if arguments[0] in _WHOLE else x
        if name != "abs":
            raise UntranslatableError
        return NUMERIC["abs"](x)

    def _transform(self, name: str, x: Value, call: ast.Call) -> Value | list[Value]:
        """Translate a transform that remembers its knots, or its centre, from the fitted rows."""
        state = self.fitted.transforms.get(ast.unparse(call), {})
        arguments, options = self._constants(call.args[1:], call)

        def curves(points: Array) -> Array:
            found = self.names[name](
                pd.Series(points), *arguments, **options, _state=deepcopy(state)
            )
            found = getattr(found, "__wrapped__", found)
            return np.column_stack([*found.values()]) if isinstance(found, dict) else found

        if name in _SCALES and "center" in state:
            centre, scale = state["center"], state["scale"]
            return (x - float(centre or 0)) * (1 / float(scale or 1))
        if name in _SPLINES and "knots" in state:
            knots = list(state["knots"])
            return functions.splines(x, curves, knots, max(3, knots.count(knots[0]) - 1))
        if name != "poly":
            raise UntranslatableError
        degree = curves(np.zeros(1)).shape[1]
        if "alpha" not in state:
            return [functions.power(x, self.query.constant(at + 1)) for at in range(degree)]
        spread = math.sqrt(state["norms2"][1] / state["norms2"][0])
        return functions.polynomials(x, curves, state["alpha"][0], spread, degree)


def _clipped(x: Value, arguments: list[Any], options: dict[str, Any]) -> Value:
    low, high = [*arguments, None, None][:2]
    low = next((options[key] for key in ("lower", "a_min", "min") if key in options), low)
    high = next((options[key] for key in ("upper", "a_max", "max") if key in options), high)
    return x.clipped(-math.inf if low is None else low, math.inf if high is None else high)


def _coded(found: Value | Choice | list[Value], state: Any, reduced: bool) -> list[Value]:
    """Return a factor's columns. ``state`` is what formulaic keeps of its coding."""
    if "categories" not in state:
        if isinstance(found, Choice):
            raise UntranslatableError
        return found[reduced:] if isinstance(found, list) else [found]
    if isinstance(found, list):
        raise UntranslatableError
    position = functions.position_among(found, state["categories"])
    coding = np.asarray(state["contrasts"].get_coding_matrix(reduced_rank=reduced), float)
    return [position.looked_up(column) for column in coding.T]


def coded_terms(
    query: Query,
    fitted: FittedFormula,
    columns: Sequence[Column],
    values: Mapping[Hashable, Value],
    wanted: Collection[int],
) -> Iterator[Value]:
    """Yield the formula's coded columns. A term that has none of the ``wanted`` ones gives NULL."""
    split = fitted.split(Typed(columns, dict.fromkeys(values, np.empty(0)), 0))
    spec, trees = fitted.matrix(split).model_spec, dict(factors(fitted.parsed[0]))
    layouts = {layout.term: layout for layout in spec.structure}
    translate, start = _Translator(query, fitted, columns, values), 0

    def factor_columns(scoped: Any) -> list[Value]:
        name = scoped.factor.expr
        try:
            return _coded(translate(trees[name]), spec.encoder_state[name][1], scoped.reduced)
        except UntranslatableError:
            raise CannotExpressError(f"the term {fitted.as_written(name)!r}", ALTERNATIVE) from None

    for term in split.terms[1:]:  # the first is the constant
        width = 1 if term in split.plain else len(layouts[term].columns)
        if term in split.plain:
            yield values[split.plain[term]]
        elif all(at not in wanted for at in range(start, start + width)):
            yield from [query.constant(math.nan)] * width
        else:
            for part in layouts[term].scoped_terms:  # the first factor varies fastest
                for each in product(*map(factor_columns, part.factors[::-1])):
                    yield reduce(mul, each, query.constant(part.scale))
        start += width
