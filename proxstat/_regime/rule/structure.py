"""A fitted rule as data: linear terms, a risk score, a tree's nodes, and the switch's regions.

A rule's text, its table of coefficients and its plot are all drawn from these.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from proxstat._arms import pick_arm
from proxstat._data.encoding import Encoding
from proxstat._regime.fit import RegimeFit
from proxstat._regime.rule.inputs import Condition, Input, inputs, score_input
from proxstat._regression.index import Index, Indexed
from proxstat._typing import Array
from proxstat.rules._protocol import Score, with_reference
from proxstat.rules._regression import LinearScore
from proxstat.rules._several import MixedScore
from proxstat.rules._switch import SmoothedPreference
from proxstat.rules._tree import TreeScore


class LinearTerms(NamedTuple):
    """A score for each arm but the reference. The arm of the highest positive score is given."""

    inputs: list[Input]
    coefficients: Array  # (other arms, 1 + inputs): the intercept, then slopes in the inputs' units
    standardised: Array  # (other arms, inputs): the slopes for one standard deviation


class RiskScore(NamedTuple):
    terms: LinearTerms
    risk_ratio: float | None  # for one standard deviation above the mean, if it multiplies the risk


class Node(NamedTuple):
    """A node of a tree, with the arm that it gives and that arm's mean effect in its rows."""

    parent: int  # its position among the nodes, or -1 at the root
    path: list[Condition]  # from the root down to this node
    leaf: bool
    arm: int  # 0 is the reference
    effect: float
    share: float  # of the fitted rows

    @property
    def conditions(self) -> list[Condition]:
        """The path, without bounds that a later one on the same input and side makes redundant."""
        tightest = {(id(step.input), step.above): step for step in self.path}
        return [step for step in self.path if step is tightest[id(step.input), step.above]]


class Region(NamedTuple):
    """The people for whom a regime follows one side's rule."""

    side: str
    conditions: list[Condition] | None  # empty for everybody; None if thresholds cannot say who


def _standardised_terms(score: Score) -> Array | None:
    """The intercept and slopes (other arms, 1 + inputs) of a score, if it is linear."""
    if isinstance(score, LinearScore):
        return np.append(score.intercept, score.slopes)[None]
    if not isinstance(score, MixedScore):
        return None
    parts = [terms for part in score.parts if (terms := _standardised_terms(part)) is not None]
    if len(parts) < len(score.parts):
        return None
    terms = score.mixing @ np.vstack(parts)
    terms[:, :1] -= score.cost
    return terms


def _in_own_units(columns: list[Input], intercepts: Array, standardised: Array) -> LinearTerms:
    slopes = standardised / [column.scale for column in columns]
    intercepts = intercepts - slopes @ [column.centre for column in columns]
    return LinearTerms(columns, np.column_stack([intercepts, slopes]), standardised)


def linear_terms(encoding: Encoding, fit: RegimeFit, regime: str, side: str) -> LinearTerms | None:
    """One side's rule as the regime applies it, or None if that rule is not linear."""
    decider = fit.policy.decider(regime, side)
    if (terms := _standardised_terms(decider.score)) is None:
        return None
    return _in_own_units(inputs(encoding, side), terms[:, 0] - decider.cut, terms[:, 1:])


def tree_nodes(encoding: Encoding, fit: RegimeFit, regime: str, side: str) -> list[Node] | None:
    """One side's rule as the regime applies it, parents first, or None if it is not a tree.

    A branch whose leaves all give the same arm becomes one leaf. Where a node gives the reference
    arm, its effect is that of the best other arm.
    """
    decider, columns = fit.policy.decider(regime, side), inputs(encoding, side)
    if isinstance(tree := decider.score, Indexed):
        columns.insert(len(tree.index.slopes), score_input(encoding))
        tree = tree.function
    if not isinstance(tree, TreeScore):
        return None
    gains = np.atleast_2d(tree.effect)
    arm = with_reference(gains - decider.cut).argmax(axis=0)
    effects = pick_arm(fit.effects(gains, encoding.outcome_gap), gains.argmax(axis=0))
    leaf = np.ones(len(arm), dtype=bool)
    for at in np.flatnonzero(tree.left >= 0)[::-1]:
        left, right = tree.left[at], tree.right[at]
        leaf[at] = leaf[left] and leaf[right] and arm[left] == arm[right]
    nodes: list[Node] = []

    def add(at: int, parent: int, path: list[Condition]) -> None:
        nodes.append(Node(parent, path, bool(leaf[at]), int(arm[at]), effects[at], tree.share[at]))
        if not leaf[at]:
            own, column = len(nodes) - 1, columns[tree.column[at]]
            add(tree.left[at], own, [*path, column.split(tree.threshold[at], above=False)])
            add(tree.right[at], own, [*path, column.split(tree.threshold[at], above=True)])

    add(0, -1, [])
    return nodes


def only_side(fit: RegimeFit, regime: str) -> str | None:
    """The side whose rule a regime follows for everybody, or None if it switches between two."""
    return fit.policy.only_side if regime == "zw" else fit.policy.side_of(regime)


def regions(encoding: Encoding, fit: RegimeFit, regime: str) -> list[Region]:
    """Who follows which side. A switch on one covariate is cut where its advantage changes sign."""
    preference = fit.policy.preference
    if side := only_side(fit, regime):
        return [Region(side, [])]
    if not isinstance(preference, SmoothedPreference) or len(preference.columns) > 1:
        return [Region("z", None), Region("w", None)]
    column = inputs(encoding, "x")[preference.columns[0]]
    if column.two_valued:
        points = column.standardised(np.array([column.low, column.high]))
    else:
        points = np.linspace(-preference.edge, preference.edge, 6001)
    by_z = preference.along(points[:, None]) >= 0
    found = []
    for start, stop in pairwise([0, *(1 + np.flatnonzero(np.diff(by_z))), len(points)]):
        ends = [(at, above) for at, above in ((start, True), (stop, False)) if 0 < at < len(points)]
        bounds = [column.split(points[at - 1 : at + 1].mean(), above) for at, above in ends]
        found.append(Region("z" if by_z[start] else "w", bounds))
    return found


def _index_of(score: Score) -> Index | None:
    parts = score.parts if isinstance(score, MixedScore) else [score]
    return next((part.index for part in parts if isinstance(part, Indexed)), None)


def risk_score(encoding: Encoding, fit: RegimeFit, regime: str) -> RiskScore | None:
    """The index of the covariates that a regime's rules read, if any does. They all share one."""
    for region in regions(encoding, fit, regime):
        index = _index_of(fit.policy.deciders[region.side].score)
        if index is None or index.is_level:
            continue
        nodes = tree_nodes(encoding, fit, regime, region.side)
        if nodes is None or any(step.input.is_score for node in nodes for step in node.path):
            columns = inputs(encoding, "x")
            terms = _in_own_units(columns, np.array([index.intercept]), index.slopes[None])
            curve = index.multiplier
            return RiskScore(
                terms, float(np.divide(*curve(np.array([1.0, 0.0])))) if curve else None
            )
    return None
