"""The debiased score, whose mean on held-out rows is the value of a fixed regime.

Let s mark the rows that a regime assigns to an arm a, and e = Y - h(W, A, X). Write s as a sum of
products f(Z, X) g(W, X). The score is the sum over arms of s h(W, a, X), and over products of

    f b(W, a, X)  +  alpha[f] (g e - b(W, A, X)).

alpha[f] is the Riesz representer of the functional b -> E[f b(W, a, X)]: the function of (Z, A, X)
with E[alpha b(W, A, X)] = E[f b(W, a, X)] for every b. For f = 1 it is the treatment bridge q on
the arm's rows. b is the outcome bridge of (g - E g) e. An error in h or b is cancelled by alpha,
and an error in alpha by them, so only products of errors bias the mean.

Where a regime follows a rule in Z, f = s and g = 1. Where it follows one in W, f = 1 and g = s. A
joint rule has a product for each class of W: g marks the class, and f is the decision there.
What those leave of s, in the few rows that their class misplaces, is scored as a rule in W.

If a rule reads the treatment, the arm's own rows are valued by their outcomes. So s is the decision
for a row of the other arm, and (the actual decision - s) Y is added on the arm's own rows.

For a dose, read "basis function" for "arm": s is then the basis at the dose that the regime gives.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np

from proxstat._arms import pick_arm
from proxstat._inference.decisions import Decisions, ProxyClasses
from proxstat._sample import Sample
from proxstat._typing import Array
from proxstat.bridges._adaptive import SieveFit
from proxstat.bridges._balance import Product


class Functional(NamedTuple):
    """The sum over arms of E[s Y(a)], plus the means of ``own`` times Y and of ``known``."""

    s: Array  # (size, n): any real weights
    by_z: Array | ProxyClasses  # as in ``Decisions``
    known: Array | float = 0.0
    own: Array | float = 0.0

    @classmethod
    def value(cls, regime: Decisions, sample: Sample, costs: Array | None = None) -> "Functional":
        """Return the functional for a regime's value, net of the cost of each row's arm."""
        arms, by_z, received = sample.arms, regime.by_z, sample.arms.nearest(sample.arm)
        own = 1.0 * (regime.arm == received) - pick_arm(regime.assigned, received)
        if isinstance(by_z, ProxyClasses):
            by_z = ProxyClasses(by_z.w_class, arms.coordinates(by_z.assigned))
        known = 0.0 if costs is None else -costs[regime.arm]
        return cls(arms.coordinates(regime.assigned), by_z, known, own)


def _by_arm(g: Array) -> list[Product]:
    """Return a product for each arm, with that arm's g (arms, n) and an f that marks the arm."""
    to_each = np.eye(len(g), dtype=bool)[..., None].repeat(g.shape[1], axis=2)
    return list(map(Product, to_each, g))


def _products(s: Array, by_z: Array | ProxyClasses) -> list[Product]:
    if isinstance(by_z, ProxyClasses):
        in_class = by_z.w_class == np.arange(len(by_z.assigned))[:, None]
        products = list(map(Product, by_z.assigned, in_class))
        by_own_class = np.take_along_axis(by_z.assigned, by_z.w_class[None, None], axis=0)[0]
        by_w = np.int8(1) * s - by_own_class
    else:
        products, by_w = [Product(s * by_z, np.ones(s.shape[1], dtype=bool))], s * ~by_z
    return [product for product in products + _by_arm(by_w) if product.g.any() and product.f.any()]


class Scorer(Protocol):
    """All that an analysis needs of a fold: functionals go in, and every row's scores come out."""

    def __call__(self, named: Mapping[Any, Functional]) -> dict[Any, Array]:
        """Return each functional's scores and representer (2, n). Fitted rows' are overfitted."""

    def of_outcomes(self, outcomes: Array) -> Array:
        """Return the scores and representers (m, arms, 2, n) of the arms' means of m outcomes."""


class BridgeScorer:
    """Scores any assignment of a sample's rows, with an h that was fitted to some of them.

    Only the ``fitted`` rows' outcomes reach h and b. alpha uses no outcome, so it is balanced on
    every row, and has nowhere to extrapolate.
    """

    def __init__(self, fit: SieveFit, sample: Sample, fitted: Array) -> None:
        self.balance, self.sample, self.fitted, self.h = fit.balance, sample, fitted, fit.h
        self.residual = sample.y - sample.observed(self.h)

    def _summed(self, groups: list[list[Product]], outcome: Array) -> Array:
        """Sum the correction terms and the representers in each group, as (groups, 2, n)."""
        totals = np.zeros((len(groups), 2, self.sample.n))
        if products := [product for group in groups for product in group]:
            owner = np.eye(len(groups)).repeat([len(group) for group in groups], axis=1)
            for rows, scores, representers in self.balance.scores(products, outcome, self.fitted):
                totals[:, 0, rows], totals[:, 1, rows] = owner @ scores, owner @ representers
        return totals

    def __call__(self, named: Mapping[Any, Functional]) -> dict[Any, Array]:
        products = [_products(each.s, each.by_z) for each in named.values()]
        found = self._summed(products, self.residual)
        for (scores, representer), (s, _, known, own) in zip(found, named.values(), strict=True):
            scores += np.einsum("an,an->n", s, self.h) + own * self.sample.y + known
            representer += own
        return dict(zip(named, found, strict=True))

    def of_outcomes(self, outcomes: Array) -> Array:
        """Score the arms' means of other outcomes.

        Each outcome is split into a multiple of Y, whose score is known already, and a remainder,
        which gets an outcome bridge b of its own.
        """
        sample, weights = self.sample, self.sample.weights * self.fitted
        centres = outcomes @ weights[:, None] / weights.sum()
        centre = weights @ sample.y / weights.sum()
        y = sample.y - centre
        slopes = (outcomes - centres) @ (weights * y)[:, None] / (weights @ y**2 or 1.0)
        each_arm = [[product] for product in _by_arm(np.ones_like(self.h))]
        terms, representer = self._summed(each_arm, self.residual).swapaxes(0, 1)
        rests = outcomes - centres - slopes * y
        found = np.empty((len(outcomes), len(self.h), 2, sample.n))
        scores, found[:, :, 1] = found[:, :, 0], representer
        scores[:] = self.balance.outcome_bridges(rests, self.fitted)
        scores += (rests - sample.observed(scores))[:, None] * representer
        scores += centres[..., None] + slopes[..., None] * (self.h + terms - centre)
        return found
