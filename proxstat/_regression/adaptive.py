"""A varying-coefficient regression that chooses its own complexity.

The model is y = sum over m of factor_m times f_m(x). Each f_m starts as a constant; score tests
let in linear terms, curves and interactions; marginal likelihood then shrinks each block.
"""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from proxstat._matrix.split import Matrix
from proxstat._regression.basis import Basis
from proxstat._regression.gram import GrowingGram
from proxstat._regression.ridge import FREE, fit_blocks
from proxstat._regression.screening import Candidate, Screening
from proxstat._regression.space import Space
from proxstat._regression.terms import CONSTANT, Key, Terms
from proxstat._storage.records import record
from proxstat._tuning import TUNING
from proxstat._typing import Array


@dataclass(frozen=True)
class Family:
    """A set of factors (k, n), of about unit scale, whose coefficients are modelled alike."""

    values: Array
    free: bool = False  # their constant coefficients are not shrunk
    rich: bool = False  # they get every linear term and pairs of covariates
    flexible: bool = True  # their coefficients may be curves in a covariate, and not just slopes
    apart: bool = False  # their constant coefficients are shrunk one by one, and not as a block
    stringency: float = 1.0  # multiplies the t^2 that a term needs in order to escape shrinkage
    codes: Array | None = None  # effect-coded treatment columns (c, n), which multiply each value

    def __len__(self) -> int:
        return len(self.values) * (1 if self.codes is None else len(self.codes))


def stacked(families: Collection[Family]) -> Array:
    """Stack all the families' factors as (k, n). A dose has many, so they are made in place."""
    sizes, n = [len(family) for family in families], next(iter(families)).values.shape[1]
    factors = np.empty((sum(sizes), n))
    for family, own in zip(families, np.split(factors, np.cumsum(sizes)[:-1]), strict=True):
        codes = np.ones((1, 1)) if family.codes is None else family.codes
        products = own.reshape(len(codes), *family.values.shape)
        np.multiply(codes[:, None], family.values, out=products)
    return factors


@record("adaptive_fit")
class AdaptiveFit:
    """A fitted sum of terms."""

    basis: Basis
    terms: Terms
    coef: Array
    prior: Array  # each term's prior variance, in the response's units

    def predict(self, x: Matrix, factors: Array) -> Array:
        return self.basis.design(self.terms, x, factors, self.coef)

    def select(self, kept: Array) -> "AdaptiveFit":
        return AdaptiveFit(self.basis, self.terms[kept], self.coef[kept], self.prior[kept])

    def split(self, part: Array, factor: Array) -> list["AdaptiveFit"]:
        """Divide the terms among several fits, according to their factors.

        Factor m goes to fit number ``part[m]``, where it becomes factor number ``factor[m]``.
        """
        old = self.terms.factor
        renumbered = replace(self, terms=replace(self.terms, factor=factor[old]))
        return [renumbered.select(part[old] == at) for at in range(part.max() + 1)]


class _Block(NamedTuple):
    """A block of terms that share one prior variance, or that are not shrunk if ``free``."""

    terms: Terms
    free: bool = False
    stringency: float = 1.0


@cache
def _constant_blocks(*families: tuple[int, bool, bool]) -> list[_Block]:
    """Return the blocks of the factors' main effects, from each family's (size, apart, free)."""
    alone, start, blocks = Terms.of(np.arange(sum(family[0] for family in families))), 0, []
    for size, apart, free in families:
        step = 1 if apart else max(1, size)
        blocks += [_Block(alone[at : at + step], free) for at in range(start, start + size, step)]
        start += size
    return blocks


