"""How each role's columns became standardised numbers, kept so that new data gets the same."""

import re
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, compress
from typing import Any

import numpy as np
import pandas as pd

from proxstat._checks import warn_user
from proxstat._data.coding import FittedTerms, Typed
from proxstat._data.columns import Column
from proxstat._data.labels import listed
from proxstat._data.missing import Filling
from proxstat._data.outcome.endpoint import Endpoint
from proxstat._data.outcome.person_time import PersonTime
from proxstat._data.outcome.plain import PLAIN, Outcome
from proxstat._data.outcome.sampled import SampledOutcome
from proxstat._data.tables import as_frame, check_present
from proxstat._data.treatment.arms import Treatment
from proxstat._matrix.columns import (
    Packed,
    clipped,
    dense_stack,
    is_two_valued,
    mapped,
    packed,
    rows_where,
    stack,
    standardised,
    unstacked,
)
from proxstat._matrix.split import Matrix
from proxstat._sample import Rows
from proxstat._storage.records import record
from proxstat._typing import Array
from proxstat.exceptions import MissingDataWarning

ROLES = {"x": "covariates", "z": "treatment_proxies", "w": "outcome_proxies"}
CONTROLS = ROLES | {"z": "exposure_controls", "w": "outcome_controls"}  # the same, for controls
SIDES = {role: side for names in (ROLES, CONTROLS) for side, role in names.items()}
_BY_COLUMN = ("kept", "centre", "scale", "low", "high", "two_valued")  # a block's arrays


def check_finite(values: Mapping[Hashable, Packed]) -> None:
    counts = {name: len(rows_where(np.isinf, column)) for name, column in values.items()}
    if any(counts.values()):
        found = ", ".join(f"{name!r}: {count}" for name, count in counts.items() if count)
        raise ValueError(
            f"There are infinite values ({found}). Correct them. If they come from a logarithm of "
            "zero or a division by zero, compute the column another way: those rows are unlike the "
            "rest, and the fit needs them."
        )


def two_valued_gap(outcome: Array) -> float | None:
    return float(np.ptp(outcome)) if is_two_valued(outcome) else None


def expand(columns: Sequence[Column], values: Mapping[Hashable, Packed]) -> Iterator[Packed]:
    return chain.from_iterable(column.expand(values[column.name]) for column in columns)


def _finite(values: Array) -> Array:
    return np.where(np.isfinite(values), values, np.nan)


@record("block")
class Block:
    """The encoding of one role. The arrays have one entry for each kept numeric column."""

    columns: list[Column]
    terms: FittedTerms | None
    kept: Array
    names: list[str]
    centre: Array
    scale: Array
    low: Array  # with ``high``: the two values of a two-valued column, or else a range to plot
    high: Array
    two_valued: Array
    limits: Array | None = None  # (2, k): where standardised columns with outliers are clipped
    filling: Filling | None = None
    # For columns that no kept term depends on, a value that lets a formula run without them.
    stand_ins: dict[Hashable, float] | None = None
    per: PersonTime | None = None  # where some of the columns are counts over it

    @property
    def divisor(self) -> Outcome:
        """The person-time that divides any counts among the columns, or else ``PLAIN``."""
        return self.per or PLAIN

    def is_made_category(self, name: Hashable) -> bool:
        """Whether a formula codes this column by its levels, though it may hold numbers."""
        as_levels = re.compile(rf"(C|(as\.)?factor|ordered|strata)\(`?{re.escape(str(name))}`?[,)]")
        return self.terms is not None and any(map(as_levels.match, self.names))

    def times(self, table: pd.DataFrame) -> list[Array | float]:
        """Return what divided each of the coded columns: its rows' person-time, or 1."""
        time = self.divisor.read(table)
        return [time if name in self.divisor.rate_names else 1.0 for name in self.names]

    def taking(self, at: Array) -> "Block":
        """Return the block with only those numeric columns that the mask ``at`` marks."""
        parts: dict[str, Any] = {name: getattr(self, name)[at] for name in _BY_COLUMN}
        parts["limits"] = None if self.limits is None else self.limits[:, at]
        return replace(self, names=list(compress(self.names, at)), **parts)

    def with_column(self, name: str, values: Array, weights: Array) -> tuple["Block", Array]:
        """Append a column that only adjusts the fit, and so is never encoded for new data.

        Returns the new block, and that column standardised.
        """
        centre = np.average(values, weights=weights)
        scale = np.sqrt(np.average((values - centre) ** 2, weights=weights))
        own = -1, centre, scale, values.min(), values.max(), is_two_valued(values)
        parts: dict[str, Any] = {
            key: np.append(getattr(self, key), value)
            for key, value in zip(_BY_COLUMN, own, strict=True)
        }
        return replace(self, names=[*self.names, name], **parts), (values - centre) / scale

    @property
    def _needed(self) -> list[Column]:
        return [column for column in self.columns if column.name not in (self.stand_ins or {})]

    @property
    def computed(self) -> dict[Hashable, list[Hashable]]:
        return self.terms.computed if self.terms else {}

    @property
    def sources(self) -> list[Hashable]:
        """Every column of the user's table that this role depends on."""
        names, computed = [column.name for column in self._needed], self.computed
        return list(dict.fromkeys(names + [n for name in names for n in computed.get(name, [])]))

    @property
    def given(self) -> list[Hashable]:
        """The ``sources`` that the user gave, without those that a formula computed from them."""
        computed = self.computed
        return [name for name in self.sources if name not in computed]

    def read(self, frame: pd.DataFrame, role: str) -> dict[Hashable, Packed]:
        columns = {column.name: column for column in self._needed}
        frame = self.terms.completed(frame, columns) if self.terms else frame
        check_present(frame, list(columns), f"one of the fit's {role}")
        values = {name: column.read_packed(frame[name]) for name, column in columns.items()}
        return self.divisor.rates(values, frame)

    def encode(self, values: Mapping[Hashable, Packed], n: int, sparse: bool = False) -> Matrix:
        """Return standardised columns (n, k), with NaN where a term cannot be computed."""
        if not n or not self.names:
            return np.empty((n, len(self.names)))
        held = {name: packed(np.full(n, value)) for name, value in (self.stand_ins or {}).items()}
        values = {**values, **held}
        indicators = self.filling.indicators(values) if self.filling else []
        values = self.filling.filled(values) if self.filling else values
        coded: Iterable[Packed]
        if self.terms is None:
            coded = expand(self.columns, values)
        else:
            coded = (mapped(_finite, each) for each in self.terms(Typed(self.columns, values, n)))
        raw = [*map(packed, coded), *indicators]
        kept = (stack if sparse else dense_stack)((raw[at] for at in self.kept), n)
        columns = standardised(kept, self.centre, self.scale)
        return columns if self.limits is None else clipped(columns, *self.limits)


