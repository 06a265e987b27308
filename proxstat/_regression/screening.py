"""Robust score tests that decide which blocks of terms are worth fitting."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, chdtri

from proxstat._regression.basis import Basis
from proxstat._regression.space import Space
from proxstat._regression.terms import CONSTANT, Terms
from proxstat._typing import Array

# For each kind of block, the expected number let in on pure noise: a Bonferroni level. They were
# chosen for regret on the numbered scenarios. Shrinkage deals with the false entries.
_LEVELS = {
    "linear": 0.03,
    "square": 0.03,
    "wave": 0.05,
    "ripple": 0.002,
    "product": 0.03,
    "surface": 0.01,
}
_GENTLE_CURVES = 5  # the square and four waves; the rest are ripples
_PRODUCT_POOL, _SURFACE_POOL = 48, 4
# Past this many rows, tests gain power only as n^(1/4). Otherwise ever more terms, too small to
# change a decision, would be let in, and the cost would outgrow the rows.
_AMPLE_ROWS = 100_000
# A row that has a level to itself is fitted exactly, so the robust variance of a product with that
# level collapses, and the product stands in for its other part with a huge coefficient. The
# variance therefore counts as at least this share of the classical one, and of what that would be
# if the product's two parts were independent.
_LEAST_ROBUST = 0.25
_CHUNK = 48  # features squared at a time, to stay in cache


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


class _ScoreSums(NamedTuple):
    """For each factor and term, the score and three estimates of its variance."""

    score: Array
    robust: Array
    classical: Array
    independent: Array  # the classical one, if the term's two parts were independent


@cache
def _least_statistic(size: int, threshold: float) -> float:
    """Under this, a block of ``size`` terms cannot pass, whatever its degrees of freedom."""
    return float(chdtri(size, threshold)) / size


def _passing(
    sums: _ScoreSums, starts: Array, levels: Array, least: Array | float, family_sizes: Array
) -> Iterator[tuple[int, int, float, float]]:
    """Test the blocks of consecutive terms that begin at ``starts``, for each factor.

    A p-value passes under its block's level, which the factors of a family share. Yields the factor
    and the block of each that passes, its variance ratio and its adjusted p-value.
    """
    robust = np.maximum(sums.robust, _LEAST_ROBUST * np.maximum(sums.classical, sums.independent))
    parts = np.array([sums.score**2, robust, robust**2, sums.classical])
    by_block = np.add.reduceat(parts, starts, axis=2)
    by_block[1] += 1e-100
    factor, block = (by_block[0] > least * by_block[1]).nonzero()
    if not len(factor):
        return
    squared_score, variance, squared_variances, classical = by_block[:, factor, block]
    freedom = np.maximum(variance**2 / (squared_variances + 1e-200), 1)  # Satterthwaite
    pvalue = chdtrc(freedom, freedom * squared_score / variance)
    adjusted = pvalue * family_sizes[factor] / levels[block]
    found = factor, block, variance / classical, adjusted
    yield from zip(*(part[adjusted < 1].tolist() for part in found), strict=True)


class _SingleBlocks(NamedTuple):
    """The blocks in one covariate, which divide up a basis's features after the constant."""

    starts: Array
    levels: Array
    least: Array
    brings: list[list[Array]]  # the features of each block, and of its lower-order blocks


@cache
def _single_blocks(dim: int, curved: tuple[int, ...], n_curves: int) -> _SingleBlocks:
    slopes = 1 + np.arange(dim)[:, None]
    blocks = [("linear", dim, [slope]) for slope in slopes]
    for at, column in enumerate(curved):
        curves = 1 + dim + at * n_curves + np.arange(n_curves)
        square, wave, ripple = np.split(curves, [1, _GENTLE_CURVES])
        blocks.append(("square", len(curved), [square]))
        # A wave brings the lower-order blocks of its covariate, as in a hierarchical model.
        blocks.append(("wave", len(curved), [wave, slopes[column], square]))
        blocks.append(("ripple", len(curved), [ripple, slopes[column], square, wave]))
    brings = [features for _, _, features in blocks]
    levels = [_LEVELS[kind] / rivals for kind, rivals, _ in blocks]
    least = [_least_statistic(len(own), at) for (own, *_), at in zip(brings, levels, strict=True)]
    starts = np.array([own[0] for own, *_ in brings], np.intp)
    return _SingleBlocks(starts, np.array(levels), np.array(least), brings)


@cache
def _pair_cells(count: int, width: int) -> tuple[Array, Array]:
    """Positions (pairs, cells) of the features in each block, of ``count`` sets of ``width``.

    A surface's first cell is the plain product, which is a block of its own.
    """
    cells = np.arange(width > 1, width * width)
    first, second = np.triu_indices(count, 1)
    return first[:, None] * width + cells // width, second[:, None] * width + cells % width


