"""Value learned regimes: hand the rules to scoring, and reduce the scores."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from proxstat._data.assignment import Assignment, Decisions, constant
from proxstat._data.sample import Sample
from proxstat._fits.assigning import assign_policy, unlearned
from proxstat._fits.facts import Inference
from proxstat._parallel import Run
from proxstat._scoring.crossfit import Assign, CrossFit, Fixed, RepeatedSplits
from proxstat._scoring.scores import Scores
from proxstat._summaries.estimates import Estimates
from proxstat._summaries.means import means
from proxstat._summaries.refitting import refit_draws
from proxstat._typing import Array
from proxstat.bridges._workspace import Workspace
from proxstat.rules._policy import LEARNED, REGIMES, Recipe, learn

DEFAULT_DRAWS = {"bootstrap": 1000, "refit": 200}


@dataclass(frozen=True)
class Learned:
    """Assigns rows by every regime that the recipe learns from a workspace."""

    recipe: Recipe

    def __call__(self, workspace: Workspace, sample: Sample, run: Run) -> Assignment:
        (policy,), _ = learn(workspace, self.recipe, [self.recipe.budget], run)
        return assign_policy(policy, self.recipe, sample, REGIMES, run)


@dataclass(frozen=True)
class _UnderBudgets:
    """Assigns rows by one regime under each budget, named by position, and by the constant ones."""

    recipe: Recipe
    regime: str
    budgets: list[float]

    def __call__(self, workspace: Workspace, sample: Sample, run: Run) -> Assignment:
        policies, _ = learn(workspace, self.recipe, self.budgets, run)
        by_budget = {
            str(at): assign_policy(policy, self.recipe, sample, [self.regime], run)[self.regime]
            for at, policy in enumerate(policies)
        }
        return by_budget | constant(sample.n)


def _headline(regime: str, scores: Scores) -> Scores:
    """The gains whose steadiness over seeds decides the number of splits."""
    return scores.combined({name: {name: 1, "treat_none": -1} for name in (regime, "treat_all")})


@dataclass(frozen=True)
class _Compared:
    """Fixed regimes, followed by learned ones if there is a recipe."""

    fixed: Assignment
    recipe: Recipe | None

    def __call__(self, workspace: Workspace, sample: Sample, run: Run) -> Assignment:
        return self.fixed | (Learned(self.recipe)(workspace, sample, run) if self.recipe else {})

    def values(self, cost: float, n_folds: int, sample: Sample, rows: Array, run: Run) -> Array:
        """From one split of a resample."""
        drawn = replace(self, fixed={name: of.take(rows) for name, of in self.fixed.items()})
        (scores,) = CrossFit(sample, drawn, cost).held_out(n_folds, range(1), run)
        return sample.mean(scores)


@dataclass(frozen=True)
class Valuation:
    """Values on the outcome's own scale, from a sample whose outcome is ``sign`` times that."""

    sample: Sample
    recipe: Recipe
    sign: float
    inference: Inference
    run: Run

    @property
    def _n_folds(self) -> int:
        assert self.inference.n_folds  # only a parametric effect has none
        return self.inference.n_folds

    def _splits(self, assign: Assign, reference: Scores) -> RepeatedSplits:
        cross_fit = CrossFit(self.sample, assign, self.recipe.cost)
        return RepeatedSplits(cross_fit, reference, self._n_folds, self.run)

    def _on_all_rows(self, assign: Assign) -> tuple[Assignment, Scores]:
        workspace = Workspace(replace(self.sample))
        final = assign(workspace, self.sample, self.run)
        return final, CrossFit(self.sample, assign, self.recipe.cost).in_sample(workspace, final)

    def _averaged(self, splits: RepeatedSplits, n_repeats: int | None) -> Scores:
        scores = splits.averaged(n_repeats or 1)
        return Scores(scores.names, self.sign * scores.values, self.sign * scores.drift)

    def _resampled_scores(self, scores: Scores) -> Estimates:
        of_scores = self.inference.method == "bootstrap"
        n_boot = self.inference.n_boot if of_scores else DEFAULT_DRAWS["bootstrap"]
        return means(self.sample, scores, n_boot, self.run)

    def _estimates(self, scores: Scores, regimes: _Compared) -> tuple[Estimates, list[str]]:
        """By the fit's kind of inference, with the reason for each resample that failed."""
        plan = self.inference
        if plan.method != "refit" or not plan.n_boot:
            return self._resampled_scores(scores), []
        estimator = partial(regimes.values, self.recipe.cost, self._n_folds)
        draws, failures = refit_draws(estimator, self.sample, plan.n_boot, self.run.child("refit"))
        covariance = np.atleast_2d(np.cov(draws.T))
        return replace(means(self.sample, scores), covariance=covariance), failures

    def of_fit(self, reference: Scores) -> tuple[Scores, Estimates, Inference, list[str]]:
        """The recipe's regimes, the inference as it was done, and why each resample failed."""
        splits, plan = self._splits(Learned(self.recipe), reference), self.inference
        done = plan.with_repeats(plan.n_repeats or splits.needed(partial(_headline, "zw")))
        scores = self._averaged(splits, done.n_repeats)
        estimates, failures = self._estimates(scores, _Compared({}, self.recipe))
        return scores, estimates, replace(done, n_failed=len(failures)), failures

    def _scores(self, assign: Assign) -> Scores:
        """Other regimes' scores, on the fit's own splits."""
        splits = self._splits(assign, self._on_all_rows(assign)[1])
        return self._averaged(splits, self.inference.n_repeats)

    def of_rule(
        self, decisions: Decisions, against: str | None, kept: Scores | None
    ) -> tuple[Estimates, list[str]]:
        """A fixed rule beside one of the fit's regimes, whose scores format 1 had not ``kept``."""
        rule = {"rule": decisions}
        if against not in LEARNED:
            rule |= unlearned(self.sample)
            return self._estimates(self._scores(Fixed(rule)), _Compared(rule, None))
        scores = self._scores(Fixed(rule)).join(kept or self._scores(Learned(self.recipe)))
        return self._estimates(scores, _Compared(rule, self.recipe))

    def under_budgets(self, regime: str, budgets: list[float]) -> Iterator[tuple[float, Estimates]]:
        """For each budget, the share treated and the values of "rule" and "treat_none".

        They are those of a separate fit with that budget, but the bridges are fitted only once.
        """
        assign, plan = _UnderBudgets(self.recipe, regime, budgets), self.inference
        final, reference = self._on_all_rows(assign)
        splits = self._splits(assign, reference)
        for name in map(str, range(len(budgets))):
            needed = splits.needed(partial(_headline, name))
            scores = self._averaged(splits, needed if plan.repeats_chosen else plan.n_repeats)
            both = scores.combined({"rule": {name: 1}, "treat_none": {"treat_none": 1}})
            yield self.sample.mean(final[name].arm), self._resampled_scores(both)
