"""The default bridges: adaptive regressions that grow with the evidence."""

from dataclasses import dataclass, replace

import numpy as np

from proxstat._data.sample import Sample, pick_arm
from proxstat._parallel import Run
from proxstat._records import record, saved_as
from proxstat._regression.adaptive import Family, fit_adaptive
from proxstat._regression.smooth import SmoothFit, families
from proxstat._typing import Array
from proxstat.bridges._first_stage import FirstStage, fit_first_stage
from proxstat.bridges._odds import OddsBridge, fit_odds_bridge
from proxstat.bridges._protocol import Bridge, Bridges
from proxstat.bridges._sieve import Moments, Sieve


@record("balanced_bridge")
class BalancedBridge:
    """A first guess at q, plus what it takes to meet the sieve's moment equations."""

    guess: OddsBridge
    sieve: Sieve
    coef: Array  # (2, p)

    def __call__(self, x: Array, z: Array, arm: Array) -> Array:
        corrections = self.coef @ self.sieve.instruments(x, z, arm)
        return self.guess(x, z, arm) + pick_arm(corrections, arm)


def _outcome_bridge(sample: Sample, first_stage: FirstStage, expected: Array) -> SmoothFit:
    """Regress Y on the expected factors, with their residuals as controls that soak up noise."""
    expansion, n_proxies = first_stage.expansion, sample.w.shape[1]
    surprise = (expansion.factors(sample.x, sample.w) - expected)[1:]
    model = families(expected[1 : 1 + n_proxies], expected[1 + n_proxies :], sample.arm)
    # Several proxies of one confounder have collinear expected values, and need shrinking.
    model[1] = replace(model[1], free=n_proxies == 1)
    # Rough curves are poorly determined, and must not borrow a strong smooth one's variance.
    model[2], model[5] = replace(model[2], apart=True), replace(model[5], apart=True)
    linear, curved = surprise[:n_proxies], surprise[n_proxies:]
    controls = [Family(linear, free=True), Family(sample.arm * linear), Family(curved)]
    fit, _ = fit_adaptive(sample.space, model + controls, sample.y)
    return SmoothFit(expansion, fit.select(fit.terms[:, 0] < 2 * len(expected)))


def _sieve_terms(outcome: SmoothFit, guess: OddsBridge, n_factors: int) -> Array:
    """Every term that either bridge was offered, whether or not it was shrunk away."""
    terms = np.vstack([outcome.fit.terms, guess.covariates.terms])
    terms[:, 0] %= n_factors
    return np.unique(terms, axis=0)


def fit_adaptive_bridges(sample: Sample) -> tuple[Bridges, Moments]:
    """The bridges, and the equations that the debiased scores go on to use."""
    first_stage = fit_first_stage(sample)
    expected = first_stage(sample.x, sample.z, sample.arm)
    outcome = _outcome_bridge(sample, first_stage, expected)
    guess = fit_odds_bridge(sample)
    sieve = Sieve(sample.space.basis, _sieve_terms(outcome, guess, len(expected)), first_stage)
    moments = Moments(sieve, sample, expected)
    shortfall = 1 - sample.in_arm * guess(sample.x, sample.z, sample.arm)
    coef = np.array([moments.balance(side, shortfall[side]) for side in (0, 1)])
    return Bridges(outcome, BalancedBridge(guess, sieve, coef)), moments


@saved_as("AdaptiveBridge")
@dataclass(frozen=True)
class AdaptiveBridge(Bridge):
    """The default bridges, which have nothing to tune. By name: ``bridge="adaptive"``.

    Both start as linear models and take on curves and interactions as the data call for them.

    Examples
    --------
    >>> AdaptiveBridge()
    AdaptiveBridge()
    """

    def _fit(self, sample: Sample, run: Run) -> Bridges:
        return fit_adaptive_bridges(sample)[0]
