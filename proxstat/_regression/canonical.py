"""Canonical correlations between two sets of columns."""

from typing import NamedTuple

import numpy as np

from proxstat._typing import Array


class Canonical(NamedTuple):
    """``first @ of_first`` and ``second @ of_second`` are the variates, of unit variance."""

    correlations: Array  # from the largest down
    of_first: Array  # (k, k)
    of_second: Array  # (m, m)


def _whitening(columns: Array, shares: Array) -> Array:
    covariance = (columns.T * shares) @ columns
    covariance += 1e-12 * np.eye(len(covariance))  # a fold may lack a level
    return np.linalg.inv(np.linalg.cholesky(covariance)).T


def canonical(first: Array, second: Array, weights: Array) -> Canonical:
    """Return the weighted canonical correlations of centred columns (n, k) and (n, m)."""
    shares = weights / weights.sum()
    of_first, of_second = _whitening(first, shares), _whitening(second, shares)
    covariance = (first.T * shares) @ second
    left, correlations, right = np.linalg.svd(of_first.T @ covariance @ of_second)
    return Canonical(correlations, of_first @ left, of_second @ right.T)
