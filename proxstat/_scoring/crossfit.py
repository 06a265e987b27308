"""Repeated cross-fitting: fit the bridges without a fold, and score that fold's rows."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from proxstat._data.assignment import Assignment
from proxstat._data.sample import Rows, Sample
from proxstat._parallel import Run
from proxstat._scoring.debiased import Scorer
from proxstat._scoring.scores import Scores, covariance_of_means
from proxstat._typing import Array
from proxstat.bridges._workspace import Workspace

SEED_SHARE = 0.25  # by default, the most that the seed may move an estimate, in standard errors

Assign = Callable[[Workspace, Rows, Run], Assignment]


@dataclass(frozen=True)
class Fixed:
    """Regimes that are not learned, and so are the same in every fold."""

    assignment: Assignment

    def __call__(self, workspace: Workspace, rows: Rows, run: Run) -> Assignment:
        return self.assignment


@dataclass(frozen=True)
class CrossFit:
    """Scores of the regimes that ``assign`` makes from a workspace's rows, net of a cost."""

    sample: Sample
    assign: Assign
    cost: float = 0.0

    def _scores(self, workspace: Workspace, fitted: Array, assignment: Assignment) -> Array:
        scorer = Scorer(workspace.adaptive, self.sample, fitted)
        return scorer(assignment) - self.cost * assignment.arm

    def _fold(self, held_out: Array, run: Run) -> Array:
        workspace = Workspace(self.sample.split(held_out)[0])
        assignment = self.assign(workspace, self.sample.rows, run)
        return self._scores(workspace, ~held_out, assignment)[:, held_out]

    def held_out(self, n_folds: int, splits: range, run: Run) -> Array:
        """Each row's held-out scores (regimes, n), averaged over the numbered splits."""
        jobs = []
        for split in splits:
            fold = self.sample.folds(n_folds, run.child("folds").child(split).rng())
            of_split = run.child("splits").child(split).serial()
            jobs += [(fold == k, of_split.child(k)) for k in range(n_folds)]
        total = None
        for (held_out, _), scores in zip(jobs, run.map(self._fold, jobs, "Folds"), strict=True):
            total = np.zeros((len(scores), self.sample.n)) if total is None else total
            total[:, held_out] += scores
        return np.divide(total, len(splits))

    def in_sample(self, workspace: Workspace, final: Assignment) -> Scores:
        """The scores under the bridges and rules of all rows: the reference for the drift."""
        values = self._scores(workspace, np.ones(self.sample.n, dtype=bool), final)
        return Scores(final.names, values, np.zeros_like(values))

    def scores(
        self,
        reference: Scores,
        n_folds: int,
        n_repeats: int | None,
        run: Run,
        headline: Callable[[Scores], Scores] = lambda scores: scores,
    ) -> tuple[Scores, int]:
        """The scores, and the number of splits: by default, as many as ``headline`` needs."""
        values = self.held_out(n_folds, range(1), run)
        first = Scores(reference.names, values, values - reference.values)
        n_repeats = n_repeats or repeats_needed(self.sample, headline(first))
        if n_repeats > 1:
            rest = self.held_out(n_folds, range(1, n_repeats), run)
            values = (values + (n_repeats - 1) * rest) / n_repeats
        return Scores(first.names, values, first.drift), n_repeats


def repeats_needed(sample: Sample, scores: Scores) -> int:
    """The splits that hold the seed's part in each estimate to ``SEED_SHARE`` standard errors.

    The mean drift varies about as much as one split's estimate does with the seed, and the squared
    standard error is at least that variance. So no data need more than 1 / SEED_SHARE^2 splits.
    """
    of_scores, of_split = (
        np.diag(covariance_of_means(sample, part)) for part in (scores.values, scores.drift)
    )
    # Two regimes that decide alike differ by rounding alone, which calls for no further split.
    rounding = 1e-12 * of_scores.max() + 1e-300
    shares = of_split / (np.maximum(of_scores, of_split) + rounding)
    return max(1, int(np.ceil(shares.max() / SEED_SHARE**2)))


def arm_scores(
    sample: Sample,
    n_folds: int,
    n_repeats: int | None,
    run: Run,
    headline: Callable[[Scores], Scores] = lambda scores: scores,
) -> tuple[Scores, int, Array]:
    """The scores of treating everybody and nobody, the number of splits, and q from all rows."""
    constant, workspace = Assignment.constant(sample.n), Workspace(replace(sample))
    cross_fit = CrossFit(sample, Fixed(constant))
    reference = cross_fit.in_sample(workspace, constant)
    q = workspace.adaptive.bridges.treatment(sample.x, sample.z, sample.arm)
    del workspace  # it is large
    return *cross_fit.scores(reference, n_folds, n_repeats, run, headline), q