class Screening:
    """Tests of every candidate term of some factors (k, n), against one residual after another.

    The ``rich`` factors are 1 or -1 in every row, and are tested with pairs of covariates too.
    """

    def __init__(self, space: Space, factors: Array, rich: Array, family_sizes: Array) -> None:
        self.space, self.factors, self.rich, self.family_sizes = space, factors, rich, family_sizes

    def _feature_sums(self, values: Array, power: int) -> Array:
        """Sums (k, features) of each row's value, times its factor and feature to a power."""
        sums = np.zeros((self.space.basis.size, len(self.factors)))
        for rows, features in self.space.blocks():
            weighted = (self.factors[:, rows] ** power * values[rows]).T
            for start in range(0, len(features), _CHUNK):
                chunk = features[start : start + _CHUNK]
                sums[start : start + _CHUNK] += (chunk if power == 1 else chunk**2) @ weighted
        return sums.T

    @cached_property
    def _squares(self) -> Array:
        return self._feature_sums(self.space.weights, 2)

    def __call__(
        self, residual: Array, clustering: float, floor: float, fitted: Array
    ) -> list[Candidate]:
        """``fitted`` has each feature's part in the fit, on the scale of a squared t statistic."""
        space, basis = self.space, self.space.basis
        score = space.weights * residual
        damping = max(1.0, len(residual) / _AMPLE_ROWS) ** 0.75
        variance = damping * clustering * (score**2 + floor * space.weights**2)
        classical = variance.mean() * self._squares
        sums = _ScoreSums(
            self._feature_sums(score, 1) * space.varied,
            self._feature_sums(variance, 2),
            classical,
            classical[:, :1] * self._mean_square,
        )
        activity = (sums.score**2 / (sums.robust + 1e-100)).max(axis=0) + fitted
        by_column = activity[1 : 1 + basis.dim]
        by_column[basis.curved] += activity[basis.curve_index[:, 0]]
        found = list(self._single(sums))
        for kind, members in _most_active(basis, by_column).items():
            if len(members) > 1:
                found += self._pairs(kind, members, score, variance)
        return found

    @property
    def _mean_square(self) -> Array:
        return self._squares[CONSTANT] / self._squares[CONSTANT, CONSTANT]

    def _single(self, sums: _ScoreSums) -> Iterator[Candidate]:
        """Blocks in one covariate."""
        basis = self.space.basis
        starts, levels, least, brings = _single_blocks(
            basis.dim, tuple(basis.curved.tolist()), basis.n_curves
        )
        passing = _passing(sums, starts, levels, least, self.family_sizes) if brings else ()
        for factor, block, *test in passing:
            yield from (Candidate(Terms.of(factor, features), *test) for features in brings[block])

    def _pair_sums(self, index: Array, score: Array, variance: Array) -> Array:
        """Sums over pairs of the indexed features: each rich factor's score, then the variance."""
        sums = np.zeros((len(self.rich) + 1, len(index), len(index)))
        for rows, features in self.space.blocks():
            chosen = features[index]
            for at, factor in enumerate(self.rich):
                sums[at] += (chosen * (self.factors[factor, rows] * score[rows])) @ chosen.T
            chosen *= chosen
            chosen *= np.sqrt(variance[rows])
            sums[-1] += chosen @ chosen.T
        sums[:-1] *= self.space.varied[index, None] & self.space.varied[index]
        return sums

    def _pairs(self, kind: str, members: Array, score: Array, variance: Array) -> list[Candidate]:
        """Blocks in two covariates, each of which has a row of features in ``members``."""
        (left, right), index = _pair_cells(*members.shape), members.ravel()
        cells, noise = (left * len(index) + right).ravel(), variance.mean()
        by_pair = self._pair_sums(index, score, variance).reshape(len(self.rich) + 1, -1)
        first, second, scores = index[left], index[right], by_pair.take(cells, axis=1)
        variances = np.array(
            [
                scores[-1],
                noise * self.space.squared_products(index).take(cells),
                noise * (self._squares[CONSTANT].take(first) * self._mean_square[second]).ravel(),
            ]
        )
        sums = _ScoreSums(scores[:-1], *variances[:, None].repeat(len(self.rich), axis=1))
        level, size = _LEVELS[kind] / len(left), left.shape[1]
        tested = np.arange(0, len(cells), size), np.full(len(left), level)
        passing = _passing(sums, *tested, _least_statistic(size, level), np.ones(len(self.rich)))
        return [
            Candidate(Terms.of(self.rich[at], first[pair], second[pair]), *test)
            for at, pair, *test in passing
        ]


def _most_active(basis: Basis, activity: Array) -> dict[str, Array]:
    """For products and for surfaces, the features (covariates, width) to be paired up."""
    pool = np.sort((-activity).argsort(kind="stable")[:_PRODUCT_POOL])
    smooth = np.sort((-activity[basis.curved]).argsort(kind="stable")[:_SURFACE_POOL])
    depth = min(max(basis.n_curves // 3, 3), 4)
    margins = [1 + basis.curved[smooth, None], basis.curve_index[smooth, :depth]]
    return {"product": 1 + pool[:, None], "surface": np.concatenate(margins, axis=1)}
