"""Read a new cohort as a fit read its own table, and value the fit's rules there."""

from collections.abc import Hashable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from proxstat._analyses.evaluation import extrapolated_by
from proxstat._base.facts import Facts, Training
from proxstat._base.model import Model
from proxstat._caveats import PROXIMAL, Caveat
from proxstat._data.encoding import Block, Encoding
from proxstat._data.labels import listed
from proxstat._data.outcome.event_codes import AsFitted
from proxstat._data.outcome.question import Question
from proxstat._data.prepare import Design
from proxstat._data.reading import Reading, SameResponse, SameTerms
from proxstat._data.tables import as_frame
from proxstat._data.treatment.levels import Levels
from proxstat._diagnostics.bridge_tests import bridge_tests
from proxstat._diagnostics.misfit import adaptive_misfit
from proxstat._inference.crossfit import cross_fit, repeats_needed
from proxstat._inference.decisions import Applied, Assignment, unlearned
from proxstat._inference.fold import ONE_SPLIT, Fold, Setup
from proxstat._inference.scorer import Functional
from proxstat._inference.scores import Scores
from proxstat._matrix.split import each_column
from proxstat._parallel import Run, one_thread
from proxstat._regime.fit import RegimeFit
from proxstat._sample import Rows
from proxstat._typing import Array
from proxstat.bridges import AdaptiveBridge
from proxstat.exceptions import ExtrapolationWarning, ProxstatWarning


class Sampling(NamedTuple):
    """How a cohort's rows were drawn. None is as in the fit, and False is not at all."""

    weights: Any
    groups: Any
    prevalence: Any
    missing: str | None


def _as_in_fit(argument: str, given: Any, used: bool, name: Hashable, frame: pd.DataFrame) -> Any:
    if given is not None or not used:
        return None if given is False else given
    if name is None or name not in [*frame.columns, *frame.index.names]:
        found = "" if name is None else f" in the column {name!r}, which this table lacks"
        raise ValueError(
            f"The fit had {argument}{found}. Give the new cohort's own with {argument}=, or say "
            f"that it has none with {argument}=False (FALSE in R)."
        )
    return name


def _response(role: str, name: Hashable, reading: Reading, frame: pd.DataFrame) -> Any:
    if response := reading.responses.get(role):
        if response.terms:
            return SameResponse(response.columns, response.terms)
        name = response.columns[0].name
    if name not in frame.columns:
        raise ValueError(
            f"The fit's {role} is {name!r}, and the table has no such column. If a formula "
            "computed it, compute it beforehand, under that name."
        )
    return name


def _named(block: Block) -> Any:
    return SameTerms(block.columns, block.terms) if block.terms else block.sources


def _typed_alike(frame: pd.DataFrame, blocks: Iterable[Block]) -> pd.DataFrame:
    """Compute what an R formula would, and keep as categories the columns that were."""
    for block in blocks:
        names = [column.name for column in block.columns]
        frame = block.terms.completed(frame, names) if block.terms else frame
        levelled = [c.name for c in block.columns if c.levels and c.name in frame.columns]
        frame = frame.astype(dict.fromkeys(levelled, "category"))
    return frame


def _unfamiliar(rows: Rows, encoding: Encoding) -> list[Caveat]:
    """Warn of any column that the rules read, if most rows lie beyond where it did in the fit."""
    names = []
    for side, block in encoding.blocks.items():
        low, high = ((end - block.centre) / block.scale for end in (block.low, block.high))
        columns = zip(block.names, each_column(getattr(rows, side)), low, high, strict=True)
        for name, own, least, most in columns:
            if np.mean((own < least - 1e-6) | (own > most + 1e-6)) > 0.5:
                names.append(name)
    if not names:
        return []
    message = (
        f"Most of the new rows have values of {listed(names)} that were rare or unseen in the fit. "
        "Check that they are coded in the same way, and in the same units."
    )
    return [Caveat.of(ExtrapolationWarning, message)]


def _values(assignment: Assignment, costs: Array, fold: Fold) -> dict[Any, Array]:
    named = {name: Functional.value(own, fold.sample, costs) for name, own in assignment.items()}
    return fold.scorer(named)


