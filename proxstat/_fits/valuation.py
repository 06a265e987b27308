"""Value learned regimes: hand the rules to scoring, and reduce the scores."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from proxstat._data.assignment import Assignment
from proxstat._data.sample import Rows, Sample
from proxstat._fits.facts import Inference
from proxstat._parallel import Run
from proxstat._scoring.crossfit import Assign, CrossFit, RepeatedSplits
from proxstat._scoring.scores import Scores
from proxstat._summaries.estimates import Estimates
from proxstat._summaries.means import means
from proxstat._summaries.refitting import refit_draws
from proxstat._typing import Array
from proxstat.bridges._workspace import Workspace
from proxstat.rules._policy import Recipe, learn

DEFAULT_DRAWS = {"bootstrap": 1000, "refit": 200}


@dataclass(frozen=True)
class Learned:
    """Assigns rows by every regime that the recipe learns from a workspace."""

    recipe: Recipe

    def __call__(self, workspace: Workspace, rows: Rows, run: Run) -> Assignment:
        (policy,), _ = learn(workspace, self.recipe, [self.recipe.budget], run)
        return policy.assign(rows)


@dataclass(frozen=True)
class _UnderBudgets:
    """Assigns rows by one regime under each budget, named by position, and by the constant ones."""

    recipe: Recipe
    regime: str
    budgets: list[float]

    def __call__(self, workspace: Workspace, rows: Rows, run: Run) -> Assignment:
        policies, _ = learn(workspace, self.recipe, self.budgets, run)
        by_budget = {
            str(at): p.assign(rows).of_regime(self.regime) for at, p in enumerate(policies)
        }
        return Assignment.join([Assignment.of(by_budget), Assignment.constant(len(rows.x))])


def _headline(regime: str, scores: Scores) -> Scores:
    """The gains whose steadiness over seeds decides the number of splits."""
    return scores.combined({name: {name: 1, "treat_none": -1} for name in (regime, "treat_all")})


def _refitted_values(recipe: Recipe, n_folds: int, sample: Sample, run: Run) -> Array:
    (scores,) = CrossFit(sample, Learned(recipe), recipe.cost).held_out(n_folds, range(1), run)
    return sample.mean(scores)


@dataclass(frozen=True)
class Valuation:
    """Values on the outcome's own scale, from a sample whose outcome is ``sign`` times that."""

    sample: Sample
    recipe: Recipe
    sign: float
    inference: Inference
    run: Run

    def _splits(self, assign: Assign, reference: Scores) -> RepeatedSplits:
        assert self.inference.n_folds
        cross_fit = CrossFit(self.sample, assign, self.recipe.cost)
        return RepeatedSplits(cross_fit, reference, self.inference.n_folds, self.run)

    def _on_all_rows(self, assign: Assign) -> tuple[Assignment, Scores]:
        workspace = Workspace(replace(self.sample))
        final = assign(workspace, self.sample.rows, self.run)
        return final, CrossFit(self.sample, assign, self.recipe.cost).in_sample(workspace, final)

    def _averaged(self, splits: RepeatedSplits, n_repeats: int | None) -> Scores:
        assert n_repeats
        scores = splits.averaged(n_repeats)
        return Scores(scores.names, self.sign * scores.values, self.sign * scores.drift)

    def estimates(self, scores: Scores) -> Estimates:
        of_scores = self.inference.method == "bootstrap"
        n_boot = self.inference.n_boot if of_scores else DEFAULT_DRAWS["bootstrap"]
        return means(self.sample, scores, n_boot, self.run)

    def of_fit(self, reference: Scores) -> tuple[Scores, Estimates, Inference, list[str]]:
        """The recipe's regimes, the inference as it was done, and why each resample failed."""
        splits, plan = self._splits(Learned(self.recipe), reference), self.inference
        done = plan.with_repeats(plan.n_repeats or splits.needed(partial(_headline, "zw")))
        scores, failures = self._averaged(splits, done.n_repeats), list[str]()
        estimates = self.estimates(scores)
        if plan.method == "refit":
            assert plan.n_folds
            assert plan.n_boot
            estimator, run = (
                partial(_refitted_values, self.recipe, plan.n_folds),
                self.run.child("refit"),
            )
            draws, failures = refit_draws(estimator, self.sample, plan.n_boot, run)
            estimates = replace(estimates, covariance=np.cov(draws.T))
        return scores, estimates, replace(done, n_failed=len(failures)), failures

    def scores(self, assign: Assign) -> Scores:
        """Other regimes' scores, on the fit's own splits."""
        splits = self._splits(assign, self._on_all_rows(assign)[1])
        return self._averaged(splits, self.inference.n_repeats)

    def under_budgets(self, regime: str, budgets: list[float]) -> Iterator[tuple[float, Estimates]]:
        """For each budget, the share treated and the values of "rule" and "treat_none".

        They are those of a separate fit with that budget, but the bridges are fitted only once.
        """
        assign, plan = _UnderBudgets(self.recipe, regime, budgets), self.inference
        final, reference = self._on_all_rows(assign)
        splits = self._splits(assign, reference)
        for name, arm in zip(final.names[: len(budgets)], final.arm, strict=False):
            needed = splits.needed(partial(_headline, name))
            scores = self._averaged(splits, needed if plan.repeats_chosen else plan.n_repeats)
            both = scores.combined({"rule": {name: 1}, "treat_none": {"treat_none": 1}})
            yield self.sample.mean(arm), self.estimates(both)
