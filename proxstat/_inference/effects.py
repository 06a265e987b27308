"""The estimands that the models report: regimes' values, and the average effect."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from proxstat._arms import Arms
from proxstat._caveats import Caveat, failed_resamples
from proxstat._event_counts import EventCounts
from proxstat._inference.crossfit import cross_fit, one_split, repeats_needed
from proxstat._inference.decisions import Assignment
from proxstat._inference.estimates import Estimates
from proxstat._inference.fold import Fold, Inference, Overview, Setup
from proxstat._inference.other_outcomes import scores_of_outcomes
from proxstat._inference.parametric import parametric_scores
from proxstat._inference.resampling import Estimator, jackknife, refit_draws
from proxstat._inference.scorer import Functional
from proxstat._inference.scores import Scores
from proxstat._parallel import Run
from proxstat._sample import Sample
from proxstat._typing import Array

DEFAULT_DRAWS = {"bootstrap": 1000, "refit": 200}
_FEW_GROUPS = 200  # the plain sandwich runs narrow when single groups have much leverage


class Estimated(NamedTuple):
    scores: Scores
    estimates: Estimates
    plan: Inference  # as it was carried out
    caveats: list[Caveat]


def regime_values(fold: Fold, fixed: Assignment | None = None) -> dict[str, Array]:
    """Score the values of any ``fixed`` regimes, and then those of the setup's regimes."""
    return fold.scorer(fold.values((fixed or {}) | fold.assignment(fold.setup.regimes)))


def own_effects(sample: Sample) -> dict[Any, Functional]:
    """Return any effect that is not a contrast of the arms' means, as a mean slope is not."""
    everybody = np.ones(sample.n, dtype=bool)
    return {k: Functional(s, everybody) for k, s in sample.arms.own_effects(sample.arm).items()}


def arm_means(fold: Fold) -> dict[Any, Array]:
    """Score each arm's mean, and any effect that has scores of its own."""
    means = fold.values(fold.assignment(fold.sample.arms.means))
    return fold.scorer(means | own_effects(fold.sample))


def _refitted(
    setup: Setup, scores: Scores, estimates: Estimates, estimator: Estimator, run: Run
) -> Estimated:
    plan, n_boot = setup.plan, setup.plan.n_boot or 0
    draws, failures = refit_draws(estimator, setup.sample, n_boot, run)
    estimates = replace(estimates, covariance=np.atleast_2d(np.cov(draws.T)))
    done = replace(plan, method="refit", n_failed=len(failures))
    return Estimated(scores, estimates, done, failed_resamples(failures, n_boot))


def _values_again(setup: Setup, fixed: Assignment, sample: Sample, rows: Array, run: Run) -> Array:
    drawn = {name: decisions.take(rows) for name, decisions in fixed.items()}
    return one_split(replace(setup, sample=sample, run=run), partial(regime_values, fixed=drawn))


def value_estimates(setup: Setup, scores: Scores, fixed: Assignment) -> Estimated:
    """Turn scores into estimates, with the kind of covariance that the plan asks for.

    The "refit" bootstrap repeats ``regime_values`` on each resample, with the ``fixed`` regimes.
    """
    if setup.plan.method == "refit":
        estimator = partial(_values_again, setup, fixed)
        estimates = scores.means(setup.sample)
        return _refitted(setup, scores, estimates, estimator, setup.run.child("refit"))
    estimates = scores.means(setup.sample, setup.plan.n_boot, setup.run)
    return Estimated(scores, estimates, setup.plan, [])


def _parametric_scores(setup: Setup, outcomes: Array) -> Scores:
    return Scores.join(*scores_of_outcomes(setup, outcomes))


def _means_again(setup: Setup, outcomes: Array, sample: Sample, rows: Array, run: Run) -> Array:
    return sample.mean(_parametric_scores(replace(setup, sample=sample), outcomes[:, rows]).values)


def parametric_effects(
    setup: Setup, outcomes: Array, events: list[EventCounts | None], scores: Scores | None = None
) -> Estimated:
    """Estimate the effect and the arms' means by a parametric method, for each outcome (m, n)."""
    sample, scores = setup.sample, scores or _parametric_scores(setup, outcomes)
    estimates = scores.means(sample, outcomes=events)
    plan = Inference("sandwich", None, None, setup.plan.n_boot)
    estimator = partial(_means_again, setup, outcomes)
    if plan.n_boot:
        return _refitted(replace(setup, plan=plan), scores, estimates, estimator, setup.run)
    if sample.groups is not None and sample.n_units <= _FEW_GROUPS:
        estimates = replace(estimates, covariance=jackknife(estimator, sample, setup.run))
        plan = replace(plan, method="jackknife")
    return Estimated(scores, estimates, plan, [])


def average_effect(setup: Setup) -> tuple[Estimated, Overview]:
    """Estimate the effect and the arms' means in the target population, by the setup's method."""
    (found, overview), arms = _effect_and_means(setup), setup.sample.arms
    if not arms.compares_means:
        return found, overview
    # An effect takes its degrees of freedom from its two means, as any comparison of them does.
    names, means = found.estimates.names, found.estimates.named(arms.means)
    rows = [*arms.effects_of_means, *np.eye(arms.count)]
    weights = dict(zip(arms.effects + arms.means, rows, strict=True))
    estimates = means.combined(names, np.array([weights[name] for name in names]))
    return found._replace(estimates=estimates), overview


def _effect_and_means(setup: Setup) -> tuple[Estimated, Overview]:
    sample, target = setup.sample, setup.target
    if setup.method != "adaptive":
        scores, q = parametric_scores(setup)
        return parametric_effects(setup, sample.y[None], [sample.events], scores), Overview(q)

    def repeats(first: Scores) -> int:
        return repeats_needed(sample, first.among(sample, target).named(*sample.arms.effects))

    whole = Fold.whole(setup)
    overview = whole.overview()
    found = cross_fit(whole, arm_means, repeats)
    done = replace(setup, plan=found.plan)
    return value_estimates(done, found.scores.among(sample, target), {}), overview


def equal_means_test(means: Estimates, arms: Arms) -> dict[str, float]:
    """Test that all arms have the same mean.

    The arms are compared with the base arm, so the choice of reference does not affect the test.
    """
    each = np.eye(arms.count)
    gaps = np.delete(each - each[arms.base], arms.base, axis=0)
    return means.named(arms.means).combined(arms.effects, gaps).joint_test()
