"""Each row's score for each of several named estimands, and the estimates that they give."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from proxstat._arms import Arms
from proxstat._event_counts import EventCounts
from proxstat._inference.estimates import Estimates, Projection
from proxstat._inference.few_events import EventWeights
from proxstat._inference.resampling import errors_of_means
from proxstat._inference.units import concentration
from proxstat._matrix.algebra import group_sums
from proxstat._parallel import Run
from proxstat._sample import Sample
from proxstat._storage.records import record
from proxstat._typing import Array

TARGETS = {"all": None, "untreated": 0, "treated": 1}  # the arm whose people are averaged over


@record("scores")
class Scores:
    """The weighted mean of each row of ``values`` is an estimate. The arrays are (estimands, n).

    Each fold's rules and bridges come from the other folds' rows, which correlates the folds'
    means. The variance of the mean ``drift`` stands in for that covariance. The drift is a row's
    held-out score in one split, less its score under the fit to all rows.

    The ``representer`` is the weight that a score gives to its row's outcome. It shows how many
    events, and how many units, an estimate rests on. It is 0 where it is not known.
    """

    names: list[Any]  # text, or a tuple for each point along an axis, such as (time, name)
    values: Array
    drift: Array
    representer: Array | float = 0.0

    @property
    def layers(self) -> tuple[Array, Array, Array]:
        """The three arrays, which any linear map of the scores changes alike."""
        return self.values, self.drift, np.broadcast_to(self.representer, self.values.shape)

    def mixed(self, matrix: Array, names: Sequence[Any] | None = None) -> "Scores":
        """Return the scores of linear combinations, each with a row of the matrix."""
        return Scores([*(names or range(len(matrix)))], *(matrix @ each for each in self.layers))

    def scaled(self, factor: Array | float) -> "Scores":
        """Return the scores times known factors, one for each estimand (k, 1) or each row (n,)."""
        return Scores(self.names, *(factor * layer for layer in self.layers))

    def shifted(self, constant: Array | float) -> "Scores":
        return replace(self, values=self.values + constant)

    def times(self, other: "Scores") -> "Scores":
        """Return the row-by-row products of two sets of scores.

        The representer of a product is the weight that it gives to the outcome of ``other``.
        """
        values = self.values * other.values
        drift = self.values * other.drift + self.drift * other.values
        return Scores([*range(len(values))], values, drift, self.values * other.representer)

    def combined(self, weights: Mapping[Any, Mapping[Any, float]]) -> "Scores":
        """Scores of named linear combinations of the estimands."""
        matrix = np.array([[row.get(name, 0) for name in self.names] for row in weights.values()])
        return self.mixed(matrix.reshape(len(weights), len(self.names)), list(weights))

    def named(self, *names: Hashable) -> "Scores":
        at = [self.names.index(name) for name in names]
        return Scores(list(names), *(layer[at] for layer in self.layers))

    def at(self, point: Hashable) -> "Scores":
        """Return the scores that are named (point, name), renamed to the name alone."""
        found = self.named(*(key for key in self.names if key[0] == point))
        return replace(found, names=[name for _, name in found.names])

    def gains(self, arms: Arms, *names: Hashable) -> "Scores":
        """Return the scores of each regime's value, less that of giving everybody the reference."""
        return self.combined({name: {name: 1, arms.means[0]: -1} for name in names})

    def less(self, other: "Scores", names: list[Any] | None = None) -> "Scores":
        """Subtract another set of scores for the same rows, matching the estimands by position."""
        return Scores(names or self.names, *map(np.subtract, self.layers, other.layers))

    def degenerate(self, n_folds: int | None) -> "Scores":
        """Inflate the drift, for an estimate that under the null is a product of two errors.

        The folds' covariance is then as large as their variance. The drift shows what one fold
        adds to a fit, and each fold is correlated with all of the others.
        """
        assert n_folds
        return replace(self, drift=np.sqrt(n_folds - 1) * self.drift)

    def join(self, *others: "Scores") -> "Scores":
        parts = self, *others
        layers = zip(*(part.layers for part in parts), strict=True)
        return Scores([name for part in parts for name in part.names], *map(np.vstack, layers))

    def among(self, sample: Sample, target: str) -> "Scores":
        """Turn scores of the arms' means into those of the effects and means in the target group.

        E[Y(a)] is the sum over two arms t of E[Y(a) 1{A = t}], and that with t = a is observed. So
        the other part needs only arm a's bridges. Dividing by P(A = t) is linearised.
        """
        arms, of_target = sample.arms, TARGETS[target]
        by_arm = self.named(*arms.means)
        if of_target is not None:
            member, observed = sample.in_arm[of_target], sample.in_arm * sample.y
            parts, drift = by_arm.values - observed, by_arm.drift
            representer = by_arm.representer - sample.in_arm
            parts[of_target], drift[of_target] = observed[of_target], 0
            representer[of_target] = member
            share = sample.mean(member)
            ratios = sample.mean(parts)[:, None] / share
            values = ratios + (parts - ratios * member) / share
            by_arm = Scores(arms.means, values, drift / share, representer / share)
        effects = by_arm.mixed(arms.effects_of_means, arms.effects)
        if arms.effects[0] in self.names:  # a mean slope has scores of its own
            effects = self.named(*arms.effects)
        return effects.join(by_arm.named(*arms.listed_means))

    def means(
        self,
        sample: Sample,
        n_boot: int | None = None,
        run: Run | None = None,
        outcomes: Sequence[EventCounts | None] | None = None,
    ) -> Estimates:
        """Return the means, with a bootstrap covariance, or without ``n_boot`` a sandwich one.

        The estimands concern the sample's own outcome. If ``outcomes`` are given, the estimands
        instead form consecutive blocks of equal length, one for each outcome.
        """
        parts = {"scores": self.values, "drift": self.drift}
        if n_boot and run:  # the two are resampled independently
            run = run.child("bootstrap")
            draws = (errors_of_means(sample, p, n_boot, run.child(k)) for k, p in parts.items())
            covariance = np.atleast_2d(np.cov(np.add(*draws).T))
        else:
            covariance = np.add(*(covariance_of_means(sample, part) for part in parts.values()))
        representer, shares = self.layers[2], sample.weights / sample.n
        weights = np.where(representer.any(axis=1, keepdims=True), representer, 1.0) * shares
        outcomes, events = outcomes or [sample.events], []
        for outcome in filter(None, dict.fromkeys(outcomes)):
            own = np.repeat([each is outcome for each in outcomes], len(weights) // len(outcomes))
            loadings = np.eye(len(own))[:, own]
            events.append(EventWeights.of(loadings, representer[own] * shares, outcome))
        ungrouped = None
        if sample.groups is not None:
            ungrouped = self.means(replace(sample, groups=None, events=None))
        spread = concentration(weights, sample.groups), tuple(events), ungrouped
        return Estimates(self.names, sample.mean(self.values), covariance, sample.n_units, *spread)

    def projected(self, sample: Sample, terms: Array, to_units: Array) -> Projection:
        """Regress the effects on terms (k, n), given these scores of E[term times effect].

        The scores are ordered by effect and then by term. The terms are zero outside the target
        population, and the matrix ``to_units`` (k, k) converts the coefficients to the user's
        units.

        A coefficient may rest on few units. Its variance is multiplied by m / (m - 1), where m is
        the effective number of units of Carter, Schnepel and Steigerwald (2017). For an unweighted
        subgroup, that is its size.
        """
        weighted = terms * (sample.weights / sample.n)
        inverse = np.linalg.inv(weighted @ terms.T)
        count = len(self.names) // len(terms) if len(terms) else len(sample.arms.effects)
        shape = count, *terms.shape
        values, drift, representer = (layer.reshape(shape) for layer in self.layers)
        representer = np.where(representer.any(axis=2, keepdims=True), representer, terms)
        coef = sample.mean(values) @ inverse.T
        residuals, inverse = values - terms * (coef @ terms)[:, None], to_units @ inverse
        masses = group_sums((inverse @ weighted) ** 2, sample.groups)
        units = np.maximum(masses.sum(axis=1) ** 2 / (masses**2).sum(axis=1), 2)
        corrected = inverse * np.sqrt(units / (units - 1) * (1 - 1 / sample.n_units))[:, None]
        layers = corrected @ residuals, corrected @ drift, inverse @ representer
        found = Scores(self.names, *map(np.vstack, layers)).means(sample)
        return Projection(replace(found, values=(coef @ to_units.T).ravel()), len(coef))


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
