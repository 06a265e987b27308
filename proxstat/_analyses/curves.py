"""Survival curves, by the method and the inference of a fitted effect."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from proxstat._caveats import warn
from proxstat._inference.crossfit import cross_fit
from proxstat._inference.effects import Estimated, parametric_effects, value_estimates
from proxstat._inference.estimates import Estimates
from proxstat._inference.fold import Fold, Setup
from proxstat._inference.scores import ARM_MEANS, Scores
from proxstat._survival.checks import few_events
from proxstat._survival.follow_up import FollowUp
from proxstat._survival.hazards import fit_hazards
from proxstat._survival.transformation import transformed
from proxstat._typing import Array

_ROUNDING = 1e-8  # a probability's standard error under this is zero


def _as_survival(values: Array) -> Array:
    """The nearest curve that never rises, within 0 and 1. It keeps the order of two curves."""
    from sklearn.isotonic import isotonic_regression

    return np.clip(isotonic_regression(values, increasing=False), 0, 1)


def _arm_means(outcomes: Array, fold: Fold) -> dict[tuple[int, str], Array]:
    """Of each of some outcomes (m, n), by the bridges of the fit's own outcome."""
    scores = fold.scorer.of_outcomes(outcomes)
    return {
        (at, name): scores[at, arm]
        for at in range(len(scores))
        for arm, name in enumerate(ARM_MEANS)
    }


def _estimated(setup: Setup, outcomes: Array) -> Estimated:
    """The effect and both arms' means, for each outcome in turn."""
    if setup.method != "adaptive":
        return parametric_effects(setup, outcomes)
    scores = cross_fit(setup, partial(_arm_means, outcomes)).scores
    on_target = (
        scores.at(at).among(replace(setup.sample, y=y), setup.target)
        for at, y in enumerate(outcomes)
    )
    return value_estimates(setup, Scores.join(*on_target), {})


def curves(
    estimates: Estimates, alpha: float, rng: np.random.Generator
) -> dict[str, dict[str, Array]]:
    """``estimates`` has "ate", "treat_all" and "treat_none" at each time, in order of time."""
    names, numbered = (
        np.array(estimates.names),
        replace(estimates, names=[*range(len(estimates.names))]),
    )
    treated, untreated = (
        _as_survival(estimates.values[names == name]) for name in ("treat_all", "treat_none")
    )

    def curve(name: str, centre: Array) -> dict[str, Array]:
        own = numbered.named(np.flatnonzero(names == name).tolist())
        ends = {
            end: np.clip(centre + margin, -1, 1) if name == "ate" else _as_survival(centre + margin)
            for end, margin in own.margins(alpha, rng, _ROUNDING).items()
        }
        return {"estimate": centre, "std_err": own.errors} | ends

    return {
        "treat_all": curve("treat_all", treated),
        "treat_none": curve("treat_none", untreated),
        "difference": curve("ate", treated - untreated),
    }


def survival_table(setup: Setup, follow_up: FollowUp, times: Array, alpha: float) -> pd.DataFrame:
    rounded = follow_up.rounded_to(times)
    hazards = fit_hazards(setup.sample, rounded, setup.run)
    outcomes = np.array([transformed(rounded.until(time), "survival", hazards) for time in times])
    found = _estimated(setup, outcomes)
    warn(few_events(setup.sample, follow_up, times) + found.caveats)
    by_curve = curves(found.estimates, alpha, setup.run.child("band").rng())
    index = pd.Index(times, name="time")
    return pd.concat({k: pd.DataFrame(c, index) for k, c in by_curve.items()}, names=["curve"])
