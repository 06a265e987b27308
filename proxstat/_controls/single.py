"""The effect from one outcome control W, if the confounder moves Y by s for each unit of W.

It is t_Y - s t_W, for the effects t of the treatment given the covariates. Each way of finding s is
a ratio of the residuals' second moments.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import brentq
from scipy.special import stdtr

from proxstat._diagnostics.strength import WEAK_F
from proxstat._inference.estimates import Estimates, critical_value
from proxstat._inference.uncorrected import Adjusted
from proxstat._storage.records import record
from proxstat._typing import Array

_T_Y, _T_W, _YY, _YW, _WW = np.eye(5)
# The numerator and the denominator of s, if that column measures the confounder without error.
_EXACT = {"control": (_YW, _WW), "outcome": (_YY, _YW)}


def _fieller(pair: Estimates, critical: float) -> Array:
    """Return the ends of Fieller's interval for the first estimate over the second."""
    form = np.outer(pair.values, pair.values) - critical**2 * pair.covariance
    if form[1, 1] <= 0:
        return np.array([-np.inf, np.inf])
    margin = np.sqrt(max(form[0, 1] ** 2 - form[0, 0] * form[1, 1], 0))
    return (form[0, 1] + np.array([-margin, margin])) / form[1, 1]


def _quotient(pair: Estimates) -> Estimates:
    """Return the first estimate over the second, with its variance by the delta method."""
    estimate = pair.values[0] / pair.values[1]
    linear = pair.combined([0], np.array([[1, -estimate]]) / pair.values[1])
    return replace(linear, values=np.array([estimate]))


def _limits(pair: Estimates, critical: float) -> Array:
    """Return Fieller's limits, with each margin stretched as few events stretch a Wald one."""
    estimate, margins = _quotient(pair).margins_of(np.ones(1))
    stretch = np.array(margins(critical)) / (critical * margins.std_err)
    return estimate + (_fieller(pair, critical) - estimate) * stretch


@record("calibration")
class SingleControl:
    """The moments from which one outcome control corrects or bounds one effect."""

    moments: Estimates  # t_Y, t_W, and the means of r_Y^2, r_Y r_W and r_W^2

    @classmethod
    def fit(cls, adjusted: Adjusted, control: int, effect: int) -> "SingleControl":
        column, name = 1 + control, adjusted.effects[0].names[effect]
        y, w = adjusted.residuals.named(0), adjusted.residuals.named(column)
        t_y, t_w = (adjusted.effects[at].named(name) for at in (0, column))
        scores = replace(t_y.join(t_w, y.times(y), y.times(w), w.times(w)), names=[*range(5)])
        of_y, of_w = adjusted.events[0], adjusted.events[column]
        return cls(scores.means(adjusted.sample, outcomes=[of_y, of_w, None, of_w, None]))

    @property
    def related(self) -> bool:
        """Whether the residuals' covariance can be told from zero."""
        return bool(self.associations[1] ** 2 >= WEAK_F)

    @property
    def associations(self) -> Array:
        """The control's absolute t statistics with the treatment and with the outcome."""
        return np.array([_T_W, _YW]) @ np.abs(self.moments.statistics)

    @property
    def least_reliability(self) -> float:
        """The least reliability that the control can have: the residuals' squared correlation."""
        return self.slope_if_exact("control") / self.slope_if_exact("outcome")

    @property
    def spread_ratio(self) -> float:
        """The outcome's residual SD over the control's."""
        return float(np.sqrt((_YY @ self.moments.values) / (_WW @ self.moments.values)))

    def slope_if_exact(self, column: str) -> float:
        over, under = np.array(_EXACT[column]) @ self.moments.values
        return float(over / under)

    def at_slope(self, slope: float, alpha: float) -> dict[str, float]:
        return self.moments.interval(_T_Y - slope * _T_W, alpha)

    def _fraction(self, column: str, reliability: float) -> Estimates:
        """Return the effect's numerator and denominator, if the column has this reliability."""
        (over, under), at = _EXACT[column], self.moments.values
        form = reliability * np.outer(_T_Y, under) - np.outer(_T_W, over)
        pair = self.moments.combined([0, 1], np.array([(form + form.T) @ at, reliability * under]))
        return replace(pair, values=pair.values / [2, 1])

    def at_reliability(self, column: str, reliability: float, alpha: float) -> dict[str, float]:
        return _quotient(self._fraction(column, reliability)).rows(alpha)[0]

    def bounds(self, alpha: float) -> dict[str, float]:
        """Return Frisch's bounds, and Fieller's limits at Imbens and Manski's critical value."""
        freedom = self.moments.freedom[:2].min()
        ends = [self.at_reliability(column, 1, alpha) for column in _EXACT]
        smallest, largest = sorted(end["estimate"] for end in ends)
        if not self.related:
            return {"smallest": -np.inf, "largest": np.inf, "lower": -np.inf, "upper": np.inf}
        apart = (largest - smallest) / max(end["std_err"] for end in ends)
        critical = brentq(
            lambda c: stdtr(freedom, -c - apart) + stdtr(freedom, -c) - alpha,
            -apart / 2,
            2 * critical_value(alpha, freedom),
        )
        limits = np.array([_limits(self._fraction(column, 1), critical) for column in _EXACT])
        lower, upper = float(limits.min()), float(limits.max())
        return {"smallest": smallest, "largest": largest, "lower": lower, "upper": upper}
