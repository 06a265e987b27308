"""Fit one role's part of a Python formula to a table."""

import ast
import math
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd
from formulaic import SimpleFormula
from formulaic.transforms import TRANSFORMS

from proxstat._data.coding import FittedTerms, Needs, RoleFormula, Typed
from proxstat._formula.fitted import FUNCTIONS, FittedFormula, check_computed
from proxstat._formula.rewriting import INTERCEPT, Rewriter, value_of
from proxstat._formula.syntax import calls, factors, is_safe, parse, variables, with_aliases
from proxstat._matrix.columns import Packed
from proxstat._storage.records import Foreign

_BUILT_IN = TRANSFORMS | FUNCTIONS
_TYPES = ("bool", "float", "int", "str")  # as in astype(float)
# A function that was imported from these means what the built-in of its name does.
_LIBRARIES = ("builtins", "formulaic", "math", "numpy", "patsy", "scipy", "sklearn")


def is_own(name: str, called: bool, namespace: Mapping[str, Any]) -> bool:
    """Say whether a name is the user's own object, which wins over a built-in as in Python."""
    if name not in namespace or (called and not callable(namespace[name])):
        return False
    value = namespace[name]
    home = getattr(value, "__module__", None) or type(value).__module__
    imported = callable(value) and home.split(".")[0] in _LIBRARIES
    return name not in _BUILT_IN or not (imported or value is _BUILT_IN[name])


@dataclass(frozen=True)
class FormulaPart(RoleFormula):
    """One role's part of a formula, and the namespace in which the user wrote it."""

    text: str
    namespace: Mapping[str, Any]
    name: str | None = None  # for its one column, in place of the factor's text

    def _is_column(self, name: Any, called: bool, available: Collection[Hashable]) -> bool:
        """Say whether a name is a column. An unknown name is, so it is reported as missing."""
        known = name in _BUILT_IN or name in self.namespace or name in _TYPES
        return not called and (name in available or not known)

    def _own(self, formula: SimpleFormula, columns: Collection[str]) -> dict[str, Any]:
        return {
            name: self.namespace[name]
            for _, tree in factors(formula)
            for name, called in variables(tree)
            if (called or name not in columns) and is_own(name, called, self.namespace)
        }

    def needs(self, available: Collection[Hashable]) -> Needs:
        text, aliases = with_aliases(self.text)
        read: dict[Hashable, None] = {}
        expanded = set()
        for _, tree in factors(parse(text)):
            for short, called in variables(tree):
                name, bare = aliases.get(short, short), isinstance(tree, ast.Name)
                if bare or self._is_column(name, called, available):
                    read[name] = None
                    expanded |= {name} if bare else set()
        return Needs(list(read), expanded, [])

    def learn(
        self,
        typed: Typed,
        table: pd.DataFrame,
        check_width: Callable[[int], None] | None,
    ) -> tuple[FittedTerms, list[str], Iterable[Packed]]:
        written = f"{self.text} + 1"  # every model has a constant, and levels are coded against it
        text, aliases = with_aliases(written)
        formula, by_name = parse(text), typed.columns
        real = {str(name): name for name in by_name} | aliases
        visible = {**self.namespace, **_BUILT_IN, "Q": typed.__getitem__} | self._own(formula, real)
        others = FittedFormula(written, {}, {}, None, {}).split(typed).frame
        visible |= {short: others[name] for short, name in real.items() if name in others}
        if check_width:
            check_width(_least_width(formula, visible))

        given = {
            short: (by_name[name], table[name]) for short, name in real.items() if name in others
        }
        rewriter = Rewriter(visible, given, typed.n)
        changed = {}
        for factor, tree in factors(formula):
            is_computed = not isinstance(tree, ast.Name) or factor == INTERCEPT
            if is_computed and (rewritten := rewriter.rewrite(factor)) != ast.unparse(tree):
                changed[factor] = rewritten
        fitted = FittedFormula(written, {}, {}, None, changed)
        formula = fitted.parsed[0]
        trees, own = dict(factors(formula)), self._own(formula, real)
        if own:
            description = f"your own code in a formula ({', '.join(own)})"
            fitted = replace(fitted, own=Foreign(own, description))
        fitted, coded, frame = fitted.learned(typed)
        names, values = [self.name or fitted.as_written(k) for k in coded], list(coded.values())
        check_computed(names, values)
        for factor, tree in trees.items():
            unknown = [c for c in calls(tree) if not is_safe(c) or ast.unparse(c.func) in own]
            doubtful = set(map(ast.unparse, unknown))
            # formulaic remembers only one of two equal calls in a factor, such as scale(x).
            if not is_safe(tree) or len(calls(tree)) > 2:
                doubtful.add(factor)
            if check_width and not all(fitted.is_rowwise(part, frame) for part in doubtful):
                raise ValueError(
                    f"The term {fitted.as_written(factor)!r} depends on other rows, so it would "
                    "change meaning in new data. Compute that column beforehand."
                )
        return fitted, names, values


def _least_width(formula: SimpleFormula, visible: Mapping[str, Any]) -> int:
    """Count the columns that the categories and their interactions alone will take."""
    widths = {}
    for factor, tree in factors(formula):
        match tree:
            case ast.Call(ast.Name("C"), [values, *_]) if visible["C"] is _BUILT_IN["C"]:
                widths[factor] = pd.Series(value_of(values, visible)).nunique() - 1
            case ast.Name(name) if str(getattr(visible.get(name), "dtype", "")) == "category":
                widths[factor] = visible[name].nunique() - 1
    return sum(math.prod(widths.get(f.expr, 1) for f in term.factors) for term in formula) - 1
