"""The treatment's two labels, and decisions expressed in them."""

import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from proxstat._checks import warn_user
from proxstat._data.labels import SAS_ZERO, check_spelling, distinct, label, listed
from proxstat._storage.records import plain, record
from proxstat._typing import Array
from proxstat.exceptions import MissingDataWarning, ProxstatWarning

_OBVIOUS = ({"0", "1"}, {"-1", "1"}, {"false", "true"})


_CONTROL = re.compile(
    r"placebo|sham|control|ctrl|comparator|usual|standard|none|untreated|unexposed|^(n|no|not|non)\b"
)


def _suggestion(values: list[Any]) -> str:
    """The level that is not plainly a control. Where that cannot be told, both."""
    active = [value for value in values if not _CONTROL.search(label(value).casefold())]
    written = (v if isinstance(v, int | float) else label(v) for v in active or values)
    return " or ".join(f"treated={value!r}" for value in written)


def _same(level: Any, given: Any) -> bool:
    first, second = (label(value).removesuffix(" 00:00:00") for value in (level, given))
    return bool(level == given) or first == second


@record("treatment")
class Treatment:
    name: Hashable
    untreated: Any
    treated: Any
    categories: list[Any] | None  # when the column was categorical
    ordered: bool

    @classmethod
    def learn(cls, series: pd.Series, treated: Any) -> "Treatment":
        name, values = series.name, sorted(distinct(series)[1], key=label)
        values = [0.0 if isinstance(v, float) and v == SAS_ZERO else plain(v) for v in values]
        check_spelling(name, [label(value) for value in values])
        if len(values) != 2 or label(values[0]) == label(values[1]):
            raise ValueError(
                f"The treatment {name!r} must have exactly two levels, but has {len(values)}: "
                f"{listed(values)}. Recode it, or keep the rows of the two levels to compare."
            )
        if treated is None:
            if {label(value).strip().casefold() for value in values} not in _OBVIOUS:
                raise ValueError(
                    f"The treatment {name!r} has levels {listed(values)}. Say which one is the "
                    f"treatment, as in {_suggestion(values)}."
                )
            treated = next(v for v in values if label(v).strip().casefold() in ("1", "true"))
        chosen = [_same(value, plain(treated)) for value in values]
        if not any(chosen):
            raise ValueError(
                f"treated={treated!r} is not a level of {name!r}, which has {listed(values)}."
            )
        untreated, treated = values if chosen[1] else values[::-1]
        if isinstance(series.dtype, pd.CategoricalDtype):
            categories = series.cat.categories.tolist()
            untreated, treated = (
                next(level for level in categories if label(level) == label(value))
                for value in (untreated, treated)
            )
            return cls(name, untreated, treated, categories, bool(series.cat.ordered))
        return cls(name, untreated, treated, None, False)

    @property
    def arm_names(self) -> list[str]:
        """Arms 0 and 1 in the user's words, such as "drug = yes"."""
        return [f"{self.name} = {label(level)}" for level in (self.untreated, self.treated)]

    def arms(self, series: pd.Series) -> Array:
        """1 where a column of labels has the treated one, and 0 elsewhere."""
        codes, values = distinct(series)
        return np.array([label(value) == label(self.treated) for value in values], int)[codes]

    def read(self, series: pd.Series) -> Array:
        """A rule's decisions, True for the treated. They are labels, or booleans that say treat.

        Where False is the treated label, booleans are labels only under the treatment's own name,
        which is how ``predict`` returns them.
        """
        codes, values = distinct(series)
        meaning = {label(self.untreated): False, label(self.treated): True}
        booleans = all(isinstance(value, bool | np.bool_) for value in values)
        if booleans and meaning.get("False") and series.name != self.name:
            warn_user(
                f"The rule's True is read as 'treat', which here is {self.name} = False. If the "
                "rule returns labels, compare them with False first.",
                ProxstatWarning,
            )
            meaning = {}
        meaning = {"True": True, "False": False} | meaning
        if codes.min(initial=0) < 0 or any(label(value) not in meaning for value in values):
            found = listed(values) + (" and missing values" if codes.min() < 0 else "")
            raise ValueError(
                f"Decisions must be {self.treated!r} and {self.untreated!r}, or True and False, "
                f"but they include {found}."
            )
        return np.array([meaning[label(value)] for value in values], dtype=bool)[codes]

    def received(self, table: pd.DataFrame) -> pd.Series:
        """A table's own treatments, as decisions."""
        if self.name not in table.columns:
            warn_user(
                f"'observed' is the treatment that was given, and the table has no {self.name!r}, "
                "so the decisions are missing. A learned regime, such as 'zw', needs none.",
                MissingDataWarning,
            )
            return self.decisions(np.empty(0), np.zeros(len(table), dtype=bool), table.index)
        known = distinct(table[self.name])[0] >= 0
        return self.decisions(self.read(table[self.name][known]), known, table.index)

    def decisions(self, treats: Array, complete: Array, index: pd.Index) -> pd.Series:
        """Labels for the complete rows, and missing values for the others."""
        labels = pd.Series([self.untreated, self.treated])
        if self.categories is not None:
            labels = labels.astype(pd.CategoricalDtype(self.categories, self.ordered))
        elif not complete.all() and labels.dtype.kind in "ib":
            labels = labels.convert_dtypes()
        codes = np.full(len(index), -1)
        codes[complete] = treats
        return pd.Series(labels.array.take(codes, allow_fill=True), index=index, name=self.name)
