"""The value of a user's own rule, which is called on tables built from the fitted rows."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from proxstat._caveats import Caveat
from proxstat._data.encoding import Encoding
from proxstat._data.treatment.arms import Treatment
from proxstat._diagnostics.doses import fit_support, unsupported_rows
from proxstat._doses import Doses
from proxstat._inference.crossfit import cross_fit
from proxstat._inference.decisions import Decisions
from proxstat._inference.effects import Estimated, regime_values, value_estimates
from proxstat._inference.fold import Setup
from proxstat._inference.probing import identify
from proxstat._inference.scores import Scores
from proxstat._sample import Sample
from proxstat._typing import Array
from proxstat.rules._policy import LEARNED


def call_rule(
    rule: Callable[[pd.DataFrame], Any], table: pd.DataFrame, treatment: Treatment
) -> Array:
    """Return the arm that the rule gives to each row."""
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
    rule: Callable[[pd.DataFrame], Any], table: pd.DataFrame, encoding: Encoding, setup: Setup
) -> Decisions:
    table = table.drop(columns=[*encoding.censored_controls]).reset_index(drop=True)
    treatment, sample = encoding.treatment, setup.sample

    def labels(arm: Array) -> pd.Series:
        return treatment.labelled(arm, pd.RangeIndex(len(arm)))

    reads_treatment = _reads_treatment(rule, table, labels(sample.arm), treatment)

    def decide(rows: pd.DataFrame, arm: Array) -> Array:
        shown = pd.concat([rows, labels(arm)], axis=1) if reads_treatment else rows.copy()
        return call_rule(rule, shown, treatment)

    def probe(x_rows: Array, z_rows: Array, w_rows: Array) -> Array:
        mixed = table.take(x_rows).reset_index(drop=True)
        for side, rows in (("z", z_rows), ("w", w_rows)):
            for name in encoding.for_rules.blocks[side].sources:
                mixed[name] = table[name].array.take(rows)
        received = sample.arm[z_rows]  # it is independent of W, as Z is
        if reads_treatment:
            return sample.arms.reassigned(partial(decide, mixed), received)
        return sample.arms.indicators(decide(mixed, received))

    return identify(probe, decide(table, sample.arm), sample, setup.run.child("probes").rng())


def extrapolated_by(decisions: Decisions, sample: Sample) -> list[Caveat]:
    """Return a warning if a rule gives people doses that nobody like them got."""
    if not isinstance(sample.arms, Doses) or sample.arms.candidates is None:
        return []
    doses = sample.arms.candidates[decisions.arm]
    return unsupported_rows(fit_support(sample), sample, doses, "The rule")


def rule_estimates(
    setup: Setup, decisions: Decisions, against: str | None, kept: Scores | None
) -> Estimated:
    """Estimate the value of a fixed "rule", and of any regime that it is set ``against``.

    A learned regime's scores are taken from those that the fit ``kept``, if it has any.
    """
    setup, fixed = replace(setup, regimes=[against] if against else []), {"rule": decisions}
    known = kept.named(against) if kept and against in LEARNED else None
    unknown = replace(setup, regimes=[]) if known else setup
    scores = cross_fit(unknown, partial(regime_values, fixed=fixed)).scores
    return value_estimates(setup, scores.join(known) if known else scores, fixed)