@record("encoding")
class Encoding:
    outcome: str
    treatment: Treatment
    blocks: dict[str, Block]  # keyed like ROLES
    outcome_gap: float | None = None  # between a two-valued outcome's values: the largest effect
    r_state: str | None = None  # the R package's note of its formula and column types, as R text
    rule_block: Block | None = None  # the covariates that rules may see, if not all
    endpoint: Endpoint | None = None  # where the outcome is a time that may be censored
    # Whether a change in the outcome is a "number" or a "duration". Files before format 3 did not
    # say, and their "days" accepts either.
    outcome_kind: str = "days"
    sampled: SampledOutcome | None = None  # where the rows were drawn by their outcome
    rule_proxies: Block | None = None  # the outcome proxies that rules may see, if not all

    @property
    def kind_of_outcome(self) -> Outcome:
        return self.endpoint or self.sampled or self.blocks["w"].divisor

    @property
    def estimand(self) -> str:
        """What a regime's value is, in words."""
        return self.kind_of_outcome.meaning(self.outcome)

    @property
    def outcome_title(self) -> str:
        return self.kind_of_outcome.title(self.outcome)

    @property
    def largest_effect(self) -> float:
        """The most that an effect can be, if the user asked for risks."""
        return 1.0 if self.kind_of_outcome.is_risk else np.inf

    def effect_label(self, as_ratio: bool = False) -> str:
        """Return what an effect is, for the axis of a plot."""
        if not self.treatment.arms.compares_means:
            return f"Change in the {self.estimand} for each unit of {self.treatment.name}"
        return f"{'Ratio of' if as_ratio else 'Effect on'} the {self.estimand}"

    @property
    def value_name(self) -> str:
        return self.kind_of_outcome.value_name(self.outcome)

    @property
    def standardisation(self) -> dict[str, Array]:
        return {side: np.array([block.centre, block.scale]) for side, block in self.blocks.items()}

    @property
    def for_rules(self) -> "Encoding":
        seen = {
            "x": self.rule_block or self.blocks["x"],
            "w": self.rule_proxies or self.blocks["w"],
        }
        return replace(self, blocks=self.blocks | seen)

    @property
    def censored_controls(self) -> dict[Hashable, Hashable]:
        """The columns that hold control events during follow-up, each with that of its times."""
        return self.endpoint.control_times or {} if self.endpoint else {}

    def encode(self, new: Any, sides: str) -> tuple[Rows, Array, pd.Index]:
        """Encode new data, and return its complete rows, a mask of those rows, and its index."""
        frame = as_frame(new, "new")
        values, complete = {}, np.ones(len(frame), dtype=bool)
        for side in sides:
            values[side] = self.blocks[side].read(frame, ROLES[side])
            check_finite(values[side])
            for column in () if self.blocks[side].filling else values[side].values():
                complete[rows_where(np.isnan, column)] = False
        n = int(complete.sum())
        coded: dict[str, Any] = {side: np.empty((n, 0)) for side in self.blocks}
        for side, columns in values.items():
            if n < len(frame):
                columns = {name: packed(np.asarray(own)[complete]) for name, own in columns.items()}
            coded[side] = self.blocks[side].encode(columns, n, sparse=side == "x")
        undefined = [
            rows_where(np.isnan, unstacked(part, at))
            for part in coded.values()
            for at in range(part.shape[1])
        ]
        rows, defined = Rows(**coded), np.ones(n, dtype=bool)
        defined[np.concatenate([np.empty(0, int), *undefined])] = False
        if not defined.all():
            names = [name for side in coded if side in sides for name in self.blocks[side].names]
            warn_user(
                f"The terms {listed(list(compress(names, map(len, undefined))))} cannot be "
                f"computed for {(~defined).sum():,} of the rows, which get no result.",
                MissingDataWarning,
            )
            rows, complete[complete.copy()] = rows.take(defined), defined
        return rows, complete, frame.index
