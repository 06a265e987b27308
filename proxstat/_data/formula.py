"""Fit one role's part of a Python formula to a table."""

import ast
import math
import re
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from formulaic import SimpleFormula
from formulaic.transforms import TRANSFORMS

from proxstat._data.coding import FittedTerms, Needs, RoleFormula
from proxstat._data.columns import Column
from proxstat._data.formula_fitted import FUNCTIONS, FittedFormula
from proxstat._data.formula_rewriting import Rewriter, value_of
from proxstat._data.formula_syntax import calls, factors, is_safe, parse, with_aliases
from proxstat._storage.records import Foreign, plain
from proxstat._typing import Array


def _variables(tree: ast.expr) -> list[tuple[Any, bool]]:
    """The names in a factor, each with whether it is called."""
    called = [call.func for call in calls(tree)]
    quoted = [c.args[0] for c in calls(tree) if ast.unparse(c.func) == "Q" and c.args]
    found = [node for node in ast.walk(tree) if isinstance(node, ast.Name)]
    local = {node.arg for node in ast.walk(tree) if isinstance(node, ast.arg)}
    local |= {node.id for node in found if isinstance(node.ctx, ast.Store)}
    names = [(node.id, node in called) for node in found if node.id not in local]
    return names + [(ast.literal_eval(name), False) for name in quoted]


@dataclass(frozen=True)
class FormulaPart(RoleFormula):
    """One role's part of a formula, and the namespace in which the user wrote it."""

    text: str
    namespace: Mapping[str, Any]
    name: str | None = None  # for its one column, in place of the factor's text

    def _is_column(self, name: Any, called: bool, available: Collection[Hashable]) -> bool:
        """A name that is found nowhere counts as a column, and is then reported as missing."""
        known = name in TRANSFORMS or name in FUNCTIONS or name in self.namespace
        return not called and (name in available or not known)

    def needs(self, available: Collection[Hashable]) -> Needs:
        text, aliases = with_aliases(self.text)
        read: dict[Hashable, None] = {}
        expanded = set()
        for _, tree in factors(parse(text)):
            for short, called in _variables(tree):
                name, bare = aliases.get(short, short), isinstance(tree, ast.Name)
                if bare or self._is_column(name, called, available):
                    read[name] = None
                    expanded |= {name} if bare else set()
        return Needs(list(read), expanded, [])

    def learn(
        self,
        typed: pd.DataFrame,
        columns: Sequence[Column],
        table: pd.DataFrame,
        check_width: Callable[[int], None] | None,
    ) -> tuple[FittedTerms, list[str], Array]:
        written = f"{self.text} + 1"  # every model has a constant, and levels are coded against it
        text, aliases = with_aliases(written)
        formula, by_name = parse(text), {column.name: column for column in columns}
        real = {str(name): name for name in by_name} | aliases
        visible = {**self.namespace, **TRANSFORMS, **FUNCTIONS, "Q": typed.__getitem__}
        visible |= {short: typed[name] for short, name in real.items()}
        if check_width:
            check_width(_least_width(formula, visible))

        given = {short: (by_name[name], table[name]) for short, name in real.items()}
        rewriter = Rewriter(visible, given, len(typed))
        computed = {f: tree for f, tree in factors(formula) if not isinstance(tree, ast.Name)}
        changed = {
            f: new for f in computed if (new := rewriter.rewrite(f)) != ast.unparse(computed[f])
        }
        fitted = FittedFormula(written, {}, {}, None, changed)
        trees = dict(factors(fitted.parsed()[0]))
        own = {
            name: self.namespace[name]
            for name, called in (found for tree in trees.values() for found in _variables(tree))
            if name in self.namespace and (called or name not in real)
            if name not in TRANSFORMS and name not in FUNCTIONS
        }
        if own:
            fitted = replace(
                fitted, own=Foreign(own, f"your own code in a formula ({', '.join(own)})")
            )
        matrix = fitted.matrix(typed)
        categories = {
            factor: [plain(level) for level in state["categories"]]
            for factor, (_, state) in matrix.model_spec.encoder_state.items()
            if "categories" in state
        }
        fitted = replace(
            fitted, transforms=dict(matrix.model_spec.transform_state), categories=categories
        )

        as_written = _restorer(changed, computed, aliases)
        names = [self.name or as_written(name) for name in matrix.columns[1:]]
        values = matrix.to_numpy(dtype=float)[:, 1:]
        if broken := [n for n, v in zip(names, values.T, strict=True) if not np.isfinite(v).all()]:
            raise ValueError(
                f"The terms {broken} are missing or infinite in some rows. Check their range."
            )
        for factor, tree in trees.items():
            # formulaic remembers only one of two equal calls in a factor, such as scale(x).
            doubtful = [ast.unparse(call) for call in calls(tree) if not is_safe(call)]
            doubtful += [factor] * (not is_safe(tree) or len(calls(tree)) > 2)
            if check_width and not all(fitted.is_rowwise(code, typed) for code in set(doubtful)):
                raise ValueError(
                    f"The term {as_written(factor)!r} depends on other rows, so it would change "
                    "meaning in new data. Compute that column beforehand."
                )
        return fitted, names, values


def _least_width(formula: SimpleFormula, visible: Mapping[str, Any]) -> int:
    """The columns that the categories and their interactions alone will take."""
    widths = {}
    for factor, tree in factors(formula):
        match tree:
            case ast.Call(ast.Name("C"), [values, *_]):
                widths[factor] = pd.Series(value_of(values, visible)).nunique() - 1
            case ast.Name(name) if isinstance(visible[name].dtype, pd.CategoricalDtype):
                widths[factor] = visible[name].nunique() - 1
    return sum(math.prod(widths.get(f.expr, 1) for f in term.factors) for term in formula) - 1


def _restorer(
    changed: Mapping[str, str], computed: Collection[str], aliases: Mapping[str, str]
) -> Callable[[str], str]:
    """A function that puts the user's own words back into a coded column's name."""
    shown = dict(aliases)
    for factor in computed:
        words = re.sub(r"\w+", lambda w: f"`{aliases[w[0]]}`" if w[0] in aliases else w[0], factor)
        shown[changed.get(factor, factor)] = words
    keys = sorted((key for key in shown if key != shown[key]), key=len, reverse=True)
    pattern = re.compile("|".join(map(re.escape, keys)) or "(?!)")
    return lambda name: pattern.sub(lambda found: shown[found[0]], name)
