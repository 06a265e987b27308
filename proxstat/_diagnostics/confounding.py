"""Is there hidden confounding at all? Two negative control tests, and the gap that it makes."""

from dataclasses import replace

import numpy as np

from proxstat._arms import Coded
from proxstat._data.sample import Sample
from proxstat._inference.adjusted import doubly_robust, inverse_weights, regression
from proxstat._inference.crossfit import cross_fit
from proxstat._inference.estimates import Estimates, wald_test
from proxstat._inference.fold import ONE_SPLIT, Fold, Setup
from proxstat._inference.scores import Scores, covariance_of_means
from proxstat._regression.scales import NormalScore
from proxstat._regression.smooth import crossed, fit_smooth
from proxstat._storage.records import record
from proxstat._typing import Array


def _residual_test(
    sample: Sample, responses: Array, proxies: Array, treatment: Coded | None
) -> dict[str, float]:
    """The generalised covariance measure (Shah and Peters, 2020), given X and any ``treatment``.

    Each proxy is taken as its normal score, so that no tail decides the test.
    """
    scores = [NormalScore.fit(column, sample.weights)(column) for column in proxies.T]
    products = crossed(
        *(
            np.array([y - fit_smooth(sample.space, y, None, treatment)[1] for y in part])
            for part in (responses, scores)
        )
    )
    return wald_test(sample.mean(products), covariance_of_means(sample, products), sample.n_units)


@record("confounding")
class Confounding:
    tests: dict[str, dict[str, float]]
    gap: Estimates | None  # the "uncorrected" effect and the "gap" to it, where the fit has scores

    @classmethod
    def measure(cls, setup: Setup, proximal: Scores | None) -> "Confounding":
        """``proximal`` has the scores of the fit's own effects."""
        sample = replace(setup.bridges.rescale(setup.sample))
        tests = {
            "treatment_and_w": _residual_test(sample, sample.treatment.plain, sample.w, None),
            "z_and_outcome": _residual_test(sample, sample.y[None], sample.z, sample.treatment),
        }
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
