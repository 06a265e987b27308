"""Each row's score for each of several named estimands, and the estimates that they give."""

from collections.abc import Hashable, Mapping
from itertools import chain
from typing import Any

import numpy as np

from proxstat._arms import Arms
from proxstat._data.sample import Sample
from proxstat._inference.estimates import Estimates, Projection
from proxstat._inference.resampling import errors_of_means
from proxstat._parallel import Run
from proxstat._regression.space import group_sums
from proxstat._storage.records import record
from proxstat._typing import Array

TARGETS = {"all": None, "untreated": 0, "treated": 1}  # the arm whose people are averaged over


@record("scores")
class Scores:
    """The weighted mean of each row of ``values`` is an estimate. The arrays are (estimands, n).

    Each fold's rules and bridges come from the other folds' rows, which correlates the folds'
    means. The variance of the mean ``drift`` stands in for that covariance. The drift is a row's
    held-out score in one split, less its score under the fit to all rows.
    """

    names: list[Any]  # text, or a tuple for each point along an axis, such as (time, name)
    values: Array
    drift: Array

    def combined(self, weights: Mapping[Any, Mapping[Any, float]]) -> "Scores":
        """Scores of named linear combinations of the estimands."""
        matrix = np.array([[row.get(name, 0) for name in self.names] for row in weights.values()])
        matrix = matrix.reshape(len(weights), len(self.names))
        return Scores(list(weights), matrix @ self.values, matrix @ self.drift)

    def named(self, *names: Hashable) -> "Scores":
        return self.combined({name: {name: 1} for name in names})

    def at(self, point: Hashable) -> "Scores":
        """Those that are named (point, name), under their names alone."""
        return self.combined({key[1]: {key: 1} for key in self.names if key[0] == point})

    def gains(self, arms: Arms, *names: Hashable) -> "Scores":
        """Each regime's value, less that of giving everybody the reference."""
        return self.combined({name: {name: 1, arms.means[0]: -1} for name in names})

    def less(self, other: "Scores", names: list[Any]) -> "Scores":
        """Each estimand less the other's in the same place, on the same rows."""
        return Scores(names, self.values - other.values, self.drift - other.drift)

    def degenerate(self, n_folds: int | None) -> "Scores":
        """For an estimate that under its null hypothesis is only a product of two errors.

        The folds' covariance is then as large as their variance. The drift shows what one fold
        adds to a fit, and each fold is correlated with all of the others.
        """
        assert n_folds
        return Scores(self.names, self.values, np.sqrt(n_folds - 1) * self.drift)

    def join(self, *others: "Scores") -> "Scores":
        names, values, drift = zip(
            *((part.names, part.values, part.drift) for part in (self, *others)), strict=True
        )
        return Scores(list(chain(*names)), np.vstack(values), np.vstack(drift))

    def among(self, sample: Sample, target: str) -> "Scores":
        """From the arms' means, the effects and those means among the target's people.

        E[Y(a)] is the sum over two arms t of E[Y(a) 1{A = t}], and that with t = a is observed. So
        the other part needs only arm a's bridges. Dividing by P(A = t) is linearised.
        """
        arms, of_target = sample.arms, TARGETS[target]
        by_arm = self.named(*arms.means)
        if of_target is not None:
            member, observed = sample.in_arm[of_target], sample.in_arm * sample.y
            parts, drift = by_arm.values - observed, by_arm.drift
            parts[of_target], drift[of_target] = observed[of_target], 0
            share = sample.mean(member)
            ratios = sample.mean(parts)[:, None] / share
            by_arm = Scores(arms.means, ratios + (parts - ratios * member) / share, drift / share)
        contrasts = (dict(zip(arms.means, row, strict=True)) for row in arms.contrasts)
        effects = by_arm.combined(dict(zip(arms.effects, contrasts, strict=True)))
        if arms.effects[0] in self.names:  # a mean slope has scores of its own
            effects = self.named(*arms.effects)
        return effects.join(by_arm.named(*arms.means[:: -1 if arms.effects == ["ate"] else 1]))

    def means(self, sample: Sample, n_boot: int | None = None, run: Run | None = None) -> Estimates:
        """Their covariance is the bootstrap's, or with no ``n_boot`` the sandwich."""
        parts = {"scores": self.values, "drift": self.drift}
        if n_boot and run:  # the two are resampled independently
            run = run.child("bootstrap")
            draws = (errors_of_means(sample, p, n_boot, run.child(k)) for k, p in parts.items())
            covariance = np.atleast_2d(np.cov(np.add(*draws).T))
        else:
            covariance = np.add(*(covariance_of_means(sample, part) for part in parts.values()))
        return Estimates(self.names, sample.mean(self.values), covariance, sample.n_units)

    def projected(self, sample: Sample, terms: Array, to_units: Array) -> Projection:
        """Least squares on terms (k, n), where these are scores of E[term times effect].

        They go through all the terms for one effect, and then for the next.
        The terms are zero outside the target, and the coefficients are mapped ``to_units`` (k, k).
        Few units may carry one. Its variance and its degrees of freedom are those of a mean of as
        many as Carter, Schnepel and Steigerwald (2017) count, which for a subgroup is its size.
        """
        weighted = terms * (sample.weights / sample.n)
        inverse = np.linalg.inv(weighted @ terms.T)
        shape = len(sample.arms.effects), *terms.shape
        values, drift = self.values.reshape(shape), self.drift.reshape(shape)
        coef = sample.mean(values) @ inverse.T
        residuals, inverse = values - terms * (coef @ terms)[:, None], to_units @ inverse
        influence = Scores(self.names, *(np.vstack(inverse @ p) for p in (residuals, drift)))
        masses = group_sums((inverse @ weighted) ** 2, sample.groups)
        units = np.tile(np.maximum(masses.sum(axis=1) ** 2 / (masses**2).sum(axis=1), 2), len(coef))
        factor = np.sqrt(units / (units - 1) * (1 - 1 / sample.n_units))
        covariance = influence.means(sample).covariance * np.outer(factor, factor)
        return Projection(coef @ to_units.T, covariance, units, sample.n_units)


def sandwich(sample: Sample, influence: Array) -> Array:
    """The covariance of estimates whose errors are the row sums of influence (k, n)."""
    sums = group_sums(influence, sample.groups)
    return sums @ sums.T * (sample.n_units / (sample.n_units - 1))


def covariance_of_means(sample: Sample, values: Array) -> Array:
    centred = values - sample.mean(values)[:, None]
    return sandwich(sample, centred * (sample.weights / sample.n))


def members_of(sample: Sample, target: str) -> Array:
    arm = TARGETS[target]
    return np.ones(sample.n, dtype=bool) if arm is None else sample.in_arm[arm]
