"""Rewrite a formula's factor so that it means what it says, in new data too.

Anything that has one value for the whole table, such as a median, becomes that value. A constant
is compared with a column as the user gave it, and not as it was read. Booleans add up to a count.
"""

import ast
import re
from collections.abc import Iterable, Mapping
from functools import reduce
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS

from proxstat._data.columns import Column
from proxstat._data.labels import label
from proxstat._storage.records import plain

_OWN_SCOPE = (ast.Lambda, ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp, ast.JoinedStr)
INTERCEPT = "Intercept"  # formulaic's name for its constant, which would displace a user's column


def _quoted(name: str) -> str:
    return f"_quoted_{name.encode().hex()}_"


def value_of(node: ast.expr, names: Mapping[str, Any]) -> Any:
    """Return the node's value, or None where it has none. formulaic then reports the error."""
    try:
        with np.errstate(all="ignore"):
            return eval(ast.unparse(node), {}, names)
    except Exception:
        return None


def _literal(value: Any, longest: int) -> ast.expr | None:
    """Write a scalar, or a sequence of at most ``longest``, as a literal. Others give None."""

    def simple(item: Any) -> bool:
        return isinstance(item, str | int) or (isinstance(item, float) and np.isfinite(item))

    if isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim == 1):
        items = [plain(item) for item in value[: longest + 1]]
        fits = len(items) <= longest and all(map(simple, items))
        written = tuple(items) if isinstance(value, tuple) else items
        return ast.parse(repr(written), mode="eval").body if fits else None
    return ast.parse(repr(plain(value)), mode="eval").body if simple(plain(value)) else None


class Rewriter(ast.NodeTransformer):
    """Rewrites one factor's syntax tree, as the module describes.

    ``names`` is all that the factor can see. ``given`` has each column as the user gave it.
    """

    def __init__(
        self, names: Mapping[str, Any], given: Mapping[str, tuple[Column, pd.Series]], n_rows: int
    ) -> None:
        self.names, self.given, self.n_rows = names, given, n_rows

    def rewrite(self, factor: str) -> str:
        if factor == INTERCEPT:
            return _quoted(factor)
        return ast.unparse(_Mending().visit(self._inside(ast.parse(factor, mode="eval").body)))

    def _inside(self, node: ast.AST) -> Any:
        return node if isinstance(node, _OWN_SCOPE) else super().visit(node)

    def visit(self, node: ast.AST) -> Any:
        used = {part.id for part in ast.walk(node) if isinstance(part, ast.Name)}
        if isinstance(node, ast.expr) and used:
            value = value_of(node, self.names)
            # A list would not do for every use of an array, so only a summary becomes one.
            of_columns = not used.isdisjoint(self.given)
            literal = _literal(value, self.n_rows - 1)
            if literal and (of_columns or not isinstance(value, np.ndarray)):
                return literal
        return self._inside(node)

    def visit_BinOp(self, node: ast.BinOp) -> Any:
        self.generic_visit(node)
        if isinstance(node.op, ast.Add | ast.Sub):
            sides = (value_of(side, self.names) for side in (node.left, node.right))
            if all(getattr(side, "dtype", None) == np.dtype(bool) for side in sides):
                node.left = ast.BinOp(ast.Constant(1), ast.Mult(), node.left)
        return node

    def visit_Compare(self, node: ast.Compare) -> Any:
        self.generic_visit(node)
        for column, constant in permutations([node.left, *node.comparators], 2):
            if len(node.ops) == 1 and self._about_a_column(column, constant):
                return self._as_given(node, column, constant)
        return node

    def visit_Call(self, node: ast.Call) -> Any:
        self.generic_visit(node)
        match node:
            case ast.Call(ast.Attribute(column, "isin"), [values]):
                if self._about_a_column(column, values):
                    return self._as_given(node, column, values)
            # formulaic's exp10 raises its argument to the power 10.
            case ast.Call(ast.Name("exp10"), [power]) if self.names["exp10"] is TRANSFORMS["exp10"]:
                return ast.BinOp(ast.Constant(10.0), ast.Pow(), power)
        return node

    def _about_a_column(self, column: ast.expr, constant: ast.expr) -> bool:
        used = {part.id for part in ast.walk(constant) if isinstance(part, ast.Name)}
        return getattr(column, "id", None) in self.given and used.isdisjoint(self.given)

    def _as_given(self, test: ast.expr, name: Any, constant: ast.expr) -> ast.expr:
        """Rewrite a column's test against constants to give what it would in the user's table."""
        column, series = self.given[name.id]
        if column.kind != "levels":
            read = _read_constant(column, value_of(constant, self.names))
            return test if read is None else _Replacing(constant, read).visit(test)
        levels = series.dropna().drop_duplicates()
        levels = levels.map(label) if any(isinstance(v, bytes) for v in levels) else levels
        holds = value_of(test, {**self.names, name.id: levels})
        if not isinstance(holds, pd.Series):
            return test
        chosen = sorted(set(map(label, levels[holds])) & set(column.levels))
        as_read = pd.Series(pd.Categorical(column.levels))
        holds = value_of(test, {**self.names, name.id: as_read})
        if isinstance(holds, pd.Series) and (as_read[holds].tolist() == chosen or not chosen):
            return test
        tests: list[ast.expr] = [
            ast.Compare(name, [ast.Eq()], [ast.Constant(level)]) for level in chosen or [""]
        ]
        return reduce(lambda first, second: ast.BinOp(first, ast.BitOr(), second), tests)


def _read_constant(column: Column, value: Any) -> ast.expr | None:
    """Convert text or times to numbers as the column was, or return None if none need it."""
    several = isinstance(value, list | tuple)
    series = pd.Series(value if several else [value], dtype=object)
    if all(isinstance(item, int | float | np.number | None) for item in series):
        return None
    convert = {"date": pd.Timestamp, "duration": pd.Timedelta}.get(column.kind)
    read = column.read(series.map(convert) if convert else series)
    return _literal(read if several else read[0], len(read))


class _Mending(ast.NodeTransformer):
    """Puts names in place of what formulaic cannot nest in a call: Q(), and text with quotes."""

    def visit_Call(self, node: ast.Call) -> Any:
        match node:
            case ast.Call(ast.Name("Q"), [ast.Constant(str(name))]):
                return ast.Name(_quoted(name))
        return self.generic_visit(node)

    def visit_Constant(self, node: ast.Constant) -> Any:
        if isinstance(node.value, str) and repr(node.value) != f"'{node.value}'".replace('"', ""):
            return ast.Name(f"_text_{node.value.encode().hex()}_")
        return node

    def visit_JoinedStr(self, node: ast.JoinedStr) -> Any:
        return node


def named_in(factors: Iterable[str], kind: str) -> dict[str, str]:
    """Decode the names of one kind, "quoted" or "text", that ``_Mending`` put into the factors."""
    found = re.finditer(rf"_{kind}_([\da-f]+)_", " ".join(factors))
    return {name[0]: bytes.fromhex(name[1]).decode() for name in found}


class _Replacing(ast.NodeTransformer):
    def __init__(self, old: ast.AST, new: ast.AST) -> None:
        self.old, self.new = old, new

    def visit(self, node: ast.AST) -> Any:
        return self.new if node is self.old else self.generic_visit(node)
