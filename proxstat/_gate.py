"""The one place that decides whether a p-value is given."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from proxstat._caveats import Caveat, warn
from proxstat.exceptions import SmallSampleWarning

_UNTESTABLE = "its terms rest on too few independent rows or groups"


@dataclass(frozen=True)
class Gate:
    """Every row, table and sentence with a p-value passes through here.

    A claim rests on its method, and on any estimates that are named with it. If a caveat
    invalidates one of those, the p-value is withheld, the caveat is given as a warning, and its
    reason is left in ``attrs["withheld"]``.
    """

    caveats: Sequence[Caveat]
    rests_on: tuple[Hashable, ...]
    quiet: bool = False  # for a summary, which prints the caveats instead

    def about(self, *estimates: Hashable) -> Self:
        """For claims that rest on these too."""
        return replace(self, rests_on=self.rests_on + estimates)

    def knowing(self, caveats: Iterable[Caveat]) -> Self:
        """With the doubts that a further analysis has raised."""
        return replace(self, caveats=[*self.caveats, *caveats])

    def quietly(self) -> Self:
        return replace(self, quiet=True)

    @property
    def _objections(self) -> list[Caveat]:
        return [
            each for each in self.caveats if not set(each.invalidates).isdisjoint(self.rests_on)
        ]

    @property
    def reason(self) -> str | None:
        """Why no p-value is given, if none is."""
        return " and ".join(dict.fromkeys(each.reason for each in self._objections)) or None

    def warn(self) -> None:
        """Give the warnings that no interval may come without."""
        if not self.quiet:
            warn(self._objections)

    def row(self, numbers: Mapping[str, float], name: Hashable = None) -> pd.Series:
        """An interval, or a test of several terms, with its ``pvalue`` if that may be given."""
        gate = self
        if numbers.get("df") and math.isnan(numbers["statistic"]):
            message = f"A joint test could not be made, since {_UNTESTABLE}."
            gate = self.knowing(
                [Caveat.of(SmallSampleWarning, message, self.rests_on, _UNTESTABLE)]
            )
        gate.warn()
        row = pd.Series(numbers, name=name, dtype=float)
        if gate.reason:
            row["pvalue"], row.attrs["withheld"] = np.nan, gate.reason
        return row

    def table(
        self, table: pd.DataFrame, by_row: Iterable[Iterable[Hashable]] | None = None
    ) -> pd.DataFrame:
        """The table itself, less any p-values. ``by_row`` has what each row also rests on."""
        gates = [self] * len(table) if by_row is None else [self.about(*own) for own in by_row]
        whole = self.about(*(estimate for gate in gates for estimate in gate.rests_on))
        whole.warn()
        if whole.reason:
            table["pvalue"] = table["pvalue"].mask([bool(gate.reason) for gate in gates])
            table.attrs["withheld"] = whole.reason
        return table
