"""A dose's basis: B-splines, which are the indicators of arms made smooth."""

from collections.abc import Callable
from dataclasses import field, replace
from functools import cached_property
from typing import Any

import numpy as np

from proxstat._arms import Arms, Coded, TwoArms
from proxstat._storage.records import record
from proxstat._tuning import TUNING
from proxstat._typing import Array

_LEAST_EIGENVALUE = 1e-3  # of the basis functions' correlations, if the doses can tell them apart
# In interquartile ranges: about as far as the most extreme dose moves from one sample to the next.
_MARGIN = 0.15


def _splines(knots: Array, degree: int) -> Any:
    from scipy.interpolate import BSpline

    return BSpline(np.pad(knots, degree, "edge"), np.eye(len(knots) + degree - 1), degree)


def _basis_at(knots: Array, degree: int, doses: Array) -> Array:
    """Evaluate the B-splines (size, n), which continue as straight lines beyond the outer knots."""
    splines, inside = _splines(knots, degree), doses.clip(knots[0], knots[-1])
    values, outside = splines(inside), np.flatnonzero(inside != doses)
    values[outside] += splines(inside[outside], 1) * (doses - inside)[outside, None]
    return np.ascontiguousarray(values.T)


def _derivatives(knots: Array, degree: int, doses: Array) -> Array:
    return np.ascontiguousarray(_splines(knots, degree)(doses.clip(knots[0], knots[-1]), 1).T)


def _shape(doses: Array, size: int) -> tuple[Array, int]:
    """Return the knots and degree of the largest basis, up to ``size``, that the doses identify."""
    if size > 2:
        degree, tail = min(3, size - 1), TUNING.dose_tail
        shares = np.linspace(0, 1, size - degree + 1).clip(tail, 1 - tail)
        knots = np.unique(np.quantile(doses, shares, method="nearest"))
        if len(knots) > 1:
            values = _basis_at(knots, degree, doses)
            values /= np.linalg.norm(values, axis=1, keepdims=True) + 1e-300
            if np.linalg.eigvalsh(values @ values.T)[0] > _LEAST_EIGENVALUE:
                return knots, degree
        return _shape(doses, size - 1)
    return np.array([doses.min(), doses.max()]), 1


def spanning(knots: Array, size: int) -> Array:
    """Return a grid of doses, even between the knots, at which a spline's values determine it."""
    return np.interp(np.linspace(0, len(knots) - 1, 4 * size), np.arange(len(knots)), knots)


def _coding(knots: Array, degree: int, weighted_basis: Array) -> Array:
    """Return the basis coefficients of a constant, a line, and ever rougher and smaller curves.

    These functions are orthogonal in the weighted rows.
    """
    size, unit = len(weighted_basis), (knots - knots.mean()) / np.ptp(knots)
    points = spanning(unit, size)
    powers = [points**power for power in range(degree + 1)]
    powers += [(points - knot).clip(min=0) ** degree for knot in unit[1:-1]]
    coding = np.linalg.lstsq(_basis_at(unit, degree, points).T, np.transpose(powers), rcond=None)[0]
    root = np.linalg.qr(weighted_basis.T @ coding, "r")
    coding = coding @ np.linalg.inv(root) * np.sign(np.diag(root))
    return coding / np.maximum(np.arange(size) - 1, 1)


