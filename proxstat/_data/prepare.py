"""Check a table and its roles, and turn them into a sample."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from proxstat._caveats import Caveat
from proxstat._checks import check_choice, nearest
from proxstat._data import limits, memory
from proxstat._data.coding import Needs, RoleFormula
from proxstat._data.collinearity import independent_columns, least_redundant
from proxstat._data.columns import Column
from proxstat._data.encoding import SIDES, Encoding, check_finite, two_valued_gap
from proxstat._data.labels import distinct
from proxstat._data.leaks import Named, check_dose_leaks, check_leaks
from proxstat._data.missing import CHOICES, counts_text, usable_rows
from proxstat._data.outcome.person_time import PersonTime
from proxstat._data.outcome.placebos import Placebos, read_placebos
from proxstat._data.outcome.sampled import SampledOutcome
from proxstat._data.reading import Reading, Response
from proxstat._data.roles import Role, needs_of
from proxstat._data.rule_covariates import coded_from
from proxstat._data.tables import (
    as_frame,
    as_names,
    check_present,
    check_roles,
    own_copy,
    row_values,
)
from proxstat._data.treatment.arms import Treatment
from proxstat._data.treatment.levels import Levels
from proxstat._matrix.algebra import beside, gram
from proxstat._matrix.split import take_columns
from proxstat._parallel import Run, one_thread
from proxstat._sample import Sample
from proxstat._storage.records import plain
from proxstat._survival.controls import CensoredControls
from proxstat._survival.follow_up import FollowUp
from proxstat._typing import Array


@dataclass(frozen=True)
class Prepared:
    sample: Sample
    encoding: Encoding
    table: pd.DataFrame  # the fitted rows' covariates and proxies, as the user gave them
    n_missing: int
    lost: dict[Hashable, int]  # for each column, the rows dropped because they lack it
    n_weightless: int
    dropped: list[str]
    caveats: list[Caveat]  # about how the table was read
    outcome: Column | None  # unless a formula computes it
    outcome_kind: str  # "number", "duration" or "date"
    events: pd.Series | None  # as the user gave them, where the outcome is a time followed
    weighting: list[tuple[Hashable, Array]]  # the user's weights and person-time, by their names
    rows: Array  # marks the fitted rows in the user's table
    size: memory.Size
    reading: Reading
    follow_up: FollowUp | None = None  # the times and events, once they have been read
    controls: CensoredControls | None = None
    placebos: Placebos | None = None

    def transformed(self, run: Run) -> tuple["Prepared", list[Caveat]]:
        """Return the data with the outcome that the bridges see, and any doubts about it."""
        kind = self.encoding.kind_of_outcome
        sample, caveats = kind.transformed(self.sample, self.table, self.follow_up, run)
        data = replace(self, sample=sample)
        return data._with_weighted(self.controls, run) if self.controls else data, caveats

    def _with_weighted(self, controls: CensoredControls, run: Run) -> "Prepared":
        """Put the weighted events in place of the censored controls and placebos."""
        block, at, placebos = self.encoding.blocks["w"], self.sample.is_censored_w, self.placebos
        with one_thread():
            of_w, of_placebos = np.split(controls.weighted(self.sample, run), [at.sum()])
        w = self.sample.w.copy(order="F")
        w[:, at] = (of_w.T - block.centre[at]) / block.scale[at]
        if placebos:
            placebos = placebos._replace(values=placebos.values.copy())
            placebos.values[controls.placebos] = of_placebos
        return replace(self, sample=replace(self.sample, w=w), placebos=placebos)


class Design(NamedTuple):
    """A model's arguments about the rows and the covariates, as they were given."""

    weights: Any
    groups: Any
    missing: str
    rule_covariates: Any = None
    placebos: Any = None


def _read_weights(series: pd.Series) -> Array:
    weights = Column.learn(series, numeric=True).read(series)
    check_finite({series.name: weights})
    if (weights < 0).any():
        raise ValueError(
            f"The weights {series.name!r} are negative in {(weights < 0).sum()} rows. "
            "Sampling weights must be zero or more."
        )
    return weights


def _check_names(
    frame: pd.DataFrame,
    needs: Mapping[str, Needs],
    design: Mapping[str, Any],
    placebos: list[Hashable],
) -> None:
    names = {role: need.read + need.inputs for role, need in needs.items()}
    check_present(frame, names["outcome"], "in outcome")
    if "event" in needs and not needs["event"].expanded:  # it may be computed from the times
        names["event"] = [name for name in names["event"] if name not in names["outcome"]]
    # A computed outcome, such as a change from baseline, may share all but one of its columns.
    others = {name for role in names.keys() - {"outcome"} for name in names[role]}
    names["outcome"] = [name for name in names["outcome"] if name not in others] or names["outcome"]
    for role, given in design.items():
        if isinstance(given, Hashable) and (
            given in frame.columns or given not in frame.index.names
        ):
            names[role] = [given]
    check_roles(frame, names | {"placebos": placebos})


