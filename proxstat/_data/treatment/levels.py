"""Decide whether a treatment is arms or a dose, from a model's arguments and its column."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import pandas as pd

from proxstat._caveats import Caveat
from proxstat._data.labels import distinct
from proxstat._data.treatment.arms import MOST_ARMS, Treatment
from proxstat._data.treatment.dose import Dose, category_caveats
from proxstat._typing import Array


class AsCategory(NamedTuple):
    """A treatment that a formula writes as ``C(name)``."""

    name: Hashable


class Levels(NamedTuple):
    """A model's arguments about the treatment, as they were given."""

    treated: Any = None
    reference: Any = None
    doses: Any = None
    # True makes it a dose even without ``doses``. None does so if it has too many values for arms.
    is_dose: bool | None = False
    as_category: bool = False  # a formula wrote it as C(name)
    dose_stated: bool = False  # the user passed dose=True, which holds for a category too
    for_a_dose: str = "use ProximalDose, or ProximalRegime with doses="  # what to advise
    fitted: Treatment | None = None  # that of a fit to another table, whose arms these must be

    def _looks_like_dose(self, series: pd.Series) -> bool:
        count = len(distinct(series)[1])
        if count > MOST_ARMS and (self.as_category or series.dtype == "category"):
            raise ValueError(
                f"The treatment {series.name!r} is a category of {count:,} levels, and at most "
                f"{MOST_ARMS} arms can be compared. Merge levels, and say with reference= which "
                "the others are set against. If its labels are amounts of a dose, pass dose=True."
            )
        return count > MOST_ARMS

    def read(self, series: pd.Series, weights: Array) -> tuple[Treatment, Array, list[Caveat]]:
        """Return the treatment, each row's arm or dose, and any caveats about that reading."""
        if self.fitted:
            return *self.fitted.in_another(series, weights), []
        of_arms, is_dose = self.treated is not None or self.reference is not None, self.is_dose
        if is_dose is None and not of_arms:
            is_dose = self._looks_like_dose(series)
        if not is_dose and self.doses is None:
            return *Treatment.learn(series, self.treated, self.reference, self.for_a_dose), []
        if of_arms:
            raise ValueError(
                "treated= and reference= are for arms, and not for a dose. Of a rule's doses=, the "
                "first is the reference."
            )
        unordered = self.as_category or (series.dtype == "category" and not series.cat.ordered)
        doubts = category_caveats(series) if unordered and not self.dose_stated else []
        return *Dose.fit(series, weights, self.doses), doubts
