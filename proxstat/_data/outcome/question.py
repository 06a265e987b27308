"""Decide which kind of outcome a model's arguments ask about, and read the table for it."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from proxstat._checks import check_choice, check_flag
from proxstat._data.outcome.censored import with_follow_up
from proxstat._data.outcome.control_times import (
    checked_control_times,
    doubting_untimed,
    with_control_times,
)
from proxstat._data.outcome.counts import with_person_time
from proxstat._data.prepare import Design, Prepared, prepare
from proxstat._data.tables import as_frame, as_names
from proxstat._data.treatment.levels import Levels
from proxstat._survival.follow_up import ESTIMANDS


class Question(NamedTuple):
    """A model's arguments about the outcome, as they were given."""

    event: Hashable = None
    horizon: Any = None
    estimand: str = "rmst"
    cause: Any = None
    censored: Any = None
    person_time: Hashable = None
    counted: Any = None
    control_times: Any = None
    prevalence: Any = None
    maximize: Any = None

    @property
    def larger_is_better(self) -> bool:
        """Whether it is. Unless the user says so, an event whose risk is asked for is unwanted."""
        if self.maximize is None:
            return self.estimand != "risk"
        return check_flag("maximize", self.maximize)

    def _check(self) -> None:
        check_choice("estimand", self.estimand, ESTIMANDS)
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
        if self.control_times is not None and self.event is None:
            raise ValueError(
                "control_times= is for a study with follow-up. Give the outcome's own time, with "
                "event= and horizon=."
            )
        if self.prevalence is not None and (self.event, self.person_time) != (None, None):
            raise ValueError(
                "prevalence= is for a sample drawn by a yes-or-no outcome. It cannot go with "
                "event= or person_time=."
            )
        if self.counted is not None and self.person_time is None:
            raise ValueError(
                "counted= names the proxies or controls that are counts over the person-time. Name "
                "that time with person_time=, or write offset(log(time)) in a formula."
            )

    def read(self, data: Any, roles: Mapping[str, Any], levels: Levels, design: Design) -> Prepared:
        self._check()
        wanted, control_times = self.larger_is_better, checked_control_times(self.control_times)
        if self.event is not None:
            frame, coding = as_frame(data), (self.cause, self.censored)
            prepared = prepare(frame, {**roles, "event": self.event}, levels, design)
            prepared, whole = with_follow_up(prepared, self.estimand, self.horizon, *coding, wanted)
            prepared = doubting_untimed(prepared, control_times, whole)
            if not control_times:
                return prepared
            reading = replace(prepared.reading, control_times=control_times)
            prepared = replace(prepared, reading=reading)
            return with_control_times(prepared, frame, control_times, reading.placebos, whole)
        if self.person_time is None:
            return prepare(data, roles, levels, design, prevalence=self.prevalence)
        counted = None if self.counted is None else as_names("counted", self.counted)
        roles = {**roles, "person_time": self.person_time}
        return with_person_time(prepare(data, roles, levels, design, counted))
