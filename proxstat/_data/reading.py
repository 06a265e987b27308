"""How a fit read its table, beyond what its encoding says, so that another can be read alike."""

from collections.abc import Callable, Collection, Hashable, Iterable
from dataclasses import dataclass

import pandas as pd

from proxstat._data.coding import FittedTerms, Needs, RoleFormula, Typed
from proxstat._data.columns import MOST_LEVELS, Column
from proxstat._matrix.columns import Packed
from proxstat._storage.records import record


@record("response")
class Response:
    """An outcome or an event: one column, or a formula's term in several."""

    columns: list[Column]
    terms: FittedTerms | None


@record("reading")
class Reading:
    # By role. A formula that could run code is left out, or else loading the fit would need trust.
    responses: dict[str, Response]
    covariates: list[Hashable] | None  # as they were named, with any that were then dropped
    weights: Hashable  # this and ``groups`` are None unless they were given by name
    groups: Hashable
    missing: str
    placebos: list[Hashable]
    control_times: dict[Hashable, Hashable]
    outcome_values: list[float] | None = None  # if it has only two


@dataclass(frozen=True)
class SameTerms(RoleFormula):
    """A role's fitted formula, as the formula for another table."""

    columns: list[Column]
    terms: FittedTerms

    def needs(self, available: Collection[Hashable]) -> Needs:
        read = [column.name for column in self.columns]
        inputs = (name for own in self.terms.computed.values() for name in own if name not in read)
        expanded = [column.name for column in self.columns if len(column.levels) <= MOST_LEVELS]
        return Needs(read, expanded, list(dict.fromkeys(inputs)))

    def learn(
        self, typed: Typed, table: pd.DataFrame, check_width: Callable[[int], None] | None
    ) -> tuple[FittedTerms, list[str], Iterable[Packed]]:
        return self.terms.relearned(typed, table, check_width)


class SameResponse(SameTerms):
    def needs(self, available: Collection[Hashable]) -> Needs:
        return Needs([column.name for column in self.columns], [], [])
