"""Check a table and its roles, and turn them into a sample."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from itertools import compress
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from proxstat._caveats import Caveat
from proxstat._checks import check_choice, nearest
from proxstat._data import limits
from proxstat._data.coding import Needs, RoleFormula
from proxstat._data.collinearity import gram_matrix, independent_columns, least_redundant
from proxstat._data.columns import Column, is_two_valued
from proxstat._data.encoding import ROLES, Encoding, check_finite
from proxstat._data.labels import distinct
from proxstat._data.leaks import Named, check_dose_leaks, check_leaks
from proxstat._data.missing import CHOICES, counts_text, usable_rows
from proxstat._data.outcome.counts import count_caveats
from proxstat._data.outcome.person_time import PersonTime
from proxstat._data.roles import Role, needs_of
from proxstat._data.rule_covariates import coded_from
from proxstat._data.tables import as_frame, check_present, check_roles, row_values
from proxstat._data.treatment.arms import Treatment
from proxstat._data.treatment.levels import Levels
from proxstat._sample import Sample
from proxstat._typing import Array

if TYPE_CHECKING:
    from proxstat._survival.follow_up import FollowUp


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
    follow_up: "FollowUp | None" = None  # those two, once ``_survival`` has read them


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
    frame: pd.DataFrame, needs: Mapping[str, Needs], design: Mapping[str, Any]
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
    check_roles(frame, names)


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
) -> tuple[list[Array], list[str]]:
    """The columns of x, z and w, and the names of collinear covariates left out of x."""
    x, z, w = (role.standardise() for role in roles.values())
    linear = treatment.arms.linear(arm).T
    centred = linear - outcome.weights @ linear / len(arm)
    centred /= centred.std(axis=0)
    gram = gram_matrix([x, z, w, centred, outcome.standardise()])
    fresh, required = np.split(independent_columns(gram[:-1, :-1]), [x.shape[1]])
    # With the treatment among its terms, an exact outcome is a model with no noise, and no leak.
    of_arms = slice(-1 - linear.shape[1], -1)
    without_arm = np.delete(np.delete(gram, of_arms, axis=0), of_arms, axis=1)
    required = np.append(required, independent_columns(without_arm)[-1])
    if not required.all():
        treatments = [treatment.name] * linear.shape[1]
        name = [*roles["z"].names, *roles["w"].names, *treatments, *outcome.names][
            required.argmin()
        ]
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
        fresh = least_redundant(gram[: len(fresh), : len(fresh)], names, preferred)
    collinear = np.flatnonzero(covariates.kept)[~fresh]
    covariates.kept[collinear] = False
    # Covariates that are missing together share one indicator, which is not worth a warning.
    names = [covariates.names[at] for at in collinear if at < covariates.n_terms]
    return [x.T[fresh].T, z, w], names


def _one_column(role: Role, frame: pd.DataFrame) -> pd.Series:
    if len(role.names) != 1:
        raise ValueError(f"The {role.role} must be one column of numbers, not {role.names}.")
    return pd.Series(role.raw[:, 0], frame.index, name=role.names[0], copy=True)


def prepare(
    data: Any,
    roles: Mapping[str, Any],
    levels: Levels,
    weights: Any,
    groups: Any,
    missing: str,
    rule_covariates: list[Hashable] | None = None,
    counted: list[Hashable] | None = None,
) -> Prepared:
    """``roles`` gives the outcome, the treatment and each of ROLES, by names or as a formula.

    If it also gives an "event", the outcome is the time followed, and with "person_time" a count.
    """
    frame = as_frame(data)
    check_choice("missing", missing, CHOICES)
    needs = {role: needs_of(frame, role, given) for role, given in roles.items()}
    design = {
        role: v for role, v in {"weights": weights, "groups": groups}.items() if v is not None
    }
    _check_names(frame, needs, design)
    _check_rule_covariates(rule_covariates or [], needs["covariates"])
    design = {role: row_values(frame, role, given) for role, given in design.items()}
    mass = _read_weights(design["weights"]) if "weights" in design else np.ones(len(frame))

    read = list(dict.fromkeys(name for need in needs.values() for name in need.read))
    responses = {name for role in needs.keys() - ROLES.values() for name in needs[role].read}
    fillable = set(needs["covariates"].read) - responses
    columns = [*(frame[name] for name in read), *design.values()]
    of_follow_up = [*needs["outcome"].read, *needs["event"].read] if "event" in roles else []
    usable, lost, caveats = usable_rows(columns, fillable, of_follow_up, mass, missing)
    n_weightless = int((mass == 0).sum())
    inputs = [name for need in needs.values() for name in need.inputs]
    frame, per, time = frame.loc[usable, read + inputs], None, np.ones(usable.sum())
    weighting = [(design["weights"].name, mass[usable])] if "weights" in design else []
    if "person_time" in roles:
        of_w = needs["outcome_proxies"]
        proxies = [name for name in of_w.read if name in of_w.expanded]
        per = PersonTime.learn(frame, needs["person_time"].read[0], proxies, counted)
        time = per.read(frame)
        weighting.append((per.column.name, time))
    mass = mass[usable] * time / (mass[usable] * time).mean()
    codes = distinct(design["groups"][usable])[0] if "groups" in design else None

    try:
        treatment, arm, doubts = levels.read(frame[needs["treatment"].read[0]], mass)
        limits.check_rows(arm, treatment, codes)
    except ValueError as error:
        if not lost:
            raise
        cause = f"That is after dropping the rows with missing values ({counts_text(lost)})."
        raise ValueError(f"{error} {cause}") from None

    def coded(role: str) -> Role:
        fill = role == "covariates" and missing == "indicate"
        return Role(
            role, frame, roles[role], needs[role], mass, fill, per if role == ROLES["w"] else None
        )

    outcome, parts = coded("outcome"), {side: coded(role) for side, role in ROLES.items()}
    values = _one_column(outcome, frame)
    named = {key: Named(r.names, r.raw) for key, r in (parts | {"outcome": outcome}).items()}
    y, events = per.of_outcome(values, time) if per else values.to_numpy(copy=True), None
    if "event" in roles:
        computed = isinstance(roles["event"], RoleFormula)
        events = _one_column(coded("event"), frame) if computed else frame[needs["event"].read[0]]
    if treatment.arms.degree:
        check_dose_leaks(named, arm, treatment)
    (x, z, w), collinear = _standardise(
        parts, outcome, arm, treatment, rule_covariates or [], frame
    )
    check_leaks(named, arm, treatment)
    blocks = {side: part.block() for side, part in parts.items()}
    sample = Sample(y, arm, x, z, w, mass, codes, arms=treatment.arms)
    caveats += count_caveats(values, per, sample, time) if per else []
    if per and np.ptp(time) > 1e-9 * time.max():
        blocks["x"], logs = blocks["x"].with_column(f"log({per.column.name})", np.log(time), mass)
        x = np.vstack([x.T, logs]).T
    gap, column = float(np.ptp(y)) if is_two_valued(y) else None, outcome.columns[0]
    kind = outcome.kind()
    of_change = "number" if kind == "number" else "duration"
    encoding = Encoding(outcome.names[0], treatment, blocks, gap, outcome_kind=of_change)
    shown = [name for role in ROLES.values() for name in needs[role].read + needs[role].inputs]
    shown += [per.column.name] if per else []
    return Prepared(
        replace(sample, x=x, standardisation=encoding.standardisation),
        encoding,
        frame[shown].copy(),
        len(usable) - len(frame) - n_weightless,
        lost,
        n_weightless,
        parts["x"].constant + collinear,
        caveats + doubts,
        column if outcome.names == [str(column.name)] else None,
        kind,
        events,
        weighting,
    )