def _check_rule_covariates(names: list[Hashable], covariates: Needs) -> None:
    known = covariates.read + covariates.inputs
    for name in names:
        if name not in known:
            raise ValueError(
                f"rule_covariates names {name!r}, which is not a covariate of the fit."
                f"{nearest(name, known)} Name columns of the table. The proxies need no naming: "
                "each regime says which it uses."
            )


def _standardise(
    roles: Mapping[str, Role],
    outcome: Role,
    arm: Array,
    treatment: Treatment,
    for_rules: list[Hashable],
    frame: pd.DataFrame,
) -> tuple[list[Any], list[str]]:
    """Return the standardised x, z and w, and the names of covariates dropped as collinear."""
    x, z, w = (role.standardise() for role in roles.values())
    linear = treatment.arms.linear(arm).T
    centred = linear - outcome.weights @ linear / len(arm)
    centred /= centred.std(axis=0)
    products = gram(beside(x, z, w, centred, outcome.standardise()), np.ones(len(arm)))
    fresh, required = np.split(independent_columns(products[:-1, :-1]), [x.shape[1]])
    # With the treatment among its terms, an exact outcome is a model with no noise, and no leak.
    of_arms = slice(-1 - linear.shape[1], -1)
    without_arm = np.delete(np.delete(products, of_arms, axis=0), of_arms, axis=1)
    required = np.append(required, independent_columns(without_arm)[-1])
    if not required.all():
        treatments = [treatment.name] * linear.shape[1]
        checked = [*roles["z"].names, *roles["w"].names, *treatments, *outcome.names]
        name = checked[required.argmin()]
        raise ValueError(
            f"{name!r} is an exact linear function of the other columns, so its part cannot be "
            "told from theirs. Leave out the covariate or proxy that repeats it."
        )
    covariates = roles["x"]
    if not fresh.all():
        preferred = np.zeros_like(fresh)
        if for_rules:
            preferred = coded_from(for_rules, covariates.block(), frame, x, outcome.weights)[1]
        names = list(compress(covariates.names, covariates.kept))
        fresh = least_redundant(products[: len(fresh), : len(fresh)], names, preferred)
    collinear = np.flatnonzero(covariates.kept)[~fresh]
    covariates.kept[collinear] = False
    # Covariates that are missing together share one indicator, which is not worth a warning.
    names = [covariates.names[at] for at in collinear if at < covariates.n_terms]
    return [x if fresh.all() else take_columns(x, fresh), z, w], names


def _one_column(role: Role, frame: pd.DataFrame) -> pd.Series:
    if len(role.names) != 1:
        raise ValueError(f"The {role.role} must be one column of numbers, not {role.names}.")
    return pd.Series(role.raw[:, 0], frame.index, name=role.names[0], copy=True)


def _reading(
    responses: Mapping[str, Response | None],
    covariates: list[Hashable] | None,
    placebos: list[Hashable],
    given: Design,
    y: Array,
) -> Reading:
    kept = {role: response for role, response in responses.items() if response}
    weights, groups = (
        plain(own) if isinstance(own, Hashable) else None for own in (given.weights, given.groups)
    )
    values = [float(y.min()), float(y.max())] if two_valued_gap(y) else None
    return Reading(kept, covariates, weights, groups, given.missing, placebos, {}, values)


