"""Penalised moment equations over a finite basis of functions of (W, X), times the treatment's."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from proxstat._arms import Arms
from proxstat._matrix.algebra import block_rows, cross_products, row_blocks
from proxstat._matrix.columns import extremes
from proxstat._matrix.split import Matrix, only_columns, take_last, take_rows
from proxstat._regression.basis import Basis
from proxstat._regression.index import Index, multipliers
from proxstat._regression.terms import CONSTANT, Terms
from proxstat._sample import Sample
from proxstat._storage.records import record
from proxstat._tuning import TUNING
from proxstat._typing import Array
from proxstat.bridges._first_stage import FirstStage, Instruments

# A design is kept if it has at most this many entries (64 MiB with their instruments) for each of
# the treatment's basis functions. The regressions' memory grows with the number of those too.
_MOST_KEPT = 2**22
_EXTREME_ROWS = 2**14


@record("sieve")
class Sieve:
    """Functions of (W, X), each with an instrument: its expected value given (Z, A, X)."""

    basis: Basis
    terms: Terms
    first_stage: FirstStage
    index: Index | None = None

    def with_multiples(self, x: Matrix, factors: Array) -> Array:
        """Return the factors (k, n) of W, followed by the same times any multiplier."""
        if not (self.index and self.index.multiplier):
            return factors
        return np.vstack([factors, factors * multipliers(x, self.index)])

    def functions(self, x: Matrix, w: Array) -> Matrix:
        factors = self.first_stage.expansion.factors(x, w)
        return self.basis.matrix(self.terms, x, self.with_multiples(x, factors))

    def instruments(self, x: Matrix, z: Array, arm: Array) -> Matrix:
        expected = self.first_stage(x, z, arm)
        return self.basis.matrix(self.terms, x, self.with_multiples(x, expected))


class Block(NamedTuple):
    """Some rows of one stratum, with the sieve's values (rows, p) at them."""

    arm: int
    rows: Array
    functions: Matrix
    instruments: Matrix
    treatment_basis: dict[int, Array]  # by number, leaving out those that are zero here


def _strata(sample: Sample, size: int) -> Iterator[tuple[int, Array, dict[int, Array]]]:
    """Yield each block's stratum, its rows, and the treatment's basis functions not zero there."""
    arms = sample.arms
    for arm, members in enumerate(map(np.flatnonzero, sample.in_arm)):
        for rows in (members[block] for block in row_blocks(len(members), size)):
            treatment_basis = arms.basis_at(sample.arm[rows])[arm : arm + arms.degree + 1]
            yield arm, rows, dict(enumerate(treatment_basis.astype(float), arm))


class SieveDesign:
    """A sieve at one sample's rows, a block at a time. A large one is made anew on each pass."""

    def __init__(self, sieve: Sieve, sample: Sample, at_rows: Instruments) -> None:
        self.sieve, self.sample = sieve, sample
        self._factors = sieve.with_multiples(sample.x, at_rows.factors)
        self._expected = sieve.with_multiples(sample.x, at_rows.expected)
        basis, terms, self._kept = sieve.basis, sieve.terms, list[Block]()
        self._x = only_columns(sample.x, basis.covariate_of[[terms.first, terms.second]])
        dense = basis.sparse_slopes(terms, self._x)[1]
        self._strata = list(_strata(sample, block_rows(len(dense))))
        # Sparse slopes take no more room than the covariates do, and are slow to make anew.
        if sample.n * len(dense) <= _MOST_KEPT * sample.arms.size:
            self._kept = list(self)

    def __iter__(self) -> Iterator[Block]:
        if self._kept:
            yield from self._kept
            return
        basis, terms, both = self.sieve.basis, self.sieve.terms, (self._factors, self._expected)
        for arm, rows, treatment_basis in self._strata:
            x = take_rows(self._x, rows)
            functions, instruments = (basis.matrix(terms, x, take_last(f, rows)) for f in both)
            yield Block(arm, rows, functions, instruments, treatment_basis)

    def extremes(self) -> Array:
        """Return each function's absolute value (p,) if its extremes in W and X met in one row."""
        terms = self.sieve.terms
        parts, position = replace(terms, factor=0 * terms.factor).unique()
        blocks = (self._x[rows] for rows in row_blocks(self.sample.n, _EXTREME_ROWS))
        ends = [extremes(self.sieve.basis.matrix(parts, x, np.ones((1, len(x))))) for x in blocks]
        in_x = np.abs(ends).max(axis=(0, 1))
        return in_x[position] * np.abs(self._factors).max(axis=1)[terms.factor]

    def cross_products(self) -> Array:
        """Sum weight * phi_j(A) * phi_k(A) * instrument * function, as (size, size, p, p)."""
        size, p = self.sample.arms.size, len(self.sieve.terms)
        cross = np.zeros((size, size, p, p))
        for _, rows, functions, instruments, treatment_basis in self:
            for j, k in combinations_with_replacement(treatment_basis, 2):
                weights = self.sample.weights[rows] * treatment_basis[j] * treatment_basis[k]
                cross[j, k] += cross_products(instruments, functions, weights)
                cross[k, j] = cross[j, k]
        return cross


