"""Robust score tests that decide which blocks of terms are worth fitting."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, chdtri

from proxstat import _kernels
from proxstat._regression.basis import Basis
from proxstat._regression.space import Space
from proxstat._regression.terms import CONSTANT, Terms
from proxstat._tuning import TUNING
from proxstat._typing import Array

_SMOOTH_CURVES = 5  # the square and four more basis functions; the rest are rough
_KEY_ROWS = 64  # enough to tell most factors apart


@dataclass(frozen=True)
class Candidate:
    """A block of terms that passed its test."""

    terms: Terms
    variance_ratio: float  # robust over classical variance of its scores
    adjusted_pvalue: float  # its p-value over the Bonferroni threshold, so under 1

    @property
    def key(self) -> tuple[int, int, int]:
        """Its leading term's factor and features."""
        return int(self.terms.factor[0]), int(self.terms.first[0]), int(self.terms.second[0])


class _Tests(NamedTuple):
    """Blocks of terms to be tested. Block b is ``cells[edges[b] : edges[b + 1]]``."""

    cells: Array  # each term's position in a table of sums
    edges: Array
    levels: Array
    least: Array  # under this statistic a block cannot pass, whatever its degrees of freedom
    classical: Array  # (factors or 1, terms): each score's variance, for noise of variance 1
    floor: Array  # the least that the robust one counts as, likewise


def _floor(classical: Array, independent: Array) -> Array:
    """``independent`` is what the variance would be if a product's two parts were independent."""
    return TUNING.least_robust * np.maximum(classical, independent)


@cache
def _least_statistic(size: int, threshold: float) -> float:
    return float(chdtri(size, threshold)) / size


def _passing(
    tests: _Tests, score: Array, robust: Array, noise: float, family_sizes: Array
) -> Iterator[tuple[int, int, float, float]]:
    """Yields the factor and the block of each test passed, its variance ratio and its p-value.

    That is adjusted: it is over its block's level, which the factors of a family share.
    """
    promising = _kernels.promising_blocks(tests, score, robust, noise)
    for factor, block, squared_score, variance, squared_variances, classical in promising:
        freedom = max(variance**2 / (squared_variances + 1e-200), 1)  # Satterthwaite
        pvalue = chdtrc(freedom, freedom * squared_score / variance)
        if (adjusted := pvalue * family_sizes[factor] / tests.levels[block]) < 1:
            yield factor, block, variance / classical, adjusted


class _SingleBlocks(NamedTuple):
    """The blocks in one covariate, which divide up a basis's features after the constant."""

    edges: Array
    levels: Array
    least: Array
    brings: list[list[Array]]  # the features of each block, and of its lower-order blocks


@cache
def _single_blocks(dim: int, curved: tuple[int, ...], n_curves: int) -> _SingleBlocks:
    slopes = 1 + np.arange(dim)[:, None]
    blocks = [(TUNING.level / dim, [slope]) for slope in slopes]
    for at, column in enumerate(curved):
        curves = 1 + dim + at * n_curves + np.arange(n_curves)
        square, smooth, rough = np.split(curves, [1, _SMOOTH_CURVES])
        blocks.append((TUNING.level / len(curved), [square]))
        # Each brings the lower-order blocks of its covariate, as in a hierarchical model.
        blocks.append((TUNING.level / len(curved), [smooth, slopes[column], square]))
        blocks.append((TUNING.rough_level / len(curved), [rough, slopes[column], square, smooth]))
    levels, brings = [level for level, _ in blocks], [features for _, features in blocks]
    least = [_least_statistic(len(own), at) for (own, *_), at in zip(brings, levels, strict=True)]
    edges = np.array([*(own[0] for own, *_ in brings), 1 + dim + len(curved) * n_curves], np.intp)
    return _SingleBlocks(edges, np.array(levels), np.array(least), brings)


@cache
def _pair_cells(count: int, width: int) -> tuple[Array, Array]:
    """Positions (pairs, cells) of the features in each block, of ``count`` sets of ``width``.

    A surface's first cell is the plain product, which is a block of its own.
    """
    cells = np.arange(width > 1, width * width)
    first, second = np.triu_indices(count, 1)
    return first[:, None] * width + cells // width, second[:, None] * width + cells % width


def _product_sums(space: Space, index: Array, scores: Array, variance: Array) -> Array:
    """Flat lower triangles of sums over pairs of the indexed features: by score, then variance."""
    sums = _kernels.product_sums(space.basis, space.x, index, scores, variance[None])
    return sums.reshape(len(sums), -1)


class _Pairs(NamedTuple):
    """Blocks in two covariates. They depend on the space alone, so its regressions share them."""

    paired: Array  # the features that are paired up
    first: Array  # (blocks, terms): the two features of each term
    second: Array
    tests: _Tests

    @classmethod
    def of(cls, space: Space, kind: str, members: Array, squares: Array) -> "_Pairs":
        """``members`` has a row of features for each covariate.

        ``squares`` has every feature's weighted sum of squares.
        """
        key, index = (kind, members.tobytes()), members.ravel()
        if key not in space.pairs:
            left, right = _pair_cells(*members.shape)
            cells, first, second = (right * len(index) + left).ravel(), index[left], index[right]
            count, size = left.shape
            unscored = np.empty((0, len(space.x)))
            classical = _product_sums(space, index, unscored, space.weights).take(cells)[None]
            independent = (squares[first] * (squares[second] / squares[CONSTANT])).ravel()
            level = TUNING.level / count
            limits = np.full(count, level), np.full(count, _least_statistic(size, level))
            edges, floor = np.arange(count + 1) * size, _floor(classical, independent)
            tests = _Tests(cells, edges, *limits, classical, floor)
            space.pairs[key] = cls(index, first, second, tests)
        return space.pairs[key]


