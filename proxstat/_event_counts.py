"""An outcome as a count of events in each row, which is what its precision depends on."""

import numpy as np

from proxstat._storage.records import record
from proxstat._typing import Array


def near_bound(outcome: Array, weights: Array) -> float | None:
    """Return the end of the outcome's range that is within a standard deviation of its mean.

    That is the event-free value of a risk, a rate or a restricted mean, and the least of a cost.
    """
    mean = np.average(outcome, weights=weights)
    end = min(outcome.min(), outcome.max(), key=lambda end: abs(end - mean))
    variance = np.average((outcome - mean) ** 2, weights=weights)
    return float(end) if (end - mean) ** 2 < variance else None


@record("event_counts")
class EventCounts:
    """Each row's outcome is its event-free value plus ``counts`` times ``size``.

    The size is that of a typical event: 1 for a risk, one over the row's time for a rate, and
    minus the usual time lost for a restricted mean. It is on the user's own scale.
    """

    counts: Array  # (n,)
    size: Array  # (n,)

    @classmethod
    def of(
        cls,
        outcome: Array,
        seen: Array | None = None,
        time: Array | float = 1.0,
        rising: bool = False,
    ) -> "EventCounts | None":
        """The events, if the outcome's commonest value is its least or its greatest.

        ``seen`` is the outcome before censoring was transformed away. A rate has its ``time``.
        """
        seen = outcome if seen is None else seen
        values, rows = np.unique(seen, return_counts=True)
        if max(rows[0], rows[-1]) < max(rows.max(), 2):
            return None
        event_free = values[0] if rows[0] >= rows[-1] else values[-1]
        # An outcome with one value only is that of a curve before anybody's event. That
        # curve goes on to fall, unless it is said to be ``rising``.
        falls = event_free == values[-1] and not (rising and len(values) == 1)
        direction = -1.0 if falls else 1.0
        amounts = np.where(seen == event_free, 0, direction * (outcome - event_free) * time)
        amounts = amounts.clip(min=0)
        typical = amounts @ amounts / amounts.sum() if amounts.any() else 1.0
        return cls(amounts / typical, np.full(len(seen), direction * typical) / time)

    def take(self, rows: Array) -> "EventCounts":
        return EventCounts(self.counts[rows], self.size[rows])
