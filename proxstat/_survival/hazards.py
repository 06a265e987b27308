"""Cross-fit the hazards of the event, of any competing event, and of being lost."""

from dataclasses import dataclass, replace

import numpy as np

from proxstat._matrix.algebra import beside
from proxstat._matrix.columns import stack
from proxstat._matrix.split import each_column
from proxstat._parallel import Run
from proxstat._regression.scales import NormalScore
from proxstat._sample import Sample
from proxstat._survival.cox import fit_cox
from proxstat._survival.follow_up import COMPETING, EVENT, LOST, FollowUp
from proxstat._survival.risk_sets import Hazard, RiskSets
from proxstat._typing import Array

_FOLDS = 5
# Only the product of two hazards' errors biases an estimate. So past this many rows, a fold's
# models are fitted to a random fifth of the sample.
_AMPLE_ROWS = 20_000


@dataclass(frozen=True)
class Hazards:
    event: Hazard
    competing: Hazard
    lost: Hazard
    lost_in_arm: Hazard  # given the arm alone


def inverse_chance(own: Array, in_arm: Array, n: int) -> Array:
    """Return 1 / G from cumulative hazards, capped at n^(1/3) times the arm's own weight."""
    return np.exp(np.minimum(own, in_arm + np.log(n) / 3))


def _fold(sample: Sample, risk_sets: list[RiskSets], held_out: Array, run: Run) -> list[Array]:
    """Return the held-out rows' relative hazards (periods, m), for each way that follow-up ends."""
    rows = np.flatnonzero(~held_out)
    rows = rows[sample.take(rows).at_most(max(_AMPLE_ROWS, sample.n // _FOLDS), run.rng())]
    space, x, arm = sample.take(rows).space, sample.x[held_out], sample.arm[held_out]
    return [
        fit_cox(sets, space)(x, arm) if sets.ended.any() and len(x) else np.ones((1, len(x)))
        for sets in (whole.take(rows) for whole in risk_sets)
    ]


def fit_hazards(sample: Sample, follow_up: FollowUp, run: Run) -> Hazards:
    """Fit the hazards, with relative hazards from the other folds and baselines from all rows.

    A dose is one more regressor, and each of its strata has a baseline as an arm would.
    """
    given = beside(sample.x, sample.z, sample.w_at_baseline, *sample.arms.amounts(sample.arm))
    sample = replace(sample, arm=sample.stratum, arms=sample.arms.strata)
    run = run.child("censoring")
    # A long tail would be exponentiated.
    scores = (NormalScore.fit(column, sample.weights)(column) for column in each_column(given))
    columns = stack(scores, sample.n)
    regressors = replace(sample, x=columns, z=columns[:, :0], w=columns[:, :0], censored_w=None)
    risk_sets = [RiskSets.of(sample, follow_up, status) for status in (EVENT, COMPETING, LOST)]
    fold = sample.folds(_FOLDS, run.rng())
    jobs = [(regressors, risk_sets, fold == k, run.child(k)) for k in range(_FOLDS)]
    relative = [np.empty((sets.n_periods, sample.n)) for sets in risk_sets]
    for k, parts in enumerate(run.map(_fold, jobs, "Censoring")):
        for whole, part in zip(relative, parts, strict=True):
            whole[:, fold == k] = part
    event, competing, lost = map(RiskSets.hazard, risk_sets, relative)
    return Hazards(event, competing, lost, risk_sets[LOST].hazard())