class Screening:
    """Tests of every candidate term of some factors (k, n), against one residual after another.

    The ``rich`` factors are 1 or -1 in every row, and are tested with pairs of covariates too.
    """

    def __init__(self, space: Space, factors: Array, rich: Array, family_sizes: Array) -> None:
        self.space, self.factors, self.rich, self.family_sizes = space, factors, rich, family_sizes
        basis = space.basis
        self.blocks = _single_blocks(basis.dim, tuple(basis.curved.tolist()), basis.n_curves)
        self.tests: _Tests | None = None  # of those blocks, made in the first pass over the rows

    @cached_property
    def _distinct_squares(self) -> tuple[Array, Array]:
        """The factors whose squares differ, and each factor's among them.

        The arm changes only a sign, so about half are repeats.
        """
        seen: dict[bytes, int] = {}
        same = []
        for at, factor in enumerate(self.factors):
            old = seen.setdefault(np.abs(factor[:_KEY_ROWS]).tobytes(), at)
            alike = old == at or np.array_equal(np.abs(self.factors[old]), np.abs(factor))
            same.append(old if alike else at)
        return np.unique(same, return_inverse=True)

    def _feature_sums(self, score: Array, variances: Array) -> tuple[Array, Array]:
        """For each factor and feature: the sum of its scores, and of its m variances (m, n)."""
        space, (distinct, which) = self.space, self._distinct_squares
        linear, quadratic = _kernels.feature_sums(
            space.basis, space.x, self.factors, score, distinct, variances
        )
        return np.ascontiguousarray(linear.T), quadratic.transpose(1, 2, 0)[:, which]

    def _single_tests(self, classical: Array) -> _Tests:
        mean_square = classical[CONSTANT] / classical[CONSTANT, CONSTANT]
        floor = _floor(classical, classical[:, :1] * mean_square)
        return _Tests(np.arange(len(mean_square)), *self.blocks[:3], classical, floor)

    def __call__(
        self, residual: Array, clustering: float, floor: float, fitted: Array
    ) -> list[Candidate]:
        """``fitted`` has each feature's part in the fit, on the scale of a squared t statistic."""
        space, basis = self.space, self.space.basis
        score = space.weights * residual
        damping = max(1.0, len(residual) / TUNING.ample_rows) ** 0.75
        variance = damping * clustering * (score**2 + floor * space.weights**2)
        noise = variance.sum() / len(variance)
        variances = variance[None] if self.tests else np.array([variance, space.weights])
        scores, (robust, *classical) = self._feature_sums(score, variances)
        self.tests = self.tests or self._single_tests(*classical)
        found = [
            Candidate(Terms.of(factor, features), *test)
            for factor, block, *test in _passing(
                self.tests, scores, robust, noise, self.family_sizes
            )
            for features in self.blocks.brings[block]
        ]
        activity = (scores**2 / (robust + 1e-100)).max(axis=0) + fitted
        for kind, members in _most_active(basis, activity).items():
            if len(members) > 1 and len(self.rich):
                pairs = _Pairs.of(space, kind, members, self.tests.classical[CONSTANT])
                found += self._pairs(pairs, score, variance, noise)
        return found

    def _pairs(self, pairs: _Pairs, score: Array, variance: Array, noise: float) -> list[Candidate]:
        scores, unshared = self.factors[self.rich] * score, np.ones(len(self.rich))
        sums = _product_sums(self.space, pairs.paired, scores, variance)
        passing = _passing(pairs.tests, sums[:-1], sums[-1:], noise, unshared)
        return [
            Candidate(Terms.of(self.rich[at], pairs.first[pair], pairs.second[pair]), *test)
            for at, pair, *test in passing
        ]


def _largest(activity: Array, count: int) -> Array:
    """The positions of the largest few, in order of position."""
    if len(activity) <= count:
        return np.arange(len(activity))
    return np.sort((-activity).argsort(kind="stable")[:count])


def _most_active(basis: Basis, by_feature: Array) -> dict[str, Array]:
    """For products and for surfaces, the features (covariates, width) to be paired up."""
    activity, curves = by_feature[1 : 1 + basis.dim], basis.curve_index
    activity[basis.curved] += by_feature[curves[:, 0]]
    smooth = _largest(activity[basis.curved], TUNING.surface_pool)
    depth = min(max(basis.n_curves // 3, 3), 4)
    margins = np.concatenate([1 + basis.curved[smooth, None], curves[smooth, :depth]], axis=1)
    return {"product": 1 + _largest(activity, TUNING.product_pool)[:, None], "surface": margins}