def sieve_ridge(precision: Array, design: SieveDesign) -> Array:
    """Return the ridge (size, p) on each term alone, and on it times each treatment column.

    ``precision`` is the ridge that the outcome bridge chose for the same coefficients. Each part is
    small beside a term's information, which grows as n.
    """
    (n, n_proxies), terms = design.sample.w.shape, design.sieve.terms
    multiplied, factor = np.divmod(terms.factor, design.sieve.first_stage.expansion.n_factors)
    of_w = factor != CONSTANT
    crowding = TUNING.crowding_ridge * len(terms) ** 2 / n
    ridge = TUNING.extreme_ridge * design.extremes() ** 2 + crowding
    ridge = ridge + of_w * np.minimum(precision, n**TUNING.curve_ridge)
    # The noise in a dose's curve reaches the standard error only as far as it is balanced. So one
    # that h kept is balanced in full, and one that h shrank away still in part, against its bias.
    curve = np.arange(len(precision))[:, None] > design.sample.arms.n_plain
    ridge += curve * n * (precision > n)
    # The constant and the bare proxies carry the correction for confounding. They get only
    # what weak directions call for: each proxy after the first, and the gap between the arms.
    # Times a multiplier they have long tails, and keep the other terms' ridge as well.
    bare = (terms.first == CONSTANT) & (factor <= n_proxies) & ~(curve & of_w)
    weak = TUNING.weak_direction * (n_proxies - (np.arange(len(precision)) == 0))
    return np.where(bare, 1e-6 + np.outer(weak + 0.5, of_w) + multiplied * ridge, ridge)


def _stable_inverse(cross: Array, ridge: Array) -> Array:
    """Invert cross + diag(ridge), fading out the directions in which the two nearly cancel.

    The cross products are positive semidefinite only on average, and a few rows can turn them
    against the ridge. In the ridge's own units the inverse should have no singular value much
    over 1. One that has is faded out, the more so the larger it is.
    """
    units = np.outer(*[np.sqrt(ridge)] * 2)
    inverse = np.linalg.inv(cross + np.diag(ridge))
    scaled = inverse * units
    _, unstable = lapack.dpotrf(TUNING.most_gain**2 * np.eye(len(ridge)) - scaled @ scaled.T)
    if not unstable:
        return inverse
    left, gains, right = np.linalg.svd(scaled)
    most = TUNING.most_gain
    excess = np.where(gains > most, gains - most**2 / np.maximum(gains, most), 0)
    return inverse - (left * excess) @ right / units


class SieveEquations:
    """Ridge-penalised instrumental-variable equations, with coefficients (m, size, p) for m tasks.

    Each function has one instrument, and the ridge fades the two out together. Were the instrument
    kept, it would overidentify the other terms, and bias them towards plain regression.
    """

    def __init__(self, arms: Arms, cross_products: Array, ridge: Array) -> None:
        self._arms = arms
        blocks = np.einsum("aj,bk,abpq->jpkq", *[arms.coding] * 2, cross_products, optimize=True)
        self._inverse = _stable_inverse(blocks.reshape(ridge.size, -1), ridge.ravel())

    def solve(self, sums: Array, transposed: bool) -> Array:
        """Return the functions' coefficients (m, size, p) from the instruments' sums, shaped alike.

        If ``transposed``, functions and instruments change places. The equations are solved in
        terms of the effect-coded treatment columns, and the result is put back on the treatment's
        basis.
        """
        basis, inverse = self._arms.coding, self._inverse if transposed else self._inverse.T
        solved = (basis.T @ sums).reshape(len(sums), len(inverse)) @ inverse
        return basis @ solved.reshape(sums.shape)
