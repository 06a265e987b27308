"""The wording of a rule: a linear one as a table of coefficients, and a tree as if-then lines."""

import numpy as np
import pandas as pd

from proxstat._data.encoding import Encoding
from proxstat._regime.fit import RegimeFit
from proxstat._regime.rule.inputs import Condition, Input, score_input
from proxstat._regime.rule.structure import (
    LinearTerms,
    Node,
    Region,
    RiskScore,
    linear_terms,
    only_side,
    regions,
    risk_score,
    tree_nodes,
)


def value_text(term: Input, value: float) -> str:
    """A value of an input, as a level, a date, a duration or a number."""
    if term.factor is not None:
        level = "missing" if term.level is None else term.level
        return level if value > 0.5 else f"not {level}"
    # These digits place a threshold to within a thousandth of a standard deviation.
    digits = 4 + max(0, int(np.log10(abs(value) / term.scale + 1e-9)) + 1)
    if term.column and term.column.is_time:
        return term.column.show(value, digits)
    return f"{value:.{digits}g}"


def condition_text(condition: Condition) -> str:
    term, above = condition.input, condition.above
    if term.factor is not None:
        text = f"{term.factor} is {value_text(term, above)}"
    elif term.two_valued:
        text = f"{term.name} = {value_text(term, term.high if above else term.low)}"
    else:
        text = f"{term.name} {'>' if above else '<='} {value_text(term, condition.threshold)}"
    return f"({text} or missing)" if condition.with_missing and term.was_missing else text


def title(regime: str, side: str) -> str:
    return f"regime {regime}" if side == regime else f"regime {regime}, which follows {side}"


def single_side(fit: RegimeFit, regime: str) -> str:
    """The side that a regime follows for everybody. A regime that switches is refused."""
    if side := only_side(fit, regime):
        return side
    raise ValueError(
        "In this fit zw follows z for some people and w for others, so it is no single rule. "
        "Ask for the regimes 'z' and 'w', and see the switch for who follows which."
    )


def _names(terms: LinearTerms, name: str) -> pd.Index:
    return pd.Index(["Intercept", *(term.name for term in terms.inputs)], name=name)


def score_weights(encoding: Encoding, fit: RegimeFit, regime: str) -> pd.Series | None:
    """The weights of the risk score in the columns' own units, if the regime reads one."""
    if (score := risk_score(encoding, fit, regime)) is None:
        return None
    names = _names(score.terms, f"risk score of regime {regime}")
    return pd.Series(score.terms.coefficients[0], names, name="weight")


def coefficients(encoding: Encoding, fit: RegimeFit, regime: str) -> pd.Series | pd.DataFrame:
    if (weights := score_weights(encoding, fit, regime)) is not None:
        return weights
    if linear_terms(encoding, fit, "z", "z") is None:
        raise ValueError(
            "Only a linear rule has coefficients, or one that reads a risk score, which this does "
            "not. Fit with rule='linear' or 'linear_hinge'."
        )
    side = single_side(fit, regime)
    if (terms := linear_terms(encoding, fit, regime, side)) is None:
        raise ValueError(f"The rule of {title(regime, side)} is not linear.")
    names = _names(terms, title(regime, side))
    return encoding.treatment.per_effect(terms.coefficients, names, "coefficient")


def _line(leaf: Node, region: Region, decision: str, regime: str) -> str:
    """A leaf's share is of all rows, so it is shown only where the region holds everybody."""
    tests = [condition_text(each) for each in (region.conditions or []) + leaf.conditions]
    if region.conditions is None:
        tests.insert(0, f"switch is {region.side}")
    test = f"if {' and '.join(tests)} then" if tests else "always"
    share = f", {leaf.share:.0%} of rows" if region.conditions == [] else ""
    return f"{test} {decision}  (effect {leaf.effect:+.3g}{share}; {title(regime, region.side)})"


def heaviest_first(score: LinearTerms) -> list[tuple[Input, float]]:
    """A risk score's inputs and their weights, by how much of its spread each one makes."""
    order = np.argsort(-np.abs(score.standardised[0]), kind="stable")
    return [(score.inputs[at], score.coefficients[0, 1 + at]) for at in order]


def score_meaning(score: RiskScore) -> str:
    if score.risk_ratio is None:
        return "It rises as the expected outcome gets worse."
    return (
        f"One standard deviation more multiplies the risk by about {score.risk_ratio:.2g}. That is "
        "the risk of the outcome's rarer values."
    )


def _score_lines(score: RiskScore, name: str) -> list[str]:
    def line(term: Input, weight: float) -> str:
        is_date = term.factor is None and term.column and term.column.kind == "date"
        return f"  {weight:+.6g} * {term.name}{' (in days since 1970)' if is_date else ''}"

    return [
        f"The {name} has mean 0 and standard deviation 1 in the fitted rows.",
        score_meaning(score),
        "It is this sum, whose terms are in order of their parts in its spread:",
        f"  {score.terms.coefficients[0, 0]:.6g}",
        *(line(term, weight) for term, weight in heaviest_first(score.terms)),
    ]


def rule_text(encoding: Encoding, fit: RegimeFit, regime: str) -> str:
    lines, arms = [], encoding.treatment.arm_names
    score, name = risk_score(encoding, fit, regime), score_input(encoding).name
    for region in regions(encoding, fit, regime):
        if nodes := tree_nodes(encoding, fit, regime, region.side):
            lines += [_line(node, region, arms[node.arm], regime) for node in nodes if node.leaf]
        elif score is None:
            raise ValueError("Only a tree rule has if-then lines. Fit with rule='tree'.")
    if not lines:
        lines.append(
            f"Regime {regime} decides by a smooth function of the {name} and its other columns. "
            "For if-then lines, fit with rule='tree'."
        )
    if fit.policy.deciders["z"].support:
        lines.append(
            "A person gets the next best dose if nobody with such covariates got that one."
        )
    return "\n".join(lines + _score_lines(score, name) if score else lines)
