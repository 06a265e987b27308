"""The commoner functions of R formulas, so that a fit made in R can decide from Python.

R evaluates its own formulas. It also sends each variable's call as a tree, which is kept only if
it gives R's values on the fitted rows. Evaluating a tree runs nothing but the functions here.
"""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from proxstat._data.coding import warn_if_beyond
from proxstat._typing import Array

# Vectors are nullable Series, whose missing values spread through logic as R's do.


def _floats(x: Any) -> Any:
    return x.to_numpy(float, na_value=np.nan) if isinstance(x, pd.Series) else np.asarray(x, float)


def _numeric(function: Callable[..., Any]) -> Callable[..., Any]:
    def apply(*arguments: Any, **options: Any) -> Any:
        with np.errstate(all="ignore"):
            result = function(*map(_floats, arguments), **options)
        return as_vector(result) if np.ndim(result) == 1 else result

    return apply


def as_vector(values: Array) -> pd.Series:
    return pd.Series(pd.arrays.FloatingArray(values, np.isnan(values)))


def _text(x: Any) -> Any:
    if isinstance(x, pd.Series):
        return x.astype(object).map(_text, na_action="ignore").astype("string")
    if isinstance(x, bool | np.bool_):
        return str(x).upper()
    return x if isinstance(x, str) else f"{x + 0:.15g}"


def _is_text(x: Any) -> bool:
    return isinstance(x, str) or isinstance(getattr(x, "dtype", None), pd.StringDtype)


def _comparison(compare: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    return lambda a, b: compare(_text(a), _text(b)) if _is_text(a) or _is_text(b) else compare(a, b)


def _logical(x: Any) -> Any:
    return x.astype("Float64") != 0 if isinstance(x, pd.Series) else bool(x)


def _ifelse(test: pd.Series, yes: Any, no: Any) -> pd.Series:
    test = _logical(test)
    yes, no = (pd.Series(v, test.index) if np.isscalar(v) else v.copy() for v in (yes, no))
    if _is_text(yes.convert_dtypes()) or _is_text(no.convert_dtypes()):
        yes, no = _text(yes), _text(no)
    elif not yes.dtype.kind == no.dtype.kind == "b":
        yes, no = yes.astype("Float64"), no.astype("Float64")
    return yes.where(test.fillna(False), no).convert_dtypes(convert_integer=False).mask(test.isna())


def _listed(x: Any) -> list[Any]:
    return x if isinstance(x, list) else [x]


def _factor(x: pd.Series, levels: Any = None, labels: Any = None) -> pd.Series:
    if levels is None:
        return _text(x)
    pairs = zip(_listed(levels), _listed(levels if labels is None else labels), strict=True)
    return _text(x).map({_text(old): _text(new) for old, new in pairs}).astype("string")


def _cut(
    x: pd.Series, breaks: list[float], labels: Any, include_lowest: bool = False, right: bool = True
) -> pd.Series:
    values, edges = _floats(x), np.sort(breaks)
    bins = np.searchsorted(edges, values, "left" if right else "right") - 1
    if include_lowest:
        bins[values == edges[0 if right else -1]] = 0 if right else len(edges) - 2
    by_bin = pd.Series([None, *map(_text, _listed(labels)), None], dtype="string")
    return by_bin[bins + 1].set_axis(x.index)


def _poly(x: pd.Series, degree: int = 1, coefs: Any = None, raw: bool = False) -> Array:
    values = _floats(x)
    if raw:
        return values[:, None] ** np.arange(1, degree + 1)
    norms, basis = coefs["norm2"], [0 * values, 0 * values + 1]
    for at, alpha in enumerate(_listed(coefs["alpha"])):
        basis.append((values - alpha) * basis[-1] - norms[at + 1] / norms[at] * basis[-2])
    return np.column_stack(basis[2:]) / np.sqrt(norms[2:])


def _spline(x: pd.Series, degree: int, knots: Any, ends: list[float]) -> Any:
    from scipy.interpolate import BSpline

    warn_if_beyond(x.name, _floats(x), ends)
    padded = np.sort([*_listed(knots), *ends * (degree + 1)]).astype(float)
    return BSpline(padded, np.eye(len(padded) - degree - 1), degree)


def _bs(
    x: pd.Series, degree: int, knots: Any, boundary_knots: list[float], intercept: bool
) -> Array:
    return _spline(x, degree, knots, boundary_knots)(_floats(x))[:, not intercept :]


def _ns(x: pd.Series, knots: Any, boundary_knots: list[float], intercept: bool) -> Array:
    """Return R's natural spline basis: cubic, with no curvature at the ends and straight beyond."""
    spline, values = _spline(x, 3, knots, boundary_knots), _floats(x)
    inside = np.clip(values, min(boundary_knots), max(boundary_knots))
    kept = slice(not intercept, None)
    basis = spline(inside) + (values - inside)[:, None] * spline(inside, 1)
    rotation = np.linalg.qr(spline(boundary_knots, 2)[:, kept].T, mode="complete")[0]
    return basis[:, kept] @ rotation[:, 2:]


def _scale(x: pd.Series, center: Any = False, scale: Any = False) -> pd.Series:
    return as_vector((_floats(x) - center) / (scale or 1))


_ELEMENTWISE: dict[str, Callable[..., Any]] = {
    "+": lambda a, b=0: a + b,
    "-": lambda a, b=None: -a if b is None else a - b,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "%%": np.mod,
    "%/%": np.floor_divide,
    "log": lambda x, base=np.e: np.log(x) / np.log(base),
    "pmin": lambda *parts: reduce(np.minimum, parts),
    "pmax": lambda *parts: reduce(np.maximum, parts),
    "ceiling": np.ceil,
    "as.numeric": np.positive,
    "as.integer": np.trunc,
}
_AS_IN_NUMPY = "abs cos exp expm1 floor log10 log1p log2 sign sin sqrt tanh"
_ELEMENTWISE |= {name: getattr(np, name) for name in _AS_IN_NUMPY.split()}
_COMPARISONS = {"<": "lt", "<=": "le", ">": "gt", ">=": "ge", "==": "eq", "!=": "ne"}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: _numeric(function) for name, function in _ELEMENTWISE.items()},
    **{name: _comparison(getattr(operator, short)) for name, short in _COMPARISONS.items()},
    **dict.fromkeys(["(", "I"], lambda x: x),
    **dict.fromkeys(["factor", "as.factor"], _factor),
    "&": lambda a, b: _logical(a) & _logical(b),
    "|": lambda a, b: _logical(a) | _logical(b),
    "!": lambda a: ~_logical(a),
    "%in%": lambda x, table: _text(x).isin(list(map(_text, _listed(table)))).astype("boolean"),
    "is.na": lambda x: x.isna().astype("boolean"),
    "relevel": lambda x, ref: x,
    "ifelse": _ifelse,
    "cut": _cut,
    "poly": _poly,
    "bs": _bs,
    "ns": _ns,
    "scale": _scale,
    "list": dict,
}


def evaluate(tree: Any, columns: dict[str, pd.Series]) -> Any:
    """Evaluate a call tree to a vector or a matrix (n, k), or raise one of FAILURES."""
    match tree:
        case {"column": name}:
            return columns[name]
        case {"values": values}:
            return values[0] if len(values) == 1 else list(values)
    arguments = [evaluate(argument, columns) for argument in tree["arguments"]]
    options = {
        name.replace(".", "_").lower(): evaluate(argument, columns)
        for name, argument in dict(tree["options"]).items()
    }
    return _FUNCTIONS[tree["function"]](*arguments, **options)


FAILURES = (LookupError, TypeError, ValueError, AttributeError)
