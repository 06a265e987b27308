"""What the covariates alone make of the outcome and of each control, by cross-fitting.

Here a score is an array (3, ..., n) of its values, its drift and its representer, so that linear
algebra on it keeps all three. Columns are numbered: the outcome, each outcome control, and each
exposure control.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from proxstat._data.prepare import Prepared
from proxstat._event_counts import EventCounts
from proxstat._inference.adjusted import (
    doubly_robust,
    given_covariates,
    inverse_weights,
    regression,
)
from proxstat._inference.crossfit import cross_fit, repeats_needed
from proxstat._inference.fold import Fold, Inference, Setup
from proxstat._inference.scores import TARGETS, Scores
from proxstat._sample import Sample
from proxstat._typing import Array


def named(scores: Array, names: list[Any] | None = None) -> Scores:
    layers = scores.reshape(3, -1, scores.shape[-1])
    return Scores(names or [*range(layers.shape[1])], *layers)


def _stacked(scores: Scores) -> Array:
    return np.array(scores.layers)


def product(first: Array, second: Array) -> Array:
    """Its representer is the weight of the second's own column."""
    drift = first[0] * second[1] + first[1] * second[0]
    return np.array([first[0] * second[0], drift, first[0] * second[2]])


def slope(sample: Sample, y: Array, x: Array, instrument: Array) -> Array:
    """The score of cov(instrument, y) / cov(instrument, x), for three residuals."""
    scale = sample.mean(instrument[0] * x[0])
    estimate = sample.mean(instrument[0] * y[0]) / scale
    left = y - estimate * x * [[1], [1], [0]]  # the representer is the weight of y alone
    return product(instrument, left) / scale + [[estimate], [0], [0]]


class Adjusted(NamedTuple):
    sample: Sample
    effects: Array  # (3, columns, effects, n): of the treatment, among the target
    residuals: Array  # (3, columns, n): given the treatment and the covariates
    events: list[EventCounts | None]  # of each column

    @property
    def tested_events(self) -> list[EventCounts | None]:
        """Those behind each of the ``tests``."""
        count, n_effects = self.sample.w.shape[1], self.effects.shape[2]
        of_outcome_controls = [
            each for each in self.events[1 : 1 + count] for _ in range(n_effects)
        ]
        return of_outcome_controls + self.events[:1] * self.sample.z.shape[1]

    @property
    def tests(self) -> Scores:
        """The treatment's effects on each outcome control, then Y's slope on each exposure one."""
        y, *controls = self.residuals.swapaxes(0, 1)
        count = self.sample.w.shape[1]
        slopes = (named(slope(self.sample, y, z, z)) for z in controls[count:])
        return named(self.effects[:, 1 : 1 + count]).join(*slopes)

    def where_unseen(self, target: str) -> "Adjusted":
        """With residuals only in the arm whose outcomes stand in for the target's unseen ones."""
        arm = TARGETS[target]
        return (
            self
            if arm is None
            else self._replace(residuals=self.residuals * (self.sample.arm != arm))
        )


def _columns(sample: Sample) -> Array:
    """In their own units."""
    assert sample.standardisation
    w, z = (sample.rows.proxies(side) * sample.standardisation[side][1] for side in "wz")
    return np.vstack([sample.y, w.T, z.T])


def column_events(data: Prepared) -> list[EventCounts | None]:
    """The events of each column that is made of them."""
    blocks, per = data.encoding.blocks, data.encoding.blocks["w"].per
    times = (
        dict.fromkeys(map(per.named, map(str, per.counted)), per.read(data.table)) if per else {}
    )
    controls = zip(blocks["w"].names + blocks["z"].names, _columns(data.sample)[1:], strict=True)
    found = (EventCounts.of(column, time=times.get(name, 1.0)) for name, column in controls)
    return [data.sample.events, *found]


def _as_score(residual: Array) -> Array:
    return np.array([residual, np.ones_like(residual)])


def _parts(fold: Fold) -> dict[Any, Array]:
    """Each column's residual, and the scores of its arms' means. A dose has residuals given X."""
    sample, parts = fold.sample, dict[Any, Array]()
    weights = None if sample.arms.degree else inverse_weights(fold, "x")
    for at, column in enumerate(_columns(sample)):
        expected = regression(fold, column, "x")
        parts["residual", at] = _as_score(column - sample.observed(expected))
        if weights is None:
            parts["given x", at] = _as_score(given_covariates(fold, column))
        else:
            keys = ((at, name) for name in sample.arms.means)
            parts |= zip(keys, doubly_robust(column, expected, weights), strict=True)
    if weights is None:
        parts["given x", "dose"] = _as_score(given_covariates(fold, sample.arm))
    return parts


def _adjusted(setup: Setup, events: list[EventCounts | None], parts: Scores) -> Adjusted:
    sample = setup.sample
    if sample.arms.degree:  # the partially linear model's slope
        *columns, dose = _stacked(parts.at("given x")).swapaxes(0, 1)
        effects = [slope(sample, column, dose, dose)[:, None] for column in columns]
    else:
        among = (
            parts.at(at).among(sample.with_columns(y=column), setup.target)
            for at, column in enumerate(_columns(sample))
        )
        effects = [_stacked(each.named(*sample.arms.effects)) for each in among]
    return Adjusted(sample, np.stack(effects, axis=1), _stacked(parts.at("residual")), events)


def _repeats(setup: Setup, first: Scores) -> int:
    adjusted = _adjusted(setup, [], first)
    return repeats_needed(setup.sample, adjusted.tests.join(named(adjusted.effects[:, 0])))


def adjust(setup: Setup, events: list[EventCounts | None]) -> tuple[Adjusted, Inference]:
    """With the plan as it was carried out."""
    found = cross_fit(setup, _parts, partial(_repeats, setup))
    return _adjusted(setup, events, found.scores), found.plan
