"""Is there hidden confounding at all? Two negative control tests, and the gap that it makes."""

from dataclasses import replace

import numpy as np

from proxstat._arms import Coded
from proxstat._event_counts import EventCounts
from proxstat._inference.adjusted import doubly_robust, inverse_weights, regression
from proxstat._inference.crossfit import cross_fit
from proxstat._inference.estimates import Estimates
from proxstat._inference.fold import ONE_SPLIT, Fold, Setup
from proxstat._inference.scores import Scores
from proxstat._regression.scales import NormalScore
from proxstat._regression.smooth import fit_smooth
from proxstat._sample import Sample
from proxstat._storage.records import record
from proxstat._typing import Array


def _residuals(sample: Sample, columns: Array, treatment: Coded | None) -> Array:
    """Of columns (k, n), given X and any ``treatment``."""
    return np.array([y - fit_smooth(sample.space, y, None, treatment)[1] for y in columns])


def _normal_scores(sample: Sample, proxies: Array) -> Array:
    """The tests take each proxy as its normal score, so that no tail decides them."""
    return np.array([NormalScore.fit(column, sample.weights)(column) for column in proxies.T])


def _residual_test(
    sample: Sample, responses: Array, events: list[EventCounts | None], causes: Array
) -> dict[str, float]:
    """The generalised covariance measure (Shah and Peters, 2020) of two sets of residuals."""
    products = (responses[:, None] * causes).reshape(-1, sample.n)
    representer = np.tile(causes, (len(responses), 1))
    scores = Scores([*range(len(products))], products, np.zeros_like(products), representer)
    return scores.means(sample, outcomes=events).joint_test()


def _negative_control_tests(sample: Sample, sign: float) -> dict[str, dict[str, float]]:
    w, z = _normal_scores(sample, sample.w), _normal_scores(sample, sample.z)
    of_w, of_treatment = (_residuals(sample, part, None) for part in (w, sample.treatment.plain))
    of_y, of_z = (_residuals(sample, part, sample.treatment) for part in (sample.y[None], z))
    return {
        "treatment_and_w": _residual_test(sample, of_w, [*map(EventCounts.of, w)], of_treatment),
        "z_and_outcome": _residual_test(sample, sign * of_y, [sample.events], of_z),
    }


@record("confounding")
class Confounding:
    tests: dict[str, dict[str, float]]
    gap: Estimates | None  # the "uncorrected" effect and the "gap" to it, where the fit has scores

    @classmethod
    def measure(cls, setup: Setup, proximal: Scores | None) -> "Confounding":
        """``proximal`` has the scores of the fit's own effects."""
        sample = replace(setup.bridges.rescale(setup.sample))
        tests = _negative_control_tests(sample, setup.sign)
        if proximal is None or sample.arms.degree:  # a dose has no propensity score to weight by
            return cls(tests, None)
        plan = replace(ONE_SPLIT, n_folds=(n_folds := setup.plan.n_folds or 5))
        by_arm = cross_fit(replace(setup, sample=sample, plan=plan), _uncorrected_means).scores
        plain = by_arm.among(sample, setup.target).named(*sample.arms.effects)
        plain = replace(plain, names=sample.arms.by_effect("uncorrected"))
        gaps = proximal.less(plain, sample.arms.by_effect("gap"))
        return cls(tests, plain.join(gaps.degenerate(n_folds)).means(sample))


def _uncorrected_means(fold: Fold) -> dict[str, Array]:
    """With the proxies as covariates."""
    y = fold.sample.y
    scores = doubly_robust(y, regression(fold, y, "joint"), inverse_weights(fold, "joint"))
    return dict(zip(fold.sample.arms.means, scores, strict=True))
