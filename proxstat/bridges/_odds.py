"""An initial estimate of q, by logistic regression on the predicted treatment proxies.

If q = 1 + exp(t Z + f(X)) and the noise of Z given (W, A, X) is independent of them, then the log
odds of treatment given (W, X) are linear in E[Z | W, A, X], with the same coefficients t.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import expit

from proxstat._arms import pick_arm
from proxstat._matrix.algebra import beside, gram
from proxstat._matrix.split import Matrix
from proxstat._regression.adaptive import AdaptiveFit
from proxstat._regression.canonical import canonical
from proxstat._regression.smooth import fit_smooth
from proxstat._regression.space import detrended
from proxstat._regression.terms import CONSTANT, Terms
from proxstat._sample import Sample
from proxstat._storage.records import record
from proxstat._tuning import TUNING
from proxstat._typing import Array

_NEWTON_STEPS = 5


@record("odds_bridge")
class OddsBridge:
    """q = 1 + level[arm] exp(log odds against the row's own arm), with the exponent capped."""

    covariates: AdaptiveFit
    slopes: Array
    levels: Array
    cap: float

    @property
    def terms(self) -> Terms:
        return self.covariates.terms

    def __call__(self, x: Matrix, z: Array, arm: Array) -> Array:
        x = x[:, : self.covariates.basis.dim]  # without any columns that h appended
        log_odds = self.covariates.predict(x, np.ones((1, len(x)))) + z @ self.slopes
        against = pick_arm(np.array([log_odds, -log_odds]), arm)
        return 1 + self.levels[arm] * np.exp(np.minimum(against, self.cap))


@record("odds_by_arm")
class OddsByArm:
    """The initial q for several arms, from one bridge for each arm against all the others."""

    against_rest: list[OddsBridge]

    @property
    def terms(self) -> Terms:
        return Terms.join(bridge.terms for bridge in self.against_rest)

    def __call__(self, x: Matrix, z: Array, arm: Array) -> Array:
        treated = np.ones(len(x), dtype=int)
        return pick_arm(np.array([bridge(x, z, treated) for bridge in self.against_rest]), arm)


@record("no_odds")
class NoOdds:
    """The initial weights for a dose, which are zero since a dose has no odds of treatment."""

    terms: Terms  # the terms in the covariates that predict the dose

    def __call__(self, x: Matrix, z: Array, arm: Array) -> Array:
        return np.zeros(len(x))


InitialWeights = OddsBridge | OddsByArm | NoOdds


def logistic(design: Matrix, sample: Sample, precision: Array) -> Array:
    """Fit a logistic regression of the treatment on a design (n, p), with a ridge on each term."""
    coef = np.zeros(design.shape[1])
    for _ in range(_NEWTON_STEPS):
        p = expit(design @ coef)
        curvature = gram(design, sample.weights * np.maximum(p * (1 - p), 0.01))
        gradient = (sample.weights * (sample.arm - p)) @ design - precision * coef
        coef += np.linalg.solve(curvature + np.diag(precision), gradient)
    return coef


def for_each_arm(sample: Sample, log_odds: Callable[[Sample], Array]) -> Array:
    """Apply ``log_odds``, which fits two arms, to each arm against the rest, and stack the results.

    It may return the log odds themselves, or their coefficients.
    """
    if sample.arms.labels:
        return np.array([log_odds(sample.against_rest(arm)) for arm in sample.arms.numbers])
    return np.outer([-1, 1], log_odds(sample))


def log_odds_prior(pilot: AdaptiveFit, sample: Sample) -> Array:
    """Convert the prior variances of a linear probability model's terms to the log-odds scale."""
    to_log_odds = 1 / sample.mean(sample.in_arm).prod()
    return np.append(1e4, np.minimum(pilot.prior[1:] * to_log_odds**2, 1.0))


def fit_odds_bridge(sample: Sample, clustering: float) -> OddsBridge:
    space, n_proxies = sample.space, sample.z.shape[1]
    # A linear probability model chooses the covariate terms, and how hard to shrink them.
    pilot = fit_smooth(space, sample.arm)[0].fit
    shares, prior = sample.mean(sample.in_arm), log_odds_prior(pilot, sample)

    both = np.column_stack([sample.arm, sample.z, sample.w])
    trend = space.linear_fit(both)
    arm, net = np.hsplit(detrended(both, sample.x, trend).T, [1])
    within_arm = net - arm * sample.mean(arm.T * net.T) / (sample.mean(arm.T**2) + 1e-9)
    z, w = np.hsplit(within_arm, [n_proxies])
    link = canonical(z, w, sample.weights)
    kept = slice(len(link.correlations))
    expected_z = net[:, n_proxies:] @ (link.of_second[:, kept] * link.correlations[kept])

    terms = space.basis.matrix(pilot.terms, sample.x, np.ones((1, sample.n)))
    precision = np.append(1 / prior, np.full(kept.stop, clustering * TUNING.slope_precision))
    coef, slopes = np.split(logistic(beside(terms, expected_z), sample, precision), [len(prior)])
    slopes = link.of_first[:, kept] @ slopes
    # The slopes belong to Z net of the covariates, so that trend joins the covariate terms.
    linear = Terms.of(CONSTANT, np.arange(len(trend)))
    covariates = AdaptiveFit(
        space.basis,
        Terms.join([pilot.terms, linear]),
        np.append(coef, -trend[:, 1 : 1 + n_proxies] @ slopes),
        np.append(prior, np.ones(len(trend))),
    )
    marginal_log_odds = abs(np.log(shares[0] / shares[1]))
    cap = float(TUNING.odds_cap * np.log(sample.n / clustering) + marginal_log_odds)
    odds = OddsBridge(covariates, slopes, np.ones(2), cap)(sample.x, sample.z, sample.arm) - 1
    return OddsBridge(covariates, slopes, shares[::-1] / sample.mean(sample.in_arm * odds), cap)


def fit_initial_weights(sample: Sample, clustering: float) -> InitialWeights:
    if sample.arms.degree:
        return NoOdds(fit_smooth(sample.space, sample.arm)[0].fit.terms)
    if not sample.arms.labels:
        return fit_odds_bridge(sample, clustering)
    each = map(sample.against_rest, sample.arms.numbers)
    return OddsByArm([fit_odds_bridge(pair, clustering) for pair in each])
