"""Decide which kind of outcome a model's arguments ask about, and read the table for it."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

from proxstat._checks import check_choice
from proxstat._data.outcome.censored import with_follow_up
from proxstat._data.outcome.counts import with_person_time
from proxstat._data.prepare import Design, Prepared, prepare
from proxstat._data.tables import as_names
from proxstat._data.treatment.levels import Levels


class Question(NamedTuple):
    """A model's arguments about the outcome, as they were given."""

    event: Hashable = None
    horizon: Any = None
    estimand: str = "rmst"
    cause: Any = None
    censored: Any = None
    person_time: Hashable = None
    counted: Any = None

    def _check(self) -> None:
        check_choice("estimand", self.estimand, ["rmst", "survival"])
        stated = [given is not None for given in (self.horizon, self.cause, self.censored)]
        if self.event is None and (any(stated) or self.estimand != "rmst"):
            raise ValueError(
                "horizon, estimand, cause and censored are for censored outcomes. Name the column "
                "that marks the events with event=, or write Surv(time, event) in a formula."
            )
        if self.event is not None and self.horizon is None:
            raise ValueError(
                "A censored outcome needs horizon=: the time up to which survival is compared, in "
                "the units of the time followed. Choose one that many people were followed to."
            )
        if self.event is not None and self.person_time is not None:
            raise ValueError(
                "Give event= for a censored time, or person_time= for a count: not both."
            )
        if self.counted is not None and self.person_time is None:
            raise ValueError(
                "counted= names the proxies or controls that are counts over the person-time. Name "
                "that time with person_time=, or write offset(log(time)) in a formula."
            )

    def read(self, data: Any, roles: Mapping[str, Any], levels: Levels, design: Design) -> Prepared:
        self._check()
        if self.event is not None:
            prepared = prepare(data, {**roles, "event": self.event}, levels, design)
            return with_follow_up(prepared, self.estimand, self.horizon, self.cause, self.censored)
        if self.person_time is None:
            return prepare(data, roles, levels, design)
        counted = None if self.counted is None else as_names("counted", self.counted)
        roles = {**roles, "person_time": self.person_time}
        return with_person_time(prepare(data, roles, levels, design, counted))
