"""The regressions and weights of ordinary adjustment, which is for the covariates alone."""

from dataclasses import replace

import numpy as np
from scipy.special import expit

from proxstat._arms import Coded
from proxstat._inference.fold import Fold
from proxstat._matrix.algebra import gram
from proxstat._matrix.split import take_rows
from proxstat._regression.smooth import SmoothFit, fit_smooth
from proxstat._regression.terms import CONSTANT
from proxstat._sample import Sample
from proxstat._typing import Array
from proxstat.bridges._odds import for_each_arm, log_odds_prior, logistic


def _relaxed(train: Sample, y: Array, treatment: Coded | None) -> SmoothFit:
    """Fit an adaptive regression, and leave the curves and products that it chose unshrunk.

    Two regressions would shrink a shared curve alike, and the product of their errors is a bias.
    """
    smooth, fitted = fit_smooth(train.space, y, None, treatment)
    fit, factors = smooth.fit, smooth.expansion.factors(train.x, train.x[:, :0])
    chosen = (fit.terms.first > fit.basis.dim) | (fit.terms.second != CONSTANT)
    design = replace(smooth, fit=fit.select(chosen)).design(train.x, factors, train.treatment.codes)
    products, coef = gram(design, train.weights) + np.eye(chosen.sum()), fit.coef.copy()
    coef[chosen] += np.linalg.solve(products, (train.weights * (y - fitted)) @ design)
    return replace(smooth, fit=replace(fit, coef=coef))


def regression(fold: Fold, outcome: Array) -> Array:
    """Return each row's expected outcome, as a function of the treatment (size, n)."""
    x = fold.sample.x
    return _relaxed(fold.train, outcome[fold.fitted], fold.train.treatment)(x, x[:, :0])


def given_covariates(fold: Fold, column: Array) -> Array:
    """Return a column's residual, given the covariates and not the treatment."""
    x = fold.sample.x
    return column - _relaxed(fold.train, column[fold.fitted], None).level(x, x[:, :0])


def inverse_weights(fold: Fold) -> Array:
    """Return one over each arm's propensity score (arms, n), in its rows, with a mean of 1."""
    sample, train, fitted = fold.sample, fold.train, fold.fitted

    def log_odds(pair: Sample) -> Array:
        pilot = fit_smooth(train.space, pair.arm)[0]
        design = pilot.fit.basis.matrix(pilot.fit.terms, sample.x, np.ones((1, sample.n)))
        return design @ logistic(
            take_rows(design, fitted), pair, 1 / log_odds_prior(pilot.fit, pair)
        )

    # No row may weigh more than the root of its arm's size, relative to an even weight.
    shares = sample.mean(sample.in_arm)[:, None]
    weights = sample.in_arm / np.maximum(
        expit(for_each_arm(train, log_odds)), np.sqrt(shares / sample.n)
    )
    return weights / sample.mean(weights)[:, None]
