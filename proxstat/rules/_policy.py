"""All regimes of one fit, and the paper's steps that learn them."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from proxstat._arms import TWO_ARMS
from proxstat._matrix.split import Matrix
from proxstat._parallel import Run
from proxstat._regression.index_search import projected
from proxstat._regression.smooth import fit_smooth
from proxstat._regression.support import Support
from proxstat._sample import Rows, Sample
from proxstat._storage.records import record
from proxstat._typing import Array
from proxstat.bridges._adaptive import AdaptiveBridge, SieveFit, bridges_by
from proxstat.bridges._protocol import Bridge
from proxstat.rules._budget import budget_cut
from proxstat.rules._contrasts import contrasts
from proxstat.rules._protocol import (
    ConstantPreference,
    Decider,
    Preference,
    Rule,
    RulePair,
    Score,
    Switch,
    Task,
)
from proxstat.rules._several import fit_several

ONE_SIDED = ("zw", "z", "w", "union", "x")  # at each x, these use at most one set of proxies
LEARNED = (*ONE_SIDED, "joint")
REGIMES = TWO_ARMS.regimes(LEARNED)


def roles_of(side: str) -> str:
    """Return the roles, among "x", "z" and "w", whose columns a regime reads."""
    return {"x": "x", "joint": "xzw"}.get(side, "x" + side)


@record("recipe")
class Recipe:
    """Everything that says how a policy is learned."""

    bridge: Bridge
    rule: Rule
    switch: Switch
    printed_contrast: bool
    cost: Any  # less the reference's cost: a number for two arms, or else (other arms, 1)
    budget: float | None
    covariates: Array | None = None  # the positions of those that rules may see, if not all
    reference_cost: float = 0.0

    @property
    def costs(self) -> Array:
        """The cost of each arm, the reference included."""
        return self.reference_cost + np.append(0, self.cost)


class Decided(NamedTuple):
    """A policy applied to some rows."""

    treats: dict[str, Array]  # the arm that each learned regime gives
    by_z: Array  # where the switch follows the rule in Z
    scores: dict[str, Array]  # of each side, and for "zw" of the side that the switch picks


@record("policy")
class Policy:
    """The fitted rules and switch. Its methods take rows with only the recipe's covariates."""

    deciders: dict[str, Decider]  # for "z", "w", "x" and, unless it is from format 1, "joint"
    preference: Preference
    union_side: str
    combined_shift: float  # moves both cuts, so that the combined rule also meets a budget

    def side_of(self, regime: str) -> str:
        return self.union_side if regime == "union" else regime

    @property
    def only_side(self) -> str | None:
        """The side that the switch picks for everybody, if it is constant."""
        if not isinstance(self.preference, ConstantPreference):
            return None
        return "z" if self.preference.advantage >= 0 else "w"

    def decider(self, regime: str, side: str) -> Decider:
        """Return one side's rule. Within "zw", its threshold is moved to meet any budget."""
        own = self.deciders[side]
        return replace(own, cut=max(0.0, own.cut + self.combined_shift)) if regime == "zw" else own

    def _combined(self, x: Matrix, scores: dict[str, Array], by_z: Array | None = None) -> Array:
        treats_z, treats_w = (self.decider("zw", side).choose(x, scores[side]) for side in "zw")
        if by_z is None:  # the switch can be costly, and matters only where the rules disagree
            by_z, disputed = np.ones(len(x), dtype=bool), treats_z != treats_w
            by_z[disputed] = self.preference(x[disputed]) >= 0
        return np.where(by_z, treats_z, treats_w)

    def scores(self, rows: Rows, sides: Iterable[str]) -> dict[str, Array]:
        return {side: self.deciders[side].score(rows.x, rows.proxies(side)) for side in sides}

    def score(self, rows: Rows, side: str) -> Array:
        scores = self.decide_all(rows, "zw").scores if side == "zw" else self.scores(rows, [side])
        return scores[side]

    def decide(self, rows: Rows, regime: str) -> Array:
        if regime == "zw":
            return self._combined(rows.x, self.scores(rows, "zw"))
        side = self.side_of(regime)
        return self.deciders[side](rows.x, rows.proxies(side))

    def decide_all(self, rows: Rows, sides: Iterable[str] | None = None) -> Decided:
        scores, by_z = self.scores(rows, sides or self.deciders), self.preference(rows.x) >= 0
        treats = {side: self.deciders[side].choose(rows.x, scores[side]) for side in scores}
        treats |= {"zw": self._combined(rows.x, scores, by_z), "union": treats[self.union_side]}
        return Decided(treats, by_z, scores | {"zw": np.where(by_z, scores["z"], scores["w"])})


