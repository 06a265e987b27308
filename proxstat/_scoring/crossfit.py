"""Repeated cross-fitting: fit without a fold, and score that fold's rows."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from proxstat._data.sample import Sample
from proxstat._parallel import Run
from proxstat._scoring.scores import Scores, covariance_of_means
from proxstat._typing import Array
from proxstat.bridges._workspace import Workspace

SEED_SHARE = 0.25  # by default, the most that the seed may move an estimate, in standard errors

# Named scores (n,) of every row of a sample, from a workspace that holds the rows marked as fitted.
Estimands = Callable[[Workspace, Sample, Array, Run], dict[str, Array]]


class Split(NamedTuple):
    held_out: dict[str, Array]  # every row's scores, from the fit without its fold
    in_sample: dict[
        str, float
    ]  # the folds' average estimate from the rows that they were fitted to


@dataclass(frozen=True)
class CrossFit:
    sample: Sample
    estimands: Estimands

    def _fold(self, held_out: Array, run: Run) -> Split:
        workspace = Workspace(self.sample.split(held_out)[0])
        named = self.estimands(workspace, self.sample, ~held_out, run)
        return Split(
            {name: scores[held_out] for name, scores in named.items()},
            {name: workspace.sample.mean(scores[~held_out]) for name, scores in named.items()},
        )

    def splits(self, n_folds: int, splits: range, run: Run) -> list[Split]:
        """The scores in each of the numbered splits."""
        jobs = []
        for split in splits:
            fold = self.sample.folds(n_folds, run.child("folds").child(split).rng())
            of_split = run.child("splits").child(split).serial()
            jobs += [(fold == k, of_split.child(k)) for k in range(n_folds)]
        by_split: list[Split] = []
        for at, (named, in_sample) in enumerate(run.map(self._fold, jobs, "Folds")):
            if at % n_folds == 0:
                empty = {name: np.empty(self.sample.n) for name in named}
                by_split.append(Split(empty, dict.fromkeys(named, 0.0)))
            for name, scores in named.items():
                by_split[-1].held_out[name][jobs[at][0]] = scores
                by_split[-1].in_sample[name] += in_sample[name] / n_folds
        return by_split

    def reference(self, run: Run, workspace: Workspace | None = None) -> Scores:
        """Scores under the fit to all rows, from which the drift is measured."""
        workspace = workspace or Workspace(replace(self.sample))
        named = self.estimands(workspace, self.sample, np.ones(self.sample.n, dtype=bool), run)
        values = np.array(list(named.values()))
        return Scores(list(named), values, np.zeros_like(values))

    def scores(self, n_folds: int, n_repeats: int, run: Run) -> Scores:
        """Averaged over the splits that any fit with these settings and this run makes."""
        return RepeatedSplits(self, self.reference(run), n_folds, run).averaged(n_repeats)


class RepeatedSplits:
    """The splits of one cross-fit, made as they are called for."""

    def __init__(self, cross_fit: CrossFit, reference: Scores, n_folds: int, run: Run) -> None:
        self._cross_fit, self._n_folds, self._run = cross_fit, n_folds, run
        ((held_out, self.in_sample),) = cross_fit.splits(n_folds, range(1), run)
        self._by_split, first = [held_out], np.array([held_out[name] for name in reference.names])
        self.first = Scores(reference.names, first, first - reference.values)

    def needed(self, headline: Callable[[Scores], Scores]) -> int:
        """The splits that a reduction of the scores calls for."""
        return repeats_needed(self._cross_fit.sample, headline(self.first))

    def averaged(self, n_repeats: int, part: Estimands | None = None) -> Scores:
        """With a ``part`` of the estimands, further splits score that alone, and give no more."""
        if missing := range(len(self._by_split), n_repeats):
            cross_fit = CrossFit(self._cross_fit.sample, part or self._cross_fit.estimands)
            more = cross_fit.splits(self._n_folds, missing, self._run)
            self._by_split += [split.held_out for split in more]
        splits = self._by_split[:n_repeats]
        values = [np.mean([split[name] for split in splits], axis=0) for name in splits[-1]]
        return replace(self.first.named(*splits[-1]), values=np.array(values))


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
