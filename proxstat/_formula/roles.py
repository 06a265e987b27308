"""Divide a Python formula among the roles."""

import re
from collections.abc import Collection, Hashable, Mapping
from typing import Any

from proxstat._data.treatment.levels import AsCategory
from proxstat._formula.specials import check_calls, refuse_treatment_terms
from proxstat._formula.syntax import (
    as_arithmetic,
    column_name,
    outermost,
    split_formula,
    split_outermost,
    split_surv,
    unquoted,
)
from proxstat._formula.terms import FormulaPart, is_own

_SHORT = ["outcome", "covariates"]
_FULL = ["outcome", "treatment", "covariates", "treatment_proxies", "outcome_proxies"]

_COLUMN = r"\(\s*(`[^`]*`|\w+)\s*\)"
# Terms that give another of the model's arguments.
_ARGUMENTS = {
    "cluster": ("groups", f"cluster{_COLUMN}"),
    "offset": ("person_time", rf"offset\(\s*(?:np\.|numpy\.)?log{_COLUMN}\s*\)"),
}


def _treatment(part: str, columns: Collection[Hashable]) -> Hashable:
    """Return the treatment's column. C() around it only says that it holds arms, and not a dose."""
    name = re.sub(rf"^C{_COLUMN}$", r"\1", part)
    if name not in columns and not column_name(name):
        if outermost(name, "+*:/"):
            refuse_treatment_terms()
        if name.endswith(")"):
            raise ValueError(f"The treatment must be a column. Compute {part} in the table first.")
    return name.strip("`") if name == part else AsCategory(name.strip("`"))


def _without(part: str, pattern: str) -> tuple[str, list[str]]:
    """Remove the terms that match a pattern. Return the rest, and the columns that they named."""
    terms = [(t, re.fullmatch(pattern, t)) for t in split_outermost(part, "+")]
    names = [found[1].strip("`") for _, found in terms if found]
    return " + ".join(t for t, found in terms if not found) if names else part, names


def _without_surv(part: str) -> tuple[str, dict[str, str]]:
    """Put its event in place of each ``Surv(time, event)``. Return the part, and their times."""
    terms, times = [], {}
    for term in split_outermost(part, "+"):
        time, event = split_surv(term)
        terms.append(event or term)
        if event is None:
            continue
        if not (column_name(time) and column_name(event)):
            raise ValueError(
                f"A censored control needs two columns. Compute those of {term} first."
            )
        times[event.strip("`")] = time.strip("`")
    return " + ".join(terms) if times else part, times


def formula_roles(
    formula: str, namespace: Mapping[str, Any], columns: Collection[Hashable]
) -> dict[str, Any]:
    """Return the arguments of a model that the formula gives."""
    left, *right = split_formula(formula)
    roles: dict[str, Any] = {}
    for role, part in zip((_FULL if len(right) > 1 else _SHORT)[1:], right, strict=True):
        for special, (argument, pattern) in _ARGUMENTS.items():
            if is_own(special, True, namespace):
                continue
            part, names = _without(part, pattern)
            if len(set(names)) + (bool(names) and argument in roles) > 1:
                check_calls([special])
            if names:
                roles[argument] = names[0]
        if any(t.startswith("(") and outermost(t[1:-1], "|") for t in split_outermost(part, "+")):
            check_calls(["|"])
        if role == "outcome_proxies":
            part, control_times = _without_surv(part)
            roles |= {"control_times": control_times} if control_times else {}
        called = re.findall(r"(?<![\w.])(\w+)\(", unquoted(part))
        check_calls(name for name in called if not is_own(name, True, namespace))
        if role == "treatment":
            roles[role] = _treatment(part, columns)
        else:
            roles[role] = FormulaPart(part or "1", namespace)
    outcome, event = split_surv(left)
    computed = as_arithmetic(outcome)
    name = outcome if computed != outcome else None
    roles["outcome"] = FormulaPart(computed or "1", namespace, name)
    if event is not None:
        computed = as_arithmetic(f"({event})")
        roles["event"] = column_name(event) or FormulaPart(computed, namespace, name=event)
    return roles
