"""All regimes of one fit, and the paper's steps that learn them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from proxstat._data.sample import Rows, Sample
from proxstat._parallel import Run
from proxstat._records import record
from proxstat._regression.smooth import SmoothFit, fit_smooth
from proxstat._typing import Array
from proxstat.bridges._adaptive import AdaptiveBridge, fit_adaptive_bridges
from proxstat.bridges._protocol import Bridge, Bridges
from proxstat.bridges._sieve import Moments
from proxstat.rules._budget import budget_cut
from proxstat.rules._contrasts import contrasts, outcome_regression
from proxstat.rules._protocol import Decider, Preference, Rivals, Rule, Switch, Task

REGIMES = ("zw", "z", "w", "union", "x", "treat_all", "treat_none")


@record("recipe")
class Recipe:
    """Everything that says how a policy is learned."""

    bridge: Bridge
    rule: Rule
    switch: Switch
    printed_contrast: bool
    cost: float
    budget: float | None


@dataclass(frozen=True)
class Assignment:
    """What several regimes do with the same rows, as (regimes, n) masks."""

    treats: Array
    by_z: Array  # a function of X alone: where the decision does not depend on W

    def take(self, index: Array) -> "Assignment":
        return Assignment(self.treats[:, index], self.by_z[:, index])


@record("policy")
class Policy:
    deciders: dict[str, Decider]  # for "z", "w" and "x"
    preference: Preference
    union_side: str
    combined_shift: float  # moves both cuts, so that the combined rule also meets a budget

    def side_of(self, regime: str) -> str:
        return self.union_side if regime == "union" else regime

    def _combined(self, x: Array, scores: dict[str, Array], by_z: Array | None = None) -> Array:
        treats_z, treats_w = (
            scores[side] > max(0.0, self.deciders[side].cut + self.combined_shift) for side in "zw"
        )
        if by_z is None:  # the switch can be costly, and matters only where the rules disagree
            by_z, disputed = np.ones(len(x), dtype=bool), treats_z != treats_w
            by_z[disputed] = self.preference(x[disputed]) >= 0
        return np.where(by_z, treats_z, treats_w)

    def scores(self, rows: Rows, sides: str) -> dict[str, Array]:
        return {side: self.deciders[side].score(rows.x, rows.proxies(side)) for side in sides}

    def decide(self, rows: Rows, regime: str) -> Array:
        if regime in ("treat_all", "treat_none"):
            return np.full(len(rows.x), regime == "treat_all")
        if regime == "zw":
            return self._combined(rows.x, self.scores(rows, "zw"))
        side = self.side_of(regime)
        return self.deciders[side](rows.x, rows.proxies(side))

    def assign(self, rows: Rows) -> Assignment:
        """Every regime's decisions, in the order of REGIMES."""
        scores, switched = self.scores(rows, "zwx"), self.preference(rows.x) >= 0
        yes, no = np.ones_like(switched), np.zeros_like(switched)
        parts = {
            side: (scores[side] > self.deciders[side].cut, no if side == "w" else yes)
            for side in scores
        }
        parts["zw"] = self._combined(rows.x, scores, switched), switched
        parts["treat_all"], parts["treat_none"] = (yes, yes), (no, yes)
        treats, by_z = zip(*(parts[self.side_of(regime)] for regime in REGIMES), strict=True)
        return Assignment(np.array(treats), np.array(by_z))


class Workspace:
    """Fits on one sample that learning and evaluation share, each made at most once."""

    def __init__(self, sample: Sample) -> None:
        self.sample = sample

    @cached_property
    def adaptive(self) -> tuple[Bridges, Moments]:
        return fit_adaptive_bridges(self.sample)

    @cached_property
    def regression(self) -> SmoothFit:
        return outcome_regression(self.sample)

    def bridges(self, bridge: Bridge, run: Run) -> Bridges:
        if isinstance(bridge, AdaptiveBridge):
            return self.adaptive[0]
        return bridge._fit(self.sample, run.child("bridges"))


def _learn_rule(task: Task, recipe: Recipe, run: Run) -> tuple[Decider, Array, Array, float]:
    """A decider, its scores, each row's gain from treatment, and the price set by the budget."""
    sample, price = task.sample, 0.0
    if recipe.budget is not None and not recipe.rule._gives_effects:
        # A classifier is accurate only near its boundary, so move that to where the budget binds.
        effects = fit_smooth(sample.space, task.contrast, task.proxies)[1]
        price = max(0.0, budget_cut(effects, sample.weights, recipe.budget))
    score = recipe.rule._fit(Task(sample, task.proxies, task.contrast - price), run)
    scores = score(sample.x, task.proxies)
    cut = max(0.0, budget_cut(scores, sample.weights, recipe.budget))
    decider = Decider(score, np.inf if recipe.budget == 0 else cut)  # nobody, in new data too
    if recipe.rule._gives_effects:
        return decider, scores, scores, cut
    return decider, scores, task.contrast, price


def learn(workspace: Workspace, recipe: Recipe, run: Run) -> tuple[Policy, Bridges]:
    """Bridges, then a rule on each side, then the switch, and last the combined rule."""
    sample = workspace.sample
    bridges = workspace.bridges(recipe.bridge, run)

    regression = None if recipe.printed_contrast else workspace.regression
    deciders, scores, gains, prices = {}, {}, {}, {}
    for side, contrast in contrasts(sample, bridges, regression).items():
        task = Task(sample, sample.rows.proxies(side), contrast - recipe.cost)
        deciders[side], scores[side], gains[side], prices[side] = _learn_rule(
            task, recipe, run.child(side)
        )

    price = (prices["z"] + prices["w"]) / 2
    treats = {side: scores[side] > deciders[side].cut for side in "zw"}
    net = {side: gains[side] - price for side in "zw"}
    rivals = Rivals(sample, bridges, deciders, treats, net, recipe.cost + price)
    preference, overall = recipe.switch._fit(rivals, run.child("switch"))

    shift = 0.0
    if recipe.budget:
        by_z = preference(sample.x) >= 0
        chosen = np.where(by_z, scores["z"], scores["w"])
        margin = chosen - np.where(by_z, deciders["z"].cut, deciders["w"].cut)
        shift = budget_cut(margin, sample.weights * (chosen > 0), recipe.budget, sample.n)
    return Policy(deciders, preference, "z" if overall >= 0 else "w", shift), bridges
