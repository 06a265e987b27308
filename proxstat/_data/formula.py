"""Formula terms through formulaic, with their state kept as plain data."""

import ast
import warnings
from collections.abc import Collection, Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from formulaic import Formula, ModelSpec, SimpleFormula
from formulaic.errors import DataMismatchWarning, FormulaicError
from formulaic.parser.types import Factor
from formulaic.transforms import TRANSFORMS
from formulaic.utils.code import sanitize_variable_names

from proxstat._storage.records import Foreign, plain, record
from proxstat._typing import Array

_EXTRA = {"sqrt": np.sqrt, "abs": np.abs, "log1p": np.log1p, "sin": np.sin, "cos": np.cos}
_NUMPY = (
    "abs clip cos exp expm1 log log10 log1p log2 maximum minimum power sign sin sqrt square "
    "tanh where"
)
_OWN = "C I Q Treatment Sum Helmert bs cc center cr cs exp log log10 log2 poly scale standardize"
# Calls that a saved formula may make without being trusted.
SAFE_CALLS = frozenset([*_EXTRA, *_OWN.split(), *(f"np.{name}" for name in _NUMPY.split())])
_SAFE_NODES = (
    ast.Expression, ast.Call, ast.keyword, ast.Name, ast.Load, ast.Constant, ast.List, ast.Tuple,
    ast.BinOp, ast.UnaryOp, ast.Compare, ast.operator, ast.unaryop, ast.cmpop,
)  # fmt: skip


def _parse(text: str) -> Any:
    try:
        return Formula(text)
    except (FormulaicError, SyntaxError) as error:
        raise ValueError(f"The formula {text!r} cannot be read: {error}") from None


def _factors(text: str) -> Iterator[tuple[ast.AST, dict[str, str]]]:
    """Each factor as a syntax tree, with the real names behind any stand-ins."""
    formula = _parse(text)
    if not isinstance(formula, SimpleFormula):
        raise ValueError(f"{text!r} must be a sum of terms, with no ~ or | in it.")
    for factor in (factor for term in formula for factor in term.factors):
        aliases: dict[str, str] = {}
        if factor.eval_method is Factor.EvalMethod.LOOKUP:
            yield ast.Name(factor.expr), aliases
        elif factor.eval_method is Factor.EvalMethod.PYTHON:
            code = sanitize_variable_names(factor.expr, {}, aliases)
            yield ast.parse(code, mode="eval"), aliases


def is_safe(text: str) -> bool:
    """Whether the terms hold only names, constants, arithmetic and calls in SAFE_CALLS."""
    for tree, _ in _factors(text):
        called = [node.func for node in ast.walk(tree) if isinstance(node, ast.Call)]
        if any(ast.unparse(function) not in SAFE_CALLS for function in called):
            return False
        if not all(isinstance(node, _SAFE_NODES) or node in called for node in ast.walk(tree)):
            return False
    return True


def split_formula(formula: str) -> list[str]:
    """The left side, and then each part of the right side between bars."""
    if not isinstance(formula, str):
        raise TypeError(f"formula must be text, not {type(formula).__name__}.")
    marks, depth, quote = [], 0, ""
    for at, char in enumerate(formula):
        if quote or char in "`'\"":
            quote = "" if char == quote else quote or char
        elif char in "~|" and not depth:
            marks.append(at)
        else:
            depth += (char in "([{") - (char in ")]}")
    if "".join(formula[at] for at in marks) not in ("~", "~|||"):
        raise ValueError(
            "formula must read 'outcome ~ treatment | covariates | treatment proxies | outcome "
            f"proxies', or 'outcome ~ covariates' with other roles as arguments, not {formula!r}."
        )
    edges = zip([-1, *marks], [*marks, len(formula)], strict=True)
    return [formula[start + 1 : end].strip() for start, end in edges]


@dataclass(frozen=True)
class FormulaPart:
    """One role's part of a formula, and the namespace in which the user wrote it."""

    text: str
    namespace: Mapping[str, Any]

    def resolve(self, columns: Collection[Hashable]) -> tuple[list[Hashable], dict[str, Any]]:
        """The columns that the terms use, and the user's own objects."""
        names: dict[Hashable, None] = {}
        own = {}
        for tree, aliases in _factors(self.text):
            called = [node.func for node in ast.walk(tree) if isinstance(node, ast.Call)]
            for node in ast.walk(tree):
                if isinstance(node, ast.Call) and ast.unparse(node.func) == "Q" and node.args:
                    names[ast.literal_eval(node.args[0])] = None
                if not isinstance(node, ast.Name):
                    continue
                name = aliases.get(node.id, node.id)
                if node is tree or (name in columns and node not in called):
                    names[name] = None
                elif name in TRANSFORMS or name in _EXTRA:
                    continue
                elif name in self.namespace:
                    own[name] = self.namespace[name]
                elif node not in called:
                    names[name] = None
        return list(names), own


def _matrix(spec: ModelSpec, frame: pd.DataFrame, own: Mapping[str, Any]) -> Any:
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("error", DataMismatchWarning)
        try:
            matrix = spec.get_model_matrix(frame, context={**_EXTRA, **own})
        except (FormulaicError, DataMismatchWarning) as error:
            raise ValueError(f"The terms '{spec.formula}' cannot be computed: {error}") from None
    broken = matrix.columns[~np.isfinite(matrix.to_numpy(dtype=float)).all(axis=0)].tolist()
    if broken:
        raise ValueError(
            f"The terms {broken} are missing or infinite in some rows. Check their range."
        )
    return matrix


@record("formula")
class FittedTerms:
    text: str
    transforms: dict[str, Any]
    categories: dict[str, list[Any]]
    own: Foreign | None

    @property
    def needs_trust(self) -> str | None:
        return None if is_safe(self.text) else f"arbitrary calls in the formula {self.text!r}"

    @classmethod
    def learn(
        cls, terms: FormulaPart, frame: pd.DataFrame
    ) -> tuple["FittedTerms", list[str], Array]:
        """The fitted terms, their column names, and their values."""
        own = terms.resolve(frame.columns)[1]
        text = f"{terms.text} + 1"  # every model has a constant, and levels are coded against it
        matrix = _matrix(ModelSpec(formula=_parse(text), na_action="ignore"), frame, own)
        categories = {
            factor: [plain(level) for level in state["categories"]]
            for factor, (_, state) in matrix.model_spec.encoder_state.items()
            if "categories" in state
        }
        foreign = Foreign(own, f"your own code in a formula ({', '.join(own)})") if own else None
        fitted = cls(text, dict(matrix.model_spec.transform_state), categories, foreign)
        values = matrix.to_numpy(dtype=float)[:, 1:]
        if not np.allclose(fitted(frame.iloc[-2:]), values[-2:], rtol=1e-8, atol=1e-10):
            raise ValueError(
                f"A term in {terms.text!r} depends on other rows, so it would change meaning in "
                "new data. Use center() or scale(), or compute the column beforehand."
            )
        return fitted, matrix.columns[1:].tolist(), values

    def __call__(self, frame: pd.DataFrame) -> Array:
        encoders = {
            factor: (Factor.Kind.CATEGORICAL, {"categories": levels})
            for factor, levels in self.categories.items()
        }
        spec = ModelSpec(
            formula=_parse(self.text),
            na_action="ignore",
            transform_state=dict(self.transforms),
            encoder_state=encoders,
        )
        return _matrix(spec, frame, self.own.value if self.own else {}).to_numpy(dtype=float)[:, 1:]
