"""Read, code and standardise the columns of one role."""

import warnings
from collections.abc import Collection, Hashable
from functools import partial
from itertools import chain, compress
from typing import Any

import numpy as np
import pandas as pd

from proxstat._data import limits, memory
from proxstat._data.coding import FittedTerms, Needs, RoleFormula, Typed
from proxstat._data.columns import Column
from proxstat._data.encoding import SIDES, Block, check_finite, expand
from proxstat._data.labels import distinct, label, listed
from proxstat._data.missing import Filling
from proxstat._data.outcome.person_time import PersonTime
from proxstat._data.outcome.plain import PLAIN
from proxstat._data.reading import Response
from proxstat._data.tables import as_names, one_name
from proxstat._matrix.columns import (
    dense_stack,
    extremes,
    is_two_valued,
    moments,
    stack,
    standardised,
)
from proxstat._matrix.split import Matrix, take_columns
from proxstat._typing import Array

_AFFIRMATIVE = ("yes", "y", "true", "dead", "died")
_TIME_KINDS = ("date", "duration")


def needs_of(frame: pd.DataFrame, role: str, given: Any) -> Needs:
    """``given`` is a part of a formula, or else column names."""
    if isinstance(given, RoleFormula):
        return given.needs(frame.columns)
    names = as_names(role, given) if role in SIDES else [one_name(role, given)]
    return Needs(names, names, [])


def _outcome_column(series: pd.Series, bare: bool) -> Column:
    """Decide how to read a column of the outcome. Unless it is ``bare``, it may hold labels.

    A column is bare if it is the outcome itself, and not an input to a formula's expression.
    """
    column = Column.learn(series, numeric=True)
    try:
        column.read(series)
    except ValueError:
        if not bare:
            return Column.learn(series, expanded=False)
        values = sorted(map(label, distinct(series)[1]), key=lambda v: v.casefold() in _AFFIRMATIVE)
        if len(values) != 2:
            raise
        name = str(series.name) if str(series.name).isidentifier() else f"`{series.name}`"
        raise ValueError(
            f"The outcome {series.name!r} should hold numbers, but has the labels "
            f"{listed(values)}. Make it 0 and 1, or say in a formula which one counts: "
            f"I({name} == {values[-1]!r}) ~ ... Set maximize to false if that outcome is bad."
        ) from None
    return column


