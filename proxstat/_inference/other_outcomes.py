"""Scores for further outcomes, by the weights and the folds of a fit to another."""

from dataclasses import replace
from functools import partial

import numpy as np

from proxstat._inference.crossfit import cross_fit
from proxstat._inference.fold import Fold, Setup
from proxstat._inference.parametric import parametric_scores
from proxstat._inference.scorer import BridgeScorer
from proxstat._inference.scores import Scores
from proxstat._typing import Array


def _arm_means(outcomes: Array, unrelated: bool, fold: Fold) -> dict[tuple[int, str], Array]:
    scorer = (
        BridgeScorer(fold.setup.bridges, fold.sample, fold.fitted) if unrelated else fold.scorer
    )
    arms, by_basis = fold.sample.arms, scorer.of_outcomes(fold.setup.sign * outcomes)
    scores = np.tensordot(arms.coordinates(np.eye(arms.count)), by_basis, (0, 1))
    return {
        (at, name): scores[arm, at]
        for at in range(len(outcomes))
        for arm, name in enumerate(arms.means)
    }


def scores_of_outcomes(setup: Setup, outcomes: Array, unrelated: bool = False) -> list[Scores]:
    """Score the effects and the arms' means among the target, for each of the outcomes (m, n).

    If they are ``unrelated`` to the fit's own, that outcome's h is not fitted again in each fold.
    """
    samples = [replace(setup.sample, y=y) for y in outcomes]
    if setup.method != "adaptive":
        return [parametric_scores(replace(setup, sample=sample))[0] for sample in samples]
    scores = cross_fit(setup, partial(_arm_means, outcomes, unrelated)).scores
    return [scores.at(at).among(sample, setup.target) for at, sample in enumerate(samples)]
