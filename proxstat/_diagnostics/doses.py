"""Doubts about a dose: a pile of rows at the lowest, and doses that some people never got."""

from collections.abc import Hashable

import numpy as np

from proxstat._caveats import Caveat
from proxstat._data.labels import listed
from proxstat._data.sample import Sample
from proxstat._regression.support import Support
from proxstat._typing import Array
from proxstat.exceptions import PositivityWarning

# The share of people for whom a dose may be unsupported. A dose in the outer twentieth is beyond
# the reach of a tenth or so by chance, even where everybody could have had it.
MOST_EXTRAPOLATED = 0.25


def fit_support(sample: Sample) -> Support:
    """Given the covariates, and what the proxies show of the confounder."""
    return Support.fit(sample.space, sample.arm, sample.rows.proxies("joint"))


def unsupported(support: Support, doses: Array, name: Hashable, advice: str = "") -> list[Caveat]:
    shares = support.extrapolated(doses)
    if shares.max() <= MOST_EXTRAPOLATED:
        return []
    found = [float(f"{dose:.4g}") for dose in np.unique(doses[shares > MOST_EXTRAPOLATED])]
    message = (
        f"For up to {shares.max():.0%} of people, nobody like them got {name} = {listed(found)}. "
        "The mean outcome at such a dose is extrapolated, and its interval does not allow for "
        f"that, so do not rely on it.{advice}"
    )
    return [Caveat.of(PositivityWarning, message)]
