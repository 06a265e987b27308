"""The debiased score, whose mean on held-out rows is the value of a fixed regime.

Let e = Y - h(W, A, X). For an arm a, let s_z and s_w mark the rows that the regime sends to it by
its rule in Z and by its rule in W. The score is the sum over arms of

    (s_z + s_w) h(W, a, X)  +  alpha[s_z] e  +  b(W, a, X) + alpha[1] (s_w e - b(W, A, X)).

alpha[s] is the Riesz representer of the functional f -> E[s f(W, a, X)]: the function of (Z, A, X)
with E[alpha f(W, A, X)] = E[s f(W, a, X)] for every f. For s = 1 it is the treatment bridge q on
the arm's rows. b is the outcome bridge of s_w e. An error in h or b is cancelled by alpha, and an
error in alpha by them, so only products of errors bias the mean.
"""

import numpy as np

from proxstat._data.assignment import Assignment
from proxstat._data.sample import Sample
from proxstat._typing import Array
from proxstat.bridges._adaptive import SieveFit
from proxstat.bridges._sieve import SieveDesign, SieveEquations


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
        self.equations = SieveEquations(self.design, fit.ridge(self.design))
        self.guess = sample.in_arm * fit.treatment.guess(sample.x, sample.z, sample.arm)
        self.h = fit.outcome(sample.x, sample.w)
        self.residual = sample.y - sample.observed(self.h)

    def _in_own_arm(self, coef: Array, columns: Array) -> Array:
        """From coefficients (m, arms, p), each row's fit (m, n) with those of its own arm."""
        return np.where(self.sample.arm, coef[:, 1] @ columns, coef[:, 0] @ columns)

    def representer(self, sent: Array) -> Array:
        """alpha (m, n), for m functionals that each send rows to arms, (m, arms, n).

        It starts from the guess at q on the rows that follow the rule, which is right for a rule of
        X alone, and is then made to balance the sieve.
        """
        coef = self.equations.balance(self.design, sent * (1 - self.guess))
        return (sent * self.guess).sum(axis=1) + self._in_own_arm(coef, self.design.instruments)

    def _w_part(self, arm: int, sent: Array) -> Array:
        """The terms in b, for regimes that send these rows (m, n) to the arm by their rule in W."""
        everybody = np.zeros((1, *self.h.shape))
        everybody[0, arm] = 1
        outcome, functions = sent * self.residual, self.design.functions
        coef = self.fit.equations.bridge(self.design, outcome, self.fitted)
        left = outcome - self._in_own_arm(coef, functions)
        return coef[:, arm] @ functions + self.representer(everybody) * left

    def __call__(self, assignment: Assignment) -> Array:
        """Scores (regimes, n). Those of the fitted rows are overfitted."""
        sent = assignment.arm[:, None] == np.arange(len(self.h))[:, None]
        by_z = assignment.by_z[:, None]
        scores = (sent * self.h).sum(axis=1) + self.representer(sent & by_z) * self.residual
        for arm, by_w in enumerate((sent & ~by_z).swapaxes(0, 1)):
            if (used := by_w.any(axis=1)).any():
                scores[used] += self._w_part(arm, by_w[used])
        return scores
