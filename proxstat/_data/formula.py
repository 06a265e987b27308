"""Formula terms through formulaic, with their state kept as plain data."""

import ast
import math
import re
import warnings
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from formulaic import ModelSpec, SimpleFormula
from formulaic.errors import DataMismatchWarning, FormulaicError
from formulaic.parser.types import Factor, Term
from formulaic.transforms import TRANSFORMS
from formulaic.utils.layered_mapping import LayeredMapping
from formulaic.utils.stateful_transforms import stateful_eval, stateful_transform

from proxstat._data.coding import FittedTerms, Needs, RoleFormula, warn_if_beyond
from proxstat._data.columns import Column
from proxstat._data.formula_rewriting import Rewriter, value_of
from proxstat._data.formula_syntax import calls, factors, is_safe, parse, with_aliases
from proxstat._storage.records import Foreign, plain, record
from proxstat._typing import Array

_MOST_PROBES = 20


def _extended(spline: Callable[..., Any]) -> Callable[..., Any]:
    """A spline that goes on beyond its fitted range with a warning, as R's do."""

    @stateful_transform
    def evaluate(x: Any, *arguments: Any, _state: Any = None, **options: Any) -> Any:
        if "knots" in _state and "extrapolation" not in options:
            warn_if_beyond(getattr(x, "name", None), x, _state["knots"])
            options["extrapolation"] = "extend"
        return spline(x, *arguments, _state=_state, **options)

    return evaluate


_FUNCTIONS = {"sqrt": np.sqrt, "abs": np.abs, "log1p": np.log1p, "sin": np.sin, "cos": np.cos} | {
    name: _extended(TRANSFORMS[name]) for name in ("bs", "cr", "cs")
}


def _variables(tree: ast.expr) -> list[tuple[Any, bool]]:
    """The names in a factor, each with whether it is called."""
    called = [call.func for call in calls(tree)]
    quoted = [c.args[0] for c in calls(tree) if ast.unparse(c.func) == "Q" and c.args]
    found = [node for node in ast.walk(tree) if isinstance(node, ast.Name)]
    local = {node.arg for node in ast.walk(tree) if isinstance(node, ast.arg)}
    local |= {node.id for node in found if isinstance(node.ctx, ast.Store)}
    names = [(node.id, node in called) for node in found if node.id not in local]
    return names + [(ast.literal_eval(name), False) for name in quoted]


@record("formula")
class FittedFormula(FittedTerms):
    text: str
    transforms: dict[str, Any]
    categories: dict[str, list[Any]]
    own: Foreign | None
    rewritten: dict[str, str] | None = None  # None in format 1, which used no aliases either

    def _parsed(self) -> tuple[SimpleFormula, dict[str, str]]:
        """The formula that is evaluated, and the column behind each alias."""
        if self.rewritten is None:
            return parse(self.text), {}
        text, aliases = with_aliases(self.text)
        terms = [
            Term(
                Factor(self.rewritten.get(factor.expr, factor.expr), eval_method=factor.eval_method)
                for factor in term.factors
            )
            for term in parse(text)
        ]
        return SimpleFormula(terms), aliases

    @property
    def needs_trust(self) -> str | None:
        safe = all(is_safe(tree) for _, tree in factors(self._parsed()[0]))
        return None if safe else f"arbitrary calls in the formula {self.text!r}"

    @property
    def _context(self) -> dict[str, Any]:
        return _FUNCTIONS | (self.own.value if self.own else {})

    @staticmethod
    def _with_aliases(typed: pd.DataFrame, aliases: Mapping[str, str]) -> pd.DataFrame:
        return typed.assign(**{short: typed[name] for short, name in aliases.items()})

    def matrix(self, typed: pd.DataFrame) -> Any:
        """The model matrix. Any state that is missing is learned."""
        formula, aliases = self._parsed()
        encoders = {
            factor: (Factor.Kind.CATEGORICAL, {"categories": levels})
            for factor, levels in self.categories.items()
        }
        spec = ModelSpec(
            formula=formula,
            na_action="ignore",
            transform_state=dict(self.transforms),
            encoder_state=encoders,
        )
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("error", DataMismatchWarning)
            try:
                return spec.get_model_matrix(self._with_aliases(typed, aliases), self._context)
            except (FormulaicError, DataMismatchWarning) as error:
                terms = self.text.removesuffix(" + 1")
                hint = " Inside a call, a power is written **." * ("xor" in str(error))
                raise ValueError(f"The terms {terms!r} cannot be computed: {error}{hint}") from None

    def __call__(self, typed: pd.DataFrame) -> Array:
        return self.matrix(typed).to_numpy(dtype=float)[:, 1:]

    def is_rowwise(self, code: str, typed: pd.DataFrame) -> bool:
        """Whether extreme rows get the same values alone, and parts of the rows do together."""
        frame = self._with_aliases(typed, with_aliases(self.text)[1])

        def values(rows: Array) -> pd.DataFrame | None:
            data = dict(frame.iloc[rows].reset_index(drop=True).items())
            names = LayeredMapping(LayeredMapping(data, name="data"), self._context, TRANSFORMS)
            with warnings.catch_warnings(action="ignore"):
                try:
                    return _as_table(stateful_eval(code, names, None, dict(self.transforms), None))
                except Exception:
                    return None

        whole, n = values(np.arange(len(frame))), len(frame)
        if whole is None or len(whole) != n:  # a part of a larger expression, which is checked too
            return True
        ranks = whole.apply(lambda column: pd.factorize(column, sort=True)[0]).to_numpy()
        extremes = np.unique([ranks.argmin(axis=0), ranks.argmax(axis=0)])[:_MOST_PROBES]
        batches = [*extremes[:, None], np.arange(n)[::-2], np.argsort(ranks[:, -1])[: n // 3]]
        return all(_alike(values(rows), whole.iloc[rows]) for rows in batches)


def _as_table(value: Any) -> pd.DataFrame:
    value = getattr(value, "__wrapped__", value)
    if isinstance(value, dict):
        value = np.column_stack([part for key, part in value.items() if key != "__kind__"])
    return pd.DataFrame(np.asarray(value)).infer_objects()


def _alike(part: pd.DataFrame | None, whole: pd.DataFrame) -> bool:
    if part is None or part.shape != whole.shape:
        return False
    if all(dtype.kind in "biuf" for dtype in [*part.dtypes, *whole.dtypes]):
        return np.allclose(part.to_numpy(float), whole.to_numpy(float), 1e-9, 1e-12, True)
    return np.array_equal(*(table.to_numpy().astype(str) for table in (part, whole)))


@dataclass(frozen=True)
class FormulaPart(RoleFormula):
    """One role's part of a formula, and the namespace in which the user wrote it."""

    text: str
    namespace: Mapping[str, Any]
    name: str | None = None  # for its one column, in place of the factor's text

    def _is_column(self, name: Any, called: bool, available: Collection[Hashable]) -> bool:
        """A name that is found nowhere counts as a column, and is then reported as missing."""
        known = name in TRANSFORMS or name in _FUNCTIONS or name in self.namespace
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
        visible = {**self.namespace, **TRANSFORMS, **_FUNCTIONS, "Q": typed.__getitem__}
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
        trees = dict(factors(fitted._parsed()[0]))
        own = {
            name: self.namespace[name]
            for name, called in (found for tree in trees.values() for found in _variables(tree))
            if name in self.namespace and (called or name not in real)
            if name not in TRANSFORMS and name not in _FUNCTIONS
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
