"""Robust score tests that decide which blocks of terms are worth fitting.

One pass over the rows gives every term's score. A robust variance has a floor that needs no pass,
so it is computed only for the few blocks that would pass at that floor.
"""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, chdtri

from proxstat import _kernels
from proxstat._matrix.split import SplitMatrix
from proxstat._regression.basis import Basis
from proxstat._regression.space import Space
from proxstat._regression.terms import CONSTANT, Terms
from proxstat._tuning import TUNING
from proxstat._typing import Array

_SMOOTH_CURVES = 5  # the square and four more basis functions; the rest are rough


class Candidate(NamedTuple):
    """A block of terms that passed its test."""

    terms: Terms
    variance_ratio: float  # robust over classical variance of its scores
    adjusted_pvalue: float  # its p-value over the Bonferroni threshold, so under 1


class _Kind(NamedTuple):
    """Blocks of functions of x that share a level. Each function is a product of two features."""

    first: Array  # (blocks, size)
    second: Array
    level: float
    lower: tuple[Array, ...] = ()  # the features of the lower-order blocks that enter with each


class _Promising(NamedTuple):
    """Blocks of one kind, each with a factor, that would pass with a variance at its floor."""

    kind: _Kind
    factor: Array
    block: Array
    squared_score: Array
    level: Array

    @property
    def terms(self) -> Terms:
        first, second = self.kind.first[self.block], self.kind.second[self.block]
        return Terms(self.factor.repeat(first.shape[1]), first.ravel(), second.ravel())

    def passing(self, robust: Array, classical: Array) -> Iterator[Candidate]:
        """Yield the blocks that pass, given the two variances of each of their terms' scores."""
        kind, shape = self.kind, (len(self.block), self.kind.first.shape[1])
        by_block = np.reshape([robust, robust**2, classical], (3, *shape))
        total, squares, usual = by_block.sum(axis=2) + 1e-100
        freedom = np.maximum(total**2 / squares, 1)  # Satterthwaite
        adjusted = chdtrc(freedom, freedom * self.squared_score / total) / self.level
        for at in np.flatnonzero(adjusted < 1):
            factor, block = self.factor[at], self.block[at]
            own = Terms.of(factor, kind.first[block], kind.second[block])
            for terms in (own, *(Terms.of(factor, lower[block]) for lower in kind.lower)):
                yield Candidate(terms, total[at] / usual[at], adjusted[at])


def _single_kinds(basis: Basis) -> list[_Kind]:
    """List the kinds of block in one covariate: slope, square, smooth curves and rough curves.

    As in a hierarchical model, a block of curves brings in the lower-order blocks with it.
    """
    slopes = 1 + np.arange(basis.dim)[:, None]
    square, smooth, rough = np.hsplit(basis.curve_index, [1, _SMOOTH_CURVES])
    lower = slopes[basis.curved], square
    return [
        _Kind(slopes, 0 * slopes, TUNING.level),
        _Kind(square, 0 * square, TUNING.level),
        _Kind(smooth, 0 * smooth, TUNING.level, lower),
        _Kind(rough, 0 * rough, TUNING.rough_level, (*lower, smooth)),
    ]


@cache
def _pair_positions(count: int, width: int) -> tuple[Array, Array]:
    """Index the products between each pair of ``count`` covariates with ``width`` features each.

    The two arrays (pairs, products) hold the positions of each product's two features. A surface
    leaves out its first product, that of the two slopes, which is a block of its own.
    """
    products = np.arange(width > 1, width * width)
    first, second = np.triu_indices(count, 1)
    return first[:, None] * width + products // width, second[:, None] * width + products % width


@cache
def _critical_value(size: int, level: float) -> float:
    """Return the statistic under which a block cannot pass, whatever its degrees of freedom."""
    return float(chdtri(size, min(level, 1))) / size


def _largest(activity: Array, count: int) -> Array:
    """Return the positions of the ``count`` largest values, in order of position."""
    return np.sort((-activity).argsort(kind="stable")[:count])


