"""The empirical null: the distribution of bias that estimates of known zeros reveal.

Each estimate is its true value, plus a bias drawn from N(mu, tau^2), plus a sampling error. The
errors may be correlated. With flat priors on the effect, mu and tau, the effect's posterior is a
mixture of normal distributions, one for each tau on a grid (Schuemie and others, 2014 and 2018).
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import brentq, minimize_scalar
from scipy.special import ndtr, softmax

from proxstat._checks import check_alpha, check_number, check_positive
from proxstat._typing import Array

FEWEST_NULLS = 5  # with fewer, the posterior of tau has no finite variance
_GRID = np.sinh(np.linspace(0, 7, 400)) / 20  # of tau, in units of the nulls' root mean square


class _GivenSpread(NamedTuple):
    """What the nulls say of mu and of the estimate's total error, for some values of tau."""

    log_likelihood: Array  # at the best mu
    mu: Array
    mu_variance: Array
    error: Array  # the mean of the estimate's bias plus its sampling error
    variance: Array


class EmpiricalNull:
    """In ``values`` and ``covariance`` the estimate of interest is first, and the nulls follow."""

    def __init__(self, values: Array, covariance: Array) -> None:
        self.estimate, self._own_variance, nulls = values[0], covariance[0, 0], values[1:]
        self._unit = np.sqrt(nulls.var() + np.median(covariance.diagonal()[1:]))
        spectrum, axes = np.linalg.eigh(covariance[1:, 1:])
        self._spectrum = spectrum.clip(min=1e-12 * self._unit**2)
        self._nulls, self._ones, self._shared = (
            np.array([nulls, 1 + 0 * nulls, covariance[0, 1:]]) @ axes
        )

        spreads = self._unit * _GRID
        self._given = given = self._given_spread(spreads)
        widths = np.gradient(spreads) * np.where(spreads > 0, 1, 0.5)
        self._masses = softmax(given.log_likelihood + np.log(np.sqrt(given.mu_variance) * widths))

    def _given_spread(self, spreads: Array) -> _GivenSpread:
        precision = 1 / (self._spectrum + spreads[:, None] ** 2)
        mu_variance = 1 / (precision @ self._ones**2)
        mu = mu_variance * (precision @ (self._ones * self._nulls))
        residuals = self._nulls - np.outer(mu, self._ones)
        log_likelihood = (np.log(precision) - precision * residuals**2).sum(axis=1) / 2
        # The nulls' own errors predict the part of the estimate's error that they share.
        predictor = precision * self._shared
        unshared = (self._own_variance - predictor @ self._shared).clip(min=0)
        variance = unshared + spreads**2 + (1 - predictor @ self._ones) ** 2 * mu_variance
        error = mu + (predictor * residuals).sum(axis=1)
        return _GivenSpread(log_likelihood, mu, mu_variance, error, variance)

    def most_likely(self) -> tuple[float, float]:
        """Return the maximum likelihood estimates of mu and tau."""
        best = self._given.log_likelihood.argmax()
        bounds = self._unit * _GRID[np.clip([best - 1, best + 1], 0, len(_GRID) - 1)]
        spread = minimize_scalar(
            lambda tau: -self._given_spread(np.array([tau])).log_likelihood[0],
            bounds=bounds,
            options={"xatol": 1e-6 * self._unit},
        ).x
        spread *= spread > 1e-4 * self._unit  # the search never quite reaches its bound of zero
        return float(self._given_spread(np.array([spread])).mu[0]), float(spread)

    def _quantile(self, level: float, means: Array, variances: Array) -> float:
        """Return a quantile of the posterior's mixture of these normal distributions."""
        deviations = np.sqrt(variances) + 1e-12 * self._unit
        reach = np.abs(means).max() + 10 * deviations.max()
        return brentq(
            lambda point: self._masses @ ndtr((point - means) / deviations) - level,
            -reach,
            reach,
            xtol=1e-10 * self._unit,
        )

    def limits_of_null(self, std_errs: Array, alpha: float) -> Array:
        """Return the range (2, k) in which a new null with each standard error would lie."""
        given, spreads = self._given, self._unit * _GRID
        variances = given.mu_variance + spreads**2 + std_errs[:, None] ** 2
        levels = alpha / 2, 1 - alpha / 2
        return np.array([[self._quantile(p, given.mu, own) for own in variances] for p in levels])

    def row(self, alpha: float) -> dict[str, float]:
        """Return the calibrated estimate, with its interval and p-value, and mu and tau."""
        means, variances = self.estimate - self._given.error, self._given.variance
        levels = 0.5, alpha / 2, 1 - alpha / 2
        estimate, lower, upper = (self._quantile(level, means, variances) for level in levels)
        tails = ndtr(np.outer([-1, 1], means / np.sqrt(variances))) @ self._masses
        spread = self._masses @ (variances + (means - self._masses @ means) ** 2)
        numbers = estimate, np.sqrt(spread), lower, upper, 2 * tails.min(), *self.most_likely()
        names = "estimate", "std_err", "lower", "upper", "pvalue", "bias", "spread"
        return dict(zip(names, map(float, numbers), strict=True))


def _numbers(name: str, given: Any) -> Array:
    try:
        values = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be numbers.") from None
    if values.ndim != 1:
        raise ValueError(f"{name} must be a list of numbers, one for each negative control.")
    if (wrong := np.flatnonzero(~np.isfinite(values))).size:
        raise ValueError(
            f"{name} is missing or infinite for {wrong.size} of the controls (the first is "
            f"control {wrong[0] + 1} of {len(values)}). Leave those controls out."
        )
    return values


def calibrate(
    estimate: float, std_err: float, null_estimates: Any, null_std_errs: Any, alpha: float = 0.05
) -> pd.Series:
    """Calibrate an estimate from any software, by its estimates of effects that are truly zero.

    It assumes that the estimate's bias is drawn from the same normal distribution as theirs, and
    that the sampling errors are independent. Everything is on the estimates' own scale, so give
    the logarithms of ratios.

    Parameters
    ----------
    estimate, std_err : float
    null_estimates, null_std_errs : sequence of float
        Those of five or more negative controls, made by the same method.
    alpha : float

    Returns
    -------
    Series
        The calibrated ``estimate``, ``std_err``, ``lower``, ``upper`` and ``pvalue``. ``bias`` and
        ``spread`` are the mean and the standard deviation of the bias, by maximum likelihood.

    Examples
    --------
    >>> import proxstat as ps
    >>> nulls = [0.1, 0.5, 0.3, 0.2, 0.4, 0.3]
    >>> ps.calibrate(0.5, 0.05, nulls, [0.05] * 6)[["estimate", "bias"]].round(2).tolist()
    [0.2, 0.3]
    """
    own = check_number("estimate", estimate), check_positive("std_err", std_err)
    nulls = _numbers("null_estimates", null_estimates)
    errors = _numbers("null_std_errs", null_std_errs)
    if len(nulls) != len(errors):
        raise ValueError(f"There are {len(nulls)} null_estimates, but {len(errors)} null_std_errs.")
    if len(nulls) < FEWEST_NULLS:
        raise ValueError(
            f"Calibration needs at least {FEWEST_NULLS} negative controls, and has {len(nulls)}."
        )
    if (errors <= 0).any():
        raise ValueError("null_std_errs must all be positive.")
    null = EmpiricalNull(np.append(own[0], nulls), np.diag(np.append(own[1], errors) ** 2))
    return pd.Series(null.row(check_alpha(alpha)), name="calibrated")