class Learner:
    """Learns the policy for some regimes under one budget after another, and makes no fit twice."""

    def __init__(
        self,
        whole: Sample,
        adaptive: SieveFit,
        rows: Array,
        recipe: Recipe,
        regimes: Collection[str],
        support: Support | None,
        run: Run,
    ) -> None:
        """Compute the contrasts from which each side's rule is learned.

        ``whole`` is the training sample, with every covariate. ``rows`` marks its rows within the
        sample at which the ``adaptive`` bridges were evaluated.
        """
        self.whole, self.recipe, self.support, self.run = whole, recipe, support, run
        self.bridges = bridges_by(recipe.bridge, whole, adaptive, run)
        if is_adaptive := isinstance(recipe.bridge, AdaptiveBridge):  # their values are known
            q = adaptive.balance.q
            self.h, self.q = adaptive.h[:, rows], None if q is None else q[rows]
        else:
            assert self.bridges.treatment
            self.h = self.bridges.outcome(whole.x, whole.w)
            self.q = self.bridges.treatment(whole.x, whole.z, whole.arm)
        self.sample, thresholds = whole.narrowed(recipe.covariates), adaptive.second.thresholds
        if thresholds and recipe.covariates is not None:
            thresholds = thresholds.among(recipe.covariates, self.sample.x)
        joint = adaptive.second.contrast()
        by_side = contrasts(whole, joint, self.h, self.q, is_adaptive, recipe.printed_contrast)
        # Another bridge's contrasts do not follow the adaptive bridge's index.
        index = adaptive.second.index if is_adaptive else None
        if index and recipe.covariates is not None:
            index = projected(index, whole.x, self.sample.space)
        index = index and replace(index, origin=0.0)
        if not whole.arms.labels:
            by_side = {side: gap - recipe.cost for side, (gap,) in by_side.items()}
            index = index and replace(index, origin=-recipe.cost)
        self.tasks = {
            side: Task(self.sample, self.sample.rows.proxies(side), contrast, thresholds, index)
            for side, contrast in by_side.items()
            if side in ("z", "w", *regimes)
        }
        self._scores: dict[tuple[str, float], tuple[Score, Array]] = {}
        self._switches: dict[tuple[float, ...], tuple[Preference, float]] = {}

    def _rule(self, side: str, budget: float | None) -> tuple[Decider, Array, Array, float]:
        """Fit one side's rule under a budget.

        Returns the rule, its scores, each row's gain from treatment, and the budget's shadow price.
        """
        task, rule, weights, price = self.tasks[side], self.recipe.rule, self.sample.weights, 0.0
        if (arms := self.sample.arms).labels:  # several arms have no budget
            score = fit_several(rule, task, self.recipe.cost, self.run.child(side))
            scores = score(self.sample.x, task.proxies)
            candidates = getattr(arms, "candidates", None)
            return Decider(score, 0.0, self.support, candidates), scores, scores, price
        if budget is not None and not rule._gives_effects:
            # A classifier is accurate only near its boundary, so put that where the budget binds.
            effects = fit_smooth(self.sample.space, task.contrast, task.proxies)[1]
            price = max(0.0, budget_cut(effects, weights, budget))
        if (side, price) not in self._scores:
            net = replace(task, contrast=task.contrast - price)
            self._scores[side, price] = rule._fit_with_scores(net, self.run.child(side))
        score, scores = self._scores[side, price]
        cut = max(0.0, budget_cut(scores, weights, budget))
        decider = Decider(score, np.inf if budget == 0 else cut)  # nobody, in new data too
        if rule._gives_effects:
            return decider, scores, scores, cut
        return decider, scores, task.contrast, price

    def policy(self, budget: float | None) -> Policy:
        """Learn each side's rule, then the switch, and last the combined rule's threshold."""
        sample, recipe, deciders, scores, gains, prices = self.sample, self.recipe, {}, {}, {}, {}
        for side in self.tasks:
            deciders[side], scores[side], gains[side], prices[side] = self._rule(side, budget)

        rules = (prices["z"], prices["w"], deciders["z"].cut, deciders["w"].cut)
        if rules not in self._switches:  # budgets that do not bind leave the same two rules
            price = (prices["z"] + prices["w"]) / 2
            treats = {side: deciders[side].choose(sample.x, scores[side]) for side in "zw"}
            net = {side: gains[side] - price for side in "zw"}
            known = sample, self.whole, recipe.covariates, self.bridges, self.h, deciders
            pair = RulePair(*known, treats, net, recipe.cost + price)
            self._switches[rules] = recipe.switch._fit(pair, self.run.child("switch"))
        preference, overall = self._switches[rules]

        shift = 0.0
        if budget:
            by_z = preference(sample.x) >= 0
            chosen = np.where(by_z, scores["z"], scores["w"])
            margin = chosen - np.where(by_z, deciders["z"].cut, deciders["w"].cut)
            shift = budget_cut(margin, sample.weights * (chosen > 0), budget, sample.n)
        return Policy(deciders, preference, "z" if overall >= 0 else "w", shift)
