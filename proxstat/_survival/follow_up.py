"""Follow-up to a horizon: how long each row was followed, and how that ended."""

import numpy as np

from proxstat._storage.records import record
from proxstat._typing import Array

# How follow-up ends. Of rows that end at the same time, those with a lower number end first.
EVENT, COMPETING, LOST, FOLLOWED = range(4)
# The time free of the event; being free of it at the horizon; and having had it by then.
ESTIMANDS = ("rmst", "survival", "risk")
# Times this close, as a share of their size, are the same. In single precision, a year's follow-up
# that is one age less another is out by up to half of it.
ROUNDING = 2e-5


@record("follow_up")
class FollowUp:
    time: Array  # at most the horizon
    status: Array  # EVENT, COMPETING, LOST, or FOLLOWED to the horizon
    horizon: float

    def rounded_to(self, times: Array) -> "FollowUp":
        """Set each time that differs from one of ``times`` by rounding alone equal to it."""
        time = self.time.copy()
        for exact in times:
            time[np.abs(time - exact) <= ROUNDING * exact] = exact
        return FollowUp(time, self.status, self.horizon)

    def until(self, horizon: float) -> "FollowUp":
        """Cut follow-up at the horizon. A row that is censored just then counts as passing it."""
        passed = (self.time > horizon) | ((self.time == horizon) & (self.status == LOST))
        status = np.where(passed, FOLLOWED, self.status).astype(np.int8)
        return FollowUp(np.minimum(self.time, horizon), status, horizon)

    def outcome(self, estimand: str) -> Array:
        """Return each row's outcome for one of the ``ESTIMANDS``. The censored are event-free."""
        had_event = self.status == EVENT
        if estimand == "rmst":
            return np.where(had_event, self.time, self.horizon)
        return 1.0 * (had_event if estimand == "risk" else ~had_event)