class Role:
    """The columns of one role, read and coded as numbers, from which its ``Block`` is made."""

    def __init__(
        self,
        role: str,
        frame: pd.DataFrame,
        given: Any,
        needs: Needs,
        weights: Array,
        fill: bool,
        per: PersonTime | None,
    ) -> None:
        self.role, self.weights, self.per, n = role, weights, per, len(frame)
        response = role not in SIDES
        self.columns = [
            _outcome_column(frame[name], name in needs.expanded)
            if response
            else Column.learn(frame[name], expanded=name in needs.expanded)
            for name in needs.read
        ]
        if role == "covariates":
            memory.check_before_reading(self.columns, frame)
        values = {c.name: c.read_packed(frame[c.name], not response) for c in self.columns}
        check_finite(values)
        divisor = per or PLAIN
        values = divisor.rates(values, frame)
        self.filling = Filling.learn(self.columns, values, weights) if fill else None
        indicators = self.filling.indicators(values) if self.filling else []
        values = self.filling.filled(values) if self.filling else values

        self._values = values if response else {}  # only an outcome's are needed again
        check_width = None if response else partial(limits.check_width, role, n_rows=n)
        self.terms: FittedTerms | None = None
        if isinstance(given, RoleFormula) and self.columns:
            self.terms, self.names, raw = given.learn(
                Typed(self.columns, values, n), frame, check_width
            )
        else:
            raw = expand(self.columns, values)
            self.names = [name for column in self.columns for name in column.names]
        self.names = [divisor.named(name) for name in self.names]
        self.n_terms = len(self.names)
        self.names += self.filling.names if self.filling else []
        if check_width:
            check_width(len(self.names))
        self.raw = (stack if role == "covariates" else dense_stack)(chain(raw, indicators), n)
        self._ends = low, high = extremes(self.raw)
        self.kept = high - low > 1e-14 * np.maximum(high, -low)  # by more than rounding error
        self.constant = [
            str(c.name) for c in self.columns if not c.names and c.name in needs.expanded
        ]
        self.constant += compress(self.names[: self.n_terms], ~self.kept)
        if self.constant and role not in ("covariates", "event"):
            raise ValueError(
                f"{listed(self.constant)} in {role} is constant, so it carries no information. "
                "Use a column that varies."
            )

    def _rise(self, moved: Collection[Hashable]) -> Array:
        """How the role's one term changes if these columns of times are a day greater."""
        assert self.terms
        values = {name: np.asarray(v) + (name in moved) for name, v in self._values.items()}
        with warnings.catch_warnings(action="ignore"):
            (later,) = self.terms(Typed(self.columns, values, len(self.raw)))
            return np.asarray(later) - self.raw[:, 0]

    def kind(self) -> str:
        """Whether the role's one term is a "date", a "duration" in days, or some other "number".

        A formula sees times as days, so the kind of its result is told from how that moves with
        them. ``end - start`` is a duration, and ``(end - start) / 365`` is not one in days.
        """
        dates, durations = ([c.name for c in self.columns if c.kind == k] for k in _TIME_KINDS)
        if not self.terms:
            return self.columns[0].kind if dates or durations else "number"
        if not (dates or durations) or (is_two_valued(self.raw[:, 0]) and self._ends[1][0] == 1):
            return "number"
        if dates and not np.allclose(together := self._rise(dates), 0, atol=1e-6):
            return "date" if np.allclose(together, 1) else "number"
        moves = [durations, *([name] for name in dates + durations)]
        rises = np.abs([self._rise(moved) for moved in moves])
        day_for_day = np.isclose(rises, 1).any(axis=0).sum()
        return "duration" if 2 * day_for_day > (rises > 1e-6).any(axis=0).sum() else "number"

    def standardise(self) -> Matrix:
        self.centre, self.scale = moments(self.raw, self.weights)
        if not np.isfinite(self.scale).all() or not self.scale[self.kept].all():
            raise ValueError(
                f"Values in {self.role} are too large or too small. Change their units."
            )
        kept = self.kept
        return standardised(take_columns(self.raw, kept), self.centre[kept], self.scale[kept])

    def _without_idle_columns(self) -> tuple[list[Column], Filling | None, Array]:
        """Drop the user's columns that feed no kept term, so that new data need not have them.

        Returns the remaining columns, their filling, and the mask of their kept terms.
        """
        indicated: list[Hashable] = self.filling.indicated if self.filling else []
        position = {column.name: at for at, column in enumerate(self.columns)}
        owner = np.array(
            [at for at, column in enumerate(self.columns) for _ in column.names]
            + [position[name] for name in indicated],
            dtype=int,
        )
        used = np.isin(np.arange(len(self.columns)), owner[self.kept])
        filling = self.filling and Filling(
            self.filling.fills, [name for name in indicated if used[position[name]]]
        )
        return list(compress(self.columns, used)), filling, self.kept[used[owner]]

    def response(self) -> Response | None:
        """Return the role as an outcome or an event to keep, unless keeping it would keep code."""
        if self.names == [str(self.columns[0].name)]:
            return Response(self.columns, None)
        runs_code = getattr(self.terms, "own", None) or getattr(self.terms, "needs_trust", None)
        return None if runs_code else Response(self.columns, self.terms)

    def block(self) -> Block:
        columns, filling, kept = (
            (self.columns, self.filling, self.kept) if self.terms else self._without_idle_columns()
        )
        centre, scale = self.centre[self.kept], self.scale[self.kept]
        spans, two_valued = np.array(self._ends), is_two_valued(self.raw)
        for at in np.flatnonzero(~two_valued):
            spans[:, at] = np.quantile(self.raw[:, at], [0.02, 0.98])
        low, high = spans[:, self.kept]
        names = list(compress(self.names, self.kept))
        return Block(
            columns, self.terms, np.flatnonzero(kept), names, centre, scale, low, high,
            two_valued[self.kept], filling=filling, per=self.per,
        )  # fmt: skip
