"""What can be cross-fitted with no rule to learn: fixed regimes, other outcomes, and moments."""

from dataclasses import dataclass, replace

import numpy as np

from proxstat._data.assignment import Assignment, Cells, constant
from proxstat._data.sample import Sample
from proxstat._parallel import Run
from proxstat._scoring.crossfit import CrossFit, RepeatedSplits
from proxstat._scoring.debiased import Scorer
from proxstat._scoring.scores import ARM_MEANS
from proxstat._typing import Array
from proxstat.bridges._workspace import Overview, Workspace


def net_values(scorer: Scorer, assignment: Assignment, cost: float) -> dict[str, Array]:
    """Each regime's scores, less the cost of those whom it treats."""
    pairs = zip(assignment.items(), scorer(assignment), strict=True)
    return {name: scores - cost * decisions.arm for (name, decisions), scores in pairs}


@dataclass(frozen=True)
class FixedRegimes:
    """Regimes that are not learned, and so are the same in every fold."""

    assignment: Assignment
    cost: float = 0.0

    def __call__(
        self, workspace: Workspace, sample: Sample, fitted: Array, run: Run
    ) -> dict[str, Array]:
        return net_values(Scorer(workspace.adaptive, sample, fitted), self.assignment, self.cost)


@dataclass(frozen=True)
class OtherOutcomes:
    """Each arm's mean of each of some outcomes (m, n) in turn, by the sample's own bridges."""

    outcomes: Array

    def __call__(
        self, workspace: Workspace, sample: Sample, fitted: Array, run: Run
    ) -> dict[str, Array]:
        scores = Scorer(workspace.adaptive, sample, fitted).of_outcomes(self.outcomes)
        return {
            f"{name} {at}": part
            for at, by_arm in enumerate(scores)
            for name, part in zip(ARM_MEANS, by_arm, strict=True)
        }


@dataclass(frozen=True)
class EffectMoments:
    """E[b (Y(1) - Y(0))] for each term b, which is a function of (Z, X) or else of (W, X).

    With a ``target`` arm the effect counts as zero in the other. Then the target's own outcome is
    observed, and E[b (Y(1) - Y(0)) A] is E[b Y] - E[b Y(0)].
    """

    terms: Array  # (m, n)
    by_z: Array  # (m,)
    target: int | None

    def __call__(
        self, workspace: Workspace, sample: Sample, fitted: Array, run: Run
    ) -> dict[str, Array]:
        contrast = np.array([-1.0, 1.0]) * (np.arange(2) != self.target)
        weights, by_z = self.terms[:, None] * contrast[:, None], self.by_z[:, None, None]
        scores = Scorer(workspace.adaptive, sample, fitted).weighted(weights, by_z)
        scores -= contrast.sum() * self.terms * sample.y
        return {str(at): part for at, part in enumerate(scores)}


@dataclass(frozen=True)
class JointMoments:
    """``EffectMoments`` of the indicators (m, n) of (Z, X) times those of W."""

    of_z: Array
    of_w: Array
    target: int | None

    def __call__(
        self, workspace: Workspace, sample: Sample, fitted: Array, run: Run
    ) -> dict[str, Array]:
        scorer, found = Scorer(workspace.adaptive, sample, fitted), {}
        contrast = np.array([-1.0, 1.0]) * (np.arange(2) != self.target)
        for at, (of_z, of_w) in enumerate(zip(self.of_z, self.of_w, strict=True)):
            scores = -contrast.sum() * (of_z & of_w) * sample.y
            for arm in np.flatnonzero(contrast):
                sent = np.outer(np.arange(2) == arm, of_z)
                cells = Cells(of_w.astype(np.int8), np.array([np.zeros_like(sent), sent]))
                scores += contrast[arm] * scorer.jointly(sent & of_w, cells)
            found[str(at)] = scores
        return found


def arm_splits(sample: Sample, n_folds: int, run: Run) -> tuple[RepeatedSplits, Overview]:
    """The scores of treating everybody and of treating nobody, and the fit to all rows."""
    cross_fit = CrossFit(sample, FixedRegimes(constant(sample.n)))
    workspace = Workspace(replace(sample))
    reference = cross_fit.reference(run, workspace)
    overview = workspace.overview(workspace.adaptive.bridges)
    del workspace  # it is large
    return RepeatedSplits(cross_fit, reference, n_folds, run), overview
