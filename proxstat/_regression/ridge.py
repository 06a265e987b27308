"""Ridge regression with one prior variance for each block, set by marginal likelihood."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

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


def _posterior(products: CrossProducts, precision: Array) -> tuple[Array, Array]:
    """The coefficients, and the diagonal of the inverse of the penalised Gram matrix."""
    matrix = products.gram.copy()
    matrix.ravel()[:: len(matrix) + 1] += precision + 1e-11 * products.n
    factor, failed = lapack.dpotrf(matrix.T, lower=1, clean=0, overwrite_a=1)
    if failed:
        raise np.linalg.LinAlgError("A regression design is singular. Look for extreme outliers.")
    root, _ = lapack.dtrtri(factor, lower=1, overwrite_c=1)
    return _kernels.posterior_moments(root, products.cross)


def fit_blocks(
    products: CrossProducts, blocks: Array, stringencies: Array, design_effect: float
) -> tuple[Array, Array]:
    """Coefficients, and each term's prior variance, by MacKay's fixed-point updates.

    Parameters
    ----------
    blocks : (p,) block numbers from 0, or FREE.
    stringencies : one for each block. A one-term block is shrunk by 1 - stringency / t^2, where t
        is its classical t statistic; 1 gives plain marginal likelihood.
    design_effect : how much weights and clustering multiply the variance of a mean.
    """
    shrunk = np.flatnonzero(blocks != FREE)
    members = blocks[shrunk]
    prior = np.full(len(blocks), _FREE_VARIANCE)
    prior[shrunk] = 1 / np.bincount(members)[members]
    noise = design_effect
    for _ in range(_ITERATIONS if len(shrunk) else 0):
        precision = noise / prior
        coef, inverse = _posterior(products, precision)
        freedom = _kernels.update_priors(
            coef, inverse, precision, blocks, stringencies, _FREE_VARIANCE, prior
        )
        error = products.total - coef @ (products.cross + precision * coef)
        noise = design_effect * max(error / max(products.n - freedom, 1), _LEAST_NOISE)
    return _posterior(products, noise / prior)[0], prior
