"""The adaptive q, and every other Riesz representer: weights that balance a sieve on all rows."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from proxstat._arms import pick_arm
from proxstat._data.sample import Sample
from proxstat._regression.terms import Terms
from proxstat._storage.records import record
from proxstat._typing import Array
from proxstat.bridges._first_stage import Instruments
from proxstat.bridges._odds import Guess, fit_guess
from proxstat.bridges._second_stage import SecondStage
from proxstat.bridges._sieve import Block, Sieve, SieveDesign, SieveEquations, sieve_ridge


@record("balanced_bridge")
class BalancedBridge:
    """A first guess at q, plus what it takes to meet the sieve's moment equations."""

    guess: Guess
    sieve: Sieve
    coef: Array  # (arms, p)

    def __call__(self, x: Array, z: Array, arm: Array) -> Array:
        corrections = self.coef @ self.sieve.instruments(x, z, arm)
        return self.guess(x, z, arm) + pick_arm(corrections, arm)


def _sieve_terms(second: SecondStage, guess: Guess) -> tuple[Terms, Array]:
    """Every term that either bridge was offered, whether or not it was shrunk away.

    A term and its products with the treatment's codes are one term here. Also returns the ridge
    that h chose for each of them, as (size, p).
    """
    h = second.bridge.fit
    offered = Terms.join([h.terms, guess.terms])
    code, factor = (part[offered.factor] for part in second.bridge.layout)
    terms, position = replace(offered, factor=factor).unique()
    prior, of_h = np.zeros((second.bridge.arms.size, len(terms))), slice(len(h.terms))
    np.add.at(prior, (code[of_h], position[of_h]), h.prior)
    return terms, second.noise / (prior + 1e-12 * second.noise)


class Piece(NamedTuple):
    """The sum over arms of E[f g outcome(a)]."""

    f: Array  # (size, n): a function of (Z, A, X)
    g: Array  # (n,): one of (W, X)


def _at(pieces: list[Piece], rows: Array) -> tuple[Array, Array]:
    """f (m, arms, rows) and g (m, rows)."""
    f = np.array([piece.f.take(rows, axis=1) for piece in pieces], dtype=float)
    return f, np.array([piece.g.take(rows) for piece in pieces], dtype=float)


class Balance:
    """The ``second`` stage gives the sieve its terms and their ridge. No equation reads Y."""

    bridge: BalancedBridge | None = None  # a dose has no q
    q: Array | None = None

    def __init__(self, sample: Sample, instruments: Instruments, second: SecondStage) -> None:
        self.sample, self.thresholds = sample, second.thresholds
        sample = sample.with_thresholds(self.thresholds)
        # Penalties are stated for independent rows, and grow as groups make a row worth less.
        linear = slice(1, 1 + sample.w.shape[1])
        factors, expected = instruments.factors[linear], instruments.expected[linear]
        clustering = sample.space.clustering(factors - expected, expected)
        guess = fit_guess(sample, clustering)
        terms, precision = _sieve_terms(second, guess)
        sieve = Sieve(sample.space.basis, terms, instruments.first_stage)
        self._design = design = SieveDesign(sieve, sample, instruments)
        ridge = clustering * sieve_ridge(precision, design)
        self._equations = SieveEquations(sample.arms, design.cross_products(), ridge)
        self._guess, self._weights = guess(sample.x, sample.z, sample.arm), sample.weights
        self._shape = ridge.shape
        if not sample.arms.degree:
            self.bridge, self.q = self._treatment_bridge(guess)

    def _treatment_bridge(self, guess: Guess) -> tuple[BalancedBridge, Array]:
        """With its values (n,). In each arm, q is the representer of that arm's mean."""
        to_each, q = np.eye(self._shape[0], dtype=bool), self._guess.copy()
        sums = np.sum([self._shortfall(to_each[..., None], part) for part in self._design], axis=0)
        coef = self._equations.solve(sums, transposed=True)[to_each]
        for block in self._design:
            q[block.rows] += coef[block.arm] @ block.instruments
        return BalancedBridge(guess, self._design.sieve, coef), q

    def _shortfall(self, sent: Array, block: Block) -> Array:
        """For s (m, arms, rows): each function's sum times s, less that times the first guess."""
        piece, arm = np.nonzero(sent.any(axis=2))  # few of a dose's are not zero in a block
        values = sent[piece, arm] * self._weights[block.rows]
        values[arm == block.arm] *= 1 - self._guess[block.rows]
        sums = np.zeros((len(sent), *self._shape))
        sums[piece, arm] = values @ block.functions.T
        return sums

    def scores(
        self, pieces: list[Piece], outcome: Array, fitted: Array
    ) -> Iterator[tuple[Array, Array, Array]]:
        """Some rows, their scores and their representers (pieces, rows), a block at a time.

        A piece's bridge is that of the outcome times g less its mean, in the ``fitted`` rows.
        """
        shares = self._weights * fitted / (self._weights @ fitted)
        centres = np.array([[shares @ piece.g] for piece in pieces])
        weighted = len(fitted) * shares * outcome
        shortfall, moments = np.zeros((2, len(pieces), *self._shape))
        # A constant g is all mean, so its bridge is zero.
        bridged = np.flatnonzero([(piece.g != piece.g[0]).any() for piece in pieces])
        for block in self._design:
            f, g = _at(pieces, block.rows)
            shortfall += self._shortfall(f, block)
            for j, load in block.loads.items():
                moments[bridged, j] += (
                    (g - centres)[bridged] * (load * weighted[block.rows])
                ) @ block.instruments.T
        correction = self._equations.solve(shortfall, transposed=True)
        coef = self._equations.solve(moments[bridged], transposed=False)
        coef = coef.reshape(-1, moments.shape[2])
        for arm, rows, functions, instruments, loads in self._design:
            f, g = _at(pieces, rows)
            bridges = (coef @ functions).reshape(-1, *f.shape[1:])
            representer, left = f[:, arm] * self._guess[rows], g * outcome[rows]
            for j, load in loads.items():
                representer += correction[:, j] @ instruments * load
                left[bridged] -= bridges[:, j] * load
            scores = representer * left
            scores[bridged] += np.einsum("man,man->mn", f[bridged], bridges)
            yield rows, scores, representer * g
