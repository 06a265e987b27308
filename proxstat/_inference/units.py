"""How many independent rows or groups stand behind each estimate, in effect.

A variance that a few units dominate is poorly estimated, however many other units there are. Its
degrees of freedom follow Satterthwaite's rule, from each unit's expected share of the variance.
"""

import numpy as np

from proxstat._regression.space import group_sums
from proxstat._typing import Array


def concentration(weights: Array, groups: Array | None) -> Array:
    """For estimates with these weights (k, n) on the rows, the products (k, k) of their shares.

    One over a diagonal entry is that estimate's effective number of units. A group's variance is
    taken as the geometric mean of what it would be for independent rows, and for identical ones.
    """
    shares = weights**2
    if groups is not None:
        shares = np.sqrt(group_sums(shares, groups)) * group_sums(np.abs(weights), groups)
    shares /= shares.sum(axis=1, keepdims=True)
    return shares @ shares.T


def of_combinations(products: Array, variances: Array, weights: Array) -> Array:
    """The same for linear combinations, in which each estimate counts as its variance does."""
    parts = weights**2 * (variances + 1e-300)
    parts[~parts.any(axis=1)] = 1.0
    parts /= parts.sum(axis=1, keepdims=True)
    return parts @ products @ parts.T


def for_covariance(products: Array) -> float:
    """The units of a plain sample whose covariance would be as noisy (Tipton and Pustejovsky)."""
    return float(len(products) * (len(products) + 1) / (products.trace() + products.sum()))
