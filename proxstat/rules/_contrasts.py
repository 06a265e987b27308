"""Contrasts: scores whose mean, given what a rule may see, is the gain from treating."""

import numpy as np

from proxstat._data.sample import Sample
from proxstat._regression.smooth import FITTED_FLOOR, SmoothFit, effect_coded, fit_smooth
from proxstat._typing import Array
from proxstat.bridges._protocol import Bridges

# q's tails make its correction noisy, so each of its terms must clear a higher bar.
_STRINGENCY = 3.0


def outcome_regression(sample: Sample) -> SmoothFit:
    """r, the plain regression of Y on (W, A, X)."""
    return fit_smooth(sample.space, sample.y, sample.w, sample.arm)[0]


def _residualised(sample: Sample, regression: SmoothFit, by_h: Array, signed_q: Array) -> Array:
    """The contrast of r, plus an estimate of its bias E[A q (Y - r) | W, X].

    The bias averages to the gap between the contrasts of h and r given X, which is far less noisy.
    So that gap is the starting point, and q supplies only what is clearly left over.
    """
    fitted = regression(sample.x, sample.w)
    by_r = fitted[1] - fitted[0]
    gap = fit_smooth(sample.space, by_h - by_r, floor=FITTED_FLOOR)[1]
    leftover = signed_q * (sample.y - sample.observed(fitted)) - gap
    return by_r + gap + fit_smooth(sample.space, leftover, sample.w, stringency=_STRINGENCY)[1]


def contrasts(sample: Sample, bridges: Bridges, regression: SmoothFit | None) -> dict[str, Array]:
    """A contrast for each side. Without a regression, the one for W is the paper's A q Y."""
    h = bridges.outcome(sample.x, sample.w)
    signed_q = effect_coded(sample.arm) * bridges.treatment(sample.x, sample.z, sample.arm)
    by_h = np.diff(h, axis=0)[0]
    by_q = (
        signed_q * sample.y
        if regression is None
        else _residualised(sample, regression, by_h, signed_q)
    )
    return {"z": by_h, "w": by_q, "x": by_h + signed_q * (sample.y - sample.observed(h))}
