"""Warnings, kept so that the summary can repeat them."""

from collections.abc import Hashable, Iterable
from typing import Any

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


@record("caveat")
class Caveat:
    category: str  # the name of a class in proxstat.exceptions
    message: str
    invalidates: tuple[Hashable, ...] = ()  # whatever rests on one of these gets no p-value
    reason: str = ""  # why, as a clause

    @classmethod
    def of(
        cls,
        category: type[exceptions.ProxstatWarning],
        message: str,
        invalidates: Iterable[Hashable] = (),
        reason: str = "",
    ) -> "Caveat":
        return cls(category.__name__, message, tuple(invalidates), reason)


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


def outlying_cells(places: list[str], moved: bool) -> list[Caveat]:
    if not places:
        return []
    handling = (
        "They were moved to the nearest of their column's other values"
        if moved
        else "This method takes them as they are, so they may decide the estimate"
    )
    message = (
        f"Some cells lie far beyond the rest of their column: {'; '.join(places)}. {handling}. "
        "Check whether they are errors, or codes for a missing value."
    )
    return [Caveat.of(exceptions.OutlierWarning, message)]
