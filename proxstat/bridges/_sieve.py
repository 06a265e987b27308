"""Penalised moment equations over a finite basis of functions of (W, X), in each arm."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from proxstat._arms import Arms
from proxstat._data.sample import Sample, take_rows
from proxstat._regression.basis import Basis, row_blocks
from proxstat._regression.terms import CONSTANT, Terms
from proxstat._storage.records import record
from proxstat._tuning import TUNING
from proxstat._typing import Array
from proxstat.bridges._first_stage import FirstStage, Instruments

_MOST_KEPT = 2**23  # cells of a design, which then takes 128 MiB


@record("sieve")
class Sieve:
    """Functions of (W, X), each with an instrument: its expected value given (Z, A, X)."""

    basis: Basis
    terms: Terms
    first_stage: FirstStage

    def functions(self, x: Array, w: Array) -> Array:
        return self.basis.design(self.terms, x, self.first_stage.expansion.factors(x, w))

    def instruments(self, x: Array, z: Array, arm: Array) -> Array:
        return self.basis.design(self.terms, x, self.first_stage(x, z, arm))


class Block(NamedTuple):
    """Some rows of one arm, with the sieve's values (p, rows) at them."""

    arm: int
    rows: Array
    functions: Array
    instruments: Array


class SieveDesign:
    """A sieve at one sample's rows, a block at a time. A large one is made anew on each pass."""

    def __init__(self, sieve: Sieve, sample: Sample, at_rows: Instruments) -> None:
        self.sieve, self.sample, self._at_rows = sieve, sample, at_rows
        self._in_x, self._kept = replace(sieve.terms, factor=0 * sieve.terms.factor), list[Block]()
        if sample.n * len(sieve.terms) <= _MOST_KEPT:
            self._kept = list(self)

    def _parts(self) -> Iterator[tuple[int, Array, Array]]:
        """Each block's arm and rows, and the part (p, rows) of each term that is in x alone."""
        covariates = np.asfortranarray(self.sample.x)
        for arm, members in enumerate(map(np.flatnonzero, self.sample.in_arm)):
            for rows in (members[block] for block in row_blocks(len(members))):
                x, ones = take_rows(covariates, rows), np.ones((1, len(rows)))
                yield arm, rows, self.sieve.basis.design(self._in_x, x, ones)

    def __iter__(self) -> Iterator[Block]:
        yield from self._kept
        factor, both = self.sieve.terms.factor, (self._at_rows.factors, self._at_rows.expected)
        for arm, rows, in_x in () if self._kept else self._parts():
            yield Block(arm, rows, *(in_x * part.take(rows, axis=1)[factor] for part in both))

    def extremes(self) -> Array:
        """Each function's size (p,), if its extremes in W and in X met in one row."""
        in_x = np.max([np.abs(part).max(axis=1) for *_, part in self._parts()], axis=0)
        return in_x * np.abs(self._at_rows.factors).max(axis=1)[self.sieve.terms.factor]

    def cross_products(self) -> Array:
        """Each arm's weighted sums (arms, p, p) of instrument times function."""
        cross = np.zeros((self.sample.arms.count, len(self._in_x), len(self._in_x)))
        for arm, rows, functions, instruments in self:
            cross[arm] += (instruments * self.sample.weights[rows]) @ functions.T
        return cross


def sieve_ridge(precision: Array, design: SieveDesign) -> Array:
    """The ridge (2, p) on the arms' mean coefficient of each term, and on half their difference.

    ``precision`` is the ridge that the outcome bridge chose for the same coefficients. Each part is
    small beside a term's information, which grows as n.
    """
    (n, n_proxies), terms = design.sample.w.shape, design.sieve.terms
    of_w = terms.factor != CONSTANT
    ridge = (
        TUNING.extreme_ridge * design.extremes() ** 2 + TUNING.crowding_ridge * len(terms) ** 2 / n
    )
    ridge = ridge + of_w * np.minimum(precision, n**TUNING.curve_ridge)
    # The constant and the bare proxies carry the correction for confounding. They get only
    # what weak directions call for: each proxy after the first, and the gap between the arms.
    bare = (terms.first == CONSTANT) & (terms.factor <= n_proxies)
    weak = TUNING.weak_direction * np.array([n_proxies - 1, n_proxies])
    ridge[:, bare] = 1e-6 + np.outer(weak + 0.5, of_w[bare])
    return ridge


def _stable_inverse(cross: Array, ridge: Array) -> Array:
    """The inverse of cross + diag(ridge), but for directions in which the two nearly cancel.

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
    excess = np.where(
        gains > TUNING.most_gain,
        gains - TUNING.most_gain**2 / np.maximum(gains, TUNING.most_gain),
        0,
    )
    return inverse - (left * excess) @ right / units


class SieveEquations:
    """Ridge-penalised instrumental-variable equations, with coefficients (m, arms, p) for m tasks.

    Each function has one instrument, and the ridge fades the two out together. Were the instrument
    kept, it would overidentify the other terms, and bias them towards plain regression.
    """

    def __init__(self, arms: Arms, cross_products: Array, ridge: Array) -> None:
        self._arms = arms
        blocks = np.einsum("aj,ak,apq->jpkq", arms.basis, arms.basis, cross_products)
        self._inverse = _stable_inverse(blocks.reshape(ridge.size, -1), ridge.ravel())

    def solve(self, sums: Array, transposed: bool) -> Array:
        """The functions' coefficients from the instruments' sums, or if ``transposed`` the reverse.

        The equations are in the coefficients of the arms' basis.
        """
        basis, inverse = self._arms.basis, self._inverse if transposed else self._inverse.T
        solved = (basis.T @ sums).reshape(len(sums), len(inverse)) @ inverse
        return basis @ solved.reshape(sums.shape)
