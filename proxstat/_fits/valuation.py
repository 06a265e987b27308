"""Value learned regimes: cross-fit their scores, and reduce them."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from proxstat._caveats import Caveat
from proxstat._data.assignment import Assignment, Decisions
from proxstat._data.sample import Sample
from proxstat._diagnostics.stability import unstable_rules
from proxstat._fits.assigning import unlearned
from proxstat._fits.facts import Inference
from proxstat._fits.learned import Learned, UnderBudgets
from proxstat._parallel import Run
from proxstat._scoring.crossfit import CrossFit, Estimands, RepeatedSplits
from proxstat._scoring.estimands import FixedRegimes
from proxstat._scoring.ranking import AREA
from proxstat._scoring.scores import Scores
from proxstat._summaries.estimates import Estimates
from proxstat._summaries.means import means
from proxstat._summaries.refitting import refit_draws
from proxstat._typing import Array
from proxstat.bridges._workspace import Workspace
from proxstat.rules._policy import LEARNED, REGIMES, Recipe

DEFAULT_DRAWS = {"bootstrap": 1000, "refit": 200}


def _headline(regime: str, scores: Scores) -> Scores:
    """The gains whose steadiness over seeds decides the number of splits."""
    return scores.combined({name: {name: 1, "treat_none": -1} for name in (regime, "treat_all")})


@dataclass(frozen=True)
class _Compared:
    """Fixed regimes, followed by the recipe's if they are ``learned``."""

    fixed: Assignment
    recipe: Recipe
    learned: bool

    def __call__(
        self, workspace: Workspace, sample: Sample, fitted: Array, run: Run
    ) -> dict[str, Array]:
        given = workspace, sample, fitted, run
        scores = FixedRegimes(self.fixed, self.recipe.cost)(*given) if self.fixed else {}
        scores |= Learned(self.recipe)(*given) if self.learned else {}
        return {name: values for name, values in scores.items() if name != AREA}

    def values(self, n_folds: int, sample: Sample, rows: Array, run: Run) -> Array:
        """From one split of a resample."""
        drawn = replace(self, fixed={name: of.take(rows) for name, of in self.fixed.items()})
        ((scores, _),) = CrossFit(sample, drawn).splits(n_folds, range(1), run)
        return sample.mean(np.array(list(scores.values())))


class Valued(NamedTuple):
    scores: Scores
    estimates: Estimates
    ranking: Estimates
    inference: Inference  # as it was done
    failures: list[str]  # the reason for each resample that could not be fitted
    caveats: list[Caveat]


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

    def _resampled_scores(self, scores: Scores) -> Estimates:
        of_scores = self.inference.method == "bootstrap"
        n_boot = self.inference.n_boot if of_scores else DEFAULT_DRAWS["bootstrap"]
        return means(self.sample, scores, n_boot, self.run)

    def _estimates(self, scores: Scores, regimes: _Compared) -> tuple[Estimates, list[str]]:
        """By the fit's kind of inference, with the reason for each resample that failed."""
        plan = self.inference
        if plan.method != "refit" or not plan.n_boot:
            return self._resampled_scores(scores), []
        estimator = partial(regimes.values, self._n_folds)
        draws, failures = refit_draws(estimator, self.sample, plan.n_boot, self.run.child("refit"))
        covariance = np.atleast_2d(np.cov(draws.T))
        return replace(means(self.sample, scores), covariance=covariance), failures

    def of_fit(self, reference: Scores) -> Valued:
        cross_fit, plan = CrossFit(self.sample, Learned(self.recipe)), self.inference
        splits = RepeatedSplits(cross_fit, reference, self._n_folds, self.run)
        n_repeats = plan.n_repeats or splits.needed(partial(_headline, "zw"))
        averaged = splits.averaged(n_repeats).times(self.sign)
        scores, area = averaged.named(*REGIMES), averaged.named(AREA).degenerate(self._n_folds)
        estimates, failures = self._estimates(scores, _Compared({}, self.recipe, True))
        done = replace(plan.with_repeats(n_repeats), n_failed=len(failures))
        caveats = unstable_rules(self.sample, splits.first, splits.in_sample, LEARNED)
        return Valued(scores, estimates, means(self.sample, area), done, failures, caveats)

    def _scores(self, estimands: Estimands) -> Scores:
        """Other scores, on the fit's own splits."""
        return self.inference.cross_fitted(self.sample, estimands, self.run).times(self.sign)

    def of_rule(
        self, decisions: Decisions, against: str | None, kept: Scores | None
    ) -> tuple[Estimates, list[str]]:
        """A fixed rule beside one of the fit's regimes, whose scores format 1 had not ``kept``."""
        learned = against in LEARNED
        fixed = {"rule": decisions} | ({} if learned else unlearned(self.sample))
        scores = self._scores(_Compared(fixed, self.recipe, learned and not kept))
        scores = scores.join(kept) if learned and kept else scores
        return self._estimates(scores, _Compared(fixed, self.recipe, learned))

    def gross_effect(self, scores: Scores) -> Scores:
        """From the regimes' scores, those of the average "effect" before any cost."""
        effect = scores.combined({"effect": {"treat_all": 1, "treat_none": -1}})
        return replace(effect, values=effect.values + self.sign * self.recipe.cost)

    def of_ranking(self, regime: str, shares: list[float]) -> Estimates:
        """The area; each share's excess, named by position; and each share's own "effect"."""
        estimands = Learned(self.recipe, ("treat_all", "treat_none"), regime, tuple(shares))
        scores, names = self._scores(estimands), list(map(str, range(len(shares))))
        parts = scores.named(AREA, *names).degenerate(self._n_folds).join(self.gross_effect(scores))
        within = parts.combined({f"effect {name}": {name: 1, "effect": 1} for name in names})
        return means(self.sample, parts.join(within))

    def under_budgets(self, regime: str, budgets: list[float]) -> tuple[list[float], Estimates]:
        """The shares treated, and each budget's "rule" and "treat_none", followed by its position.

        They are those of a separate fit with that budget, but each fold's bridges are fitted once.
        """
        plan, named = self.inference, {str(at): budget for at, budget in enumerate(budgets)}
        estimands = UnderBudgets(self.recipe, regime, named)
        cross_fit = CrossFit(self.sample, estimands)
        reference = cross_fit.reference(self.run)
        splits = RepeatedSplits(cross_fit, reference, self._n_folds, self.run)
        given = None if plan.repeats_chosen else plan.n_repeats or 1
        counts = {at: given or splits.needed(partial(_headline, at)) for at in named}
        parts = {}
        for count in sorted(set(counts.values())):
            pending = {at: budget for at, budget in named.items() if counts[at] >= count}
            scores = splits.averaged(count, replace(estimands, budgets=pending))
            for at in pending:
                both = {f"rule {at}": {at: 1.0}, f"treat_none {at}": {"treat_none": 1.0}}
                parts[at] = scores.combined(both)
        shares = self.sample.mean(reference.named(*(f"treats {at}" for at in named)).values)
        joined = reference.named().join(*parts.values()).times(self.sign)
        return shares.tolist(), self._resampled_scores(joined)
