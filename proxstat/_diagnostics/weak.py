"""An Anderson-Rubin interval for the effect of two-stage least squares.

At the true coefficients b of W and effect t, regressing Y - W b on (Z, A) given X gives the
coefficients (0, t), however weak Z is. The interval holds each t that some b leaves unrejected.
"""

import numpy as np
from scipy.optimize import minimize
from scipy.special import fdtri

from proxstat._checks import check_alpha
from proxstat._data.sample import Sample
from proxstat._scoring.scores import sandwich
from proxstat._storage.records import record
from proxstat._summaries.least_squares import partial_regression
from proxstat._typing import Array

_DIRECTIONS = 2000


@record("reduced_form")
class ReducedForm:
    """Coefficients (1 + k_w, k_z + 1) of (Y / scale, W) on (Z, treated), and their covariance."""

    coef: Array
    covariance: Array
    scale: float
    n_units: int

    @classmethod
    def fit(cls, sample: Sample) -> "ReducedForm":
        scale = float(sample.y.std())
        responses = np.column_stack([sample.y / scale, sample.w])
        regressors = np.column_stack([sample.z, sample.arm])
        coef, residuals, solver = partial_regression(sample, responses, regressors)
        influence = (residuals.T[:, None] * solver).reshape(-1, sample.n)
        return cls(
            coef.T, sandwich(sample, influence).reshape(2 * coef.T.shape), scale, sample.n_units
        )

    def _profile(self, mix: Array) -> tuple[Array, Array, Array]:
        """For mixtures (m, 1 + k_w) of Y and W: Z's statistic, and t's mean and variance."""
        coef = mix @ self.coef
        covariance = np.einsum("mi,iajb,mj->mab", mix, self.covariance, mix, optimize=len(mix) > 1)
        solved = np.linalg.solve(
            covariance[:, :-1, :-1], np.stack([coef[:, :-1], covariance[:, :-1, -1]], axis=2)
        )
        statistic = np.einsum("ma,ma->m", coef[:, :-1], solved[..., 0])
        shift, explained = np.einsum("ma,mak->km", covariance[:, :-1, -1], solved)
        return statistic, coef[:, -1] - shift, covariance[:, -1, -1] - explained

    def _least(self, mixtures: Array) -> tuple[float, Array]:
        """Z's smallest statistic, over W's part of a mixture, from the best of those given."""
        best = mixtures[np.argmin(self._profile(mixtures)[0])].copy()

        def statistic(part: Array) -> float:
            best[1:] = part
            return float(self._profile(best[None])[0][0])

        return statistic(minimize(statistic, best[1:].copy()).x), best

    def interval(self, alpha: float) -> tuple[float, float]:
        """Infinite when W cannot be shown to depend on Z, and NaN when no b fits at all."""
        width, freedom = self.coef.shape
        critical = freedom * fdtri(freedom, max(self.n_units - freedom, 1), 1 - check_alpha(alpha))
        mixtures = np.random.default_rng(0).normal(size=(_DIRECTIONS, width))
        if self._least(mixtures * (np.arange(width) > 0))[0] <= critical:
            return -np.inf, np.inf
        mixtures /= mixtures[:, :1]
        least, centre = self._least(mixtures)
        if least > critical:
            return np.nan, np.nan
        mixtures = np.vstack([centre, mixtures])

        def reach(mix: Array, sign: int) -> Array:
            statistic, mean, variance = self._profile(mix)
            room = np.sqrt(np.maximum(critical - statistic, 0) * variance)
            return np.where(statistic <= critical, sign * mean + room, -1e300)

        def end(sign: int) -> float:
            start = mixtures[np.argmax(reach(mixtures, sign)), 1:]
            found = minimize(
                lambda part: -reach(np.append(1, part)[None], sign)[0],
                start,
                method="Nelder-Mead",
                options={"xatol": 1e-7, "fatol": 1e-9, "maxfev": 4000},
            )
            return float(-sign * found.fun * self.scale)

        return end(-1), end(1)
