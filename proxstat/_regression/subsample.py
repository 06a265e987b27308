"""The one way to take a part of the rows, where all of them would cost too much."""

import numpy as np

from proxstat._typing import Array


def subsample(
    n: int, most: int, seed: int | np.random.Generator, groups: Array | None = None
) -> Array | slice:
    """Index at most ``most`` of n rows, drawn at random so that their order cannot matter.

    With ``groups``, it takes whole groups as far as possible.
    """
    if n <= most:
        return slice(None)
    rng = np.random.default_rng(seed)
    if groups is None:
        return np.sort(rng.choice(n, most, replace=False, shuffle=False))
    return np.sort(np.argsort(rng.permutation(groups.max() + 1)[groups], kind="stable")[:most])
