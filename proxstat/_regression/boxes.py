"""Look for boxes that a smooth regression could only approximate.

A smooth fit meets a box with curves and products of the box's covariates. So a search starts from
such terms, puts them back into the residuals, and grows a box there. A box is kept if, on rows that
did not grow it, it explains what the smooth terms could not.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from proxstat import _kernels
from proxstat._matrix.algebra import group_sums
from proxstat._regression.adaptive import AdaptiveFit
from proxstat._regression.space import Space
from proxstat._regression.subsample import subsample
from proxstat._regression.thresholds import inside
from proxstat._tuning import TUNING
from proxstat._typing import Array


def _unbounded(dim: int) -> Array:
    return np.outer([-np.inf, np.inf], np.ones(dim))


class _Condition(NamedTuple):
    column: int
    cut: float
    above: bool


class _Grower:
    """Grows the box whose mean of a target differs most from that of the other rows."""

    def __init__(self, x: Array, target: Array, weights: Array) -> None:
        self.x, self.weights = x, weights / weights.mean()
        centred = target - self.weights @ target / len(x)
        self.parts = np.array([self.weights * centred, self.weights])
        # A further condition must raise the sum of squares as BIC asks of a column and a cut.
        self.price = 2 * np.log(len(x)) * np.mean(self.parts[0] ** 2)
        columns = np.ascontiguousarray(x.T)
        self.order = columns.argsort()
        self.ordered = np.take_along_axis(columns, self.order, axis=1)

    def bounds(self, conditions: list[_Condition]) -> Array:
        """Return the lower and upper bounds (2, d) of the box in which all the conditions hold."""
        bounds = _unbounded(self.x.shape[1])
        for column, cut, above in conditions:
            end, tighter = (0, max) if above else (1, min)
            bounds[end, column] = tighter(bounds[end, column], cut)
        return bounds

    def _best(self, others: list[_Condition]) -> tuple[float, _Condition]:
        """Return the sum of squares explained with the best further condition, and that one."""
        values, weights = self.parts * inside(self.x, *self.bounds(others))
        explained, column, at, above = _kernels.best_cut(
            self.order, self.ordered, values, weights, TUNING.box_least_rows
        )
        return explained, _Condition(column, self.ordered[column, at : at + 2].mean(), above)

    def _grown(self, explained: float, box: list[_Condition]) -> tuple[float, list[_Condition]]:
        while len(box) < TUNING.box_conditions:
            further, condition = self._best(box)
            if further <= explained + self.price:
                break
            explained, box = further, [*box, condition]
            for _ in box[1:]:  # the earlier cuts were placed without this one
                explained, moved = self._best(box[1:])
                box = [*box[1:], moved]
        return explained, box

    def __call__(self) -> Array:
        """Grow a box on each side of the best first cut, and return the better one's bounds."""
        explained, first = self._best([])
        grown = (self._grown(explained, [first._replace(above=up)]) for up in (False, True))
        return self.bounds(max(grown, key=lambda found: found[0])[1])


@dataclass(frozen=True)
class _Search:
    """A search for one box in one factor's coefficient. The arrays hold only the searched rows."""

    x: Array  # (n, pool): the covariates that may be cut
    smooth: Array  # the part of the fit that the box might replace
    residual: Array
    adjusted_for: Array  # (p, n): the fit's terms in those covariates
    weights: Array
    units: Array

    def grown(self, rows: Array | slice = slice(None)) -> Array:
        return _Grower(self.x[rows], (self.smooth + self.residual)[rows], self.weights[rows])()

    def held_out_statistic(self, rng: np.random.Generator) -> float:
        """Return the score test's t for boxes grown on each half and tested on the other half."""
        first = rng.random(self.units.max() + 1)[self.units] < 0.5
        if min(first.sum(), (~first).sum()) < 2 * TUNING.box_least_rows:
            return 0.0
        weighted, scores = self.adjusted_for * self.weights, np.zeros(len(first))
        gram, target = weighted @ self.adjusted_for.T, self.smooth + self.residual
        for half in (first, ~first):
            box = inside(self.x, *self.grown(half)).astype(float)
            sign = np.sign(np.cov(box[half], target[half], aweights=self.weights[half])[0, 1])
            box -= np.linalg.lstsq(gram, weighted @ box, rcond=1e-10)[0] @ self.adjusted_for
            scores += ~half * sign * self.weights * box * self.residual
        # A box that the smooth terms already span leaves rounding error, which is no evidence.
        rounding = 1e-12 * self.residual @ self.residual + 1e-300
        return scores.sum() / np.sqrt(np.sum(group_sums(scores[None], self.units) ** 2) + rounding)


def _starts(fit: AdaptiveFit, strength: Array, dim: int) -> Iterator[tuple[Array, Array, Array]]:
    """Yield each search's covariates, and masks of the terms to put back and to adjust for.

    ``strength`` is each term's squared t statistic. Only the first ``dim`` covariates can be cut.
    """
    basis, features = fit.basis, np.array([fit.terms.first, fit.terms.second])
    columns = basis.covariate_of[features]
    pair, usable = (columns >= 0).all(axis=0), (columns < dim).all(axis=0)
    telling = usable & (pair | np.isin(features[0], basis.curve_index[:, 1:]))
    by_column = np.bincount(columns.ravel() + 1, np.tile(strength, 2), 1 + dim)[1 : 1 + dim]

    def within(*covariates: int) -> Array:
        return np.logical_and(*np.isin(columns, [-1, *covariates]))

    for _ in range(TUNING.box_searches):
        if not telling.any() or strength[telling].sum() < TUNING.box_evidence**2:
            return
        seed = columns[:, np.argmax(strength * telling)]
        linked = np.isin(columns, seed[seed >= 0]).any(axis=0) & usable
        group = np.unique(columns[:, linked])
        pool = np.lexsort([-by_column, ~np.isin(np.arange(dim), group)])[: TUNING.box_pool]
        put_back = within(*group)
        yield pool, put_back, within(*pool, *range(dim, basis.dim))
        telling &= ~put_back


def find_boxes(
    space: Space, fit: AdaptiveFit, residual: Array, factors: Mapping[int, Array], dim: int
) -> list[Array]:
    """Search the given factors' coefficients for boxes, and return each box's bounds (2, dim).

    ``factors`` maps a factor's number in the fit to its values (n,). The box with the largest
    held-out t statistic comes first.
    """
    rng = np.random.default_rng(space.seed)
    rows, boxes = subsample(len(residual), TUNING.searched_rows, rng), []
    x, ones = space.x[rows], np.ones((1, len(residual[rows])))
    units = np.arange(len(x)) if space.groups is None else space.groups[rows]
    for number, factor in factors.items():
        own = fit.select(fit.terms.factor == number)
        terms = replace(own.terms, factor=0 * own.terms.factor)
        strength = len(residual) * own.coef**2 / (space.shares @ residual**2 + 1e-300)
        for pool, put_back, in_pool in _starts(own, strength, dim):
            smooth = fit.basis.design(terms[put_back], x, ones, own.coef[put_back])
            adjusted_for = fit.basis.design(terms[in_pool], x, ones)
            left = (factor * residual)[rows] / np.mean(factor**2)
            search = _Search(
                np.asarray(x[:, pool]), smooth, left, adjusted_for, space.weights[rows], units
            )
            if (statistic := search.held_out_statistic(rng)) > TUNING.box_evidence:
                bounds = _unbounded(dim)
                bounds[:, pool] = search.grown()
                boxes.append((statistic, bounds))
    return [bounds for _, bounds in sorted(boxes, key=lambda found: -found[0])]
