"""How much each of the user's columns drives the estimated effects."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from proxstat._data.encoding import ROLES, Encoding
from proxstat._inference.fold import Setup
from proxstat._matrix.columns import Packed
from proxstat._sample import Rows
from proxstat._typing import Array

_MOST_ROWS = 5000


def importance(
    effects: Callable[[Rows], Array], setup: Setup, table: pd.DataFrame, encoding: Encoding
) -> pd.Series:
    """Permutation importance, as the square root of each column's total Sobol variance.

    One column at a time is permuted among the rows. Half the mean squared change in the estimated
    effects is the variance that is due to that column, with its interactions.
    """
    rng = setup.run.child("importance").rng()
    chosen = setup.sample.at_most(_MOST_ROWS, rng)
    table, lenders, n = table.iloc[chosen], rng.permutation(len(chosen)), len(chosen)
    values = {side: block.read(table, ROLES[side]) for side, block in encoding.blocks.items()}

    def encoded(side: str, columns: Mapping[Hashable, Packed]) -> Any:
        return encoding.blocks[side].encode(columns, n, sparse=side == "x")

    own = Rows(**{side: encoded(side, columns) for side, columns in values.items()})
    before, weights = effects(own), setup.sample.weights[chosen]

    def size(side: str, name: Hashable) -> float:
        block = encoding.blocks[side]
        borrowed = {
            key: np.asarray(read)[lenders] if name in block.computed.get(key, [key]) else read
            for key, read in values[side].items()
        }
        coded = encoded(side, borrowed)
        # A term such as log(a - b) may not exist for a pair of values that no row has.
        if np.isnan(weights @ coded).any():
            coded = np.where(np.isnan(coded), getattr(own, side), coded)
        change = np.atleast_2d(effects(replace(own, **{side: coded})) - before)
        squares = (change**2).mean(axis=0)  # the mean is over the arms' effects
        return float(np.sqrt(np.average(squares, weights=weights * weights[lenders]) / 2))

    sizes = {
        name: size(side, name) for side, block in encoding.blocks.items() for name in block.given
    }
    found = pd.Series(list(sizes.values()), pd.Index(list(sizes), name="column"), name="importance")
    return found.sort_values(ascending=False, kind="stable")
