"""Lightly penalised moment equations over a finite basis of functions of (W, X), arm by arm."""

import numpy as np

from proxstat._data.sample import Sample
from proxstat._records import record
from proxstat._regression.basis import Basis, row_blocks
from proxstat._typing import Array
from proxstat.bridges._first_stage import FirstStage


@record("sieve")
class Sieve:
    """Functions of (W, X), each with an instrument: its expected value given (Z, A, X)."""

    basis: Basis
    terms: Array
    first_stage: FirstStage

    def functions(self, x: Array, w: Array) -> Array:
        return self.basis.design(self.terms, x, self.first_stage.expansion.factors(x, w))

    def instruments(self, x: Array, z: Array, arm: Array) -> Array:
        return self.basis.design(self.terms, x, self.first_stage(x, z, arm))


class Moments:
    """The sieve's equations on one sample. Side 0 is the untreated arm, and side 1 the treated."""

    def __init__(self, sieve: Sieve, sample: Sample, expected: Array) -> None:
        self.sieve, self.sample = sieve, sample
        self.functions = sieve.functions(sample.x, sample.w)
        self.instruments = sieve.basis.design(sieve.terms, sample.x, expected)
        # Half a row's worth at a term's most extreme value: enough to tame a level that one arm
        # never shows. It grows with the number of terms, once they rival the number of rows.
        extreme = np.maximum(self.functions.max(axis=1), -self.functions.min(axis=1))
        ridge = 0.5 * extreme**2 + len(sieve.terms) ** 2 / sample.n
        # Higher terms in W have weak instruments, and balancing them exactly would double the
        # weights' variance. This ridge still vanishes beside their information, which grows as n.
        ridge += sample.n ** (2 / 3) * (sieve.terms[:, 0] > 0)
        # The constant and the proxies themselves carry the correction for confounding, so they
        # get only what is needed when several proxies measure one confounder.
        n_proxies = sample.w.shape[1]
        bare = ~sieve.terms[:, 1:].any(axis=1) & (sieve.terms[:, 0] <= n_proxies)
        ridge[bare] = 1e-6 + (n_proxies - 1) * (sieve.terms[bare, 0] > 0)
        self._operators = [self._operator(mask, ridge) for mask in sample.in_arm]

    def _operator(self, in_arm: Array, ridge: Array) -> Array:
        size = len(ridge)
        # With many terms an arm's own rows barely span them, and new rows would get huge weights.
        crowding = (size > self.sample.n / 8) * ridge
        gram, cross = np.diag(1e-9 * self.sample.n + crowding), np.zeros((size, size))
        for rows in row_blocks(self.sample.n):
            at = rows.start + np.flatnonzero(in_arm[rows])
            instruments = self.instruments[:, at]
            weighted = instruments * self.sample.weights[at]
            gram += weighted @ instruments.T
            cross += weighted @ self.functions[:, at].T
        projected = np.linalg.solve(gram, cross)
        return np.linalg.solve(cross.T @ projected + np.diag(ridge), projected.T)

    def balance(self, side: int, shortfall: Array) -> Array:
        """Coefficients on the instruments of a weight for one arm's rows.

        For every function f, the arm's sum of weight times f is everybody's sum of shortfall
        times f. ``shortfall`` is (m, n), and the result (m, p).
        """
        return (shortfall * self.sample.weights) @ self.functions.T @ self._operators[side]

    def bridge(self, side: int, outcomes: Array) -> Array:
        """Coefficients (m, p) on the functions of the outcome bridge of each of (m, n) outcomes."""
        weights = self.sample.weights * self.sample.in_arm[side]
        return (outcomes * weights) @ self.instruments.T @ self._operators[side].T
