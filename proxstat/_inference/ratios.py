"""Several ratios together: whether they are equal, and one of them over a power of another."""

from collections.abc import Hashable

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import brentq
from scipy.special import ndtr

from proxstat._inference.estimates import COLUMNS, Estimates
from proxstat._typing import Array

Pair = tuple[Hashable, Hashable]  # the names of a numerator and a denominator
_FARTHEST = 7.0  # the normal quantile beyond which a margin is taken to go on in proportion


def equal_ratios_test(means: Estimates, shares: Array) -> dict[str, float]:
    """Test that each arm's mean has one ratio to the reference's in all of some subgroups.

    ``means`` are ordered by arm and then by subgroup, and ``shares`` (k,) are the subgroups' sizes.
    With a common ratio r, each subgroup's mean less r times the reference's is zero. The test is of
    those differences, net of the one direction in which an error in r moves them. It takes no
    logarithm, so it holds with few events.
    """
    reference, *others = values = means.values.reshape(-1, len(shares))
    rows = []
    for arm, own in enumerate(others, 1):
        by_arm = np.zeros(len(values))
        by_arm[[arm, 0]] = reference @ shares, -own @ shares
        pooled = own + reference
        rows.append(np.kron(by_arm / (pooled @ shares or 1.0), null_space(pooled[None]).T))
    weights = np.vstack(rows)
    return means.combined([*range(len(weights))], weights).joint_test()


def _slopes_of_log(means: Estimates, pair: Pair) -> Array:
    """Return the gradient of the pair's log ratio in the means."""
    signs = [(name == pair[0]) - (name == pair[1]) for name in means.names]
    return np.divide(signs, means.values, out=np.zeros(len(signs)), where=means.values > 0)


def ratio_of_ratios(
    means: Estimates, first: Pair, second: Pair, power: float, alpha: float
) -> dict[str, float]:
    """Return the interval for the first ratio over a power of the second, and the p-value for 1.

    Each ratio's own limits are joined on the log scale, by the method of variance estimates
    recovery, with the correlation of the two logarithms.
    """
    if not power:
        return means.ratio(*first, alpha)
    for pair in (first, second):
        if not 0 < (ratio := means.ratio(*pair, alpha)["estimate"]) < np.inf:
            raise ValueError(
                f"A ratio of ratios needs events in both arms, but {pair[0]} over {pair[1]} is "
                f"estimated at {ratio:g}. Use scale='difference'."
            )
    slopes = np.array([_slopes_of_log(means, first), -power * _slopes_of_log(means, second)])
    covariance = slopes @ means.covariance @ slopes.T
    correlation = covariance[0, 1] / (np.sqrt(covariance.diagonal().prod()) or 1.0)

    def on_log_scale(level: float) -> Array:
        """Return the logarithms of the estimate, the lower limit and the upper one."""
        rows = [means.ratio(*pair, level) for pair in (first, second)]
        ends = np.array([[row[key] for key in ("lower", "estimate", "upper")] for row in rows])
        logs = np.sort(np.log(ends.clip(1e-300, 1e300)) * [[1], [-power]])
        one, other = np.diff(logs)
        below, above = np.sqrt(one**2 + other**2 + 2 * correlation * one * other)
        return logs[:, 1].sum() + np.array([0, -below, above])

    logs = on_log_scale(alpha)

    def clearance(quantile: float) -> float:
        """Return how far from a ratio of 1 the nearer limit is, at this normal quantile."""
        estimate, lower, upper = on_log_scale(2 * ndtr(-quantile))
        return float(lower if estimate > 0 else -upper)

    least = 1e-3
    if clearance(least) <= 0:
        quantile = 0.0
    elif (left := clearance(_FARTHEST)) < 0:
        quantile = brentq(clearance, least, _FARTHEST, xtol=1e-5)
    else:
        quantile = _FARTHEST * abs(logs[0]) / (abs(logs[0]) - left)
    estimate, lower, upper = np.where(
        np.abs(logs) < 100, np.exp(logs.clip(max=100)), [0, 0, np.inf]
    )
    numbers = estimate, estimate * np.sqrt(covariance.sum()), lower, upper, 2 * ndtr(-quantile)
    return dict(zip(COLUMNS, map(float, numbers), strict=True))
