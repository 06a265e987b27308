"""How many independent rows or groups stand behind each estimate, in effect.

A variance that a few units dominate is poorly estimated, however many other units there are. Its
degrees of freedom follow Satterthwaite's rule, from each unit's expected share of the variance.
"""

import numpy as np

from proxstat._matrix.algebra import group_sums
from proxstat._typing import Array


def concentration(weights: Array, groups: Array | None) -> Array:
    """Return the inner products (k, k) of the units' shares in the variances of k estimates.

    ``weights`` (k, n) are those that the estimates give to the rows.

    One over a diagonal entry is that estimate's effective number of units. A group's variance is
    taken as the geometric mean of what it would be for independent rows, and for identical ones.
    """
    shares = weights**2
    if groups is not None:
        shares = np.sqrt(group_sums(shares, groups)) * group_sums(np.abs(weights), groups)
    shares /= shares.sum(axis=1, keepdims=True)
    return shares @ shares.T


def of_combinations(products: Array, variances: Array, weights: Array) -> Array:
    """Return the concentration of linear combinations, weighting each estimate by its variance."""
    parts = weights**2 * (variances + 1e-300)
    parts[~parts.any(axis=1)] = 1.0
    parts /= parts.sum(axis=1, keepdims=True)
    return parts @ products @ parts.T


def for_covariance(products: Array) -> float:
    """Return the effective sample size of a covariance matrix (Tipton and Pustejovsky, 2015)."""
    return float(len(products) * (len(products) + 1) / (products.trace() + products.sum()))
