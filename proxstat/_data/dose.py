"""A numeric treatment, and the doses that are asked about."""

from collections.abc import Hashable
from dataclasses import field
from decimal import Decimal
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from proxstat._checks import check_number, each
from proxstat._data.columns import Column
from proxstat._data.labels import distinct, label, listed
from proxstat._data.treatment import Treatment
from proxstat._doses import Doses
from proxstat._storage.records import plain, record
from proxstat._typing import Array

_MOST_CANDIDATES = 50


def read_doses(series: pd.Series) -> Array:
    if series.dtype.kind not in "biuf" and (
        others := [value for value in distinct(series)[1] if not isinstance(value, Real | Decimal)]
    ):
        raise ValueError(
            f"The dose {series.name!r} must hold numbers, and not values such as "
            f"{listed(others, 3)}. Convert it. If those are labels of arms, use ProximalATE or "
            "ProximalRegime with reference=."
        )
    return Column(series.name, "number", []).read(series)


def checked_doses(argument: str, given: Any, name: Hashable, basis: Doses) -> Array:
    """One dose or several, within those that were seen or just beyond them."""
    doses = np.array([check_number(argument, dose) for dose in each(given)])
    if not len(doses):
        raise ValueError(f"{argument} needs at least one dose.")
    seen, slack = basis.seen, basis.margin
    if outside := doses[(doses < seen[0] - slack) | (doses > seen[1] + slack)].tolist():
        raise ValueError(
            f"{argument} has {listed(outside)}, outside the doses that were seen: {name!r} runs "
            f"from {seen[0]:.6g} to {seen[1]:.6g}. The data say nothing of any other."
        )
    return doses


@record("dose")
class Dose(Treatment):
    """Its levels are those that a rule may give, if there is one."""

    arms: Doses = field(kw_only=True)

    @classmethod
    def fit(cls, series: pd.Series, weights: Array, candidates: Any) -> tuple["Dose", Array]:
        """With each row's dose."""
        name, received = series.name, read_doses(series)
        if not np.isfinite(received).all() or not np.ptp(received):
            raise ValueError(f"The dose {name!r} must be finite, and must vary between the rows.")
        arms = Doses.fit(received, weights)
        if candidates is None:
            return cls(name, None, None, None, False, arms=arms), received
        doses = checked_doses("doses", candidates, name, arms)
        if not 2 <= len(set(doses)) == len(doses) <= _MOST_CANDIDATES:
            raise ValueError(
                f"doses must be from 2 to {_MOST_CANDIDATES} different ones, of which the first is "
                f"the reference, and not {listed(doses.tolist())}."
            )
        levels = [plain(dose) for dose in each(candidates)]
        arms = arms.among(doses, [label(dose) for dose in levels])
        return cls(name, levels[0], levels[1], None, False, tuple(levels[2:]), arms=arms), received

    @property
    def stratum_names(self) -> list[str]:
        low, high = self.arms.seen
        ends = pairwise([low, *self.arms.knots[1:-1], high])
        return [f"{self.name} from {first:.4g} to {last:.4g}" for first, last in ends]

    @property
    def description(self) -> str:
        seen = "a dose from {:.4g} to {:.4g}".format(*self.arms.seen)
        return f"{seen}; {super().description}" if self.arms.labels else seen

    def _as_decisions(self, given: pd.Series) -> pd.Series:
        return self.labelled(read_doses(given), given.index)

    def labelled(self, received: Array, index: pd.Index) -> pd.Series:
        return pd.Series(received, index, name=self.name, copy=True)
