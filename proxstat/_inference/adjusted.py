"""Ordinary adjustment, which ignores any hidden confounder.

It is for the covariates, and for the proxies of a ``side``, which "x" has none of.
"""

from dataclasses import replace

import numpy as np
from scipy.special import expit

from proxstat._arms import Coded
from proxstat._inference.fold import Fold
from proxstat._regression.smooth import SmoothFit, fit_smooth
from proxstat._regression.terms import CONSTANT
from proxstat._sample import Sample
from proxstat._typing import Array
from proxstat.bridges._odds import for_each_arm, log_odds_prior, logistic


def _relaxed(train: Sample, y: Array, proxies: Array, treatment: Coded | None) -> SmoothFit:
    """An adaptive regression, with the curves and products that it chose left unshrunk.

    Two regressions would shrink a shared curve alike, and the product of their errors is a bias.
    """
    smooth, fitted = fit_smooth(train.space, y, proxies, treatment)
    fit, factors = smooth.fit, smooth.expansion.factors(train.x, proxies)
    chosen = (fit.terms.first > fit.basis.dim) | (fit.terms.second != CONSTANT)
    design = replace(smooth, fit=fit.select(chosen)).design(train.x, factors, train.treatment.codes)
    weighted, coef = design * train.weights, fit.coef.copy()
    coef[chosen] += np.linalg.solve(
        weighted @ design.T + np.eye(len(design)), weighted @ (y - fitted)
    )
    return replace(smooth, fit=replace(fit, coef=coef))


def regression(fold: Fold, outcome: Array, side: str) -> Array:
    """Each row's expected outcome, as a function of the treatment (size, n)."""
    train, rows, proxies = fold.train, fold.fitted, fold.sample.rows.proxies(side)
    return _relaxed(train, outcome[rows], proxies[rows], train.treatment)(fold.sample.x, proxies)


def given_covariates(fold: Fold, column: Array) -> Array:
    """Its residual, given those and not the treatment."""
    x, fit = fold.sample.x, _relaxed(fold.train, column[fold.fitted], fold.train.x[:, :0], None)
    return column - fit.level(x, x[:, :0])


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
    """Each arm's augmented inverse probability weighted scores and representer (arms, 2, n)."""
    return np.stack([expected + weights * (outcome - expected), weights], axis=1)