@record("doses")
class Doses(Arms):
    """A continuous treatment, whose functions are splines.

    Its arms are the ``candidates``, the doses that a rule may give. If there are none, the basis
    functions stand in for arms. The ``means`` are then the coefficients of the dose-response curve,
    and the effect is the mean slope.
    """

    knots: Array = field(kw_only=True)
    order: int = field(kw_only=True)  # the degree of the splines, plus 1
    seen: tuple[float, float] = field(kw_only=True)  # the least and the greatest dose
    margin: float = field(kw_only=True)  # how far beyond those a dose may still be asked about
    codes: Array = field(kw_only=True)  # (size, size): see ``_coding``
    mean_derivatives: Array = field(kw_only=True)
    candidates: Array | None = field(kw_only=True, default=None)

    kind = "a dose"
    bridges = ("outcome_bridge",)  # it has no odds of treatment, and so no q
    against_rest = ()
    places = ()  # doses share one bridge, and are too many to judge apart
    pooled_place = "with the doses pooled"

    @classmethod
    def fit(cls, doses: Array, weights: Array, straight: bool = False) -> "Doses":
        """Choose the basis, whose size grows as n^(1/5) up to a limit, or is 2 if ``straight``."""
        size = 2 if straight else min(2 + round(len(doses) ** 0.2), TUNING.most_splines)
        knots, degree = _shape(doses, size)
        shares, values = weights / weights.sum(), _basis_at(knots, degree, doses)
        return cls(
            len(values),
            knots=knots,
            order=degree + 1,
            seen=(float(doses.min()), float(doses.max())),
            margin=_MARGIN * np.ptp(np.quantile(doses, [0.25, 0.75])) + 1e-9 * np.ptp(doses),
            codes=_coding(knots, degree, values * np.sqrt(shares)),
            mean_derivatives=shares @ _derivatives(knots, degree, doses).T,
        )

    def among(self, candidates: Array, labels: list[str]) -> "Doses":
        return replace(self, count=len(labels), labels=tuple(labels), candidates=candidates)

    @property
    def means(self) -> list[Any]:
        return [*self.numbers] if self.candidates is None else super().means

    @property
    def effects(self) -> list[str]:
        return ["slope"] if self.candidates is None else super().effects

    @property
    def compares_means(self) -> bool:
        return self.candidates is not None

    def own_effects(self, received: Array) -> dict[str, Array]:
        return {"slope": _derivatives(self.knots, self.degree, received)}

    def effect_weights(self, received: Array) -> Array:
        if self.compares_means:
            return super().effect_weights(received)
        return self.own_effects(received)["slope"][None]

    def reassigned(self, decide: Callable[[Array], Array], received: Array) -> Array:
        """Return the dose that the rule gives each row. No row is taken to keep its own."""
        return self.indicators(decide(received))

    def coordinates(self, by_arm: Array) -> Array:
        return by_arm if self.candidates is None else self._candidate_basis @ by_arm

    @cached_property
    def _candidate_basis(self) -> Array:
        return self.basis_at(np.asarray(self.candidates))

    @property
    def effects_of_means(self) -> Array:
        """The mean slope's weights are right only if a dose's slope is the same for everybody."""
        return self.mean_derivatives[None] if self.candidates is None else super().effects_of_means

    @property
    def size(self) -> int:
        return len(self.codes)

    @property
    def degree(self) -> int:
        return self.order - 1

    def stratum(self, received: Array) -> Array:
        return self.knots[1:-1].searchsorted(received, "right")

    @property
    def strata(self) -> Arms:
        return Arms(self.n_strata)

    def amounts(self, received: Array) -> list[Array]:
        return [received]

    def nearest(self, received: Array) -> Array:
        if self.candidates is None:
            return self.stratum(received)
        order = self.candidates.argsort()
        ordered = self.candidates[order]
        return order[((ordered[1:] + ordered[:-1]) / 2).searchsorted(received)]

    def basis_at(self, received: Array) -> Array:
        return _basis_at(self.knots, self.degree, received)

    def observed(self, coefficients: Array, received: Array) -> Array:
        return np.einsum("...jn,jn->...n", coefficients, self.basis_at(received))

    def linear(self, received: Array) -> Array:
        return received[None]

    def partially_linear(self, received: Array) -> tuple[Array, Array]:
        """Return the dose as the only regressor for a mean slope, and otherwise the splines."""
        if self.candidates is None:
            return received[None], np.eye(1)
        return super().partially_linear(received)

    @property
    def n_plain(self) -> int:
        return 1

    @property
    def coding(self) -> Array:
        return self.codes

    def coded(self, received: Array) -> Coded:
        return Coded(self, self.codes.T[1:] @ self.basis_at(received))


EVERY_KIND = (TwoArms.kind, Arms.kind, Doses.kind)
