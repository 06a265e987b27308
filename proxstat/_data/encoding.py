"""How each role's columns became standardised numbers, kept so that new data gets the same."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from proxstat._checks import warn_user
from proxstat._data.coding import FittedTerms
from proxstat._data.columns import Column, is_two_valued
from proxstat._data.labels import listed
from proxstat._data.missing import Filling
from proxstat._data.outcome.endpoint import Endpoint
from proxstat._data.outcome.person_time import PersonTime
from proxstat._data.outcome.plain import PLAIN, Outcome
from proxstat._data.outcome.sampled import SampledOutcome
from proxstat._data.tables import as_frame, check_present
from proxstat._data.treatment.arms import Treatment
from proxstat._sample import Rows
from proxstat._storage.records import record
from proxstat._typing import Array
from proxstat.exceptions import MissingDataWarning

ROLES = {"x": "covariates", "z": "treatment_proxies", "w": "outcome_proxies"}
CONTROLS = ROLES | {"z": "exposure_controls", "w": "outcome_controls"}  # the same, for controls
SIDES = {role: side for names in (ROLES, CONTROLS) for side, role in names.items()}
_BY_COLUMN = ("kept", "centre", "scale", "low", "high", "two_valued")  # a block's arrays


def check_finite(values: Mapping[Hashable, Array]) -> None:
    counts = {name: int(np.isinf(column).sum()) for name, column in values.items()}
    if any(counts.values()):
        found = ", ".join(f"{name!r}: {count}" for name, count in counts.items() if count)
        raise ValueError(
            f"There are infinite values ({found}). Correct them. If they come from a logarithm of "
            "zero or a division by zero, compute the column another way: those rows are unlike the "
            "rest, and the fit needs them."
        )


def two_valued_gap(outcome: Array) -> float | None:
    return float(np.ptp(outcome)) if is_two_valued(outcome) else None


def typed_frame(
    columns: Sequence[Column], values: Mapping[Hashable, Array], n: int
) -> pd.DataFrame:
    return pd.DataFrame({c.name: c.typed(values[c.name]) for c in columns}, index=range(n))


def expand(columns: Sequence[Column], values: Mapping[Hashable, Array], n: int) -> Array:
    return np.hstack([np.empty((n, 0)), *(c.expand(values[c.name]) for c in columns)])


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

    def read(self, frame: pd.DataFrame, role: str) -> dict[Hashable, Array]:
        columns = {column.name: column for column in self._needed}
        frame = self.terms.completed(frame, columns) if self.terms else frame
        check_present(frame, list(columns), f"one of the fit's {role}")
        values = {name: column.read(frame[name]) for name, column in columns.items()}
        return self.divisor.rates(values, frame)

    def encode(self, values: Mapping[Hashable, Array], n: int) -> Array:
        """Return standardised columns (n, k), with NaN where a term cannot be computed."""
        if not n or not self.names:
            return np.empty((n, len(self.names)))
        values = {**values, **{name: np.full(n, v) for name, v in (self.stand_ins or {}).items()}}
        indicators = self.filling.indicators(values) if self.filling else []
        values = self.filling.filled(values) if self.filling else values
        if self.terms is None:
            raw = expand(self.columns, values, n)
        else:
            raw = self.terms(typed_frame(self.columns, values, n))
            raw = np.where(np.isfinite(raw), raw, np.nan)
        raw = np.hstack([raw, *indicators]) if indicators else raw
        columns = standardised(raw, self.kept, self.centre, self.scale)
        return columns if self.limits is None else np.clip(columns, *self.limits)


def standardised(raw: Array, kept: Array, centre: Array, scale: Array) -> Array:
    """Standardise the kept columns, and make each contiguous in memory for the regressions."""
    out = raw.T[kept].T
    out -= centre
    out /= scale
    return out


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
                complete &= ~np.isnan(column)
        n = int(complete.sum())
        coded = {side: np.empty((n, 0)) for side in self.blocks}
        for side, columns in values.items():
            kept = {name: column[complete] for name, column in columns.items()}
            coded[side] = self.blocks[side].encode(kept, n)
        undefined: Any = np.hstack([np.isnan(part) for part in coded.values()])
        rows, defined = Rows(**coded), ~undefined.any(axis=1)
        if not defined.all():
            names = [name for side in coded if side in sides for name in self.blocks[side].names]
            warn_user(
                f"The terms {listed(list(compress(names, undefined.any(axis=0))))} cannot be "
                f"computed for {(~defined).sum():,} of the rows, which get no result.",
                MissingDataWarning,
            )
            rows, complete[complete.copy()] = rows.take(defined), defined
        return rows, complete, frame.index
