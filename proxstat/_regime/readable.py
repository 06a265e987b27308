"""Linear rules as coefficients, and trees as if-then lines."""

import re
from itertools import pairwise

import numpy as np
import pandas as pd

from proxstat._arms import pick_arm
from proxstat._data.encoding import Encoding
from proxstat._regime.fit import RegimeFit
from proxstat._regime.inputs import inputs
from proxstat._typing import Array
from proxstat.rules._protocol import Decider, Score, with_reference
from proxstat.rules._regression import LinearScore
from proxstat.rules._several import MixedScore
from proxstat.rules._switch import SmoothedPreference
from proxstat.rules._tree import TreeScore


def single_rule(fit: RegimeFit, regime: str) -> tuple[str, Decider]:
    """The side that a regime follows everywhere, and its rule there."""
    side = fit.policy.only_side if regime == "zw" else fit.policy.side_of(regime)
    if side is None:
        raise ValueError(
            "In this fit zw follows z for some people and w for others, so it is no single rule. "
            "Ask for the regimes 'z' and 'w', and see the switch for who follows which."
        )
    return side, fit.policy.decider(regime, side)


def title(regime: str, side: str) -> str:
    return f"regime {regime}" + f", which follows {side}" * (side != regime)


def linear_terms(score: Score) -> Array | None:
    """The intercept and slopes (other arms, 1 + inputs) of a score, if it is linear."""
    if isinstance(score, LinearScore):
        return np.append(score.intercept, score.slopes)[None]
    if not isinstance(score, MixedScore):
        return None
    parts = [terms for part in score.parts if (terms := linear_terms(part)) is not None]
    if len(parts) < len(score.parts):
        return None
    terms = score.mixing @ np.vstack(parts)
    terms[:, :1] -= score.cost
    return terms


def coefficients(encoding: Encoding, fit: RegimeFit, regime: str) -> pd.Series | pd.DataFrame:
    if linear_terms(fit.policy.deciders["z"].score) is None:
        raise ValueError(
            "Only a linear rule has coefficients. Fit with rule='linear' or 'linear_hinge'."
        )
    (side, decider), treatment = single_rule(fit, regime), encoding.treatment
    terms, columns = linear_terms(decider.score), inputs(encoding, side)
    if terms is None:
        raise ValueError(f"The rule of {title(regime, side)} is not linear.")
    terms[:, 1:] /= [column.scale for column in columns]
    terms[:, 0] -= decider.cut + terms[:, 1:] @ [column.centre for column in columns]
    names = pd.Index(["Intercept", *(c.name for c in columns)], name=title(regime, side))
    if treatment.arms.labels:
        return pd.DataFrame(terms.T, names, pd.Index(treatment.levels[1:], name=treatment.name))
    return pd.Series(terms[0], names, name="coefficient")


def tree_nodes(encoding: Encoding, fit: RegimeFit, side: str, decider: Decider) -> pd.DataFrame:
    """A row for each node, parents first, with the condition that leads to it.

    A branch in which every leaf decides alike is one leaf here, with their mean effect. Of several
    arms that is the effect of the arm given, or of the best other one where that is the reference.
    """
    tree, treatment = decider.score, encoding.treatment
    if not isinstance(tree, TreeScore):
        raise ValueError("Only a tree rule has if-then lines. Fit with rule='tree'.")
    gains, columns = np.atleast_2d(tree.effect), inputs(encoding, side)
    arm, mixed = with_reference(gains - decider.cut).argmax(axis=0), tree.left < -1
    effects = pick_arm(fit.effects(gains, encoding.outcome_gap), gains.argmax(axis=0))
    for at in np.flatnonzero(tree.left >= 0)[::-1]:
        left, right = tree.left[at], tree.right[at]
        mixed[at] = mixed[left] or mixed[right] or arm[left] != arm[right]
    nodes: list[dict[str, object]] = []

    def add(at: int, parent: int, condition: str) -> None:
        nodes.append(
            {
                "parent": parent,
                "condition": condition,
                "leaf": not mixed[at],
                "treats": arm[at] > 0,
                "decision": treatment.arm_names[arm[at]],
                "effect": float(effects[at]),
                "share": tree.share[at],
            }
        )
        own = len(nodes) - 1
        for above, child in enumerate((tree.left[at], tree.right[at]) if mixed[at] else ()):
            add(child, own, columns[tree.column[at]].condition(tree.threshold[at], bool(above)))

    add(0, -1, "")
    return pd.DataFrame(nodes)


def _lines(nodes: pd.DataFrame, first: list[str], source: str) -> list[str]:
    """A line for each leaf, among those who meet the ``first`` conditions."""
    paths: list[list[str]] = []
    lines = []
    for node in nodes.to_dict("records"):
        # A later bound on the same column, from the same side, is tighter and replaces the earlier.
        bound = re.match(r"\(?(.* (?:>|<=) )", node["condition"])
        above = paths[node["parent"]] if node["parent"] >= 0 else None
        kept = [t for t in above or [] if not (bound and t.removeprefix("(").startswith(bound[1]))]
        paths.append([] if above is None else [*kept, node["condition"]])
        if node["leaf"]:
            conditions = " and ".join(first + paths[-1])
            test = f"if {conditions} then" if conditions else "always"
            share = "" if first else f", {node['share']:.0%} of rows"
            detail = f"effect {node['effect']:+.3g}{share}"
            lines.append(f"{test} {node['decision']}  ({detail}; {source})")
    return lines


def _switch_regions(encoding: Encoding, fit: RegimeFit) -> list[tuple[list[str], str]]:
    """The conditions under which zw follows each side. One covariate's can be written out."""
    preference = fit.policy.preference
    if side := fit.policy.only_side:
        return [([], side)]
    if not isinstance(preference, SmoothedPreference) or len(preference.columns) > 1:
        return [([f"switch is {side}"], side) for side in "zw"]
    columns, (at,) = inputs(encoding, "x"), preference.columns
    column = columns[at]
    if column.two_valued:
        points = column.standardised(np.array([column.low, column.high]))
    else:
        points = np.linspace(-preference.edge, preference.edge, 6001)
    by_z = preference.along(points[:, None]) >= 0
    edges = [0, *(1 + np.flatnonzero(np.diff(by_z))), len(points)]
    return [
        (
            [
                column.condition(points[edge - 1 : edge + 1].mean(), above)
                for edge, above in ((start, True), (stop, False))
                if 0 < edge < len(points)
            ],
            "z" if by_z[start] else "w",
        )
        for start, stop in pairwise(edges)
    ]


def rule_text(encoding: Encoding, fit: RegimeFit, regime: str) -> str:
    policy = fit.policy
    regions = _switch_regions(encoding, fit) if regime == "zw" else [([], policy.side_of(regime))]
    unless = "\nA person gets the next best dose if nobody with such covariates got that one."
    return "\n".join(
        line
        for first, side in regions
        for line in _lines(
            tree_nodes(encoding, fit, side, policy.decider(regime, side)),
            first,
            title(regime, side),
        )
    ) + unless * bool(policy.deciders["z"].support)