class _Model:
    """A regression under construction: the blocks of terms admitted so far, and their fit."""

    def __init__(self, space: Space, families: list[Family], y: Array, smooth: bool) -> None:
        self.space, self.y = space, y
        self.factors = stacked(families)
        of_factor = [family for family in families for _ in range(len(family))]
        self.rich = np.array([at for at, family in enumerate(of_factor) if family.rich], np.intp)
        self.stringency = [family.stringency for family in of_factor]
        multiplicity = np.array([len(family) * family.stringency**2 for family in of_factor])

        flexible = np.flatnonzero([family.flexible for family in of_factor])
        self.screening = Screening(space, self.factors, flexible, self.rich, multiplicity)
        # The rich factors get every slope, as one block. With many covariates, or with an
        # index that stands for them, a test decides. A ``smooth`` y has too little noise for one.
        presumes = not space.crowded and (smooth or not space.index)
        self.presumed = self.rich if presumes else self.rich[:0]
        self.dense: list[int] = self.presumed[:1].tolist()
        self.gram = GrowingGram(space, self.factors, self.presumed, y)
        self.constants = _constant_blocks(*((len(f), f.apart, f.free) for f in families))
        self.found: dict[Key, Candidate] = {}
        if space.index:  # its slope is presumed too, and is shrunk on its own
            slopes = (Terms.of(own, 1 + len(space.index.slopes)) for own in self.rich[:, None])
            self.found = {slope.key: Candidate(slope, 1.0, 0.0) for slope in slopes}
        self.residual = y
        # Covariates adjust for confounding, so they are left unshrunk while the rows allow it.
        self.free_covariates = families[CONSTANT].free and presumes

    def _other_slopes(self, factor: int) -> Array:
        """Return the feature numbers of a factor's slopes that have no block of their own."""
        slopes = range(1, 1 + self.space.basis.dim)
        return np.array([j for j in slopes if (factor, j, CONSTANT) not in self.found], np.intp)

    def _blocks(self) -> list[_Block]:
        """List the main effects, the ``dense`` factors' slopes and the blocks that passed tests."""
        blocks = self.constants.copy()
        for factor in self.dense:
            if len(rest := self._other_slopes(factor)):
                free = factor == CONSTANT and self.free_covariates
                blocks.append(_Block(Terms.of(factor, rest), free))
        for found in self.found.values():
            stringency = found.variance_ratio * TUNING.selected_stringency
            blocks.append(_Block(found.terms, stringency=stringency))
        return blocks

    def fit(self) -> None:
        blocks, basis, weights = self._blocks(), self.space.basis, self.space.weights
        self.terms = Terms.join(block.terms for block in blocks)
        numbers = np.array([FREE if b.free else at for at, b in enumerate(blocks)], np.intp)
        spread = self.residual**2 + 1e-100
        self.coef, self.prior = fit_blocks(
            self.gram.of(self.terms),
            numbers.repeat([len(block.terms) for block in blocks]),
            np.array([b.stringency * self.stringency[b.terms.factor[0]] for b in blocks]),
            self._clustering() * (weights**2 @ spread) / (weights @ spread),
            self.space.factorisations,
        )
        self.residual = self.y - basis.design(self.terms, self.space.x, self.factors, self.coef)

    def _clustering(self) -> float:
        return self.space.clustering(self.residual, self.factors[:4].T, self.space.x)

    def grow(self, floor: float) -> bool:
        """Admit the blocks that pass score tests on the residuals, and say whether any did."""
        basis = self.space.basis
        sizes = len(self.y) * self.coef**2 / (self.residual @ self.residual / len(self.y) + 1e-12)
        fitted = np.bincount(self.terms.first, sizes, basis.size)
        candidates, of_slopes = self.screening(self.residual, self._clustering(), floor, fitted)
        before = len(self.found) + len(self.dense)
        for found in sorted(candidates, key=lambda found: found.adjusted_pvalue):
            factor, first, second = found.terms.key
            is_slope = first <= basis.dim and second == CONSTANT
            if is_slope and basis.dim <= TUNING.few_covariates and factor in self.rich:
                continue  # too few slopes to tell outliers among them: they share one variance
            self.found.setdefault(found.terms.key, found)
        for factor in sorted({*self.rich.tolist()} - {*self.dense}):
            rest = of_slopes[factor, self._other_slopes(factor) - 1]
            if factor in self.presumed or chdtrc(len(rest), rest.sum()) < TUNING.level:
                self.dense.append(factor)
        return len(self.found) + len(self.dense) > before


def fit_adaptive(
    space: Space,
    families: Iterable[Family],
    y: Array,
    floor: float = 0.0,
    least_gain: float = -np.inf,
) -> tuple[AdaptiveFit, Array]:
    """Regress y (n,) on the families, and return the fit and its fitted values (n,).

    The first family must be the constant factor alone. Tests for new terms add ``floor`` times y's
    variance to the noise. That is for a y which is itself a smooth fit, and whose every wrinkle
    would otherwise be significant. A round of tests is the last unless its terms explain
    ``least_gain`` of the variance that was left.
    """
    families = list(families)
    centre = space.shares @ y if families[CONSTANT].free else 0.0
    scale = np.sqrt(space.shares @ (y - centre) ** 2)
    scale = scale if scale > 1e-12 * abs(centre) else max(abs(centre), 1.0)
    model = _Model(space, families, (y - centre) / scale, smooth=floor > 0)
    model.fit()
    for _ in range(TUNING.rounds):
        before = space.shares @ model.residual**2
        if not model.grow(floor):
            break
        model.fit()
        if 1 - space.shares @ model.residual**2 / (before + 1e-100) < least_gain:
            break
    coef = model.coef * scale
    coef[CONSTANT] += centre
    fit = AdaptiveFit(space.basis, model.terms, coef, model.prior * scale**2)
    return fit, y - scale * model.residual
