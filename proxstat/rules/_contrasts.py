"""Contrasts: scores whose mean, given what a rule may see, is the gain from treating.

Each is (size - 1, n), as from ``Arms.gaps``: for two arms, treated less untreated. S = 2A - 1.
"""

import numpy as np

from proxstat._regression.smooth import fit_smooth
from proxstat._sample import Sample
from proxstat._tuning import TUNING
from proxstat._typing import Array

# q's tails make its correction noisy, so each of its terms must clear a higher bar.
_STRINGENCY = 3.0


def _smoothed(sample: Sample, gaps: Array, columns: Array | None = None, **options: float) -> Array:
    return np.array([fit_smooth(sample.space, gap, columns, None, **options)[1] for gap in gaps])


def _residualised(sample: Sample, by_h: Array, signed_q: Array) -> Array:
    """Return the contrast of r, the plain regression of Y on (W, A, X), corrected for its bias.

    The correction is E[S q (Y - r) | W, X]. Given X, it averages to the gap between the contrasts
    of h and r, which is far less noisy. So that gap is the starting point, and q supplies only what
    is clearly left over.
    """
    fitted = fit_smooth(sample.space, sample.y, sample.w, sample.treatment)[0](sample.x, sample.w)
    by_r = sample.arms.gaps(fitted)
    gap = _smoothed(sample, by_h - by_r, floor=TUNING.fitted_floor)
    leftover = signed_q * (sample.y - sample.observed(fitted)) - gap
    return by_r + gap + _smoothed(sample, leftover, sample.w, stringency=_STRINGENCY)


def contrasts(
    sample: Sample, joint: Array, h: Array, q: Array | None, adaptive: bool, printed: bool
) -> dict[str, Array]:
    """Return each rule's contrast, from the second stage's ``joint`` one, h (size, n) and q (n,).

    If ``printed``, the one for W is the paper's S q Y. A dose has no q to correct h with.
    """
    by_h = sample.arms.gaps(h)
    signed_q = 0 * by_h if q is None else sample.arms.gaps(sample.in_arm * q)
    # A rule that was learned with the adaptive q would lean towards the errors of the q that scores
    # it, and be valued too highly. That q's correction would also add more noise than it removed.
    for_w, for_x = joint, by_h
    if not adaptive:  # shift the joint contrast to agree with this h given X and Z
        joint = joint + _smoothed(sample, by_h - joint, sample.z, floor=TUNING.fitted_floor)
        for_x = by_h + signed_q * (sample.y - sample.observed(h))
    if printed:
        for_w = signed_q * sample.y
    elif not adaptive:
        for_w = _residualised(sample, by_h, signed_q)
    return {"z": by_h, "w": for_w, "x": for_x, "joint": joint}
