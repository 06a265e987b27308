"""Find the columns that are exact linear functions of others."""

from collections.abc import Sequence

import numpy as np

from proxstat._typing import Array

_COLLINEAR = 1e-10  # the share of a column's variance that earlier columns leave unexplained


def independent_columns(gram: Array) -> Array:
    """Return a mask of the centred columns that are not combinations of earlier ones."""
    root, kept = np.zeros_like(gram), np.zeros(len(gram), dtype=bool)
    for at in range(len(gram)):
        left = gram[at:, at] - root[at:, :at] @ root[at, :at]
        if left[0] > _COLLINEAR * gram[at, at]:
            root[at:, at], kept[at] = left / np.sqrt(left[0]), True
    return kept


def least_redundant(gram: Array, names: Sequence[str], preferred: Array) -> Array:
    """Mark independent columns that span all the columns, whatever order they come in.

    The ``preferred`` columns stay if they can. Of the rest, a sum is dropped before its parts: it
    has the largest share in the relations among the standardised columns.
    """
    scale = np.sqrt(np.diag(gram))
    correlation = gram / np.outer(scale, scale)
    count = len(gram) - independent_columns(gram).sum()
    redundancy = (np.linalg.eigh(correlation)[1][:, :count] ** 2).sum(axis=1).round(6)
    # Copies of one column give the same fit, so the first is kept, under one name for any order.
    ranks = np.argsort(np.argsort(names, kind="stable"))
    by_name = np.where(correlation**2 > 1 - _COLLINEAR, ranks, len(gram)).min(axis=1)
    order, kept = np.lexsort([by_name, redundancy, ~preferred]), np.empty(len(gram), dtype=bool)
    kept[order] = independent_columns(gram[np.ix_(order, order)])
    return kept
