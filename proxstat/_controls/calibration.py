"""The effect from one outcome control W, if the confounder moves Y by s for each unit of W.

It is t_Y - s t_W, for the effects t of the treatment given the covariates. Each way of finding s is
a ratio of the residuals' second moments.
"""

import numpy as np
from scipy.optimize import brentq
from scipy.special import stdtr

from proxstat._controls.scores import Adjusted, named, product
from proxstat._diagnostics.strength import WEAK_F
from proxstat._inference.estimates import Estimates, critical_value, interval
from proxstat._storage.records import record
from proxstat._typing import Array

_T_Y, _T_W, _YY, _YW, _WW = np.eye(5)
# The numerator and the denominator of s, if that column measures the confounder without error.
_EXACT = {"control": (_YW, _WW), "outcome": (_YY, _YW)}


def _fieller(pair: Estimates, critical: float) -> Array:
    """The ends of an interval for the first estimate over the second."""
    form = np.outer(pair.values, pair.values) - critical**2 * pair.covariance
    if form[1, 1] <= 0:
        return np.array([-np.inf, np.inf])
    margin = np.sqrt(max(form[0, 1] ** 2 - form[0, 0] * form[1, 1], 0))
    return (form[0, 1] + np.array([-margin, margin])) / form[1, 1]


@record("calibration")
class Calibration:
    """For one control and one effect."""

    moments: Estimates  # t_Y, t_W, and the means of r_Y^2, r_Y r_W and r_W^2

    @classmethod
    def fit(cls, adjusted: Adjusted, control: int, effect: int) -> "Calibration":
        y, w = adjusted.residuals[:, 0], adjusted.residuals[:, 1 + control]
        t_y, t_w = adjusted.effects[:, 0, effect], adjusted.effects[:, 1 + control, effect]
        scores = np.stack([t_y, t_w, product(y, y), product(y, w), product(w, w)], axis=1)
        return cls(named(scores).means(adjusted.sample))

    @property
    def related(self) -> bool:
        """Whether the residuals' covariance can be told from zero."""
        return bool(self.associations[1] ** 2 >= WEAK_F)

    @property
    def associations(self) -> Array:
        """The control's absolute t statistics with the treatment and with the outcome."""
        return np.array([_T_W, _YW]) @ np.abs(self.moments.values / self.moments.errors)

    @property
    def least_reliability(self) -> float:
        """The residuals' squared correlation."""
        return self.slope_if_exact("control") / self.slope_if_exact("outcome")

    @property
    def spread_ratio(self) -> float:
        """The outcome's residual SD over the control's."""
        return float(np.sqrt((_YY @ self.moments.values) / (_WW @ self.moments.values)))

    def slope_if_exact(self, column: str) -> float:
        over, under = np.array(_EXACT[column]) @ self.moments.values
        return float(over / under)

    def at_slope(self, slope: float, alpha: float) -> dict[str, float]:
        return self.moments.combined(["effect"], (_T_Y - slope * _T_W)[None]).rows(alpha)[0]

    def _fraction(self, column: str, reliability: float) -> Estimates:
        """The effect's numerator and denominator, if that column has this reliability."""
        (over, under), at = _EXACT[column], self.moments.values
        form = reliability * np.outer(_T_Y, under) - np.outer(_T_W, over)
        pair = self.moments.combined([0, 1], np.array([(form + form.T) @ at, reliability * under]))
        return Estimates(pair.names, pair.values / [2, 1], pair.covariance, pair.n_units)

    def at_reliability(self, column: str, reliability: float, alpha: float) -> dict[str, float]:
        pair = self._fraction(column, reliability)
        estimate = pair.values[0] / pair.values[1]
        error = pair.combined([0], np.array([[1, -estimate]]) / pair.values[1]).errors[0]
        return interval(estimate, error, alpha, pair.n_units)

    def bounds(self, alpha: float) -> dict[str, float]:
        """Frisch's bounds, with Imbens and Manski's critical value for Fieller's intervals."""
        n_units, ends = self.moments.n_units, [self.at_reliability(c, 1, alpha) for c in _EXACT]
        smallest, largest = sorted(end["estimate"] for end in ends)
        if not self.related:
            return {"smallest": -np.inf, "largest": np.inf, "lower": -np.inf, "upper": np.inf}
        apart = (largest - smallest) / max(end["std_err"] for end in ends)
        critical = brentq(
            lambda c: stdtr(n_units - 1, -c - apart) + stdtr(n_units - 1, -c) - alpha,
            -apart / 2,
            2 * critical_value(alpha, n_units),
        )
        limits = np.array([_fieller(self._fraction(column, 1), critical) for column in _EXACT])
        lower, upper = float(limits.min()), float(limits.max())
        return {"smallest": smallest, "largest": largest, "lower": lower, "upper": upper}
