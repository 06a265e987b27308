"""The uncorrected effects on the outcome and on each control, and the tests for bias.

They adjust for the covariates alone, by cross-fitting: with augmented inverse probability weighting
for arms, and with a partially linear model for a dose. Columns are numbered: the outcome, each
outcome control (the sample's W), and then each exposure control (its Z).
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from proxstat._event_counts import EventCounts
from proxstat._inference.adjusted import given_covariates, inverse_weights, regression
from proxstat._inference.crossfit import cross_fit, repeats_needed
from proxstat._inference.estimates import Estimates
from proxstat._inference.fold import ONE_SPLIT, Fold, Inference, Setup
from proxstat._inference.scores import TARGETS, Scores
from proxstat._sample import Sample
from proxstat._typing import Array


def slopes(sample: Sample, y: Scores, x: Scores, instruments: Scores) -> Scores:
    """Return the scores of y's instrumental-variable coefficients on x. All are residuals."""
    inverse = np.linalg.inv((instruments.values * sample.weights) @ x.values.T / sample.n)
    coef = inverse @ sample.mean(instruments.values * y.values)
    fitted = replace(x, representer=0.0).mixed(coef[None])
    return instruments.times(y.less(fitted)).mixed(inverse).shifted(coef[:, None])


class Adjusted(NamedTuple):
    sample: Sample
    effects: list[Scores]  # of the treatment on each column, among the target
    residuals: Scores  # of each column, given the treatment and the covariates
    events: list[EventCounts | None]  # of each column
    means: list[Scores]  # of each column in each arm, among the target. A dose has none

    @property
    def tests(self) -> Scores:
        """The scores of the tests for bias.

        The treatment's effects on each outcome control come first, and then the outcome's slope on
        each exposure control.
        """
        count, y = self.sample.w.shape[1], self.residuals.named(0)
        exposures = map(self.residuals.named, self.residuals.names[1 + count :])
        parts = *self.effects[1 : 1 + count], *(slopes(self.sample, y, z, z) for z in exposures)
        return y.named().join(*parts)

    def tested(self, names: list[Any] | None = None) -> Estimates:
        """Return the estimates of ``tests``, which are zero if there is no hidden confounding."""
        count, n_effects = self.sample.w.shape[1], len(self.effects[0].names)
        events = [each for each in self.events[1 : 1 + count] for _ in range(n_effects)]
        events += [self.events[0] for _ in self.sample.z.T]
        tests = replace(self.tests, names=names or [*range(len(events))])
        return tests.means(self.sample, outcomes=events)

    def effects_on(self, column: int) -> Estimates:
        return self.effects[column].means(self.sample, outcomes=[self.events[column]])

    def where_unseen(self, target: str) -> "Adjusted":
        """Keep residuals only in the arm whose outcomes stand in for the target's unseen ones."""
        if (arm := TARGETS[target]) is None:
            return self
        return self._replace(residuals=self.residuals.scaled(self.sample.arm != arm))


def _columns(sample: Sample) -> Array:
    return np.vstack([sample.y, sample.w.T, sample.z.T])


def _as_score(residual: Array) -> Array:
    return np.array([residual, np.ones_like(residual)])


def _parts(fold: Fold) -> dict[Any, Array]:
    """Score each column's residual, and its arms' means, or for a dose its residual given X."""
    sample, parts = fold.sample, dict[Any, Array]()
    weights = None if sample.arms.degree else inverse_weights(fold)
    for at, column in enumerate(_columns(sample)):
        expected = regression(fold, column)
        parts["residual", at] = _as_score(column - sample.observed(expected))
        if weights is None:
            parts["given x", at] = _as_score(given_covariates(fold, column))
        else:
            scores = np.stack([expected + weights * (column - expected), weights], axis=1)
            parts |= zip(((at, name) for name in sample.arms.means), scores, strict=True)
    if weights is None:
        for at, regressor in enumerate(sample.arms.partially_linear(sample.arm)[0]):
            parts["dose", at] = _as_score(given_covariates(fold, regressor))
    return parts


def _adjusted(setup: Setup, events: list[EventCounts | None], parts: Scores) -> Adjusted:
    sample, arms, effects, means = setup.sample, setup.sample.arms, [], []
    for at, column in enumerate(_columns(sample)):
        if (dose := parts.at("dose")).names:
            coef = slopes(sample, parts.named(("given x", at)), dose, dose)
            effects.append(coef.mixed(arms.partially_linear(sample.arm)[1], arms.effects))
        else:
            among = parts.at(at).among(sample.with_columns(y=column), setup.target)
            effects.append(among.named(*arms.effects))
            means.append(among.named(*arms.means))
    return Adjusted(sample, effects, parts.at("residual"), events, means)


def _repeats(setup: Setup, first: Scores) -> int:
    adjusted = _adjusted(setup, [], first)
    return repeats_needed(setup.sample, adjusted.tests.join(adjusted.effects[0]))


def adjust(setup: Setup, times: Sequence[Array | float]) -> tuple[Adjusted, Inference]:
    """Return the scores, and the plan as it was carried out. ``times`` is what divided each W."""
    sample, found = setup.sample, cross_fit(setup, _parts, partial(_repeats, setup))
    of_w = (EventCounts.of(w, time=time) for w, time in zip(sample.w.T, times, strict=True))
    events = [sample.events, *of_w, *map(EventCounts.of, sample.z.T)]
    return _adjusted(setup, events, found.scores), found.plan


def as_controls(setup: Setup, z: Array, w: Array) -> Setup:
    """Return the setup that ``NegativeControls`` would have, with these as its controls."""
    plan = setup.plan
    repeats = None if plan.repeats_chosen else plan.n_repeats
    plan = Inference("sandwich", plan.n_folds or ONE_SPLIT.n_folds, repeats, None)
    sample = replace(setup.sample.signed(setup.sign), z=z, w=w, censored_w=None)
    return Setup(sample, setup.run, plan, target=setup.target)


def uncorrected_means(setup: Setup, outcomes: Array) -> Array:
    """Return each arm's mean (m, arms) of other outcomes, on the splits of the fit's own."""
    plain = as_controls(setup, setup.sample.z[:, :0], outcomes.T)

    def repeats(first: Scores) -> int:
        return repeats_needed(plain.sample, _adjusted(plain, [], first).effects[0])

    means = _adjusted(plain, [], cross_fit(plain, _parts, repeats).scores).means[1:]
    return np.array([plain.sample.mean(each.values) for each in means])
