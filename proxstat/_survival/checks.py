"""Whether enough people were followed for the horizon that was chosen."""

from collections.abc import Callable

import numpy as np

from proxstat._caveats import Caveat
from proxstat._regression.subsample import subsample
from proxstat._sample import SMALLEST_ARM, Sample
from proxstat._survival.follow_up import FollowUp
from proxstat._survival.hazards import Hazards
from proxstat._survival.transformation import grid
from proxstat._typing import Array
from proxstat.exceptions import FollowUpWarning

_LEAST_FOLLOWED = 0.2  # an arm's chance of being uncensored; the level at which grf warns too
_SLIM_CHANCE, _MOST_WITH_SLIM_CHANCE = 0.05, 0.1
_SAFELY_UNDER = 0.7  # a suggested horizon stays under this share of each limit, as a refit varies
_MOST_ROWS = 20_000


def _slim_share(sample: Sample, hazards: Hazards, times: Array) -> Array:
    """Return, for each time, the share of the event-free who are almost sure to be censored."""
    rows = subsample(sample.n, _MOST_ROWS, sample.seed)
    event, competing, lost = (
        hazard.on_grid(times, rows, inclusive=False)
        for hazard in (hazards.event, hazards.competing, hazards.lost)
    )
    reaching = np.exp(-event - competing) * sample.weights[rows] + 1e-100
    return np.asarray(np.average(np.exp(-lost) < _SLIM_CHANCE, axis=1, weights=reaching))


def short_follow_up(
    sample: Sample, follow_up: FollowUp, hazards: Hazards, show: Callable[[float], str]
) -> list[Caveat]:
    times, in_arm = grid(follow_up), hazards.lost_in_arm
    uncensored = np.exp(-in_arm.baseline[:, in_arm.times.searchsorted(times)])
    at_risk = [
        rows.sum() - np.sort(follow_up.time[rows]).searchsorted(times) for rows in sample.in_arm
    ]
    fewest = np.where(uncensored < 1, at_risk, sample.n).min(axis=0)
    least, slim = uncensored.min(axis=0), _slim_share(sample, hazards, times)
    shortfalls = {  # each is over 1 where it is a cause for doubt
        f"in one arm, the chance of being followed that long is {least[-1]:.0%}": (
            _LEAST_FOLLOWED / least
        ),
        f"in one arm, only {fewest[-1]} reached it": SMALLEST_ARM / fewest,
        f"{slim[-1]:.0%} of those who would reach it have under a {_SLIM_CHANCE:.0%} chance of "
        "being followed that long": slim / _MOST_WITH_SLIM_CHANCE,
    }
    reasons = [reason for reason, shortfall in shortfalls.items() if shortfall[-1] > 1]
    if not reasons:
        return []
    worst = np.max(list(shortfalls.values()), axis=0)
    sound = times[max(0, int((worst > _SAFELY_UNDER).argmax()) - 1)]
    step = 10 ** (np.floor(np.log10(sound)) - 1) if sound else 1
    example = f", such as {show(sound // step * step)}" if sound else ""
    message = (
        f"Few people could be followed to the horizon: {'; '.join(reasons)}. The estimates then "
        "lean on a model of what happened to the others, and the intervals may be too narrow. Try "
        f"a shorter horizon{example}."
    )
    return [Caveat.of(FollowUpWarning, message)]
