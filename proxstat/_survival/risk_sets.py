"""The hazard of one way for follow-up to end, given each row's relative hazard in each period.

Each arm has its own baseline, with a jump at every time at which follow-up ended in that way. A row
of relative hazard r comes through a jump a with chance exp(-r a), so tied times need no
approximation (Kalbfleisch and Prentice's model). With r = 1 it is Kaplan and Meier's estimate.
"""

from dataclasses import dataclass, replace

import numpy as np

from proxstat._arms import Arms
from proxstat._sample import Sample
from proxstat._survival.follow_up import FollowUp
from proxstat._typing import Array

_PERIODS = 4  # in each of which a relative hazard is constant. They have equal numbers of endings
_NEWTON_STEPS = 3  # from a start that is exact unless tied rows differ in their relative hazards


@dataclass(frozen=True)
class Hazard:
    times: Array  # (d,): the times at which the baselines jump
    starts: Array  # (periods + 1,): the position among those times at which each period starts
    baseline: Array  # (arms, d + 1): the cumulative baseline hazard after 0 to d jumps
    relative: Array  # (periods, n)
    arm: Array

    def by_period(self, passed: Array) -> Array:
        """Return the cumulative hazard (periods, n) of rows that came through ``passed`` jumps."""
        first, last = self.starts[:-1, None], self.starts[1:, None]
        offset, flat = self.arm.astype(int) * self.baseline.shape[1], self.baseline.ravel()
        return self.relative * (flat[offset + np.clip(passed, first, last)] - flat[offset + first])

    def before(self, own_times: Array) -> Array:
        """Return the cumulative hazard (n,) just before each row's own time."""
        return self.by_period(self.times.searchsorted(own_times)).sum(axis=0)

    def on_grid(self, times: Array, rows: Array | slice, inclusive: bool) -> Array:
        """Return cumulative hazards (times, rows). If ``inclusive``, a jump at a time counts."""
        passed = self.times.searchsorted(times, "right" if inclusive else "left")[:, None]
        first, last = self.starts[:-1], self.starts[1:]
        spans = self.baseline[:, np.clip(passed, first, last)] - self.baseline[:, None, first]
        return np.choose(self.arm[rows], spans @ self.relative[:, rows])


def _jumps(tie: Array, weights: Array, relative: Array, remaining: Array) -> Array:
    """Solve sum(w r / (exp(r a) - 1)) = ``remaining`` for a, in each set of tied rows.

    That is the likelihood equation for the baseline's jump a, with weights w and relative hazards
    r. ``remaining`` is the sum of w r over the rows that came through that time.
    """
    mass, risk = np.bincount(tie, weights), np.bincount(tie, weights * relative)
    remaining = np.maximum(remaining, 1e-9 * risk)
    jumps = np.log1p(risk / remaining) * mass / risk
    for _ in range(_NEWTON_STEPS if len(tie) > len(mass) else 0):
        ratio = relative / np.expm1(np.minimum(relative * jumps[tie], 100))
        total = np.bincount(tie, weights * ratio)
        slope = np.bincount(tie, weights * ratio * (ratio + relative))
        jumps += np.log(total / remaining) * total / slope
    return jumps


@dataclass(frozen=True)
class RiskSets:
    times: Array
    starts: Array
    arms: Arms
    arm: Array
    weights: Array
    passed: Array  # the number of those times that each row came through
    ended: Array  # whether its follow-up ended in this way, at the next of them

    @classmethod
    def of(cls, sample: Sample, follow_up: FollowUp, status: int) -> "RiskSets":
        time, ended = follow_up.time, follow_up.status == status
        times, counts = np.unique(time[ended], return_counts=True)
        outlasts_ties = follow_up.status > status
        passed = times.searchsorted(time)
        passed[outlasts_ties] = times.searchsorted(time[outlasts_ties], "right")
        periods = _PERIODS * (np.cumsum(counts) - counts) // max(counts.sum(), 1)
        starts = np.append(np.unique(periods, return_index=True)[1], len(times))
        arm = sample.arm.astype(int)
        return cls(times, starts, sample.arms, arm, sample.weights, passed, ended)

    def take(self, rows: Array) -> "RiskSets":
        parts = ("arm", "weights", "passed", "ended")
        taken = replace(self, **{name: getattr(self, name)[rows] for name in parts})
        return replace(taken, weights=taken.weights / taken.weights.mean())

    @property
    def n_periods(self) -> int:
        return len(self.starts) - 1

    @property
    def last_period(self) -> Array:
        """The period in which follow-up ended, for each row that ended in this way."""
        return self.starts.searchsorted(self.passed[self.ended], "right") - 1

    def hazard(self, relative: Array | None = None) -> Hazard:
        """Fit the baselines by maximum likelihood, for relative hazards (periods, n) or else 1."""
        relative = np.ones((self.n_periods, len(self.arm))) if relative is None else relative
        width = len(self.times) + 1
        slot, remaining = self.arm * width + self.passed, np.zeros((self.arms.count, width))
        for risk, first, last in zip(relative, self.starts[:-1], self.starts[1:], strict=True):
            leaving = np.bincount(slot, self.weights * risk, remaining.size).reshape(-1, width)
            remaining[:, first:last] = leaving[:, :0:-1].cumsum(axis=1)[:, ::-1][:, first:last]
        slots, tie = np.unique(slot[self.ended], return_inverse=True)
        own, jumps = relative[self.last_period, self.ended], np.zeros(remaining.size)
        if len(slots):
            jumps[slots + 1] = _jumps(tie, self.weights[self.ended], own, remaining.ravel()[slots])
        baseline = jumps.reshape(-1, width).cumsum(axis=1)
        return Hazard(self.times, self.starts, baseline, relative, self.arm)

    def observed_and_expected(self, relative: Array) -> tuple[Array, Array]:
        """Return each row's observed and expected counts of endings, both (periods, n).

        Their difference is the score of a log relative hazard, and with no ties it is the
        martingale residual.
        """
        hazard, at = self.hazard(relative), (self.last_period, self.ended)
        arm, passed = self.arm[self.ended], self.passed[self.ended]
        jumps = hazard.baseline[arm, passed + 1] - hazard.baseline[arm, passed]
        final, observed = np.clip(hazard.relative[at] * jumps, 1e-12, 100), 0 * hazard.relative
        observed[at] = final / np.expm1(final)
        return observed, hazard.by_period(self.passed)
