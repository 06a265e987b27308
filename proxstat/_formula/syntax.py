"""Read the text of a formula: its parts, its factors, and whether it is safe to evaluate."""

import ast
import keyword
import re
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from formulaic import Formula, SimpleFormula
from formulaic.errors import FormulaicError
from formulaic.parser.types import Factor
from formulaic.utils.code import sanitize_variable_names

_NUMPY = (
    "abs clip cos exp expm1 log log10 log1p log2 maximum minimum power sign sin sqrt square "
    "tanh where"
)
_OWN = (
    "C I Q Treatment Sum Helmert abs bs cc center cos cr cs exp log log10 log1p log2 poly scale "
    "sin sqrt standardize strata"
)
# Calls that a saved formula may make without being trusted.
SAFE_CALLS = frozenset([*_OWN.split(), *(f"np.{name}" for name in _NUMPY.split())])
_SAFE_NODES = (
    ast.Expression, ast.Call, ast.keyword, ast.Name, ast.Load, ast.Constant, ast.List, ast.Tuple,
    ast.BinOp, ast.UnaryOp, ast.Compare, ast.operator, ast.unaryop, ast.cmpop,
)  # fmt: skip
_QUOTED = r"""`[^`]*`|'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*\""""


def unquoted(text: str) -> str:
    return re.sub(_QUOTED, lambda quoted: " " * len(quoted[0]), text)


def outermost(text: str, characters: str) -> list[int]:
    """Return where any of the characters stands outside all quotes and brackets."""
    marks, depth = [], 0
    for at, char in enumerate(unquoted(text)):
        depth += (char in "([{") - (char in ")]}")
        if char in characters and not depth:
            marks.append(at)
    return marks


def split_outermost(text: str, separators: str) -> list[str]:
    """Split the text at the separators that stand outside all quotes and brackets."""
    edges = [-1, *outermost(text, separators), len(text)]
    return [text[start + 1 : end].strip() for start, end in pairwise(edges)]


def split_formula(formula: str) -> list[str]:
    """Return the left side, and then each part of the right side between bars."""
    if not isinstance(formula, str):
        raise TypeError(f"formula must be text, not {type(formula).__name__}.")
    if "".join(formula[at] for at in outermost(formula, "~|")) not in ("~", "~|||"):
        raise ValueError(
            "formula must read 'outcome ~ treatment | covariates | treatment proxies | outcome "
            f"proxies', or 'outcome ~ covariates' with other roles as arguments, not {formula!r}."
        )
    return split_outermost(formula, "~|")


def split_surv(left: str) -> tuple[str, str | None]:
    """Split ``Surv(time, event)`` into its arguments. Any other left side has None for an event."""
    call = re.fullmatch(r"Surv\s*(\(.*\))", left, re.DOTALL)
    if not call:
        return left, None
    given = split_outermost(call[1][1:-1], ",")
    keywords = [re.match(r"(\w+)\s*=(?!=)\s*(.*)", part, re.DOTALL) for part in given]
    named = {found[1]: found[2] for found in keywords if found}
    unnamed = [part for part, found in zip(given, keywords, strict=True) if not found]
    named |= zip((name for name in ("time", "event") if name not in named), unnamed, strict=False)
    if len(given) != 2 or named.keys() != {"time", "event"} or not all(named.values()):
        raise ValueError(
            f"Write Surv(time, event), not {left}. Only right censoring is handled: not delayed "
            "entry, start and stop times, or interval censoring."
        )
    return named["time"], named["event"]


def column_name(part: str) -> str | None:
    """Return the column that a part names, if it computes nothing."""
    return part.strip("`") if re.fullmatch(r"`[^`]*`|\w+", part) else None


def as_arithmetic(left: str) -> str:
    """Wrap a left side in I() if it has operators, so that they compute as in R, ^ as a power."""
    if not outermost(left, "+-*/^%<>=!&") and not left.startswith("("):
        return left
    return "I(" + re.sub(rf"({_QUOTED})|\^", lambda found: found[1] or "**", left) + ")"


def with_aliases(text: str) -> tuple[str, dict[str, str]]:
    """Return the text with no backticks, and the column that each stand-in name stands for.

    formulaic restores backticks by replacing text, which also hits labels and longer names.
    """
    aliases: dict[str, str] = {}

    def alias(quoted: re.Match[str]) -> str:
        name = quoted[0][1:-1]
        if quoted[0][0] != "`":
            return quoted[0]
        if name.isidentifier() and name.isascii() and not keyword.iskeyword(name):
            return name
        return aliases.setdefault(name, f"_column_{len(aliases)}_")

    return re.sub(_QUOTED, alias, text), {short: name for name, short in aliases.items()}


def _escaped(quoted: re.Match[str]) -> str:
    """Escape the brackets and backticks inside a string, which formulaic would otherwise count."""
    text, prefix = quoted[0], quoted.string[: quoted.start()][-1:]
    if text[0] == "`" or prefix.isalpha():
        return text
    return re.sub(r"[][(){}`]", lambda found: rf"\x{ord(found[0]):x}", text)


def parse(text: str) -> SimpleFormula:
    try:
        formula = Formula(re.sub(_QUOTED, _escaped, text))
    except (FormulaicError, SyntaxError) as error:
        raise ValueError(f"The formula {text!r} cannot be read: {error}") from None
    if not isinstance(formula, SimpleFormula):
        raise ValueError(f"{text!r} must be a sum of terms, with no ~ or | in it.")
    return formula


def factors(formula: SimpleFormula) -> Iterator[tuple[str, ast.expr]]:
    """Yield each factor that is not a number, with its syntax tree. A column's is a bare name."""
    for factor in dict.fromkeys(factor for term in formula for factor in term.factors):
        if factor.eval_method is Factor.EvalMethod.LOOKUP:
            yield factor.expr, ast.Name(factor.expr, ast.Load())
        elif factor.eval_method is Factor.EvalMethod.PYTHON:
            expression = sanitize_variable_names(factor.expr, {}, {})
            yield factor.expr, ast.parse(expression, mode="eval").body


def variables(tree: ast.expr) -> list[tuple[Any, bool]]:
    """Return the names in a factor, each with whether it is called."""
    called = [call.func for call in calls(tree)]
    quoted = [c.args[0] for c in calls(tree) if ast.unparse(c.func) == "Q" and c.args]
    found = [node for node in ast.walk(tree) if isinstance(node, ast.Name)]
    local = {node.arg for node in ast.walk(tree) if isinstance(node, ast.arg)}
    local |= {node.id for node in found if isinstance(node.ctx, ast.Store)}
    names = [(node.id, node in called) for node in found if node.id not in local]
    return names + [(name.value, False) for name in quoted if isinstance(name, ast.Constant)]


def calls(tree: ast.AST) -> list[ast.Call]:
    return [node for node in ast.walk(tree) if isinstance(node, ast.Call)]


def is_safe(tree: ast.AST) -> bool:
    """Say whether a factor holds only names, constants, arithmetic and calls in SAFE_CALLS."""
    called = [call.func for call in calls(tree)]
    return all(ast.unparse(function) in SAFE_CALLS for function in called) and all(
        isinstance(node, _SAFE_NODES) or node in called for node in ast.walk(tree)
    )
