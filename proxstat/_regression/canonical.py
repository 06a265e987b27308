"""Canonical correlations between two sets of columns."""

from typing import NamedTuple

import numpy as np

from proxstat._typing import Array


class Canonical(NamedTuple):
    """``first @ of_first`` and ``second @ of_second`` are the variates, of unit variance."""

    correlations: Array  # from the largest down
    of_first: Array  # square
    of_second: Array


def _whitening(columns: Array, shares: Array) -> Array:
    covariance = (columns.T * shares) @ columns
    covariance += 1e-12 * np.eye(len(covariance))  # a fold may lack a level
    return np.linalg.inv(np.linalg.cholesky(covariance)).T


def canonical(first: Array, second: Array, weights: Array) -> Canonical:
    """For centred columns (n, k) and (n, m)."""
    shares = weights / weights.sum()
    of_first, of_second = _whitening(first, shares), _whitening(second, shares)
    left, correlations, right = np.linalg.svd(
        of_first.T @ ((first.T * shares) @ second) @ of_second
    )
    return Canonical(correlations, of_first @ left, of_second @ right.T)
