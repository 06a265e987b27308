"""The numeric sample that every estimator works on, and ways to split and resample it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import cho_solve, lapack, pinvh

from proxstat._arms import TWO_ARMS, Arms, Coded
from proxstat._checks import CannotFitError
from proxstat._event_counts import EventCounts
from proxstat._matrix.algebra import gram, row_blocks
from proxstat._matrix.split import Matrix, take_columns, take_rows
from proxstat._regression.index import Index
from proxstat._regression.space import Space
from proxstat._regression.subsample import subsample
from proxstat._regression.thresholds import Thresholds
from proxstat._storage.records import record
from proxstat._typing import Array

SMALLEST_ARM = 10
_MOST_CELLS = 2**24  # 128 MiB


@dataclass(frozen=True)
class Rows:
    """Standardised covariates and proxies. A role that is not needed has no columns."""

    x: Matrix
    z: Array
    w: Array

    def take(self, index: Array) -> "Rows":
        return Rows(*(take_rows(part, index) for part in (self.x, self.z, self.w)))

    def in_blocks(self, compute: Callable[["Rows"], Array]) -> Array:
        """Compute values (..., n) for some rows at a time, as a rule may make its rows dense."""
        blocks = row_blocks(max(len(self.x), 1), _MOST_CELLS // max(self.x.shape[1], 1))
        parts = (Rows(self.x[rows], self.z[rows], self.w[rows]) for rows in blocks)
        return np.concatenate(list(map(compute, parts)), axis=-1)

    def proxies(self, side: str) -> Array:
        """The proxies that a rule on side "z", "w", "x" or "joint" may use."""
        if side == "joint":
            return np.vstack([self.z.T, self.w.T]).T
        return {"z": self.z, "w": self.w, "x": self.x[:, :0]}[side]


@record("sample")
class Sample:
    """Complete rows of positive weight. Larger y is better."""

    y: Array
    arm: Array  # the treatment received: an arm's number, of which 0 is the reference, or a dose
    x: Matrix
    z: Array
    w: Array
    weights: Array  # mean 1
    groups: Array | None  # numbered from 0, with no gaps
    # For "x", "z" and "w": the centres and scales (2, k) that the user's columns had.
    standardisation: dict[str, Array] | None = None
    seed: int = 0  # of the subsamples that a step takes where it has no random stream of its own
    arms: Arms = TWO_ARMS
    events: EventCounts | None = None  # if the outcome is binary or a count of events
    bound: float | None = None  # the end of the outcome's range, if most of it lies near that end
    # Marks any columns of w that are events during follow-up, over their chance of being seen. Only
    # their means are free of the treatment, so nothing may take a curve of them.
    censored_w: Array | None = None

    @property
    def n(self) -> int:
        return len(self.y)

    @property
    def rows(self) -> Rows:
        return Rows(self.x, self.z, self.w)

    @property
    def is_censored_w(self) -> Array:
        return np.zeros(self.w.shape[1], dtype=bool) if self.censored_w is None else self.censored_w

    @property
    def w_at_baseline(self) -> Array:
        """The outcome proxies that are known when the treatment is chosen."""
        return self.w if self.censored_w is None else self.w.T[~self.censored_w].T

    @property
    def units(self) -> Array:
        """The independent unit of each row."""
        return np.arange(self.n) if self.groups is None else self.groups

    @property
    def n_units(self) -> int:
        return self.n if self.groups is None else int(self.groups.max()) + 1

    @property
    def stratum(self) -> Array:
        """Each row's arm, or the range in which its dose lies."""
        return self.arms.stratum(self.arm)

    @property
    def in_arm(self) -> Array:
        """An indicator of each stratum, (strata, n)."""
        return self.stratum == np.arange(self.arms.n_strata)[:, None]

    @cached_property
    def treatment(self) -> Coded:
        return self.arms.coded(self.arm)

    def signed(self, sign: float) -> "Sample":
        """Return the sample with its outcome times 1 or -1."""
        return replace(self, y=sign * self.y, bound=self.bound and sign * self.bound)

    def against_rest(self, arm: int) -> "Sample":
        """Return the same rows in two arms, with this arm as treated and the rest as untreated."""
        return self.with_columns(arm=(self.arm == arm).astype(int), arms=TWO_ARMS)

    @cached_property
    def space(self) -> Space:
        return Space(self.x, self.weights, self.groups, self.seed)

    def _on(self, space: Space, **changes: Any) -> "Sample":
        sample = replace(self, x=space.x, **changes)
        vars(sample)["space"] = space
        return sample

    def with_columns(self, **changes: Any) -> "Sample":
        """Replace fields other than x. The new sample shares this one's basis of the covariates."""
        return self._on(self.space, **changes)

    def with_thresholds(self, thresholds: Thresholds | None) -> "Sample":
        return self if thresholds is None else self._on(self.space.extended(thresholds))

    def with_index(self, index: Index | None) -> "Sample":
        """Return the sample as a regression that uses the index sees it."""
        if index is None:
            return self
        space = self.space.indexed(index)
        return self._on(space, y=index.relative(space.x, self.y), weights=space.weights)

    def narrowed(self, covariates: Array | None) -> "Sample":
        """Return what rules may see: any covariates at these positions, and W at baseline."""
        if covariates is not None:
            return replace(
                self, x=take_columns(self.x, covariates), w=self.w_at_baseline, censored_w=None
            )
        if self.censored_w is None:
            return self
        return self.with_columns(w=self.w_at_baseline, censored_w=None)

    def observed(self, coefficients: Array) -> Array:
        """Evaluate each row's function (size, n) at the treatment that the row received."""
        return self.arms.observed(coefficients, self.arm)

    def mean(self, values: Array) -> Any:
        """The weighted mean over the last axis."""
        return values @ self.weights / self.n

    @cached_property
    def _centred_root(self) -> tuple[Array, Array, Array]:
        """The covariates' means, those that span the rest, and their products' Cholesky factor."""
        means = self.weights @ self.x / self.n
        products = gram(self.x, self.weights) - self.n * np.outer(means, means)
        root, order, rank, _ = lapack.dpstrf(products, tol=1e-11 * self.n, lower=1)
        return means, order[:rank] - 1, root[:rank, :rank]

    def net_of_covariates(self, columns: Array) -> Array:
        """Weighted least-squares residuals of columns (n, k) on a constant and x."""
        centred = columns - self.mean(columns.T)
        if not self.x.shape[1]:
            return centred
        means, spanning, root = self._centred_root
        cross = ((centred.T * self.weights) @ self.x).T
        coef = np.zeros_like(cross)
        if len(spanning):
            coef[spanning] = cho_solve((root, True), cross[spanning], check_finite=False)
        return centred - self.x @ coef + means @ coef

    def partial_regression(self, responses: Array, regressors: Array) -> tuple[Array, Array, Array]:
        """Weighted least squares of responses (n, m) on regressors (n, k), given the covariates.

        Returns the coefficients (k, m), the residuals (n, m), and the map (k, n) from a response to
        its coefficients.
        """
        net = self.net_of_covariates(np.column_stack([responses, regressors]))
        responses, regressors = np.hsplit(net, [responses.shape[1]])
        weighted = regressors.T * self.weights
        solver = pinvh(weighted @ regressors) @ weighted
        coef = solver @ responses
        return coef, responses - regressors @ coef, solver

    def take(self, index: Array) -> "Sample":
        weights = self.weights[index]
        groups = self.groups
        if groups is not None:
            groups = np.unique(groups[index], return_inverse=True)[1]
        columns = (take_rows(part, index) for part in (self.y, self.arm, self.x, self.z, self.w))
        y, arm, x, z, w = columns
        weights, events = weights / weights.mean(), self.events and self.events.take(index)
        return replace(
            self, y=y, arm=arm, x=x, z=z, w=w, weights=weights, groups=groups, events=events
        )

    def at_most(self, rows: int, rng: np.random.Generator) -> Array:
        """The positions of a random subsample, of whole units as far as possible."""
        return np.arange(self.n)[subsample(self.n, rows, rng, self.groups)]

    def folds(self, n_folds: int, rng: np.random.Generator) -> Array:
        """A fold for each row. Units stay whole, and the arms are spread evenly."""
        if self.n_units < n_folds:
            raise CannotFitError(
                f"{n_folds} folds need as many rows or groups, but there are {self.n_units}."
            )
        # The arms are ranked as they first occur, so that swapping the labels changes nothing.
        rank = (-self.in_arm.argmax(axis=1)).argsort().argsort()
        share = np.bincount(self.units, rank[self.stratum]) / np.bincount(self.units)
        order = rng.permutation(self.n_units)
        order = order[share[order].argsort(kind="stable")]
        fold = np.empty(self.n_units, dtype=int)
        fold[order] = np.arange(self.n_units) % n_folds
        return fold[self.units]

    def part(self, rows: Array) -> "Sample":
        """Return the marked rows as a training sample, which keeps this one's basis functions."""
        kept = self.take(rows)
        if not kept.in_arm.any(axis=1).all():
            raise CannotFitError(
                "One treatment level lies in so few groups that a fold holds all of it. "
                "Each level must occur in several groups."
            )
        return kept._on(Space(kept.x, kept.weights, kept.groups, self.seed, self.space.basis))

    def resample(self, rng: np.random.Generator) -> tuple["Sample", Array]:
        """Draw units with replacement, and return the resample and the positions of its rows.

        All copies of a unit form one group.
        """
        counts = np.bincount(rng.integers(self.n_units, size=self.n_units), minlength=self.n_units)
        rows = np.repeat(np.arange(self.n), counts[self.units])
        drawn = replace(self, groups=self.units).take(rows)
        if drawn.in_arm.sum(axis=1).min() < SMALLEST_ARM:
            raise CannotFitError(f"a resample has fewer than {SMALLEST_ARM} rows in one arm")
        return drawn, rows
