"""The default bridges: adaptive regressions that grow with the evidence."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from proxstat._arms import pick_arm
from proxstat._data.sample import Sample
from proxstat._parallel import Run
from proxstat._regression.smooth import SmoothFit, expand
from proxstat._regression.terms import Terms
from proxstat._regression.thresholds import Thresholds
from proxstat._storage.records import record, saved_as
from proxstat._tuning import TUNING
from proxstat._typing import Array
from proxstat.bridges._first_stage import FirstStage, fit_first_stage
from proxstat.bridges._odds import OddsBridge, fit_odds_bridge
from proxstat.bridges._protocol import Bridge, Bridges
from proxstat.bridges._scales import RescaledBridge, Scales, choose_scales, on_scales
from proxstat.bridges._second_stage import SecondStage, fit_second_stage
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
    """The adaptive bridges and their equations, which take rescaled proxies and the boxes."""

    z_scales: Scales
    w_scales: Scales
    thresholds: Thresholds | None
    outcome: SmoothFit
    contrast: Callable[[], Array]  # at the fitted rows: see ``SecondStage``
    treatment: BalancedBridge
    equations: SieveEquations
    ridge: SieveRidge

    def rescale(self, sample: Sample) -> Sample:
        return on_scales(sample, self.z_scales, self.w_scales).with_thresholds(self.thresholds)

    @property
    def bridges(self) -> Bridges:
        """The bridges as functions of the original covariates and proxies."""
        return Bridges(
            RescaledBridge(self.outcome, self.w_scales, self.thresholds),
            RescaledBridge(self.treatment, self.z_scales, self.thresholds),
        )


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


def _two_stages(sample: Sample) -> tuple[Thresholds | None, FirstStage, Array, SecondStage]:
    """Both stages, and the first one's values. They are fitted again whenever boxes are found."""
    thresholds, boxes = None, np.empty((0, 2, sample.x.shape[1]))
    for round_ in count():
        extended = sample.with_thresholds(thresholds)
        first, expected = fit_first_stage(extended)
        second = fit_second_stage(extended, first.expansion, expected)
        found = second.boxes(extended, sample.x.shape[1]) if round_ < TUNING.box_rounds else []
        more = Thresholds.of(sample.x, *np.swapaxes([*boxes, *found], 0, 1)) if found else None
        if more is None or len(more.share) == len(boxes):
            break
        thresholds, boxes = more, np.stack([more.lower, more.upper], axis=1)
    return thresholds, first, expected, second


def fit_sieve(sample: Sample) -> SieveFit:
    z_scales, w_scales = choose_scales(sample)
    sample = on_scales(sample, z_scales, w_scales)
    thresholds, first_stage, expected, second = _two_stages(sample)
    sample, outcome, noise = sample.with_thresholds(thresholds), second.bridge, second.noise
    # Penalties are stated for independent rows, and grow as groups make a row worth less.
    unexplained = expand(sample.space, sample.w).linear - expected[1 : 1 + sample.w.shape[1]]
    clustering = sample.space.clustering(unexplained, expected[1 : 1 + sample.w.shape[1]])
    guess = fit_odds_bridge(sample, clustering)
    terms, prior = _sieve_terms(outcome, guess, len(expected))
    sieve = Sieve(sample.space.basis, terms, first_stage)
    design = SieveDesign.of(sieve, sample, expected)
    ridge = SieveRidge(terms, noise / (prior + 1e-12 * noise), clustering)
    equations = SieveEquations(sample.arms, design.cross_products(), ridge(design))
    shortfall = 1 - sample.in_arm * guess(sample.x, sample.z, sample.arm)
    own_arm = np.eye(sample.arms.count, dtype=bool)
    coef = equations.balance(design, own_arm[..., None] * shortfall)[own_arm]
    treatment = BalancedBridge(guess, sieve, coef)
    return SieveFit(
        z_scales, w_scales, thresholds, outcome, second.contrast, treatment, equations, ridge
    )


@saved_as("AdaptiveBridge")
@dataclass(frozen=True)
class AdaptiveBridge(Bridge):
    """The default bridges, which have nothing to tune. By name: ``bridge="adaptive"``.

    Both start as linear models, in each proxy's own units or its normal score, and take on curves,
    interactions and thresholds as the data call for them.

    Examples
    --------
    >>> AdaptiveBridge()
    AdaptiveBridge()
    """

    def _fit(self, sample: Sample, run: Run) -> Bridges:
        return fit_sieve(sample).bridges


def bridges_by(bridge: Bridge, sample: Sample, adaptive: SieveFit, run: Run) -> Bridges:
    """The bridges of any kind, given a sample's ``adaptive`` ones, which are not fitted twice."""
    if isinstance(bridge, AdaptiveBridge):
        return adaptive.bridges
    return bridge._fit(sample, run.child("bridges"))
