"""The default bridges: adaptive regressions that grow with the evidence."""

from dataclasses import dataclass, replace

import numpy as np

from proxstat._data.sample import Sample, pick_arm
from proxstat._parallel import Run
from proxstat._regression.adaptive import Family, fit_adaptive
from proxstat._regression.smooth import SmoothFit, effect_coded, expand, families
from proxstat._regression.terms import Terms
from proxstat._storage.records import record, saved_as
from proxstat._typing import Array
from proxstat.bridges._first_stage import FirstStage, fit_first_stage
from proxstat.bridges._odds import OddsBridge, fit_odds_bridge
from proxstat.bridges._protocol import Bridge, Bridges
from proxstat.bridges._scales import RescaledBridge, Scales, choose_scales, on_scales
from proxstat.bridges._sieve import Sieve, SieveDesign, SieveEquations, SieveRidge


@record("balanced_bridge")
class BalancedBridge:
    """A first guess at q, plus what it takes to meet the sieve's moment equations."""

    guess: OddsBridge
    sieve: Sieve
    coef: Array  # (2, p)

    def __call__(self, x: Array, z: Array, arm: Array) -> Array:
        corrections = self.coef @ self.sieve.instruments(x, z, arm)
        return self.guess(x, z, arm) + pick_arm(corrections, arm)


@dataclass(frozen=True)
class SieveFit:
    """The adaptive bridges and their equations, all of which take rescaled proxies."""

    z_scales: Scales
    w_scales: Scales
    outcome: SmoothFit
    treatment: BalancedBridge
    equations: SieveEquations
    ridge: SieveRidge

    def rescale(self, sample: Sample) -> Sample:
        return on_scales(sample, self.z_scales, self.w_scales)

    @property
    def bridges(self) -> Bridges:
        """The bridges as functions of the original proxies."""
        return Bridges(
            RescaledBridge(self.outcome, self.w_scales),
            RescaledBridge(self.treatment, self.z_scales),
        )


def _orthogonal_to_curves(sample: Sample, factors: Array, expected: Array) -> Array:
    """The first stage, refitted so that its residuals are orthogonal to the expected curves.

    Otherwise any curvature that the first stage shrank away shows up in the second as a curve of W.
    """
    n_linear = 1 + sample.w.shape[1]
    if len(expected) == n_linear:
        return expected
    code = effect_coded(sample.arm)
    regressors = np.vstack([expected, code, code * expected[n_linear:]])
    weighted = regressors * sample.weights
    gram, cross = weighted @ regressors.T, weighted @ (factors - expected).T
    coef = np.linalg.lstsq(gram, cross, rcond=1e-10)[0]
    return expected + coef.T @ regressors


def _outcome_bridge(
    sample: Sample, first_stage: FirstStage, expected: Array
) -> tuple[SmoothFit, float]:
    """Regress Y on W's expected factors, with the first stage's residuals as control functions.

    Also returns the variance of Y - h.
    """
    expansion, n_proxies = first_stage.expansion, sample.w.shape[1]
    factors, code = expansion.factors(sample.x, sample.w), effect_coded(sample.arm)
    expected = _orthogonal_to_curves(sample, factors, expected)
    model = families(expected[1 : 1 + n_proxies], expected[1 + n_proxies :], sample.arm)
    # Several proxies of one confounder have collinear expected values, and need shrinking.
    model["linear"] = replace(model["linear"], free=n_proxies == 1)
    # Rough curves are poorly determined, and must not borrow a strong smooth one's variance.
    for name in ("curved", "arm_curved"):
        model[name] = replace(model[name], apart=True)
    linear, curved = np.split((factors - expected)[1:], [n_proxies])
    controls = [Family(linear, free=True), Family(code * linear), Family(curved)]
    fit, _ = fit_adaptive(sample.space, [*model.values(), *controls], sample.y)
    n_factors = sum(len(family.values) for family in model.values())
    fit = fit.select(fit.terms.factor < n_factors)
    h = fit.predict(sample.x, np.vstack([factors, code * factors]))
    return SmoothFit(expansion, fit), sample.mean((sample.y - h) ** 2) + 1e-200


def _sieve_terms(outcome: SmoothFit, guess: OddsBridge, n_factors: int) -> tuple[Terms, Array]:
    """Every term that either bridge was offered, whether or not it was shrunk away.

    A term and its product with the arm are one term here. Also returns h's prior variance for each
    of the two, as (2, p).
    """
    offered = Terms.join([outcome.fit.terms, guess.covariates.terms])
    times_arm, factor = np.divmod(offered.factor, n_factors)
    terms, position = replace(offered, factor=factor).unique()
    prior, of_h = np.zeros((2, len(terms))), slice(len(outcome.fit.terms))
    np.add.at(prior, (times_arm[of_h], position[of_h]), outcome.fit.prior)
    return terms, prior


def fit_sieve(sample: Sample) -> SieveFit:
    z_scales, w_scales = choose_scales(sample)
    sample = on_scales(sample, z_scales, w_scales)
    first_stage, expected = fit_first_stage(sample)
    outcome, noise = _outcome_bridge(sample, first_stage, expected)
    # Penalties are stated for independent rows, and grow as groups make a row worth less.
    unexplained = expand(sample.space, sample.w).linear - expected[1 : 1 + sample.w.shape[1]]
    clustering = sample.space.clustering(expected[1 : 1 + sample.w.shape[1]], unexplained)
    guess = fit_odds_bridge(sample, clustering)
    terms, prior = _sieve_terms(outcome, guess, len(expected))
    sieve = Sieve(sample.space.basis, terms, first_stage)
    design = SieveDesign.of(sieve, sample, expected)
    ridge = SieveRidge(terms, noise / (prior + 1e-12 * noise), clustering)
    equations = SieveEquations(design, ridge(design))
    shortfall = 1 - sample.in_arm * guess(sample.x, sample.z, sample.arm)
    coef = equations.balance(design, np.eye(2)[..., None] * shortfall)[[0, 1], [0, 1]]
    treatment = BalancedBridge(guess, sieve, coef)
    return SieveFit(z_scales, w_scales, outcome, treatment, equations, ridge)


@saved_as("AdaptiveBridge")
@dataclass(frozen=True)
class AdaptiveBridge(Bridge):
    """The default bridges, which have nothing to tune. By name: ``bridge="adaptive"``.

    Both start as linear models, in each proxy's own units or its normal score, and take on curves
    and interactions as the data call for them.

    Examples
    --------
    >>> AdaptiveBridge()
    AdaptiveBridge()
    """

    def _fit(self, sample: Sample, run: Run) -> Bridges:
        return fit_sieve(sample).bridges
