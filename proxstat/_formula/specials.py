"""Terms that mean something of their own in other packages' formulas, and have no meaning here.

Each would otherwise be computed as an ordinary column, or fail with a message that misleads.
"""

from collections.abc import Iterable

_RANDOM = "is a random effect. For clusters, use groups=. To adjust for each, make it a category."
_SMOOTH = (
    "is a penalised smooth. Name the column alone: the default fit finds curves itself. For a "
    "fixed spline, use bs()."
)
_OTHER_ROWS = "takes values from other rows. Compute that column beforehand."
_MEANINGS = {
    "| frailty frailty.gamma frailty.gaussian frailty.t Error": _RANDOM,
    "s te ti t2 lo": _SMOOTH,
    "lag lead l f d": _OTHER_ROWS,
    "sw sw0 csw csw0 mvsw": "asks for several models. Fit each one with its own formula.",
    "i ^": "is fixest's way to cross categories. Write a:b or a * b, with each made a category.",
    "tt": "is a covariate that changes with time. Only those known before treatment can be used.",
    "Surv": "is for the outcome, or for an outcome proxy or control as a term on its own.",
    "cluster": "must be a term on its own, of one column, and come once.",
    "offset": (
        "must be offset(log(t)), a term on its own that comes once, where the column t is the "
        "person-time of a counted outcome. These models have no link, and take no other offset."
    ),
}
_WRITTEN = {"|": "(... | ...)", "^": "a^b"}


def refuse_treatment_terms(written: str | None = None, column: str = "it") -> None:
    """Refuse a treatment of several terms. R passes them as ``written``, and the likely column."""
    fault = f"and not {written}" if written else "with no other terms"
    remedy = "put the arithmetic inside I()" if written else "make it beforehand"
    raise ValueError(
        f"The treatment must be one column, {fault}. Write {column} alone. A dose's curve is "
        "already a spline, and the effect may already differ with every covariate: list them as "
        f"covariates, and see subgroup_effects. If you mean one computed column, {remedy}."
    )


def check_calls(names: Iterable[str]) -> None:
    """Refuse any special term among the functions that a formula calls, the user's own aside."""
    for name in names:
        for special, meaning in _MEANINGS.items():
            if name in special.split():
                raise ValueError(f"In a formula, {_WRITTEN.get(name, f'{name}()')} {meaning}")
