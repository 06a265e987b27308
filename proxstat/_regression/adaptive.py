"""A varying-coefficient regression that chooses its own complexity.

The model is y = sum over m of factor_m times f_m(x). Each f_m starts as a constant; score tests
let in linear terms, curves and interactions; marginal likelihood then shrinks each block.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from proxstat._records import record
from proxstat._regression.basis import Basis, combine, compact, multiply, row_blocks
from proxstat._regression.ridge import FREE, Moments, fit_blocks
from proxstat._regression.screening import Candidate, Screen
from proxstat._regression.space import Space, group_sums
from proxstat._typing import Array

_SELECTED = 1.75  # a block that was picked for looking large is shrunk a little harder
_FEW_COVARIATES = 5
_ROUNDS = 2  # the second sees what the first round's strong terms had hidden


@dataclass(frozen=True)
class Family:
    """Factors (k, n) of about unit scale that are modelled alike."""

    values: Array
    free: bool = False  # their constant coefficients are not shrunk
    rich: bool = False  # their coefficients get every linear term, and pairs of covariates
    apart: bool = False  # their constant coefficients are shrunk one by one, and not as a block
    doubt: float = 1.0  # above 1, their terms need that much more evidence


@record("adaptive_fit")
class AdaptiveFit:
    """A fitted sum of terms: see ``Basis.design``."""

    basis: Basis
    terms: Array
    coef: Array
    prior: Array  # each term's prior variance, in the response's units

    def predict(self, x: Array, factors: Array) -> Array:
        out, (wanted, terms) = np.empty(len(x)), compact(self.terms)
        for rows in row_blocks(len(x)):
            out[rows] = combine(
                terms, self.coef, self.basis.features(x[rows], wanted), factors[:, rows]
            )
        return out

    def select(self, kept: Array) -> "AdaptiveFit":
        return AdaptiveFit(self.basis, self.terms[kept], self.coef[kept], self.prior[kept])


class _Model:
    """The blocks let in so far, and their fit."""

    def __init__(self, space: Space, families: Sequence[Family], y: Array) -> None:
        self.space, self.families, self.y = space, families, y
        self.factors = np.vstack([family.values for family in families])
        sizes = [len(family.values) for family in families]
        self.members = np.split(np.arange(len(self.factors)), np.cumsum(sizes)[:-1])
        self.rich = np.flatnonzero(np.repeat([family.rich for family in families], sizes))
        self.doubt = np.repeat([family.doubt for family in families], sizes)
        self.found: dict[tuple[int, ...], Candidate] = {}
        self.residual = y
        # Covariates adjust for confounding, so they are left unshrunk while the rows allow it.
        self.free_covariates = families[0].free and not space.crowded

    def _blocks(self, dense: Array) -> list[tuple[Array, float | None]]:
        """Terms with their hurdle, which is None where they are free."""
        blocks: list[tuple[Array, float | None]] = []
        for family, members in zip(self.families, self.members, strict=True):
            for part in members[:, None] if family.apart else [members]:
                blocks.append((np.outer(part, [1, 0, 0]), None if family.free else 1.0))
        for factor in dense:
            rest = [(factor, j + 1, 0) for j in range(self.space.basis.dim)]
            terms = np.array([term for term in rest if term not in self.found], dtype=int)
            blocks.append((terms, None if factor == 0 and self.free_covariates else 1.0))
        blocks += [(found.terms, found.hurdle * _SELECTED) for found in self.found.values()]
        return [block for block in blocks if len(block[0])]

    def fit(self, dense: Array) -> None:
        parts, hurdles = zip(*self._blocks(dense), strict=True)
        self.terms = np.vstack(parts)
        numbers = [FREE if hurdle is None else at for at, hurdle in enumerate(hurdles)]
        blocks = np.repeat(numbers, [len(part) for part in parts])
        weights, root = self.space.weights, np.sqrt(self.space.weights)
        gram, cross = np.zeros((len(blocks), len(blocks))), np.zeros(len(blocks))
        for rows, features in self.space.blocks():
            design = multiply(self.terms, features, self.factors[:, rows])
            design *= root[rows]
            gram += design @ design.T
            cross += design @ (root[rows] * self.y[rows])
        moments = Moments(gram, cross, weights @ self.y**2, len(self.y))
        spread = self.residual**2 + 1e-100
        inflation = self._clustering() * (weights**2 @ spread) / (weights @ spread)
        scaled = self.doubt[[part[0, 0] for part in parts]] * [hurdle or 1.0 for hurdle in hurdles]
        self.coef, self.prior = fit_blocks(moments, blocks, scaled, inflation)
        self.residual = self.y.copy()
        for rows, features in self.space.blocks():
            self.residual[rows] -= combine(self.terms, self.coef, features, self.factors[:, rows])

    def _clustering(self) -> float:
        """How much grouping multiplies the variance of a typical score."""
        if self.space.groups is None:
            return 1.0
        probes = np.vstack([self.factors[:4], self.space.x[:, :6].T])
        scores = probes * (self.space.weights * self.residual)
        scores -= scores.mean(axis=1, keepdims=True)
        ratios = (group_sums(scores, self.space.groups) ** 2).sum(axis=1) / (
            (scores**2).sum(axis=1) + 1e-100
        )
        return max(1.0, ratios.mean())

    def grow(self, floor: float) -> bool:
        """Let in the blocks that the residuals call for, and say whether there were any."""
        screen = Screen(self.space, self.factors, self.residual, self._clustering(), floor)
        candidates = [found for members in self.members for found in screen.single(members)]
        sizes = len(self.y) * self.coef**2 / (np.mean(self.residual**2) + 1e-12)
        candidates += screen.pairs(
            self.rich, np.bincount(self.terms[:, 1], sizes, self.space.basis.size)
        )
        before = len(self.found)
        room = before + int(10 + 2 * len(self.y) ** (1 / 3))
        for found in sorted(candidates, key=lambda found: found.evidence):
            factor, first, second = found.key
            dim = self.space.basis.dim
            if dim <= _FEW_COVARIATES and factor in self.rich and first <= dim and not second:
                continue  # too few slopes to tell outliers among them: they share one variance
            if len(self.found) < room and found.evidence * self.doubt[factor] ** 2 < 1:
                self.found.setdefault(found.key, found)
        return len(self.found) > before


def fit_adaptive(
    space: Space, families: Sequence[Family], y: Array, floor: float = 0.0
) -> tuple[AdaptiveFit, Array]:
    """The fit and its fitted values. The first family must be the constant factor alone.

    Tests for new terms add ``floor`` times y's variance to the noise. That is for a y which is
    itself a smooth fit, and whose every wrinkle would otherwise be significant.
    """
    centre = np.average(y, weights=space.weights) if families[0].free else 0.0
    scale = np.sqrt(np.average((y - centre) ** 2, weights=space.weights))
    scale = scale if scale > 1e-12 * abs(centre) else max(abs(centre), 1.0)
    model = _Model(space, families, (y - centre) / scale)
    model.fit(dense=model.rich[:1])
    for round_ in range(_ROUNDS):
        if model.grow(floor) or round_ == 0:
            model.fit(dense=model.rich)
    coef = model.coef * scale
    coef[0] += centre
    fit = AdaptiveFit(space.basis, model.terms, coef, model.prior * scale**2)
    return fit, y - scale * model.residual
