"""Penalised moment equations over a finite basis of functions of (W, X), in each arm."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack

from proxstat._arms import Arms
from proxstat._data.sample import Sample
from proxstat._regression.basis import Basis, row_blocks
from proxstat._regression.terms import CONSTANT, Terms
from proxstat._storage.records import record
from proxstat._tuning import TUNING
from proxstat._typing import Array
from proxstat.bridges._first_stage import FirstStage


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


@dataclass(frozen=True)
class SieveDesign:
    """A sieve's functions and instruments (p, n) at one sample's rows."""

    sample: Sample
    functions: Array
    instruments: Array
    extreme: Array  # (p,) each function's size if its extremes in W and in X met in one row

    @classmethod
    def of(cls, sieve: Sieve, sample: Sample, expected: Array) -> "SieveDesign":
        """``expected`` is the first stage at the sample's rows."""
        terms, factors = sieve.terms, sieve.first_stage.expansion.factors(sample.x, sample.w)
        in_x = sieve.basis.design(replace(terms, factor=0 * terms.factor), sample.x, factors)
        extreme, functions = np.abs(factors).max(axis=1)[terms.factor], np.empty_like(in_x)
        for at, factor in enumerate(terms.factor.tolist()):  # row by row, to stay in cache
            extreme[at] *= np.abs(in_x[at]).max()
            np.multiply(in_x[at], factors[factor], out=functions[at])
            in_x[at] *= expected[factor]
        return cls(sample, functions, in_x, extreme)

    def cross_products(self, rows: Array | bool = True) -> Array:
        """Each arm's weighted sums (arms, p, p) of instrument times function, over marked rows."""
        sample, size = self.sample, len(self.functions)
        cross = np.zeros((sample.arms.count, size, size))
        for arm, members in enumerate(map(np.flatnonzero, sample.in_arm & rows)):
            for at in (members[block] for block in row_blocks(len(members))):
                weighted = self.instruments.take(at, axis=1)
                weighted *= sample.weights[at]
                cross[arm] += weighted @ self.functions.take(at, axis=1).T
        return cross


@dataclass(frozen=True)
class SieveRidge:
    """The ridge on the arms' mean coefficient of each term, and on half their difference.

    Each part of it is small beside a term's information, which grows as n.
    """

    terms: Terms
    precision: Array  # (2, p): the ridge that the outcome bridge chose for the same coefficients
    clustering: float

    def __call__(self, design: SieveDesign) -> Array:
        """The ridge (2, p) for equations on this design's rows, whose extremes it must cover."""
        n, n_proxies = design.sample.w.shape
        of_w = self.terms.factor != CONSTANT
        ridge = TUNING.extreme_ridge * design.extreme**2
        ridge += TUNING.crowding_ridge * len(self.terms) ** 2 / n
        ridge = ridge + of_w * np.minimum(self.precision, n**TUNING.curve_ridge)
        # The constant and the bare proxies carry the correction for confounding. They get only
        # what weak directions call for: each proxy after the first, and the gap between the arms.
        bare = (self.terms.first == CONSTANT) & (self.terms.factor <= n_proxies)
        weak = TUNING.weak_direction * np.array([n_proxies - 1, n_proxies])
        ridge[:, bare] = 1e-6 + np.outer(weak + 0.5, of_w[bare])
        return self.clustering * ridge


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
        self._arms, self._cross_products = arms, cross_products
        blocks = np.einsum("aj,ak,apq->jpkq", arms.basis, arms.basis, cross_products)
        self._inverse = _stable_inverse(blocks.reshape(ridge.size, -1), ridge.ravel())

    def extended(self, design: SieveDesign, fitted: Array, ridge: Array) -> "SieveEquations":
        """The equations on all of a design's rows, of which these were made from the ``fitted``."""
        known = self._cross_products * design.sample.weights[fitted].mean()
        return SieveEquations(self._arms, known + design.cross_products(~fitted), ridge)

    def _solve(self, sums: Array, transposed: bool) -> Array:
        """The equations are in the coefficients of the arms' basis."""
        basis, inverse = self._arms.basis, self._inverse if transposed else self._inverse.T
        solved = (basis.T @ sums).reshape(len(sums), len(inverse)) @ inverse
        return basis @ solved.reshape(sums.shape)

    def balance(self, design: SieveDesign, shortfall: Array) -> Array:
        """Coefficients on the instruments of a weight that makes up a shortfall (m, arms, n).

        For every function f, an arm's sum of weight times f is everybody's sum of that arm's
        shortfall times f, up to the ridge.
        """
        return self._solve(_sums(shortfall, design.sample.weights[None], design.functions), True)

    def bridge(self, design: SieveDesign, outcomes: Array, fitted: Array) -> Array:
        """Coefficients on the functions of the outcome bridge of each of ``outcomes`` (m, n).

        ``fitted`` marks the design's rows that these equations were made from.
        """
        sample = design.sample
        weights = sample.in_arm * fitted * (sample.weights / sample.weights[fitted].mean())
        return self._solve(_sums(outcomes[:, None], weights, design.instruments), False)


def _sums(values: Array, weights: Array, columns: Array) -> Array:
    """``(values * weights) @ columns.T``, where that product is (m, arms, n)."""
    n_arms = max(values.shape[1], len(weights))
    sums = np.zeros((len(values) * n_arms, len(columns)))
    for rows in row_blocks(columns.shape[1]):
        sums += (values[..., rows] * weights[:, rows]).reshape(len(sums), -1) @ columns[:, rows].T
    return sums.reshape(len(values), n_arms, -1)
