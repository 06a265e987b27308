"""Debiased scores, whose mean on held-out rows is the value of a fixed regime.

``docs/method.md`` derives both parts. Whichever bridges did the learning, the adaptive ones do the
evaluating, with weights that solve their equations under only a light penalty.
"""

import numpy as np

from proxstat._data.sample import Sample
from proxstat._typing import Array
from proxstat.rules._policy import Assignment, Workspace


class _Fitted:
    """The evaluating fits, taken at one sample's rows."""

    def __init__(self, workspace: Workspace, sample: Sample, assignment: Assignment) -> None:
        bridges = workspace.adaptive[0]
        self.sample, self.assignment = sample, assignment
        self.h = bridges.outcome(sample.x, sample.w)
        self.r = workspace.regression(sample.x, sample.w)
        self.q = bridges.treatment(sample.x, sample.z, sample.arm) * sample.in_arm

    def sent_to(self, side: int, by_z: bool) -> Array:
        """Whom each regime sends to this arm, by its rule in Z or else by its rule in W."""
        return (self.assignment.treats == side) & (self.assignment.by_z == by_z)


class _Scorer:
    def __init__(self, workspace: Workspace, train: _Fitted, test: _Fitted) -> None:
        self.moments, self.train, self.test = workspace.adaptive[1], train, test
        held = test.sample
        self.functions = self.moments.sieve.functions(held.x, held.w)
        self.instruments = self.moments.sieve.instruments(held.x, held.z, held.arm)

    def z_part(self, side: int) -> Array:
        """h at the rule's decisions, plus the residual under the rule's own weight alpha.

        alpha starts from q, which is right for a rule of X alone, and is then made to balance.
        """
        train, test = self.train, self.test
        coef = self.moments.balance(side, train.sent_to(side, True) * (1 - train.q[side]))
        sent = test.sent_to(side, True)
        alpha = sent * test.q[side] + test.sample.in_arm[side] * (coef @ self.instruments)
        return sent * test.h[side] + alpha * (test.sample.y - test.h[side])

    def w_part(self, side: int, regimes: Array) -> Array:
        """r at the rule's decisions, plus a doubly robust estimate of what r leaves out.

        The bridge of that remainder starts from h - r times the local share sent to this arm,
        which is right for a rule of X alone, and is then fitted on the sieve.
        """
        train, test = self.train, self.test
        trend = train.sample.space.linear_fit(train.sent_to(side, False)[regimes].T)

        def parts(at: _Fitted) -> tuple[Array, Array, Array]:
            sent = at.sent_to(side, False)[regimes]
            share = np.clip(trend[0] + at.sample.x @ trend[1:], 0, 1).T
            return sent, sent * (at.sample.y - at.r[side]), share * (at.h[side] - at.r[side])

        _, remainder, start = parts(train)
        coef = self.moments.bridge(side, remainder - start)
        sent, remainder, start = parts(test)
        bridge = start + coef @ self.functions
        return sent * test.r[side] + bridge + test.q[side] * (remainder - bridge)


def held_out_scores(
    workspace: Workspace, held: Sample, held_out: Array, assignment: Assignment, cost: float
) -> Array:
    """Scores (regimes, held.n). ``assignment`` covers all rows, and ``held_out`` marks ``held``."""
    train = _Fitted(workspace, workspace.sample, assignment.take(~held_out))
    test = _Fitted(workspace, held, assignment.take(held_out))
    scorer = _Scorer(workspace, train, test)
    scores = scorer.z_part(0) + scorer.z_part(1) - cost * test.assignment.treats
    using_w = np.flatnonzero(~assignment.by_z.all(axis=1))
    scores[using_w] += scorer.w_part(0, using_w) + scorer.w_part(1, using_w)
    return scores
