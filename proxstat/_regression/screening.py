"""Robust score tests that decide which blocks of terms are worth fitting."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, chdtri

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
# A curve that is let in brings the lower-order blocks of its covariate, as in a hierarchical model.
_LOWER_ORDER = {"wave": ["linear", "square"], "ripple": ["linear", "square", "wave"]}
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
    """For each term, the score and two estimates of its variance."""

    score: Array
    robust: Array
    classical: Array


@cache
def _least_statistic(size: int, threshold: float) -> float:
    """Under this, a block of ``size`` terms cannot pass, whatever its degrees of freedom."""
    return float(chdtri(size, threshold)) / size


def _passing(
    sums: _ScoreSums, independent: Array, thresholds: Array
) -> Iterator[tuple[int, int, float, float]]:
    """Test (factors, blocks, terms in a block) against each factor's threshold for the p-value.

    ``independent`` is each term's classical variance if its two parts were independent.
    Yields the factor and the block of each that passes, its variance ratio and adjusted p-value.
    """
    robust = np.maximum(sums.robust, _LEAST_ROBUST * np.maximum(sums.classical, independent))
    variance = robust.sum(axis=2) + 1e-100
    statistic = (sums.score**2).sum(axis=2) / variance
    at = np.nonzero(statistic > _least_statistic(robust.shape[2], thresholds.max()))
    if not len(at[0]):
        return
    variance, robust = variance[at], robust[at]
    freedom = np.maximum(variance**2 / ((robust**2).sum(axis=1) + 1e-200), 1)  # Satterthwaite
    adjusted = chdtrc(freedom, freedom * statistic[at]) / thresholds[at[0]]
    found = *at, variance / sums.classical[at].sum(axis=1), adjusted
    yield from zip(*(part[adjusted < 1].tolist() for part in found), strict=True)


def _weighted_product(left: Array, right: Array, weights: Array) -> Array:
    """``left @ diag(weights) @ right.T``, with the weights applied to the smaller side."""
    return (left * weights) @ right.T if len(left) < len(right) else left @ (right * weights).T


class Screen:
    """Scores of every candidate term against one set of residuals."""

    def __init__(
        self, space: Space, factors: Array, residual: Array, clustering: float, floor: float
    ) -> None:
        self.space, self.factors = space, factors
        self.score = space.weights * residual
        damping = max(1.0, len(residual) / _AMPLE_ROWS) ** 0.75
        self.variance = damping * clustering * (self.score**2 + floor * space.weights**2)
        self.noise = self.variance.mean() * space.weights
        self.sums = _ScoreSums(*np.zeros((3, len(factors), space.basis.size)))
        for rows, features in space.blocks():
            signed, squared = factors[:, rows], factors[:, rows] ** 2
            for start in range(0, len(features), _CHUNK):
                at = slice(start, start + _CHUNK)
                chunk = features[at]
                squares = chunk**2
                self.sums.score[:, at] += _weighted_product(signed, chunk, self.score[rows])
                self.sums.robust[:, at] += _weighted_product(squared, squares, self.variance[rows])
                self.sums.classical[:, at] += _weighted_product(squared, squares, self.noise[rows])
        self.sums.score[:, ~space.varied] = 0
        of_features = self.sums.classical[CONSTANT]
        self.mean_square = of_features / (of_features[CONSTANT] + 1e-200)

    def single(self, family_sizes: Array) -> Iterator[Candidate]:
        """Blocks in one covariate. The factors of a family share a Bonferroni level."""
        basis = self.space.basis
        linear, curves = 1 + np.arange(basis.dim)[:, None], basis.curve_index
        tested = {
            "linear": linear,
            "square": curves[:, :1],
            "wave": curves[:, 1:_GENTLE_CURVES],
            "ripple": curves[:, _GENTLE_CURVES:],
        }
        of_curved = tested | {"linear": linear[basis.curved]}
        for kind, features in tested.items():
            if not features.size:
                continue
            sums = _ScoreSums(*(part[:, features] for part in self.sums))
            independent = self.sums.classical[:, :1, None] * self.mean_square[features]
            thresholds = _LEVELS[kind] / (len(features) * family_sizes)
            for factor, covariate, *test in _passing(sums, independent, thresholds):
                yield Candidate(Terms.of(factor, features[covariate]), *test)
                for lower in _LOWER_ORDER.get(kind, []):
                    yield Candidate(Terms.of(factor, of_curved[lower][covariate]), *test)

    def _pair_sums(self, rich: Array, index: Array) -> _ScoreSums:
        """The sums (factors, features, features) over pairs of the indexed features."""
        score, variances = np.zeros((len(rich), len(index), len(index))), np.zeros((2, 1, 1, 1))
        for rows, features in self.space.blocks():
            chosen = features[index]
            for at, factor in enumerate(self.factors[rich, rows]):
                score[at] += (chosen * (factor * self.score[rows])) @ chosen.T
            chosen *= chosen
            roots = (chosen * np.sqrt(part[rows]) for part in (self.variance, self.noise))
            variances = variances + np.array([[root @ root.T] for root in roots])
        score *= np.outer(self.space.varied[index], self.space.varied[index])
        return _ScoreSums(score, *variances.repeat(len(rich), axis=1))

    def pairs(self, rich: Array, fitted: Array) -> Iterator[Candidate]:
        """Blocks in two covariates, among those most active in the residuals or in the fit.

        The ``rich`` factors are 1 or -1 in every row, so their scores share a variance. ``fitted``
        holds each feature's part in the fit, on the scale of a squared t statistic.
        """
        basis = self.space.basis
        activity = (self.sums.score**2 / (self.sums.robust + 1e-100)).max(axis=0) + fitted
        by_column = activity[1 : 1 + basis.dim].copy()
        by_column[basis.curved] += activity[basis.curve_index[:, 0]]
        pool = 1 + np.sort(np.argsort(-by_column, kind="stable")[:_PRODUCT_POOL])
        smooth = np.sort(np.argsort(-by_column[basis.curved], kind="stable")[:_SURFACE_POOL])
        depth = np.clip(basis.n_curves // 3, 3, 4)
        margins = np.column_stack([1 + basis.curved[smooth], basis.curve_index[smooth, :depth]])
        for kind, members in {"product": pool[:, None], "surface": margins}.items():
            count, width = members.shape
            if count < 2:
                continue
            cells = np.arange(width * width)
            if kind == "surface":  # its first cell is the plain product, a block of its own
                cells = cells[1:]
            first, second = np.nonzero(~np.tri(count, dtype=bool))
            left = first[:, None] * width + cells // width
            right = second[:, None] * width + cells % width
            index = members.ravel()
            sums = _ScoreSums(*(part[:, left, right] for part in self._pair_sums(rich, index)))
            independent = (
                self.sums.classical[CONSTANT, index[left]] * self.mean_square[index[right]]
            )
            thresholds = np.full(len(rich), _LEVELS[kind] / len(left))
            for at, pair, *test in _passing(sums, independent, thresholds):
                yield Candidate(Terms.of(rich[at], index[left[pair]], index[right[pair]]), *test)
