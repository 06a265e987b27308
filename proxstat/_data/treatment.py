"""The treatment's two labels, and decisions expressed in them."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from proxstat._data.columns import check_spelling, distinct, label, listed
from proxstat._storage.records import plain, record
from proxstat._typing import Array

_OBVIOUS = ({"0", "1"}, {"-1", "1"}, {"false", "true"})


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
        if not all(isinstance(value, str | int | float) for value in values):
            raise TypeError(f"The treatment {name!r} must hold text, numbers or booleans.")
        check_spelling(name, [label(value) for value in values])
        if len(values) != 2:
            raise ValueError(
                f"The treatment {name!r} must have exactly two levels, but has {len(values)}: "
                f"{listed(values)}. Recode it, or keep the rows of the two levels to compare."
            )
        if treated is None:
            if {label(value).strip().casefold() for value in values} not in _OBVIOUS:
                raise ValueError(
                    f"The treatment {name!r} has levels {listed(values)}. Say which one is the "
                    f"treatment, as in treated={values[1]!r}."
                )
            treated = next(v for v in values if label(v).strip().casefold() in ("1", "true"))
        chosen = [value == plain(treated) or label(value) == label(treated) for value in values]
        if not any(chosen):
            raise ValueError(
                f"treated={treated!r} is not a level of {name!r}, which has {listed(values)}."
            )
        untreated, treated = values if chosen[1] else values[::-1]
        if isinstance(series.dtype, pd.CategoricalDtype):
            categories = series.cat.categories.tolist()
            return cls(name, untreated, treated, categories, bool(series.cat.ordered))
        return cls(name, untreated, treated, None, False)

    def read(self, series: pd.Series) -> Array:
        """True for the treated. Booleans are read as treat or not, unless they are the labels."""
        codes, values = distinct(series)
        meaning = {"True": True, "False": False}
        meaning |= {label(self.untreated): False, label(self.treated): True}
        if codes.min(initial=0) < 0 or any(label(value) not in meaning for value in values):
            found = listed(values) + (" and missing values" if codes.min() < 0 else "")
            raise ValueError(
                f"Decisions must be {self.treated!r} and {self.untreated!r}, or True and False, "
                f"but they include {found}."
            )
        return np.array([meaning[label(value)] for value in values], dtype=bool)[codes]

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
