"""The debiased score, whose mean on held-out rows is the value of a fixed regime.

Let e = Y - h(W, A, X). For an arm a, let s_z and s_w mark the rows that the regime sends to it by
its rule in Z and by its rule in W. The score is the sum over arms of

    (s_z + s_w) h(W, a, X)  +  alpha[s_z] e  +  b(W, a, X) + alpha[1] (s_w e - b(W, A, X)).

alpha[s] is the Riesz representer of the functional f -> E[s f(W, a, X)]: the function of (Z, A, X)
with E[alpha f(W, A, X)] = E[s f(W, a, X)] for every f. For s = 1 it is the treatment bridge q on
the arm's rows. b is the outcome bridge of s_w e. An error in h or b is cancelled by alpha, and an
error in alpha by them, so only products of errors bias the mean.

A joint rule sends a row to the arm, s = 1, by Z and W together. Let g_k mark cell k of W, s_k be
the decision in that cell, and H_k be the outcome bridge of e (g_k - P(cell k)). The arm's score is

    s h(W, a, X)  +  sum over k of [ s_k H_k(W, a, X) + alpha[s_k] (e g_k - H_k(W, A, X)) ]
                  +  alpha[1] (s - sum over k of g_k s_k) e.

The last term is for the few rows that their cell misplaces.

If a rule reads the treatment, the arm's own rows are valued by their outcomes. So s is the decision
for a row of the other arm, and (the actual decision - s) Y is added on the arm's own rows.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from proxstat._data.sample import Sample
from proxstat._inference.decisions import Cells, Decisions
from proxstat._regression.basis import row_blocks
from proxstat._typing import Array
from proxstat.bridges._adaptive import SieveFit
from proxstat.bridges._sieve import SieveDesign


class Scorer:
    """Scores any assignment of a sample's rows, with bridges that were fitted on some of them.

    Only the ``fitted`` rows' outcomes reach h and b. alpha uses no outcome, so it is balanced on
    every row. It then has nowhere to extrapolate, and does not share its sampling error with h.
    """

    def __init__(self, fit: SieveFit, sample: Sample, fitted: Array) -> None:
        self.fit, self.fitted = fit, fitted
        self.sample = sample = fit.rescale(sample)
        sieve = fit.treatment.sieve
        self.design = SieveDesign.of(
            sieve, sample, sieve.first_stage(sample.x, sample.z, sample.arm)
        )
        self.equations = fit.equations.extended(self.design, fitted, fit.ridge(self.design))
        self.guess = sample.in_arm * fit.treatment.guess(sample.x, sample.z, sample.arm)
        self.h = fit.outcome(sample.x, sample.w)
        self.residual = sample.y - sample.observed(self.h)

    def _in_own_arm(self, coef: Array, columns: Array) -> Array:
        """From coefficients (m, arms, p), each row's fit (m, n) with those of its own arm."""
        out, stacked = np.empty((len(coef), self.sample.n)), np.vstack(list(coef.swapaxes(0, 1)))
        for rows in row_blocks(self.sample.n):
            by_arm = np.split(stacked @ columns[:, rows], coef.shape[1])
            out[:, rows] = np.choose(self.sample.arm[rows], by_arm)
        return out

    def representer(self, sent: Array) -> Array:
        """alpha (m, n), for m functionals that each send rows to arms, (m, arms, n).

        It starts from the guess at q on the rows that follow the rule, which is right for a rule of
        X alone, and is then made to balance the sieve.
        """
        coef = self.equations.balance(self.design, sent * (1 - self.guess))
        return (sent * self.guess).sum(axis=1) + self._in_own_arm(coef, self.design.instruments)

    @cached_property
    def _q(self) -> Array:
        """alpha[1] for each arm, (arms, n)."""
        return self.representer(np.eye(len(self.h))[..., None] * np.ones(self.sample.n))

    def _bridged(self, arm: int, outcomes: Array) -> Array:
        """b(W, a, X) + alpha[1] (outcome - b(W, A, X)), for outcomes (m, n) with bridges b."""
        functions = self.design.functions
        coef = self.fit.equations.bridge(self.design, outcomes, self.fitted)
        left = outcomes - self._in_own_arm(coef, functions)
        return coef[:, arm] @ functions + self._q[arm] * left

    def of_outcomes(self, outcomes: Array) -> Array:
        """Scores (m, arms, n) of each arm's mean of other outcomes (m, n).

        Each is a multiple of Y, which has its score already, plus a rest that gets a bridge b.
        """
        sample, weights = self.sample, self.sample.weights * self.fitted
        centres = outcomes @ weights[:, None] / weights.sum()
        centre = weights @ sample.y / weights.sum()
        y = sample.y - centre
        slopes = (outcomes - centres) @ (weights * y)[:, None] / (weights @ y**2 or 1.0)
        rest, of_y = outcomes - centres - slopes * y, self.h + self._q * self.residual - centre
        by_arm = [
            centres + slopes * of_y[arm] + self._bridged(arm, rest) for arm in sample.arms.numbers
        ]
        return np.stack(by_arm, axis=1)

    def _one_sided(self, sent: Array, by_z: Array) -> Array:
        """The terms after h (m, n), for s (m, arms, n) that uses Z or W at each X."""
        terms = self.representer(sent * by_z) * self.residual
        for arm, by_w in enumerate((sent * ~by_z).swapaxes(0, 1)):
            if (used := by_w.any(axis=1)).any():
                terms[used] += self._bridged(arm, by_w[used] * self.residual)
        return terms

    def weighted(self, weights: Array, by_z: Array) -> Array:
        """Scores (m, n) of the sum over arms of E[s Y(a)], for any real weights s (m, arms, n)."""
        return (weights * self.h).sum(axis=1) + self._one_sided(weights, by_z)

    def _joint(self, sent: Array, cells: Cells) -> Array:
        """The terms after h (n,), for one rule of Z and W."""
        in_cell = cells.cell == np.arange(len(cells.sent))[:, None]
        functions = self.design.functions
        centred = (in_cell - self.sample.mean(in_cell)[:, None]) * self.residual
        coef = self.fit.equations.bridge(self.design, centred, self.fitted)
        left = in_cell * self.residual - self._in_own_arm(coef, functions)
        terms = np.einsum("kn,kn->n", self.representer(cells.sent), left)
        for arm, by_cell in enumerate(cells.sent.swapaxes(0, 1)):
            misplaced = 1.0 * sent[arm] - (by_cell & in_cell).any(axis=0)
            terms += np.einsum("kn,kn->n", by_cell, coef[:, arm] @ functions)
            terms += self._q[arm] * misplaced * self.residual
        return terms

    def jointly(self, sent: Array, cells: Cells) -> Array:
        """Scores (n,) of the sum over arms of E[s Y(a)], for indicators s of Z and W."""
        return (sent * self.h).sum(axis=0) + self._joint(sent, cells)

    def __call__(self, assignment: Mapping[Any, Decisions]) -> Array:
        """Scores (regimes, n). Those of the fitted rows are overfitted."""
        sample, regimes = self.sample, list(assignment.values())
        scores, one_sided = np.empty((len(regimes), sample.n)), []
        for at, regime in enumerate(regimes):
            kept_by_treatment = 1.0 * (regime.arm == sample.arm) - sample.observed(regime.sent)
            scores[at] = (regime.sent * self.h).sum(axis=0) + kept_by_treatment * sample.y
            if isinstance(regime.by_z, Cells):
                scores[at] += self._joint(regime.sent, regime.by_z)
            else:
                one_sided.append(at)
        if one_sided:
            sent = np.array([regimes[at].sent for at in one_sided])
            by_z = np.array([[regimes[at].by_z] for at in one_sided])
            scores[one_sided] += self._one_sided(sent, by_z)
        return scores
