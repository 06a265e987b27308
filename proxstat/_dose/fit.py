"""The saved state of a fitted dose-response curve."""

from dataclasses import field

import numpy as np

from proxstat._ate.fit import ATEFit
from proxstat._doses import Doses
from proxstat._inference.adjusted import regression
from proxstat._inference.estimates import Estimates
from proxstat._inference.fold import Fold, Setup
from proxstat._parallel import Run
from proxstat._regression.support import Support
from proxstat._sample import Sample
from proxstat._storage.records import record
from proxstat._typing import Array

_USUAL = (0.02, 0.98)  # the quantiles between which a curve is shown, unless others are asked for
_POINTS = 25
_BARS = 40


@record("dose_fit")
class DoseFit(ATEFit):
    """A fit whose estimates are the mean "slope", and then the curve's spline coefficients."""

    doses: Doses = field(kw_only=True)
    support: Support = field(kw_only=True)
    uncorrected: Array = field(kw_only=True)  # the coefficients if nothing were hidden
    grid: Array = field(kw_only=True)
    quartiles: Array = field(kw_only=True)
    bars: Array = field(kw_only=True)  # a histogram of the doses: (left, right, share) by bar

    def at(self, doses: Array) -> Estimates:
        """Estimate the mean outcome if everybody got each dose. The names are positions."""
        curve = self.estimates.named(self.doses.means)
        return curve.combined([*range(len(doses))], self.doses.basis_at(doses).T)


def usual_doses(received: Array) -> Array:
    """Return even steps over all but the extreme doses, or each dose if there are few."""
    if len(distinct := np.unique(received)) <= _POINTS:
        return distinct
    low, high = np.quantile(received, _USUAL)
    return np.unique(np.linspace(low, high, _POINTS))


def histogram(sample: Sample, grid: Array) -> Array:
    """Return each bar's edges and share (bars, 3), for doses up to a little beyond the grid."""
    margin = np.ptp(grid) / 10
    span = max(grid[0] - margin, sample.arm.min()), min(grid[-1] + margin, sample.arm.max())
    masses, edges = np.histogram(sample.arm, _BARS, span, weights=sample.weights)
    return np.column_stack([edges[:-1], edges[1:], masses / sample.n])


def uncorrected_curve(sample: Sample) -> Array:
    """Return the coefficients of the outcome's regression on dose and covariates, averaged."""
    whole = Fold.whole(Setup(sample, Run(sample.seed)))
    return np.asarray(sample.mean(regression(whole, sample.y)))
