"""Check a table and its roles, and turn them into a sample."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from proxstat._checks import check_choice
from proxstat._data import limits
from proxstat._data.columns import Column, distinct, is_missing, listed
from proxstat._data.encoding import (
    ROLES,
    Block,
    Encoding,
    check_finite,
    expand,
    formula_frame,
    standardised,
)
from proxstat._data.formula import FittedTerms, FormulaPart
from proxstat._data.sample import Sample
from proxstat._data.tables import as_frame, as_names, check_roles, one_name, row_values
from proxstat._data.treatment import Treatment
from proxstat._typing import Array


@dataclass(frozen=True)
class Prepared:
    sample: Sample
    encoding: Encoding
    table: pd.DataFrame  # the fitted rows' covariates and proxies, as the user gave them
    n_missing: int
    n_weightless: int
    dropped: list[str]


def _usable_rows(columns: list[pd.Series], weights: Array, missing: str) -> Array:
    absent = {series.name: is_missing(series) & (weights != 0) for series in columns}
    counts = ", ".join(f"{name!r}: {rows.sum():,}" for name, rows in absent.items() if rows.any())
    if counts and missing == "raise":
        raise ValueError(
            f"There are missing values ({counts}). Fill them in, or pass missing='drop' to leave "
            "those rows out."
        )
    usable = (weights > 0) & ~np.any(list(absent.values()), axis=0)
    if not usable.any():
        reason = f"missing values: {counts}" if counts else "none is given, or all weights are 0"
        raise ValueError(f"The table has no rows to fit ({reason}).")
    return usable


def _read_weights(series: pd.Series) -> Array:
    weights = Column.learn(series, numeric=True).read(series)
    check_finite({series.name: weights})
    if (weights < 0).any():
        raise ValueError(
            f"The weights {series.name!r} are negative in {(weights < 0).sum()} rows. "
            "Sampling weights must be zero or more."
        )
    return weights


def _varies(raw: Array) -> Array:
    """Whether each column varies by more than rounding error."""
    return np.ptp(raw, axis=0) > 1e-14 * np.maximum(raw.max(axis=0), -raw.min(axis=0))


class _Role:
    """One role's columns, on their way to a Block."""

    def __init__(self, role: str, frame: pd.DataFrame, given: Any) -> None:
        self.role, n = role, len(frame)
        self.columns = [Column.learn(series, role == "outcome") for _, series in frame.items()]
        values = {column.name: column.read(frame[column.name]) for column in self.columns}
        check_finite(values)
        self.names = [name for column in self.columns for name in column.names]
        self.terms = None
        if role != "outcome":
            limits.check_width(role, len(self.names), n)
        if isinstance(given, FormulaPart) and self.columns:
            typed = formula_frame(self.columns, values, n)
            self.terms, self.names, self.raw = FittedTerms.learn(given, typed)
        else:
            self.raw = expand(self.columns, values, n)
        self.kept = _varies(self.raw)
        self.constant = [str(column.name) for column in self.columns if not column.names]
        self.constant += compress(self.names, ~self.kept)
        if self.constant and role != "covariates":
            raise ValueError(
                f"{listed(self.constant)} in {role} is constant, so it carries no information. "
                "Use a column that varies."
            )

    def standardise(self, weights: Array) -> Array:
        self.centre = weights @ self.raw / len(weights)
        self.scale = np.sqrt(weights @ (self.raw - self.centre) ** 2 / len(weights))
        if not np.isfinite(self.scale).all() or not self.scale[self.kept].all():
            raise ValueError(
                f"Values in {self.role} are too large or too small. Change their units."
            )
        kept = np.flatnonzero(self.kept)
        return standardised(self.raw, kept, self.centre[kept], self.scale[kept])

    def block(self) -> Block:
        columns, kept = self.columns, self.kept
        if self.terms is None:  # a column that adds nothing is not needed in new data
            owner = np.repeat(np.arange(len(columns)), [len(column.names) for column in columns])
            used = np.isin(np.arange(len(columns)), owner[kept])
            columns, kept = list(compress(columns, used)), kept[used[owner]]
        centre, scale = self.centre[self.kept], self.scale[self.kept]
        low, high = self.raw.min(axis=0), self.raw.max(axis=0)
        two_valued = ((self.raw == low) | (self.raw == high)).all(axis=0)
        thinned = self.raw[:: 1 + len(self.raw) // 10_000]
        spans = np.where(two_valued, [low, high], np.quantile(thinned, [0.02, 0.98], axis=0))
        low, high = spans[:, self.kept]
        names = list(compress(self.names, self.kept))
        return Block(
            columns, self.terms, np.flatnonzero(kept), names, centre, scale, low, high,
            two_valued[self.kept],
        )  # fmt: skip


def _standardise(
    roles: Mapping[str, _Role], arm: Array, weights: Array, treatment: Hashable
) -> tuple[list[Array], list[str]]:
    """The columns of x, z and w, and the names of collinear covariates left out of x."""
    x, z, w = (role.standardise(weights) for role in roles.values())
    parts = [x, arm[:, None] - weights @ arm / len(arm), z, w]
    fresh, required = np.split(limits.independent_columns(parts), [x.shape[1]])
    if not required.all():
        name = [treatment, *roles["z"].names, *roles["w"].names][np.argmin(required)]
        raise ValueError(
            f"{name!r} is an exact linear function of the other columns, so its part cannot be "
            "told from theirs. Leave out the covariate or proxy that repeats it."
        )
    covariates = roles["x"]
    collinear = np.flatnonzero(covariates.kept)[~fresh]
    covariates.kept[collinear] = False
    return [x.compress(fresh, axis=1), z, w], [covariates.names[at] for at in collinear]


def column_names(frame: pd.DataFrame, role: str, given: Any) -> list[Hashable]:
    if isinstance(given, FormulaPart):
        return given.resolve(frame.columns)[0]
    return [one_name(role, given)] if role in ("outcome", "treatment") else as_names(role, given)


def prepare(
    data: Any, roles: Mapping[str, Any], treated: Any, weights: Any, groups: Any, missing: str
) -> Prepared:
    """``roles`` gives the outcome, the treatment and each of ROLES, by names or as FormulaPart."""
    frame = as_frame(data)
    check_choice("missing", missing, ["raise", "drop"])
    names = {role: column_names(frame, role, given) for role, given in roles.items()}
    design = {
        role: v for role, v in {"weights": weights, "groups": groups}.items() if v is not None
    }
    check_roles(frame, names | {role: [v] for role, v in design.items() if isinstance(v, Hashable)})
    design = {role: row_values(frame, role, given) for role, given in design.items()}
    mass = _read_weights(design["weights"]) if "weights" in design else np.ones(len(frame))

    used = [name for members in names.values() for name in members]
    usable = _usable_rows([frame[name] for name in used] + list(design.values()), mass, missing)
    n_weightless = int((mass == 0).sum())
    frame, mass = frame.loc[usable, used], mass[usable] / mass[usable].mean()
    codes = distinct(design["groups"][usable])[0] if "groups" in design else None

    given = frame[names["treatment"][0]]
    treatment = Treatment.learn(given, treated)
    treats = treatment.read(given)
    limits.check_rows(treats, treatment, codes)

    outcome = _Role("outcome", frame[names["outcome"]], roles["outcome"])
    if len(outcome.names) != 1:
        raise ValueError(f"The outcome must be one column of numbers, not {outcome.names}.")
    parts = {side: _Role(role, frame[names[role]], roles[role]) for side, role in ROLES.items()}
    arm = treats.astype(int)
    (x, z, w), collinear = _standardise(parts, arm, mass, treatment.name)
    return Prepared(
        Sample(outcome.raw[:, 0].copy(), arm, x, z, w, mass, codes),
        Encoding(outcome.names[0], treatment, {side: part.block() for side, part in parts.items()}),
        frame[[name for role in ROLES.values() for name in names[role]]].copy(),
        len(usable) - len(frame) - n_weightless,
        n_weightless,
        parts["x"].constant + collinear,
    )
