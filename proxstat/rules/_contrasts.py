"""Contrasts: scores whose mean, given what a rule may see, is the gain from treating."""

from proxstat._arms import effect_coded
from proxstat._data.sample import Sample
from proxstat._regression.smooth import fit_smooth
from proxstat._tuning import TUNING
from proxstat._typing import Array

# q's tails make its correction noisy, so each of its terms must clear a higher bar.
_STRINGENCY = 3.0


def _residualised(sample: Sample, by_h: Array, signed_q: Array) -> Array:
    """The contrast of r, the plain regression of Y on (W, A, X), plus an estimate of its bias.

    That is E[A q (Y - r) | W, X]. It averages to the gap between the contrasts of h and r given X,
    which is far less noisy. So that gap is the starting point, and q supplies only what is clearly
    left over.
    """
    fitted = fit_smooth(sample.space, sample.y, sample.w, sample.arm)[0](sample.x, sample.w)
    by_r = sample.arms.contrast() @ fitted
    gap = fit_smooth(sample.space, by_h - by_r, floor=TUNING.fitted_floor)[1]
    leftover = signed_q * (sample.y - sample.observed(fitted)) - gap
    return by_r + gap + fit_smooth(sample.space, leftover, sample.w, stringency=_STRINGENCY)[1]


def contrasts(
    sample: Sample, joint: Array, h: Array, q: Array, adaptive: bool, printed: bool
) -> dict[str, Array]:
    """A contrast for each side, from the second stage's ``joint`` one and the bridges' values.

    If ``printed``, the one for W is the paper's A q Y.
    """
    by_h, signed_q = sample.arms.contrast() @ h, effect_coded(sample.arm) * q
    if not adaptive:  # this h has the last word on the effect given X and Z
        joint = (
            joint + fit_smooth(sample.space, by_h - joint, sample.z, floor=TUNING.fitted_floor)[1]
        )
    if printed:
        for_w = signed_q * sample.y
    else:
        # A rule that was learned with the adaptive q would lean towards the errors of the q that
        # scores it, and be valued too highly.
        for_w = joint if adaptive else _residualised(sample, by_h, signed_q)
    for_x = by_h + signed_q * (sample.y - sample.observed(h))
    return {"z": by_h, "w": for_w, "x": for_x, "joint": joint}