class Cohort(Model):
    """A new table in a fit's roles. It has its own bridges, and only the rules carry over."""

    def __init__(self, new: Any, facts: Facts, fit: RegimeFit, sampling: Sampling) -> None:
        self._fitted, self._fit, self._sign = facts, fit, fit.sign
        encoding, blocks = facts.encoding, facts.encoding.blocks
        # A fit from before format 4 kept no more than its encoding.
        missing = "indicate" if blocks["x"].filling else "raise"
        reading = fit.reading or Reading({}, None, None, None, missing, [], {})
        frame = _typed_alike(as_frame(new, "new"), blocks.values())
        placebos = [name for name in reading.placebos if name in frame.columns]
        design = Design(
            _as_in_fit("weights", sampling.weights, facts.weighted, reading.weights, frame),
            _as_in_fit("groups", sampling.groups, facts.grouped, reading.groups, frame),
            reading.missing if sampling.missing is None else sampling.missing,
            placebos=placebos,
        )
        drawn = _as_in_fit("prevalence", sampling.prevalence, bool(encoding.sampled), None, frame)
        question = Question(prevalence=drawn, maximize=fit.sign > 0)
        if per := blocks["w"].per:
            per.read(frame)  # it refuses numbers in place of durations, and the reverse
            question = question._replace(person_time=per.column.name, counted=per.counted)
        if endpoint := encoding.endpoint:
            timed = {k: time for k, time in reading.control_times.items() if k in placebos}
            question = question._replace(
                event=_response("event", endpoint.event, reading, frame),
                horizon=endpoint.horizon,
                estimand=endpoint.estimand,
                censored=AsFitted(endpoint.values),
                control_times=encoding.censored_controls | timed or None,
            )
        outcome = _response("outcome", encoding.outcome, reading, frame)
        x, z, w = (_named(blocks[side]) for side in "xzw")
        columns = outcome, encoding.treatment.name, reading.covariates or x, z, w
        super().__init__(frame, columns, Levels(fitted=encoding.treatment), question, design)
        self._check_units()
        self._check_coding()

    def _check_units(self) -> None:
        old, new = self._fitted.encoding, self._data.encoding
        changed = old.outcome_kind not in (new.outcome_kind, "days")
        if changed or (
            old.endpoint and new.endpoint and old.endpoint.in_days != new.endpoint.in_days
        ):
            raise ValueError(
                f"The outcome {old.outcome!r} holds durations in one of the two cohorts, and "
                "numbers in the other. Give it the type that it had in the fit."
            )

    def _check_coding(self) -> None:
        old, new = self._fit.reading and self._fit.reading.outcome_values, self._data.sample.y
        is_plain = not (self._fitted.encoding.endpoint or self._fitted.encoding.blocks["w"].per)
        if old and is_plain and not np.isin(new, old).all():
            raise ValueError(
                f"The outcome {self._fitted.encoding.outcome!r} was {old[0]:g} or {old[1]:g} in "
                f"the fit, and here runs from {new.min():g} to {new.max():g}. Code it alike."
            )

    def _same_rows(self) -> list[Caveat]:
        """Warn if the count of rows and every column's mean are just as they were in the fit."""
        old, new = (
            np.concatenate([[n], *(block.centre for block in encoding.blocks.values())])
            for n, encoding in (
                (self._fitted.n_rows, self._fitted.encoding),
                (self._data.sample.n, self._data.encoding),
            )
        )
        if old.shape != new.shape or not np.allclose(old, new, 1e-9, 1e-12):
            return []
        message = (
            "These seem to be the rows that the rule was learned from, in which it looks better "
            "than it is. Use another cohort, or the fit's own held-out compare()."
        )
        return [
            Caveat.of(ProxstatWarning, message, [PROXIMAL], "the rule was learned from these rows")
        ]

    def _rows_for_rules(self) -> Rows:
        rows, complete, _ = self._fitted.encoding.for_rules.encode(self._data.table, "xzw")
        if not complete.all():
            raise ValueError(
                f"The rules give no decision for {(~complete).sum():,} of the rows, so they have "
                "no value in this cohort. They were learned without missing='indicate', or have a "
                "term that those rows lack. Complete the rows, or leave them out."
            )
        return rows

    def _assignment(self, regimes: list[str], rows: Rows, setup: Setup) -> Assignment:
        """Return the decisions of these regimes, and of those that give everybody one arm."""
        fixed, arms = unlearned(setup.sample), setup.sample.arms
        applied = Applied(self._fit.policy, rows)
        return {
            name: fixed.get(name) or applied.decisions(name, arms, setup.run)
            for name in (*regimes, *arms.means)
        }

    def valued(self, regimes: list[str], run: Run) -> tuple[Facts, RegimeFit, Training]:
        """Value one regime or two. The parts are those of a fit that had learned the same rules."""
        data, setup, caveats = self._start(run)
        n_folds = (self._fit.inference or ONE_SPLIT).n_folds
        setup = replace(setup, plan=replace(ONE_SPLIT, n_folds=n_folds, n_repeats=None))
        sample, recipe = setup.sample, replace(self._fit.recipe, bridge=AdaptiveBridge())

        def repeats(first: Scores) -> int:
            signs = dict(zip(regimes, (1, -1), strict=False))
            return repeats_needed(sample, first.combined({"gain": signs}))

        with one_thread():
            rows, whole = self._rows_for_rules(), Fold.whole(setup)
            assignment = self._assignment(regimes, rows, setup)
            caveats += _unfamiliar(rows, self._fitted.encoding.for_rules)
            overview = whole.overview()
            found = cross_fit(whole, partial(_values, assignment, recipe.costs), repeats)
            tests = bridge_tests(replace(sample), recipe.bridge, run.seed, setup.bridges.form)
            caveats += self._same_rows() + adaptive_misfit(tests)
            for name in regimes:
                caveats += [] if name == "observed" else extrapolated_by(assignment[name], sample)
            facts = self._facts(data, setup, overview, tests, caveats)
        treated = {name: float(sample.mean(own.arm != 0)) for name, own in assignment.items()}
        estimates = found.scores.means(sample)
        fit = replace(
            self._fit, recipe=recipe, estimates=estimates, inference=found.plan, treated=treated
        )
        return facts, fit, self._training(data, setup, found.scores, overview.q)
