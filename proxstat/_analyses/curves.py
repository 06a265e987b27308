"""Curves of survival or of risk, by the method and the inference of a fitted effect."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from proxstat._arms import Arms
from proxstat._caveats import warn
from proxstat._event_counts import EventCounts
from proxstat._inference.effects import Estimated, parametric_effects
from proxstat._inference.estimates import Estimates
from proxstat._inference.fold import Setup
from proxstat._inference.other_outcomes import scores_of_outcomes
from proxstat._inference.scores import Scores
from proxstat._inference.uncorrected import uncorrected_means
from proxstat._survival.follow_up import FollowUp
from proxstat._survival.hazards import fit_hazards
from proxstat._survival.transformation import transformed
from proxstat._typing import Array

_ROUNDING = 1e-8  # a probability's standard error under this is zero


def _monotone(values: Array, rising: bool) -> Array:
    """Return the nearest curve that never falls, or never rises, and lies within 0 and 1.

    If one curve lies above another, it still does afterwards.
    """
    from sklearn.isotonic import isotonic_regression

    return np.clip(isotonic_regression(values, increasing=rising), 0, 1)


def _as_difference(values: Array) -> Array:
    return np.clip(values, -1, 1)


def _estimated(setup: Setup, outcomes: Array, events: list[EventCounts | None]) -> Estimated:
    """Estimate the effects and the arms' means, for each outcome in turn."""
    if setup.method != "adaptive":
        return parametric_effects(setup, outcomes, events)
    scores = Scores.join(*scores_of_outcomes(setup, outcomes))
    estimates = scores.means(setup.sample, setup.plan.n_boot, setup.run, events)
    return Estimated(scores, estimates, setup.plan, [])


def curves(
    estimates: Estimates, arms: Arms, alpha: float, rng: np.random.Generator, rising: bool = False
) -> dict[str, dict[str, Array]]:
    """Return each arm's curve and each difference, with intervals and bands.

    ``estimates`` has the effects and the arms' means at each time, in order of time.
    """
    names = np.array(estimates.names)
    numbered = replace(estimates, names=[*range(len(names))])
    means = {name: _monotone(estimates.values[names == name], rising) for name in arms.means}
    effects = dict(zip(arms.effects, arms.contrasts @ [*means.values()], strict=True))

    def curve(name: str) -> dict[str, Array]:
        own = numbered.named(np.flatnonzero(names == name).tolist())
        centre = (means | effects)[name]
        limited = partial(_monotone, rising=rising) if name in means else _as_difference
        margins = own.margins(alpha, rng, _ROUNDING)
        ends = {end: limited(centre + margin) for end, margin in margins.items()}
        return {"estimate": centre, "std_err": own.errors} | ends

    of_arms = {name: curve(name) for name in dict.fromkeys(estimates.names) if name in means}
    return of_arms | dict(zip(arms.by_effect("difference"), map(curve, effects), strict=True))


def survival_table(
    setup: Setup, follow_up: FollowUp, times: Array, alpha: float, rising: bool, uncorrected: bool
) -> pd.DataFrame:
    """Tabulate the chance of being free of the event at each time, or if ``rising`` its risk."""
    rounded, arms = follow_up.rounded_to(times), setup.sample.arms
    hazards = fit_hazards(setup.sample, rounded, setup.run)
    estimand = "risk" if rising else "survival"
    cut = [rounded.until(time) for time in times]
    outcomes = np.array([transformed(each, estimand, hazards) for each in cut])
    events = [
        EventCounts.of(outcome, each.outcome(estimand), rising=rising) if each.horizon else None
        for outcome, each in zip(outcomes, cut, strict=True)
    ]
    found = _estimated(setup, outcomes, events)
    warn(found.caveats)
    by_curve = curves(found.estimates, arms, alpha, setup.run.child("band").rng(), rising)
    if uncorrected:
        means = np.array([_monotone(own, rising) for own in uncorrected_means(setup, outcomes).T])
        names = [*arms.means, *arms.by_effect("difference")]
        for name, curve in zip(names, [*means, *arms.contrasts @ means], strict=True):
            by_curve[name]["uncorrected"] = curve
    index = pd.Index(times, name="time")
    return pd.concat({k: pd.DataFrame(c, index) for k, c in by_curve.items()}, names=["curve"])


def at_risk(follow_up: FollowUp, in_arm: Array, times: Array) -> Array:
    """Count the rows (times, arms) that were still followed and event-free at each time."""
    reached = follow_up.rounded_to(times).time
    return np.transpose(
        [rows.sum() - np.sort(reached[rows]).searchsorted(times) for rows in in_arm]
    )
