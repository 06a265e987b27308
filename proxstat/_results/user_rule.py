"""Call a user's own rule on tables built from the fitted rows."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from proxstat._data.assignment import Assignment
from proxstat._data.encoding import Encoding
from proxstat._data.treatment import Treatment
from proxstat._fits.facts import Training
from proxstat._parallel import Run
from proxstat._scoring.identification import assign_rule
from proxstat._typing import Array


def call_rule(
    rule: Callable[[pd.DataFrame], Any], table: pd.DataFrame, treatment: Treatment
) -> Array:
    """Whom the rule treats."""
    if not callable(rule):
        raise TypeError(f"rule must be a function of a table, not a {type(rule).__name__}.")
    try:
        answer = rule(table)
    except (KeyError, AttributeError) as error:
        raise ValueError(
            f"The rule failed with {error!r}. It sees the covariates and proxies only: "
            f"{table.columns.tolist()}."
        ) from error
    if np.shape(answer) != (len(table),):
        raise ValueError(
            f"The rule must return one decision for each of the {len(table):,} rows, but its "
            f"answer has shape {np.shape(answer)}."
        )
    if isinstance(answer, pd.Series) and not answer.index.equals(table.index):
        raise ValueError("The rule must keep the table's index, and the order of its rows.")
    return treatment.read(pd.Series(answer))


def assign_user_rule(
    rule: Callable[[pd.DataFrame], Any], training: Training, encoding: Encoding, run: Run
) -> Assignment:
    table = training.table.reset_index(drop=True)

    def decide(z_rows: Array, w_rows: Array) -> Array:
        mixed = table.copy()
        for side, rows in (("z", z_rows), ("w", w_rows)):
            for name in encoding.blocks[side].sources:
                mixed[name] = table[name].array.take(rows)
        return call_rule(rule, mixed, encoding.treatment)

    return assign_rule(decide, training.sample, run.rng())