def _most_active(basis: Basis, by_feature: Array) -> list[Array]:
    """Choose the features (covariates, width) to pair up, first for products, then for surfaces."""
    activity, curves = by_feature[1 : 1 + basis.dim], basis.curve_index
    activity[basis.curved] += by_feature[curves[:, 0]]
    smooth = _largest(activity[basis.curved], TUNING.surface_pool)
    depth = min(max(basis.n_curves // 3, 3), 4)
    margins = np.concatenate([1 + basis.curved[smooth, None], curves[smooth, :depth]], axis=1)
    return [1 + _largest(activity, TUNING.product_pool)[:, None], margins]


class Screening:
    """Tests of every candidate term of some factors (k, n), against one residual after another.

    Every factor is tested with slopes, the ``flexible`` ones with curves too, and the ``rich`` ones
    with pairs of covariates. Each factor's levels are divided by its ``multiplicity``.
    """

    def __init__(
        self, space: Space, factors: Array, flexible: Array, rich: Array, multiplicity: Array
    ) -> None:
        self.space, self.factors, self.flexible, self.rich = space, factors, flexible, rich
        self.multiplicity, self.kinds = (
            multiplicity,
            [kind for kind in _single_kinds(space.basis) if len(kind.first)],
        )
        self.squares = np.einsum("kn,kn,n->k", factors, factors, space.weights)
        # A multiplier models the variance. Among rare events a robust variance under the modelled
        # one then shows only that some rows happened to have few.
        self.least_robust = 1.0 if space.index and space.index.multiplier else TUNING.least_robust

    def _squares(self, first: Array, second: Array) -> Array:
        """Return the mean squares of products of two features, if those were independent."""
        alone, paired = self.space.mean_squares, self.space.clipped_squares
        return np.where(second == CONSTANT, alone[first], paired[first] * paired[second])

    def _promising(self, kind: _Kind, factors: Array, scores: Array, noise: float) -> _Promising:
        """Keep the blocks whose scores (factors, blocks, size) would pass at the least variance."""
        (count, size), squared = kind.first.shape, np.einsum("kbs,kbs->kb", scores, scores)
        levels = kind.level / count / self.multiplicity[factors]
        least = np.array([[_critical_value(size, level)] for level in levels.tolist()])
        usual = self.squares[factors, None] * self._squares(kind.first, kind.second).sum(axis=1)
        at, block = np.nonzero(squared > self.least_robust * noise * least * usual)
        return _Promising(kind, factors[at], block, squared[at, block], levels[at])

    def _tested(self, found: list[_Promising], variance: Array) -> Iterator[Candidate]:
        space, noise, parts = self.space, variance.mean(), [each.terms for each in found]
        terms, edges = Terms.join(parts), np.cumsum([len(part) for part in parts])[:-1]
        design = space.basis.compiled(terms, space.x, self.factors)
        robust, classical = design.square_sums(variance, noise * space.weights)
        independent = noise * self.squares[terms.factor] * self._squares(terms.first, terms.second)
        robust = np.maximum(robust, self.least_robust * np.maximum(classical, independent))
        by_kind = np.split(robust, edges), np.split(classical, edges)
        for each, *variances in zip(found, *by_kind, strict=True):
            yield from each.passing(*variances)

    def __call__(
        self, residual: Array, clustering: float, floor: float, fitted: Array
    ) -> tuple[list[Candidate], Array]:
        """Test every block against the residual (n,).

        Returns the blocks that pass, and the slopes' squared t statistics (factors, covariates)
        under constant variance. ``fitted`` has each feature's part in the fit, on the same scale.
        """
        space, basis, score = self.space, self.space.basis, self.space.weights * residual
        damping = max(1.0, len(residual) / TUNING.ample_rows) ** 0.75
        variance = damping * clustering * (score**2 + floor * space.weights**2)
        noise, every = variance.mean(), np.arange(len(self.factors))
        x = SplitMatrix.of(space.x)
        sums = _kernels.feature_sums(basis, x, self.factors, score, self.flexible)
        found = [self._promising(kind, every, sums[:, kind.first], noise) for kind in self.kinds]
        without_floor = damping * clustering * (score @ score) / len(score)
        statistics = sums**2 / (without_floor * np.outer(self.squares, space.mean_squares) + 1e-100)
        for members in _most_active(basis, statistics.max(axis=0) + fitted):
            if len(members) > 1 and len(self.rich):
                (left, right), paired = _pair_positions(*members.shape), members.ravel()
                rich_scores = self.factors[self.rich] * score
                sums = _kernels.product_sums(basis, x, paired, rich_scores)
                kind = _Kind(paired[left], paired[right], TUNING.level)
                found.append(self._promising(kind, self.rich, sums[:, right, left], noise))
        found = [each for each in found if len(each.block)]
        candidates = list(self._tested(found, variance)) if found else []
        return candidates, statistics[:, 1 : 1 + basis.dim]
