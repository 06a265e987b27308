"""Ordinary adjustment, which ignores any hidden confounder.

It is for the covariates, and for the proxies of a ``side``, which "x" has none of.
"""

import numpy as np
from scipy.special import expit

from proxstat._data.sample import Sample
from proxstat._inference.fold import Fold
from proxstat._regression.smooth import fit_smooth
from proxstat._typing import Array
from proxstat.bridges._odds import for_each_arm, log_odds_prior, logistic


def regression(fold: Fold, outcome: Array, side: str) -> Array:
    """Each row's expected outcome, as a function of the treatment (size, n)."""
    sample, train, rows = fold.sample, fold.train, fold.fitted
    proxies = sample.rows.proxies(side)
    return fit_smooth(train.space, outcome[rows], proxies[rows], train.treatment)[0](
        sample.x, proxies
    )


def inverse_weights(fold: Fold, side: str) -> Array:
    """One over each arm's propensity score (arms, n), in that arm's rows, with a mean of 1."""
    sample, train, fitted = fold.sample, fold.train, fold.fitted
    proxies = sample.rows.proxies(side)

    def log_odds(pair: Sample) -> Array:
        pilot = fit_smooth(train.space, pair.arm, proxies[fitted])[0]
        factors = pilot.expansion.factors(sample.x, proxies)
        design = pilot.fit.basis.design(pilot.fit.terms, sample.x, factors)
        return logistic(design[:, fitted], pair, 1 / log_odds_prior(pilot.fit, pair)) @ design

    # No row may weigh more than the root of its arm's size, relative to an even weight.
    shares = sample.mean(sample.in_arm)[:, None]
    weights = sample.in_arm / np.maximum(
        expit(for_each_arm(train, log_odds)), np.sqrt(shares / sample.n)
    )
    return weights / sample.mean(weights)[:, None]


def doubly_robust(outcome: Array, expected: Array, weights: Array) -> Array:
    """Each arm's augmented inverse probability weighted scores."""
    return expected + weights * (outcome - expected)
