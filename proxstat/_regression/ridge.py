"""Ridge regression with one prior variance for each block, set by marginal likelihood."""

from collections import deque
from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack

from proxstat import _kernels
from proxstat._typing import Array

FREE = -1  # the block number of a term that is not shrunk
_FREE_VARIANCE = 1e4  # for a response and columns of unit scale; keeps collinear designs solvable
_LEAST_NOISE = 1e-6
# A fixed count, not a tolerance, so that the fit is a smooth function of the data.
_ITERATIONS = 8
_LARGE_BLOCK = 32  # with this many terms, one reduction costs less than an inverse in each update


@dataclass(frozen=True)
class CrossProducts:
    """Weighted sums of squares and products, with weights of mean one."""

    gram: Array
    cross: Array
    total: float
    n: int


class Factorisation:
    """What a fit needs of the free terms and the largest block, none of which depends on y.

    The free terms are partialled out. The block is then rotated so that its own cross products
    are tridiagonal, which a ridge that all its terms share leaves so.
    """

    def __init__(self, gram: Array, n_free: int, n: int) -> None:
        """``gram`` has the free terms first."""
        self.gram, self.n_free, self.n = gram, n_free, n
        ridge = 1 / _FREE_VARIANCE + 1e-11 * n
        self.root = np.linalg.cholesky(gram[:n_free, :n_free] + ridge * np.eye(n_free))
        self.of_block = self.explained(gram[:n_free, n_free:])
        self.diagonal = self.beside = np.empty(0)
        if size := len(gram) - n_free:
            own = gram[n_free:, n_free:] - self.of_block.T @ self.of_block
            reduced = lapack.dsytrd(own.T, lower=1, lwork=32 * size, overwrite_a=1)
            reflectors, self.diagonal, self.beside, self._scales, _ = reduced
            self._reflectors = np.asfortranarray(reflectors[1:, :-1])

    def explained(self, cross: Array) -> Array:
        """Whiten some cross products (free terms, k)."""
        return blas.dtrsm(1.0, self.root.T, cross, trans_a=1) if cross.size else cross

    def rotated(self, columns: Array, back: bool = False) -> Array:
        """Rotate the block's cross products (block, k), or rotate its coefficients ``back``."""
        if not len(columns):
            return columns
        how = "L", "N" if back else "T", self._reflectors, self._scales
        count = columns.shape[1]  # for a few, the least room selects the faster, unblocked routine
        rest = lapack.dormqr(*how, columns[1:], count if count < 16 else 128 * count + 4160)[0]
        return np.ascontiguousarray(np.vstack([columns[:1], rest]))


class Factorisations:
    """The latest few, since regressions of many outcomes on one design need the same ones."""

    def __init__(self) -> None:
        self._known: deque[Factorisation] = deque(maxlen=4)

    def of(self, gram: Array, n_free: int, n: int) -> Factorisation:
        for known in self._known:
            if (known.n_free, known.n) == (n_free, n) and np.array_equal(known.gram, gram):
                self._known.remove(known)
                break
        else:
            known = Factorisation(gram, n_free, n)
        self._known.append(known)
        return known


def fit_blocks(
    products: CrossProducts,
    blocks: Array,
    stringencies: Array,
    design_effect: float,
    shared: Factorisations | None = None,
) -> tuple[Array, Array]:
    """Return the coefficients (p,) and their prior variances (p,), by MacKay's updates.

    Parameters
    ----------
    blocks : (p,) block numbers from 0, or FREE.
    stringencies : one for each block. A one-term block is shrunk by 1 - stringency / t^2, where t
        is its classical t statistic; 1 gives plain marginal likelihood.
    design_effect : how much weights and clustering multiply the variance of a mean.
    """
    is_free, sizes = blocks == FREE, np.bincount(blocks - FREE, minlength=2)[1:]
    is_large = blocks == (sizes.argmax() if sizes.max() >= _LARGE_BLOCK else FREE - 1)
    free, large, others = map(np.flatnonzero, (is_free, is_large, ~is_free & ~is_large))
    first, shrunk = np.concatenate([free, large]), np.concatenate([others, large])
    rows = products.gram.take(first, axis=0)
    solver = (shared.of if shared else Factorisation)(
        rows.take(first, axis=1), len(free), products.n
    )
    cross = np.column_stack([rows.take(others, axis=1), products.cross[first]])
    explained = solver.explained(cross[: len(free)])
    of_others, of_y = explained[:, :-1], explained[:, -1]
    coef, prior = np.zeros(len(blocks)), np.full(len(blocks), _FREE_VARIANCE)
    if len(shrunk):
        rest = CrossProducts(
            products.gram.take(others, axis=0).take(others, axis=1) - of_others.T @ of_others,
            products.cross[others] - of_y @ of_others,
            products.total - of_y @ of_y,
            max(products.n - len(free), 1),
        )
        border = solver.rotated(cross[len(free) :] - solver.of_block.T @ explained)
        members, own = blocks[shrunk], 1 / sizes[blocks[shrunk]]
        given = rest, (solver.diagonal, solver.beside, border), members, stringencies, design_effect
        coef[shrunk] = _kernels.mackay(*given, own, _ITERATIONS, _FREE_VARIANCE, _LEAST_NOISE)
        coef[large] = solver.rotated(coef[large, None], back=True)[:, 0]
        prior[shrunk] = own
    if len(free):
        left = of_y - of_others @ coef[others] - solver.of_block @ coef[large]
        coef[free] = blas.dtrsv(solver.root.T, left)
    return coef, prior
