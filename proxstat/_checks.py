"""Checks of scalar arguments, with messages that name the argument; and a way to warn."""

import math
import sys
import warnings
from collections.abc import Collection, Sequence
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any

import numpy as np


class CannotFitError(ValueError):
    """These rows cannot support a step of the fit, as may happen in a fold or a resample."""


# What a part of a sample may raise through no fault of the code.
UNFITTABLE = (CannotFitError, np.linalg.LinAlgError)


def warn_user(message: str, category: type[Warning]) -> None:
    """Warn at the line from which the package was entered."""
    frame: Any = sys._getframe()
    level = outermost = 1
    while frame := frame.f_back:
        level += 1
        if frame.f_globals.get("__name__", "").startswith("proxstat."):
            outermost = level
    warnings.warn(message, category, stacklevel=outermost + 1)


def nearest(name: object, known: Collection[Any]) -> str:
    """A sentence that suggests the closest known name, or nothing when none is close."""
    by_key = {str(candidate).casefold(): candidate for candidate in known}
    matches = get_close_matches(str(name).casefold(), by_key, n=1, cutoff=0.5)
    return f" Did you mean {by_key[matches[0]]!r}?" if matches else ""


def each(given: Any) -> list[Any]:
    """One value or several, as a list in which each keeps its type."""
    return list(
        given.ravel() if isinstance(given, np.ndarray) else given if np.ndim(given) else [given]
    )


def check_choice(name: str, value: Any, choices: Collection[Any]) -> Any:
    if value not in list(choices):
        raise ValueError(
            f"{name} must be one of {list(choices)}, not {value!r}.{nearest(value, choices)}"
        )
    return value


def check_flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def check_count(name: str, value: Any, minimum: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}.")
    if int(value) < minimum:
        raise ValueError(f"{name} must be at least {minimum}, not {value}.")
    return int(value)


def check_splits(n_folds: Any, n_repeats: Any) -> tuple[int, int | None]:
    repeats = None if n_repeats is None else check_count("n_repeats", n_repeats)
    return check_count("n_folds", n_folds, 2), repeats


def check_number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """A finite number from ``low`` to ``high``, ends included."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, not {value!r}.")
    if not (math.isfinite(value) and low <= float(value) <= high):
        raise ValueError(f"{name} must be a finite number from {low:g} to {high:g}, not {value}.")
    return float(value)


def check_positive(name: str, value: Any) -> float:
    if check_number(name, value) <= 0:
        raise ValueError(f"{name} must be positive, not {value}.")
    return float(value)


def check_grid(name: str, values: float | Sequence[float]) -> tuple[float, ...]:
    """One positive number or several, as a tuple."""
    grid = tuple(check_positive(name, value) for value in np.atleast_1d(values).tolist())
    if not grid:
        raise ValueError(f"{name} needs at least one value.")
    return grid


def is_ratio(scale: str) -> bool:
    return check_choice("scale", scale, ["difference", "ratio"]) == "ratio"


def check_alpha(alpha: Any) -> float:
    if not 0 < check_number("alpha", alpha) < 1:
        raise ValueError(f"alpha must lie between 0 and 1 (0.05 for a 95% interval), not {alpha}.")
    return float(alpha)


def resolve_seed(seed: Any) -> int:
    """The given seed, or a new one that leaves NumPy's global generator untouched."""
    if seed is None:
        return int(np.random.default_rng().integers(2**31))
    return check_count("seed", seed, minimum=0)
