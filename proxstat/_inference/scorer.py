"""The debiased score, whose mean on held-out rows is the value of a fixed regime.

Let s mark the rows that a regime sends to an arm a, and e = Y - h(W, A, X). Write s as a sum of
pieces f(Z, X) g(W, X). The score is the sum over arms of s h(W, a, X), and over pieces of

    f b(W, a, X)  +  alpha[f] (g e - b(W, A, X)).

alpha[f] is the Riesz representer of the functional b -> E[f b(W, a, X)]: the function of (Z, A, X)
with E[alpha b(W, A, X)] = E[f b(W, a, X)] for every b. For f = 1 it is the treatment bridge q on
the arm's rows. b is the outcome bridge of (g - E g) e. An error in h or b is cancelled by alpha,
and an error in alpha by them, so only products of errors bias the mean.

Where a regime follows a rule in Z, f = s and g = 1. Where it follows one in W, f = 1 and g = s. A
joint rule has a piece for each cell of W, in which g marks the cell and f is the decision there.
What those leave of s, in the few rows that their cell misplaces, is taken for a rule in W.

If a rule reads the treatment, the arm's own rows are valued by their outcomes. So s is the decision
for a row of the other arm, and (the actual decision - s) Y is added on the arm's own rows.

For a dose, read "basis function" for "arm": s is then the basis at the dose that the regime gives.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from proxstat._arms import pick_arm
from proxstat._data.sample import Sample
from proxstat._inference.decisions import Cells, Decisions
from proxstat._typing import Array
from proxstat.bridges._adaptive import SieveFit
from proxstat.bridges._balance import Piece


class Functional(NamedTuple):
    """The sum over arms of E[s Y(a)], plus the means of ``own`` times Y and of ``known``."""

    s: Array  # (size, n): any real weights
    by_z: Array | Cells  # as in ``Decisions``
    known: Array | float = 0.0
    own: Array | float = 0.0

    @classmethod
    def value(cls, regime: Decisions, sample: Sample, costs: Array | None = None) -> "Functional":
        """Net of the cost of each row's arm."""
        arms, by_z, received = sample.arms, regime.by_z, sample.arms.nearest(sample.arm)
        own = 1.0 * (regime.arm == received) - pick_arm(regime.sent, received)
        if isinstance(by_z, Cells):
            by_z = Cells(by_z.cell, arms.coordinates(by_z.sent))
        known = 0.0 if costs is None else -costs[regime.arm]
        return cls(arms.coordinates(regime.sent), by_z, known, own)


def _by_arm(g: Array) -> list[Piece]:
    """For each arm's g (arms, n), a piece that sends everybody to that arm."""
    to_each = np.eye(len(g), dtype=bool)[..., None].repeat(g.shape[1], axis=2)
    return list(map(Piece, to_each, g))


def _pieces(s: Array, by_z: Array | Cells) -> list[Piece]:
    if isinstance(by_z, Cells):
        in_cell = by_z.cell == np.arange(len(by_z.sent))[:, None]
        pieces = list(map(Piece, by_z.sent, in_cell))
        by_w = np.int8(1) * s - np.take_along_axis(by_z.sent, by_z.cell[None, None], axis=0)[0]
    else:
        pieces, by_w = [Piece(s * by_z, np.ones(s.shape[1], dtype=bool))], s * ~by_z
    return [piece for piece in pieces + _by_arm(by_w) if piece.g.any() and piece.f.any()]


class Scorer:
    """Scores any assignment of a sample's rows, with an h that was fitted to some of them.

    Only the ``fitted`` rows' outcomes reach h and b. alpha uses no outcome, so it is balanced on
    every row, and has nowhere to extrapolate.
    """

    def __init__(self, fit: SieveFit, sample: Sample, fitted: Array) -> None:
        self.balance, self.sample, self.fitted, self.h = fit.balance, sample, fitted, fit.h
        self.residual = sample.y - sample.observed(self.h)

    def _summed(self, groups: list[list[Piece]], outcome: Array) -> Array:
        """The terms of each group of pieces, and its representer, as (groups, 2, n)."""
        totals = np.zeros((len(groups), 2, self.sample.n))
        if pieces := [piece for group in groups for piece in group]:
            owner = np.eye(len(groups)).repeat([len(group) for group in groups], axis=1)
            for rows, scores, representers in self.balance.scores(pieces, outcome, self.fitted):
                totals[:, 0, rows], totals[:, 1, rows] = owner @ scores, owner @ representers
        return totals

    def __call__(self, named: Mapping[Any, Functional]) -> dict[Any, Array]:
        """Each one's scores and representer (2, n). The fitted rows' scores are overfitted."""
        found = self._summed([_pieces(each.s, each.by_z) for each in named.values()], self.residual)
        for (scores, representer), (s, _, known, own) in zip(found, named.values(), strict=True):
            scores += np.einsum("an,an->n", s, self.h) + own * self.sample.y + known
            representer += own
        return dict(zip(named, found, strict=True))

    def of_outcomes(self, outcomes: Array) -> Array:
        """Scores and representers (m, arms, 2, n) of each arm's mean of other outcomes (m, n).

        Each is a multiple of Y, which has its score already, plus a rest that gets a bridge b.
        """
        sample, weights = self.sample, self.sample.weights * self.fitted
        centres = outcomes @ weights[:, None] / weights.sum()
        centre = weights @ sample.y / weights.sum()
        y = sample.y - centre
        slopes = (outcomes - centres) @ (weights * y)[:, None] / (weights @ y**2 or 1.0)
        each_arm = [[piece] for piece in _by_arm(np.ones_like(self.h))]
        terms, representer = self._summed(each_arm, self.residual).swapaxes(0, 1)
        of_y = self.h + terms - centre
        rests = (np.broadcast_to(rest, of_y.shape) for rest in outcomes - centres - slopes * y)
        of_rests = self._summed([[p] for rest in rests for p in _by_arm(rest)], np.ones(sample.n))
        scores = centres[..., None] + slopes[..., None] * of_y
        scores += of_rests[:, 0].reshape(scores.shape)
        return np.stack(np.broadcast_arrays(scores, representer), axis=2)
