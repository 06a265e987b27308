"""Warnings, kept so that the summary can repeat them."""

from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

from proxstat import exceptions
from proxstat._checks import warn_user
from proxstat._storage.records import record

# The methods that a claim may rest on. A caveat invalidates some of these, or single estimates.
PROXIMAL = "the proximal bridges"
ADJUSTED = "ordinary adjustment"
POOLED = "pooling the controls"

CUT_SHORT = "follow-up cuts some controls short"  # a reason not to lead with a calibrated effect
WEAK_PROXIES: dict[str, Any] = {"invalidates": (PROXIMAL,), "reason": "the proxies are too weak"}
PILED_DOSES: dict[str, Any] = {
    "invalidates": (PROXIMAL, ADJUSTED),
    "reason": "too many people got one same dose",
}
_OUTLYING = "Some cells lie far beyond the rest of their column"
_MOST_NAMED = 3


@record("caveat")
class Caveat:
    category: str  # the name of a class in proxstat.exceptions
    message: str
    invalidates: tuple[Hashable, ...] = ()  # whatever rests on one of these gets no p-value
    reason: str = ""  # why, as a clause
    anonymous: str = ""  # the message without the labels of rows, if it has any

    @classmethod
    def of(
        cls,
        category: type[exceptions.ProxstatWarning],
        message: str,
        invalidates: Iterable[Hashable] = (),
        reason: str = "",
    ) -> "Caveat":
        return cls(category.__name__, message, tuple(invalidates), reason)

    @property
    def shareable(self) -> str:
        """The message for a reader who may not learn whose rows it concerns."""
        if self.category != exceptions.OutlierWarning.__name__:
            return self.message
        return self.anonymous or f"{_OUTLYING}. The summary says which."


def warn(caveats: Iterable[Caveat]) -> None:
    for caveat in caveats:
        warn_user(caveat.message, getattr(exceptions, caveat.category))


def failed_resamples(failures: list[str], n_boot: int) -> list[Caveat]:
    if not failures:
        return []
    message = (
        f"{len(failures)} of {n_boot} resamples could not be fitted ({failures[0]}) and were left "
        "out, so the intervals may be too narrow."
    )
    return [Caveat.of(exceptions.BootstrapWarning, message)]


class Outlying(NamedTuple):
    """The labels of the rows in which a column has outliers."""

    column: str
    rows: list[Any]

    @property
    def located(self) -> str:
        named, more = ", ".join(map(repr, self.rows[:_MOST_NAMED])), len(self.rows) - _MOST_NAMED
        if more > 0:
            named += f" and {more} more"
        return f"{self.column!r} ({'rows' if len(self.rows) > 1 else 'row'} {named})"

    @property
    def counted(self) -> str:
        return f"{self.column!r} ({len(self.rows):,} {'rows' if len(self.rows) > 1 else 'row'})"


def outlying_cells(places: list[Outlying], handling: str) -> list[Caveat]:
    if not places:
        return []
    message, anonymous = (
        f"{_OUTLYING}: {'; '.join(texts)}. {handling}. Check whether they are errors, or codes for "
        "a missing value."
        for texts in zip(*((place.located, place.counted) for place in places), strict=True)
    )
    return [replace(Caveat.of(exceptions.OutlierWarning, message), anonymous=anonymous)]
