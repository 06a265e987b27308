"""Whether the rule that a fit returns is worth what the folds' rules were found to be worth.

The rule from all rows has no rows held out, so its gain can be estimated only in sample, where it
is flattered. That should lie between the folds' held-out gain and their own in-sample one.
"""

from collections.abc import Mapping, Sequence
from itertools import compress

import numpy as np

from proxstat._caveats import Caveat
from proxstat._data.labels import listed
from proxstat._inference.crossfit import CrossFitted
from proxstat._inference.scores import covariance_of_means
from proxstat._sample import Sample
from proxstat.exceptions import UnstableRuleWarning

# A gap must exceed this many of its own standard errors, and also one standard error of the gain.
_BEYOND_CHANCE = 3.0


def unstable_rules(sample: Sample, found: CrossFitted, regimes: Sequence[str]) -> list[Caveat]:
    gains, in_sample = found.first.gains(sample.arms, *regimes), found.in_sample
    held_out, returned = sample.mean(gains.values), sample.mean(gains.values - gains.drift)
    flattered = np.array([in_sample[name] - in_sample[sample.arms.means[0]] for name in regimes])
    of_gain = np.sqrt(np.diag(covariance_of_means(sample, gains.values)))
    of_gap = np.sqrt(np.diag(covariance_of_means(sample, gains.drift)))
    gaps = np.abs(returned - np.clip(returned, *np.sort([held_out, flattered], axis=0)))
    differs = gaps > np.maximum(_BEYOND_CHANCE * of_gap, of_gain) + 1e-9 * np.abs(held_out).max()
    if not differs.any():
        return []
    names, at = list(compress(regimes, differs)), differs.argmax()
    message = (
        f"For {listed(names)}, the rule learned from all rows differs by more than chance from the "
        f"folds' rules, whose value is reported: {names[0]!r} gains {returned[at]:.3g} on its own "
        f"rows, against their {held_out[at]:.3g}. Do not take that value for the returned rule's. "
        "Try another seed, or a simpler rule."
    )
    return [Caveat.of(UnstableRuleWarning, message)]


def differ_widely(share: float, other: float) -> bool:
    """Whether one rule treats over twice as many people as another, and over 1% more of all."""
    fewer, more = sorted([share, other])
    return more > max(2 * fewer, fewer + 0.01)


def another_share(gain: Mapping[str, float], in_folds: float, returned: float) -> list[Caveat]:
    """Warn if the gain of "zw" comes from rules that treat quite another share of people.

    It is raised if the gain, at the same rate for each person treated, would move by over a
    standard error.
    """
    moved = abs(gain["estimate"] * (returned - in_folds))
    matters = moved > gain["std_err"] * max(in_folds, returned)
    if not (differ_widely(in_folds, returned) and matters):
        return []
    message = (
        f"The rule 'zw' treats {returned:.1%} of people, but its reported gain is that of the "
        f"folds' rules, which treat {in_folds:.1%}. Do not take that gain for the returned rule's. "
        "The data do not settle whom to treat: try a simpler rule."
    )
    return [Caveat.of(UnstableRuleWarning, message)]
