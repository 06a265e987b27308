"""Robust score tests that decide which blocks of terms are worth fitting."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from proxstat._regression.space import Space
from proxstat._typing import Array

# Expected number of pure-noise blocks let in from each family. Shrinkage deals with those.
_FALSE_ENTRIES = {"linear": 0.03, "square": 0.03, "wave": 0.05, "ripple": 0.002, "product": 0.03}
_FALSE_SURFACES = 0.01
_GENTLE_CURVES = 5  # the square and four waves; the rest are ripples
_PRODUCT_POOL, _SURFACE_POOL = 48, 4
# Past this many rows, tests gain power only as n^(1/4). Otherwise ever more terms, too small to
# change a decision, would be let in, and the cost would outgrow the rows.
_AMPLE_ROWS = 100_000
_CHUNK = 48  # features squared at a time, to stay in cache


@dataclass(frozen=True)
class Candidate:
    """A block of terms that passed its test."""

    terms: Array  # (k, 3)
    hurdle: float  # robust over classical variance of its scores
    evidence: float  # its p-value over the p-value needed

    @property
    def key(self) -> tuple[int, ...]:
        return tuple(self.terms[0])


def _passing(terms: Array, sums: Array, false_entries: float) -> Iterator[tuple[int, Candidate]]:
    """Test a family: terms (blocks, k, 3); sums (3, blocks, k) of score, robust and classical."""
    if not terms.size:
        return
    score, robust, classical = sums
    variance = robust.sum(axis=1) + 1e-100
    freedom = np.maximum(variance**2 / ((robust**2).sum(axis=1) + 1e-200), 1)  # Satterthwaite
    evidence = chdtrc(freedom, freedom * (score**2).sum(axis=1) / variance)
    evidence *= len(terms) / false_entries
    for at in np.flatnonzero(evidence < 1):
        yield int(at), Candidate(terms[at], variance[at] / classical[at].sum(), evidence[at])


def _terms(factor: Array | int, first: Array, second: Array | int = 0) -> Array:
    return np.stack(np.broadcast_arrays(factor, first, second), axis=-1)


class Screen:
    """Scores of every candidate term against one set of residuals."""

    def __init__(
        self, space: Space, factors: Array, residual: Array, clustering: float, floor: float
    ) -> None:
        self.space, self.factors = space, factors
        self.score = space.weights * residual
        caution = max(1.0, len(residual) / _AMPLE_ROWS) ** 0.75
        self.variance = caution * clustering * (self.score**2 + floor * space.weights**2)
        self.noise = self.variance.mean() * space.weights
        self.sums = np.zeros((3, len(factors), space.basis.size))
        for rows, features in space.blocks():
            score, robust, classical = self._multipliers(rows, slice(None))
            variances = np.vstack([robust, classical])
            for start in range(0, len(features), _CHUNK):
                chunk, sums = (
                    features[start : start + _CHUNK].T,
                    self.sums[..., start : start + _CHUNK],
                )
                sums[0] += score @ chunk
                sums[1:] += (variances @ chunk**2).reshape(2, len(factors), -1)

    def _multipliers(self, rows: slice, which: Array | slice) -> tuple[Array, Array, Array]:
        factors = self.factors[which, rows]
        squares = factors**2
        return factors * self.score[rows], squares * self.variance[rows], squares * self.noise[rows]

    def single(self, family: Array) -> Iterator[Candidate]:
        """Blocks in one covariate, for a family of factors. A block brings its simpler kin."""
        basis = self.space.basis
        linear, curves = 1 + np.arange(basis.dim)[:, None], basis.curve_index
        own = linear[basis.curved]
        square, wave, ripple = np.split(curves, [1, _GENTLE_CURVES], axis=1)
        ladder = [own, square, wave, ripple]
        kinds = {"linear": linear, "square": square, "wave": wave, "ripple": ripple}
        for rung, (kind, index) in enumerate(kinds.items()):
            terms = _terms(family[:, None, None], index).reshape(-1, index.shape[1], 3)
            sums = self.sums[:, terms[..., 0], terms[..., 1]]
            for at, found in _passing(terms, sums, _FALSE_ENTRIES[kind]):
                yield found
                for simpler in ladder[:rung] if rung > 1 else ():
                    kin = _terms(found.terms[0, 0], simpler[at % len(index)])
                    yield Candidate(kin, found.hurdle, found.evidence)

    def _pair_sums(self, which: Array, index: Array) -> Array:
        sums = np.zeros((len(which), 3, len(index), len(index)))
        for rows, features in self.space.blocks():
            chosen = features[index]
            squares = chosen**2
            for at, multipliers in enumerate(zip(*self._multipliers(rows, which), strict=True)):
                for part, values in enumerate((chosen, squares, squares)):
                    sums[at, part] += (values * multipliers[part]) @ values.T
        return sums

    def pairs(self, which: Array, fitted: Array) -> Iterator[Candidate]:
        """Blocks in two covariates, among those most active in the residuals or in the fit.

        ``fitted`` holds each feature's part in the fit, on the scale of a squared t statistic.
        """
        basis = self.space.basis
        activity = (self.sums[0] ** 2 / (self.sums[1] + 1e-100)).max(axis=0)
        activity += fitted
        by_column = activity[1 : 1 + basis.dim].copy()
        by_column[basis.curved] += activity[basis.curve_index[:, 0]]
        pool = 1 + np.sort(np.argsort(-by_column, kind="stable")[:_PRODUCT_POOL])
        smooth = np.sort(np.argsort(-by_column[basis.curved], kind="stable")[:_SURFACE_POOL])
        depth = np.clip(basis.n_curves // 3, 3, 4)
        sides = np.column_stack([1 + basis.curved[smooth], basis.curve_index[smooth, :depth]])
        for members, false_entries in (
            (pool[:, None], _FALSE_ENTRIES["product"]),
            (sides, _FALSE_SURFACES),
        ):
            if len(members) < 2:
                continue
            count, width = members.shape
            first, second = np.triu_indices(count, 1)
            # A surface leaves out its plain product, which is a block of its own.
            left, right = np.divmod(np.arange(width > 1, width * width), width)
            left, right = first[:, None] * width + left, second[:, None] * width + right
            index = members.ravel()
            for factor, sums in zip(which, self._pair_sums(which, index), strict=True):
                terms = _terms(factor, index[left], index[right])
                yield from (c for _, c in _passing(terms, sums[:, left, right], false_entries))
