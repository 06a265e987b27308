"""Ridge regression with one prior variance for each block, set by marginal likelihood."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas

from proxstat import _kernels
from proxstat._typing import Array

FREE = -1  # the block number of a term that is not shrunk
_FREE_VARIANCE = 1e4  # for a response and columns of unit scale; keeps collinear designs solvable
_LEAST_NOISE = 1e-6
# A fixed count, not a tolerance, so that the fit is a smooth function of the data.
_ITERATIONS = 8


@dataclass(frozen=True)
class CrossProducts:
    """Weighted sums of squares and products, with weights of mean one."""

    gram: Array
    cross: Array
    total: float
    n: int


def fit_blocks(
    products: CrossProducts, blocks: Array, stringencies: Array, design_effect: float
) -> tuple[Array, Array]:
    """Return the coefficients (p,) and their prior variances (p,), by MacKay's updates.

    Parameters
    ----------
    blocks : (p,) block numbers from 0, or FREE.
    stringencies : one for each block. A one-term block is shrunk by 1 - stringency / t^2, where t
        is its classical t statistic; 1 gives plain marginal likelihood.
    design_effect : how much weights and clustering multiply the variance of a mean.
    """
    free, shrunk = np.flatnonzero(blocks == FREE), np.flatnonzero(blocks != FREE)
    gram, members = products.gram, blocks[shrunk]
    coef, prior = np.zeros(len(blocks)), np.full(len(blocks), _FREE_VARIANCE)
    # The free terms are partialled out once, so that the updates work on the others alone.
    ridge = design_effect / _FREE_VARIANCE + 1e-11 * products.n
    root = np.linalg.cholesky(gram[np.ix_(free, free)] + ridge * np.eye(len(free)))
    cross = np.column_stack([gram[np.ix_(free, shrunk)], products.cross[free]])
    explained = blas.dtrsm(1.0, root.T, cross, trans_a=1) if len(free) else cross
    of_terms, of_y = explained[:, :-1], explained[:, -1]
    if len(shrunk):
        rest = CrossProducts(
            gram.take(shrunk, axis=0).take(shrunk, axis=1) - of_terms.T @ of_terms,
            products.cross[shrunk] - of_y @ of_terms,
            products.total - of_y @ of_y,
            max(products.n - len(free), 1),
        )
        own = 1 / np.bincount(members)[members]
        limits = _ITERATIONS, _FREE_VARIANCE, _LEAST_NOISE
        coef[shrunk] = _kernels.mackay(rest, members, stringencies, design_effect, own, *limits)
        prior[shrunk] = own
    if len(free):
        coef[free] = blas.dtrsv(root.T, of_y - of_terms @ coef[shrunk])
    return coef, prior
