"""Warnings about doses that lie outside the range that similar people received."""

from collections.abc import Hashable, Iterable, Sequence
from itertools import chain, compress

import numpy as np

from proxstat._caveats import PROXIMAL, Caveat
from proxstat._data.labels import listed
from proxstat._regression.support import Support
from proxstat._sample import Sample
from proxstat._typing import Array
from proxstat.exceptions import PositivityWarning

# The share of people for whom a dose may be unsupported. A dose in the outer twentieth is beyond
# the reach of a tenth or so by chance, even where everybody could have had it.
MOST_EXTRAPOLATED = 0.25
_REASON = "a dose is too far from those that people got"


def fit_support(sample: Sample) -> Support:
    """Estimate the range of doses that people get, given their covariates and both proxies."""
    return Support.fit(sample.space, sample.arm, sample.rows.proxies("joint"))


def unsupported(
    support: Support,
    doses: Array,
    name: Hashable,
    estimates: Sequence[Iterable[Hashable]] = (),
    advice: str = "",
) -> list[Caveat]:
    """Return a warning if the mean outcome at any of these doses is extrapolated.

    ``estimates`` lists, for each dose, the names of the estimates that rest on it.
    """
    shares = support.extrapolated(doses)
    if not (doubted := shares > MOST_EXTRAPOLATED).any():
        return []
    found = [float(f"{dose:.4g}") for dose in np.unique(doses[doubted])]
    message = (
        f"For up to {shares.max():.0%} of people, nobody like them got {name} = {listed(found)}. "
        "The mean outcome at such a dose is extrapolated, and its interval does not allow for "
        f"that, so do not rely on it.{advice}"
    )
    return [Caveat.of(PositivityWarning, message, chain(*compress(estimates, doubted)), _REASON)]


def unsupported_rows(support: Support, sample: Sample, doses: Array, subject: str) -> list[Caveat]:
    """Return a warning if too many rows are given a dose (n,) that nobody like them got."""
    share = sample.mean(~support.covers(sample.x, sample.rows.proxies("joint"), doses))
    if share <= MOST_EXTRAPOLATED:
        return []
    message = (
        f"{subject} gives {share:.0%} of people a dose that nobody like them got. Its effect is "
        "extrapolated, and the interval does not allow for that, so do not rely on it."
    )
    return [Caveat.of(PositivityWarning, message, [PROXIMAL], _REASON)]
