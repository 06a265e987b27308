"""The adaptive q, and every other Riesz representer: weights that balance a sieve on all rows."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from proxstat._arms import pick_arm
from proxstat._matrix.algebra import beside
from proxstat._matrix.split import Matrix, take_last
from proxstat._regression.terms import Terms
from proxstat._regression.thresholds import Thresholds
from proxstat._sample import Sample
from proxstat._storage.records import record
from proxstat._typing import Array
from proxstat.bridges._first_stage import Instruments
from proxstat.bridges._odds import InitialWeights, fit_initial_weights
from proxstat.bridges._second_stage import SecondStage
from proxstat.bridges._sieve import Block, Sieve, SieveDesign, SieveEquations, sieve_ridge


@record("balanced_bridge")
class BalancedBridge:
    """An initial estimate of q, plus the linear correction that balances the sieve's terms."""

    guess: "InitialWeights | BalancedBridge"  # the initial estimate, under its name in saved files
    sieve: Sieve
    coef: Array  # (arms, p)

    def __call__(self, x: Matrix, z: Array, arm: Array) -> Array:
        corrections = self.sieve.instruments(x[:, : self.sieve.basis.dim], z, arm) @ self.coef.T
        return self.guess(x, z, arm) + pick_arm(corrections.T, arm)

    def functions(self, x: Matrix, w: Array) -> Matrix:
        """Return the functions (n, p) that were balanced, here or in the initial estimate."""
        own = self.sieve.functions(x[:, : self.sieve.basis.dim], w)
        if isinstance(self.guess, BalancedBridge):
            return beside(self.guess.functions(x, w), own)
        return own


def _sieve_terms(second: SecondStage, start: "Start") -> tuple[Terms, Array]:
    """Return every term that either bridge was offered, whether or not it was shrunk away.

    A term and its products with the effect-coded treatment columns count as one term here. The
    second result is the ridge penalty that h chose for each of them, as (size, p).
    """
    h, dim = second.bridge.fit, start.sample.x.shape[1]
    offered = replace(h.terms, factor=second.bridge.layout[1][h.terms.factor])
    column, variances = second.bridge.layout[0][h.terms.factor], h.prior
    if second.index:  # which stands for the covariates' slopes
        kept = ~offered.are_slopes(dim)
        offered, column, variances = offered[kept], column[kept], variances[kept]
    if second.index and second.index.multiplier:
        multiples = replace(offered, factor=offered.factor + second.bridge.expansion.n_factors)
        offered = Terms.join([offered, multiples])
        column, variances = np.tile(column, 2), np.tile(variances, 2)
    terms, position = Terms.join([offered, start.terms.widened(dim, h.basis.dim)]).unique()
    prior = np.zeros((second.bridge.arms.size, len(terms)))
    np.add.at(prior, (column, position[: len(offered)]), variances)
    return terms, second.noise / (prior + 1e-12 * second.noise)


class Start(NamedTuple):
    """What the balance equations start from. No outcome enters it, so all folds share it."""

    sample: Sample
    instruments: Instruments
    clustering: float  # penalties are stated for independent rows, and are multiplied by this
    weights: InitialWeights | BalancedBridge
    values: Array  # of those weights, (n,)
    terms: Terms  # those in the covariates that predict the treatment, and are yet to be balanced

    @classmethod
    def fit(cls, sample: Sample, instruments: Instruments) -> "Start":
        linear = slice(1, 1 + sample.w.shape[1])
        factors, expected = instruments.factors[linear], instruments.expected[linear]
        clustering = sample.space.clustering(np.ones(sample.n), ((factors - expected) * expected).T)
        weights = fit_initial_weights(sample, clustering)
        values = weights(sample.x, sample.z, sample.arm)
        return cls(sample, instruments, clustering, weights, values, weights.terms)

    def balanced(self) -> "Start":
        """Balance those terms and W once, for folds that will each balance a few of their own."""
        sample, bare = self.sample, Terms.of(np.arange(1 + self.sample.w.shape[1]))
        terms, _ = Terms.join([bare, self.terms]).unique()
        sieve = Sieve(sample.space.basis, terms, self.instruments.first_stage)
        balance = Balance(self, sieve, np.zeros((sample.arms.size, len(terms))), sample)
        if balance.bridge is None or balance.q is None:
            return self
        return self._replace(weights=balance.bridge, values=balance.q, terms=bare)


class Product(NamedTuple):
    """The sum over arms of E[f g outcome(a)]."""

    f: Array  # (size, n): a function of (Z, A, X)
    g: Array  # (n,): a function of (W, X)


def _at(products: list[Product], rows: Array) -> tuple[Array, Array]:
    """Stack m products at some rows, and return f as (m, arms, rows) and g as (m, rows)."""
    f = np.array([take_last(product.f, rows) for product in products], dtype=float)
    return f, np.array([take_last(product.g, rows) for product in products], dtype=float)


