"""Is there hidden confounding at all? Two negative control tests, and the gap that it makes."""

from dataclasses import replace

import numpy as np
from scipy.special import expit

from proxstat._data.sample import Sample
from proxstat._inference.crossfit import cross_fit
from proxstat._inference.estimates import Estimates, wald_test
from proxstat._inference.fold import ONE_SPLIT, Fold, Setup
from proxstat._inference.scores import ARM_MEANS, Scores, covariance_of_means
from proxstat._regression.scales import NormalScore
from proxstat._regression.smooth import fit_smooth
from proxstat._storage.records import record
from proxstat._typing import Array
from proxstat.bridges._odds import log_odds_prior, logistic


def _residual_test(
    sample: Sample, single: Array, proxies: Array, arm: Array | None
) -> dict[str, float]:
    """The generalised covariance measure (Shah and Peters, 2020), given X and any ``arm``.

    Each proxy is taken as its normal score, so that no tail decides the test.
    """
    columns = [single, *(NormalScore.fit(column, sample.weights)(column) for column in proxies.T)]
    left = np.array([y - fit_smooth(sample.space, y, arm=arm)[1] for y in columns])
    products = left[0] * left[1:]
    return wald_test(sample.mean(products), covariance_of_means(sample, products), sample.n_units)


@record("confounding")
class Confounding:
    tests: dict[str, dict[str, float]]
    gap: Estimates | None  # the "uncorrected" effect and the "gap" to it, where the fit has scores

    @classmethod
    def measure(cls, setup: Setup, proximal: Scores | None) -> "Confounding":
        """``proximal`` has the scores of the fit's own effect."""
        sample = replace(setup.bridges.rescale(setup.sample))
        tests = {
            "treatment_and_w": _residual_test(sample, sample.arm, sample.w, None),
            "z_and_outcome": _residual_test(sample, sample.y, sample.z, sample.arm),
        }
        if proximal is None:
            return cls(tests, None)
        plan = replace(ONE_SPLIT, n_folds=(n_folds := setup.plan.n_folds or 5))
        by_arm = cross_fit(replace(setup, sample=sample, plan=plan), _uncorrected_means).scores
        both = proximal.join(by_arm.among(sample, setup.target).named("ate"))
        both = replace(both, names=["proximal", "uncorrected"])
        gap = both.combined({"gap": {"proximal": 1, "uncorrected": -1}}).degenerate(n_folds)
        return cls(tests, both.named("uncorrected").join(gap).means(sample))


def _uncorrected_means(fold: Fold) -> dict[str, Array]:
    """Each arm's augmented inverse probability weighted score, with the proxies as covariates."""
    sample, train, fitted = fold.sample, fold.train, fold.fitted
    proxies = sample.rows.proxies("joint")
    means = fit_smooth(train.space, train.y, proxies[fitted], train.arm)[0](sample.x, proxies)
    pilot = fit_smooth(train.space, train.arm, proxies[fitted])[0]
    factors = pilot.expansion.factors(sample.x, proxies)
    design = pilot.fit.basis.design(pilot.fit.terms, sample.x, factors)
    log_odds = logistic(design[:, fitted], train, 1 / log_odds_prior(pilot.fit, train)) @ design
    # No row may weigh more than the root of its arm's size, relative to an even weight.
    shares = sample.mean(sample.in_arm)[:, None]
    weights = sample.in_arm / np.maximum(expit([-log_odds, log_odds]), np.sqrt(shares / sample.n))
    weights /= sample.mean(weights)[:, None]
    return dict(zip(ARM_MEANS, means + weights * (sample.y - means), strict=True))
