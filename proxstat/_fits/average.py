"""A fit's average effect, as the analyses that start from it see it."""

from dataclasses import dataclass

import numpy as np

from proxstat._data.sample import Sample
from proxstat._fits.facts import Inference
from proxstat._parallel import Run
from proxstat._scoring.crossfit import Estimands
from proxstat._scoring.estimands import EffectMoments, JointMoments
from proxstat._scoring.scores import Scores
from proxstat._summaries.means import TARGETS
from proxstat._summaries.projection import Projection, project
from proxstat._typing import Array


@dataclass(frozen=True)
class AverageEffect:
    sample: Sample  # its outcome is ``sign`` times Y
    sign: float
    scores: Scores  # of the effect among the target, on Y's own scale and before any cost
    target: str
    inference: Inference
    run: Run

    @property
    def member(self) -> Array:
        arm = TARGETS[self.target]
        return np.ones(self.sample.n, dtype=bool) if arm is None else self.sample.in_arm[arm]

    def _moments(self, estimands: Estimands) -> Scores:
        return self.inference.cross_fitted(self.sample, estimands, self.run).times(self.sign)

    def subgroup_means(self, factors: list[tuple[Array, str]]) -> Projection:
        """In subgroups that are the products of some indicators (k, n), each of one role."""
        everybody = np.ones_like(factors[0][0])
        of_z, of_w = (
            np.all([everybody, *(part for part, role in factors if role in roles)], axis=0)
            for roles in ("xz", "w")
        )
        terms, sides = 1.0 * (of_z & of_w), "".join({role for _, role in factors} - {"x"})
        if len(sides) < 2 or not len(terms):
            return self.projection(terms, np.full(len(terms), sides or "x"), np.eye(len(terms)))
        moments = self._moments(JointMoments(of_z, of_w, TARGETS[self.target]))
        return project(self.sample, terms * self.member, moments, np.eye(len(terms)))

    def projection(self, terms: Array, roles: Array, to_units: Array) -> Projection:
        """On terms (k, n), each of which is a function of the role "x", "z" or "w".

        A function of X times the effect's score is a score. One of a proxy needs its own.
        """
        share, effect = self.sample.mean(self.member), self.sample.mean(self.scores.values)
        parts = share * (self.scores.values - effect) + effect * self.member
        values, drift = terms * parts, terms * (share * self.scores.drift)
        if (own := roles != "x").any():
            moments = EffectMoments(terms[own], roles[own] == "z", TARGETS[self.target])
            scores = self._moments(moments)
            values[own], drift[own] = scores.values, scores.drift
        names = list(map(str, range(len(terms))))
        return project(self.sample, terms * self.member, Scores(names, values, drift), to_units)
