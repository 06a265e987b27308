"""The variables and terms of an R formula in SQL, from the trees that ``r_calls`` evaluates."""

import math
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from functools import reduce
from itertools import product
from operator import mul
from typing import Any

import numpy as np
import pandas as pd

from proxstat._data.columns import Column
from proxstat._formula import r_calls
from proxstat._formula.r_terms import FittedRFormula, RVariable
from proxstat._regime.sql import functions
from proxstat._regime.sql.cells import Cell, read
from proxstat._regime.sql.functions import COMPARISONS, NUMERIC, Choice, UntranslatableError
from proxstat._regime.sql.python_terms import ALTERNATIVE
from proxstat._regime.sql.query import CannotExpressError, Query, Value
from proxstat._typing import Array

_IN_NUMPY = {
    "+": "add", "-": "subtract", "*": "multiply", "/": "divide", "^": "power", "%%": "mod",
    "%/%": "floor_divide", "&": "logical_and", "|": "logical_or", "!": "logical_not",
    "pmin": "minimum", "pmax": "maximum", "ceiling": "ceil", "as.integer": "trunc",
    "as.numeric": "positive",
}  # fmt: skip


def _reads_columns(tree: Any) -> bool:
    parts = [*tree.get("arguments", []), *dict(tree.get("options", {})).values()]
    return "column" in tree or any(map(_reads_columns, parts))


class _Translator:
    def __init__(self, query: Query, inputs: Mapping[str, Value | Choice]) -> None:
        self.query, self.inputs = query, inputs

    def number(self, tree: Any) -> Value:
        if not isinstance(found := self(tree), Value):
            raise UntranslatableError
        return found

    def __call__(self, tree: Any) -> Any:
        """Return a value, a choice of labels, or a list of values."""
        if "column" in tree:
            return self.inputs[tree["column"]]
        if not _reads_columns(tree):
            constant = r_calls.evaluate(tree, {})
            if np.ndim(constant):
                raise UntranslatableError
            return functions.tabulated(self.query.constant(0), [constant])
        name, options = tree["function"], dict(tree["options"])
        parts = dict(enumerate(tree["arguments"])) | options
        varying = [key for key, part in parts.items() if _reads_columns(part)]
        subject = self(parts[varying[0]])
        if name in ("(", "I", "relevel"):
            return subject
        if name == "ifelse":
            given = zip(("test", "yes", "no"), tree["arguments"], strict=False)
            parts = dict(given) | options
            return functions.chosen(
                self.number(parts["test"]), self(parts["yes"]), self(parts["no"])
            )

        def evaluate(vector: pd.Series) -> Any:
            """Evaluate the call in Python, with this in place of its one varying argument."""
            given = parts | {varying[0]: {"column": "x"}}
            arguments = [part for key, part in given.items() if isinstance(key, int)]
            named = {key: part for key, part in given.items() if isinstance(key, str)}
            return r_calls.evaluate(
                tree | {"arguments": arguments, "options": named}, {"x": vector}
            )

        if len(varying) == 1 and isinstance(subject, Choice):
            *results, if_null = evaluate(pd.Series([*subject.labels, None], dtype="string"))
            return functions.tabulated(subject.position, results, if_null)
        if len(varying) == 1 and isinstance(subject, Value):
            constants = {k: r_calls.evaluate(p, {}) for k, p in parts.items() if k != varying[0]}
            found = _of_one_number(name, subject, constants, evaluate)
            if found is not None:
                return found
        return _arithmetic(name, list(map(self.number, parts.values())))


def _of_one_number(
    name: str, x: Value, constants: dict[Any, Any], evaluate: Callable[[pd.Series], Any]
) -> Value | Choice | list[Value] | None:
    """Translate a step function, a spline or a scaling. Any other function gives None."""

    def curves(points: Array) -> Any:
        return evaluate(r_calls.as_vector(points))

    if name in ("factor", "as.factor") and not constants:
        return x  # its column finds the level
    if name in ("factor", "cut", "%in%", "is.na"):
        given = pd.Series(np.hstack([[], *constants.values()], dtype=object))
        return functions.stepwise(x, curves, pd.to_numeric(given, errors="coerce").astype(float))
    if name in ("bs", "ns"):
        knots = np.hstack([constants["knots"], constants["Boundary.knots"]])
        return functions.splines(x, curves, knots, constants.get("degree", 3))
    if name == "scale":
        return (x - constants.get("center", 0)) * (1 / (constants.get("scale") or 1))
    if name != "poly":
        return None
    degree = curves(np.zeros(1)).shape[1]
    if not (fitted := constants.get("coefs")):
        return [functions.power(x, x.query.constant(at + 1)) for at in range(degree)]
    centre, spread = (
        np.ravel(fitted["alpha"])[0],
        math.sqrt(fitted["norm2"][2] / fitted["norm2"][1]),
    )
    return functions.polynomials(x, curves, centre, spread, degree)


def _arithmetic(name: str, values: list[Value]) -> Value:
    if name in COMPARISONS:
        return functions.truth(values[0], COMPARISONS[name](*values))
    if name in ("+", "-") and len(values) == 1:
        return values[0] if name == "+" else -values[0]
    if name == "log" and len(values) == 2:
        return functions.divided(*map(functions.logarithm, values))
    if (own := _IN_NUMPY.get(name, name)) not in NUMERIC:
        raise UntranslatableError
    return NUMERIC[own](*values)


def computed_cell(query: Query, variable: RVariable, column: Column) -> tuple[Cell, list[Value]]:
    """Compute one of a variable's columns. The values beside it are NULL if an input is refused."""
    cells = {reader: read(query, reader) for reader in variable.readers or []}
    inputs = {
        str(reader.name): Choice(cell.value, reader.levels) if reader.levels else cell.value
        for reader, cell in cells.items()
    }
    try:
        if variable.call is None:
            raise UntranslatableError
        found = _Translator(query, inputs)(variable.call)
    except UntranslatableError:
        raise CannotExpressError(f"the term {column.name!r}", ALTERNATIVE) from None
    if isinstance(found, list):
        found = found[variable.columns.index(str(column.name))]
    missing = functions.is_missing(found.position if isinstance(found, Choice) else found)
    if column.levels:
        value = functions.position_among(found, column.levels)
    elif isinstance(found, Choice):  # labels that are all numbers were read as numbers
        value = found.position.looked_up(map(float, found.labels))
    else:
        value = functions.finite(found)
    return Cell(value, missing), [cell.filled(0) for cell in cells.values()]


def coded_terms(
    fitted: FittedRFormula, columns: Sequence[Column], values: Mapping[Hashable, Value]
) -> Iterator[Value]:
    by_name = {column.name: column for column in columns}

    def coded(variable: RVariable, full: bool) -> list[Value]:
        name = variable.columns[0]
        if (coding := variable.coding(by_name[name], full)) is None:
            return [values[own] for own in variable.columns]
        return [values[name].looked_up(column) for _, column in coding.items()]

    for term in fitted.products:
        for each in product(*(coded(fitted.variables[at], full) for at, full in term[::-1])):
            yield reduce(mul, each)