def prepare(
    data: Any,
    roles: Mapping[str, Any],
    levels: Levels,
    given: Design,
    counted: list[Hashable] | None = None,
    prevalence: Any = None,
) -> Prepared:
    """Check a table and encode it. The outcome is left as it is.

    ``roles`` gives the outcome, the treatment, the covariates and both sets of proxies or controls,
    each by names or as a formula. It may also give an "event", or a "person_time".
    """
    frame, missing = as_frame(data), check_choice("missing", given.missing, CHOICES)
    needs = {role: needs_of(frame, role, columns) for role, columns in roles.items()}
    by_side = {SIDES[role]: role for role in roles if role in SIDES}
    design = {"weights": given.weights, "groups": given.groups}
    design = {role: values for role, values in design.items() if values is not None}
    placebo_names = as_names("placebos", given.placebos)
    _check_names(frame, needs, design, placebo_names)
    for_rules = as_names("rule_covariates", given.rule_covariates)
    _check_rule_covariates(for_rules, needs["covariates"])
    design = {role: row_values(frame, role, values) for role, values in design.items()}
    mass = _read_weights(design["weights"]) if "weights" in design else np.ones(len(frame))

    read = list(dict.fromkeys(name for need in needs.values() for name in need.read))
    of_responses = {name for role in needs.keys() - SIDES for name in needs[role].read}
    fillable = set(needs["covariates"].read) - of_responses
    columns = [*(frame[name] for name in read), *design.values()]
    of_follow_up = [*needs["outcome"].read, *needs["event"].read] if "event" in roles else []
    usable, lost, caveats = usable_rows(columns, fillable, of_follow_up, mass, missing)
    n_weightless = int((mass == 0).sum())
    inputs = [name for need in needs.values() for name in need.inputs]
    of_placebos, frame = frame[placebo_names], frame[read + inputs]
    if not usable.all():
        of_placebos, frame = of_placebos[usable], frame[usable]
    per, time = None, np.ones(usable.sum())
    weighting = [(design["weights"].name, mass[usable])] if "weights" in design else []
    if "person_time" in roles:
        of_w = needs[by_side["w"]]
        proxies = [name for name in of_w.read if name in of_w.expanded]
        # A placebo that holds counts is always divided, as the outcome is.
        counted = counted and [name for name in counted if name not in placebo_names]
        per = PersonTime.learn(frame, needs["person_time"].read[0], proxies, counted, by_side["w"])
        time = per.read(frame)
    mass = mass[usable] * time / (mass[usable] * time).mean()
    codes = distinct(design["groups"][usable])[0] if "groups" in design else None

    def coded(role: str) -> Role:
        fill = role == "covariates" and missing == "indicate"
        divisor = per if role == by_side["w"] else None
        return Role(role, frame, roles[role], needs[role], mass, fill, divisor)

    sampled = None
    if prevalence is not None:
        cases = _one_column(coded("outcome"), frame)
        sampled = SampledOutcome.learn(prevalence, str(cases.name), cases.to_numpy(), mass)
        mass = mass * sampled.weights(cases.to_numpy())
    try:
        treatment, arm, doubts = levels.read(frame[needs["treatment"].read[0]], mass)
        limits.check_rows(arm, treatment, codes)
    except ValueError as error:
        if not lost:
            raise
        cause = f"That is after dropping the rows with missing values ({counts_text(lost)})."
        raise ValueError(f"{error} {cause}") from None

    outcome, parts = coded("outcome"), {side: coded(role) for side, role in by_side.items()}
    outcomes = len(parts["z"].names) + len(parts["w"].names) + len(placebo_names)
    size = memory.Size.of(frame, parts["x"].raw, outcomes)
    size.check()
    y, events = _one_column(outcome, frame).to_numpy(copy=True), None
    named = {key: Named(r.names, r.raw) for key, r in (parts | {"outcome": outcome}).items()}
    responses = {"outcome": outcome.response()}
    if isinstance(roles.get("event"), RoleFormula):
        event = coded("event")
        events, responses["event"] = _one_column(event, frame), event.response()
    elif "event" in roles:
        events = frame[needs["event"].read[0]]
    check_dose_leaks(named, arm, treatment)
    (x, z, w), collinear = _standardise(parts, outcome, arm, treatment, for_rules, frame)
    check_leaks(named, arm, treatment)
    blocks = {side: part.block() for side, part in parts.items()}
    gap, column = two_valued_gap(y), outcome.columns[0]
    kind = outcome.kind()
    of_change = "number" if kind == "number" else "duration"
    encoding = Encoding(
        outcome.names[0], treatment, blocks, gap, outcome_kind=of_change, sampled=sampled
    )
    placebos, set_aside = read_placebos(of_placebos, time) if placebo_names else (None, [])
    kept = [needs[role] for role in (*by_side.values(), "person_time") if role in needs]
    shown = [name for need in kept for name in need.read + need.inputs]
    return Prepared(
        Sample(y, arm, x, z, w, mass, codes, encoding.standardisation, arms=treatment.arms),
        encoding,
        own_copy(frame[shown]),
        len(usable) - len(frame) - n_weightless,
        lost,
        n_weightless,
        parts["x"].constant + collinear,
        caveats + doubts + set_aside,
        column if outcome.names == [str(column.name)] else None,
        kind,
        events,
        weighting,
        usable,
        size,
        _reading(
            responses,
            None if parts["x"].terms else needs["covariates"].read,
            placebo_names,
            given,
            y,
        ),
        placebos=placebos,
    )
