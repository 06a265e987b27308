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
from proxstat._data.encoding import Block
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
from proxstat._parallel import Run, one_thread
from proxstat._regime.fit import RegimeFit
from proxstat._typing import Array
from proxstat.bridges import AdaptiveBridge
from proxstat.exceptions import ProxstatWarning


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
            f"that it has none with {argument}=False."
        )
    return name


def _response(role: str, name: str, reading: Reading, frame: pd.DataFrame) -> Any:
    if response := reading.responses.get(role):
        terms, columns = response.terms, response.columns
        return SameResponse(columns, terms) if terms else columns[0].name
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

    def _assignment(self, regimes: list[str], setup: Setup) -> Assignment:
        """Return the decisions of these regimes, and of those that give everybody one arm."""
        fixed, arms = unlearned(setup.sample), setup.sample.arms
        rows, complete, _ = self._fitted.encoding.for_rules.encode(self._data.table, "xzw")
        if not complete.all():
            raise ValueError(
                f"The rules give no decision for {(~complete).sum():,} of the rows, so they have "
                "no value in this cohort. Complete those rows, or leave them out."
            )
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
            assignment, whole = self._assignment(regimes, setup), Fold.whole(setup)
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
