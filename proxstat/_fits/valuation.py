"""Value learned regimes: hand the rules to scoring, and reduce the scores."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from proxstat._data.assignment import Assignment
from proxstat._data.sample import Rows, Sample
from proxstat._fits.facts import Inference
from proxstat._parallel import Run
from proxstat._scoring.crossfit import Assign, CrossFit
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
class UnderBudgets:
    """Assigns rows by one regime under each budget, named by position, and by "treat_none"."""

    recipe: Recipe
    regime: str
    budgets: list[float]

    def __call__(self, workspace: Workspace, rows: Rows, run: Run) -> Assignment:
        policies, _ = learn(workspace, self.recipe, self.budgets, run)
        by_budget = {
            str(at): p.assign(rows).of_regime(self.regime) for at, p in enumerate(policies)
        }
        nobody = Assignment.constant(len(rows.x)).of_regime("treat_none")
        return Assignment.of(by_budget | {"treat_none": nobody})


def _headline(scores: Scores) -> Scores:
    """The gains whose steadiness over seeds decides the number of splits."""
    return scores.combined({name: {name: 1, "treat_none": -1} for name in ("zw", "treat_all")})


def _refitted_values(recipe: Recipe, n_folds: int, sample: Sample, run: Run) -> Array:
    return sample.mean(
        CrossFit(sample, Learned(recipe), recipe.cost).held_out(n_folds, range(1), run)
    )


@dataclass(frozen=True)
class Valuation:
    """Values on the outcome's own scale, from a sample whose outcome is ``sign`` times that."""

    sample: Sample
    recipe: Recipe
    sign: float
    inference: Inference
    run: Run

    def _cross_fit(self, assign: Assign) -> CrossFit:
        return CrossFit(self.sample, assign, self.recipe.cost)

    def _own_scale(self, scores: Scores) -> Scores:
        return Scores(scores.names, self.sign * scores.values, self.sign * scores.drift)

    def of_fit(self, reference: Scores) -> tuple[Scores, Estimates, Inference, list[str]]:
        """The recipe's regimes, the inference as it was done, and why each resample failed."""
        plan = self.inference
        assert plan.n_folds
        assert plan.n_boot
        scores, n_repeats = self._cross_fit(Learned(self.recipe)).scores(
            reference, plan.n_folds, plan.n_repeats, self.run, _headline
        )
        scores, failures = self._own_scale(scores), list[str]()
        estimates = self.estimates(scores)
        if plan.method == "refit":
            estimator = partial(_refitted_values, self.recipe, plan.n_folds)
            draws, failures = refit_draws(
                estimator, self.sample, plan.n_boot, self.run.child("refit")
            )
            estimates = replace(estimates, covariance=np.cov(draws.T))
        return (
            scores,
            estimates,
            replace(plan, n_repeats=n_repeats, n_failed=len(failures)),
            failures,
        )

    def scores(self, assign: Assign) -> tuple[Scores, Assignment]:
        """Other regimes' scores on the fit's own splits, and their assignment of the rows."""
        assert self.inference.n_folds
        cross_fit, workspace = self._cross_fit(assign), Workspace(replace(self.sample))
        final = assign(workspace, self.sample.rows, self.run)
        reference = cross_fit.in_sample(workspace, final)
        del workspace
        scores, _ = cross_fit.scores(
            reference, self.inference.n_folds, self.inference.n_repeats, self.run
        )
        return self._own_scale(scores), final

    def estimates(self, scores: Scores) -> Estimates:
        of_scores = self.inference.method == "bootstrap"
        n_boot = self.inference.n_boot if of_scores else DEFAULT_DRAWS["bootstrap"]
        return means(self.sample, scores, n_boot, self.run)
