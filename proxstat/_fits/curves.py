"""Estimate survival at several times, by the method and the inference of a fitted effect."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from proxstat._censoring.hazards import fit_hazards
from proxstat._censoring.transformation import transformed
from proxstat._data.follow_up import FollowUp
from proxstat._data.sample import Sample
from proxstat._fits.ate import ATEFit
from proxstat._fits.effects import parametric_estimates
from proxstat._parallel import Run
from proxstat._scoring.estimands import OtherOutcomes
from proxstat._scoring.parametric import parametric_scores
from proxstat._scoring.scores import ARM_MEANS, Scores
from proxstat._summaries.estimates import Estimates
from proxstat._summaries.means import effect_scores, means
from proxstat._typing import Array


def _on_target(sample: Sample, outcomes: Array, by_arm: Iterable[Scores], target: str) -> Scores:
    pairs = zip(outcomes, by_arm, strict=True)
    return Scores.join(*(effect_scores(replace(sample, y=y), arms, target) for y, arms in pairs))


def _parametric(fit: ATEFit, outcomes: Array, sample: Sample) -> Scores:
    by_arm = (parametric_scores(replace(sample, y=y), fit.method, fit.ridge)[0] for y in outcomes)
    return _on_target(sample, outcomes, by_arm, fit.target)


def _refitted(fit: ATEFit, outcomes: Array, sample: Sample, rows: Array, run: Run) -> Array:
    return sample.mean(_parametric(fit, outcomes[:, rows], sample).values)


def survival_estimates(
    sample: Sample, follow_up: FollowUp, fit: ATEFit, times: Array, run: Run
) -> tuple[Estimates, list[str]]:
    """The effect and both arms at each time in turn, and why any resample failed."""
    follow_up = follow_up.rounded_to(times)
    hazards, plan = fit_hazards(sample, follow_up, run), fit.inference
    outcomes = np.array([transformed(follow_up.until(time), "survival", hazards) for time in times])
    if not plan.n_folds:
        scores, estimator = _parametric(fit, outcomes, sample), partial(_refitted, fit, outcomes)
        estimates, _, failures = parametric_estimates(sample, scores, estimator, plan, run)
        return estimates, failures
    scores = plan.cross_fitted(sample, OtherOutcomes(outcomes), run)
    values, drift = (np.split(part, len(times)) for part in (scores.values, scores.drift))
    by_arm = map(partial(Scores, ARM_MEANS), values, drift)
    return means(sample, _on_target(sample, outcomes, by_arm, fit.target), plan.n_boot, run), []