class Balance:
    """The balance equations, whose solutions are q and the other Riesz representers.

    The outcome chooses the terms and their penalties, and reaches the equations in no other way.
    """

    bridge: BalancedBridge | None = None  # a dose has no q
    q: Array | None = None

    @classmethod
    def of(cls, start: Start, second: SecondStage) -> "Balance":
        """Balance the terms of h, whose ``second`` stage also supplies their ridge penalties."""
        terms, precision = _sieve_terms(second, start)
        sieve = Sieve(second.bridge.fit.basis, terms, start.instruments.first_stage, second.index)
        return cls(start, sieve, precision, second.extended(start.sample), second.thresholds)

    def __init__(
        self,
        start: Start,
        sieve: Sieve,
        precision: Array,
        sample: Sample,
        thresholds: Thresholds | None = None,
    ) -> None:
        """The ``sample`` has the sieve's covariates, which include any index and ``thresholds``."""
        self.start, self.thresholds = start, thresholds
        self._design = design = SieveDesign(sieve, sample, start.instruments)
        ridge = start.clustering * sieve_ridge(precision, design)
        self._equations = SieveEquations(sample.arms, design.cross_products(), ridge)
        self._initial, self._weights = start.values, sample.weights
        self._shape = ridge.shape
        if not sample.arms.degree:
            self.bridge, self.q = self._treatment_bridge()

    def _treatment_bridge(self) -> tuple[BalancedBridge, Array]:
        """Return q and its values (n,). In each arm, q is the representer of that arm's mean."""
        to_each, q = np.eye(self._shape[0], dtype=bool), self._initial.copy()
        sums = np.sum([self._shortfall(to_each[..., None], part) for part in self._design], axis=0)
        coef = self._equations.solve(sums, transposed=True)[to_each]
        for block in self._design:
            q[block.rows] += block.instruments @ coef[block.arm]
        return BalancedBridge(self.start.weights, self._design.sieve, coef), q

    def _shortfall(self, assigned: Array, block: Block) -> Array:
        """Return the imbalance that the initial weights leave in one block of rows.

        For each assignment s (m, arms, rows) and each sieve function, it is the sum of s times the
        function, less the same sum over the arm's own rows under the initial weights.
        """
        product, arm = np.nonzero(assigned.any(axis=2))  # few of a dose's are not zero in a block
        values = assigned[product, arm] * self._weights[block.rows]
        values[arm == block.arm] *= 1 - self._initial[block.rows]
        sums = np.zeros((len(assigned), *self._shape))
        sums[product, arm] = values @ block.functions
        return sums

    def _moments(self, responses: Array, block: Block) -> Array:
        """Sum weighted responses (m, rows) times each instrument, on the treatment's basis."""
        sums = np.zeros((len(responses), *self._shape))
        for j, function in block.treatment_basis.items():
            sums[:, j] = (responses * function) @ block.instruments
        return sums

    def outcome_bridges(self, outcomes: Array, fitted: Array) -> Array:
        """Return the bridges (m, size, n) of outcomes (m, n) that have mean zero in those rows."""
        weights = self._weights * fitted * len(fitted) / (self._weights @ fitted)
        moments = np.zeros((len(outcomes), *self._shape))
        for block in self._design:
            moments += self._moments(take_last(outcomes, block.rows) * weights[block.rows], block)
        coef = self._equations.solve(moments, transposed=False)
        coef = coef.reshape(-1, coef.shape[2])
        bridges = np.empty((len(fitted), len(coef)))
        for block in self._design:
            bridges[block.rows] = block.functions @ coef.T
        return bridges.T.reshape(len(outcomes), -1, len(fitted))

    def scores(
        self, products: list[Product], outcome: Array, fitted: Array
    ) -> Iterator[tuple[Array, Array, Array]]:
        """Yield each block's rows, and the products' scores and representers (products, rows).

        A product's bridge b is the outcome bridge of (g - E g) times ``outcome``. It is estimated
        from the ``fitted`` rows.
        """
        shares = self._weights * fitted / (self._weights @ fitted)
        centres = np.array([[shares @ product.g] for product in products])
        weighted = len(fitted) * shares * outcome
        shortfall, moments = np.zeros((2, len(products), *self._shape))
        # A constant g is all mean, so its bridge is zero.
        bridged = np.flatnonzero([(product.g != product.g[0]).any() for product in products])
        for block in self._design:
            f, g = _at(products, block.rows)
            shortfall += self._shortfall(f, block)
            moments[bridged] += self._moments((g - centres)[bridged] * weighted[block.rows], block)
        correction = self._equations.solve(shortfall, transposed=True)
        coef = self._equations.solve(moments[bridged], transposed=False)
        coef = coef.reshape(-1, moments.shape[2])
        for arm, rows, functions, instruments, treatment_basis in self._design:
            f, g = _at(products, rows)
            bridges = (functions @ coef.T).T.reshape(-1, *f.shape[1:])
            representer, left = f[:, arm] * self._initial[rows], g * outcome[rows]
            for j, function in treatment_basis.items():
                representer += (instruments @ correction[:, j].T).T * function
                left[bridged] -= bridges[:, j] * function
            scores = representer * left
            scores[bridged] += np.einsum("man,man->mn", f[bridged], bridges)
            yield rows, scores, representer * g
