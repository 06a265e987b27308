"""Call a user's own rule on tables built from the fitted rows."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from proxstat._data.assignment import Decisions, sent_to
from proxstat._data.encoding import Encoding
from proxstat._data.treatment import Treatment
from proxstat._fits.facts import Training
from proxstat._parallel import Run
from proxstat._scoring.identification import identify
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
            f"The rule failed with {error!r}. It sees only these columns: {table.columns.tolist()}."
        ) from error
    if np.shape(answer) != (len(table),):
        raise ValueError(
            f"The rule must return one decision for each of the {len(table):,} rows, but its "
            f"answer has shape {np.shape(answer)}."
        )
    if isinstance(answer, pd.Series) and not answer.index.equals(table.index):
        raise ValueError("The rule must keep the table's index, and the order of its rows.")
    return treatment.read(pd.Series(answer))


def _reads_treatment(
    rule: Callable[[pd.DataFrame], Any], table: pd.DataFrame, given: pd.Series, treatment: Treatment
) -> bool:
    """Whether the rule asks for the treatment by name.

    Any other rule is not given that column, since it may use every column of its table.
    """

    def answer(*further: pd.Series) -> list[bool] | None:
        try:
            with warnings.catch_warnings(action="ignore"):
                return call_rule(rule, pd.concat([table, *further], axis=1), treatment).tolist()
        except Exception:  # it is raised again when the rule is called in earnest
            return None

    without, named = answer(), answer(given)
    if without is None or named is None or named == without:
        return without is None
    return named != answer(given.rename("_another_column"))


def user_decisions(
    rule: Callable[[pd.DataFrame], Any], training: Training, encoding: Encoding, run: Run
) -> Decisions:
    table, treatment = training.table.reset_index(drop=True), encoding.treatment

    def labels(arm: Array) -> pd.Series:
        return treatment.decisions(arm, np.ones(len(arm), dtype=bool), pd.RangeIndex(len(arm)))

    reads_treatment = _reads_treatment(rule, table, labels(training.sample.arm), treatment)

    def decide(rows: pd.DataFrame, arm: Array) -> Array:
        shown = pd.concat([rows, labels(arm)], axis=1) if reads_treatment else rows.copy()
        return call_rule(rule, shown, treatment)

    def probe(x_rows: Array, z_rows: Array, w_rows: Array) -> Array:
        mixed = table.take(x_rows).reset_index(drop=True)
        for side, rows in (("z", z_rows), ("w", w_rows)):
            for name in encoding.blocks[side].sources:
                mixed[name] = table[name].array.take(rows)
        if_untreated = decide(mixed, np.zeros(len(mixed)))
        if not reads_treatment:
            return sent_to(if_untreated)
        return np.array([~decide(mixed, np.ones(len(mixed))), if_untreated])

    return identify(probe, decide(table, training.sample.arm), training.sample, run.rng())
