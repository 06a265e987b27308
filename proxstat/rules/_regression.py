"""Rules that regress the contrast and treat where the estimated effect is positive."""

from dataclasses import dataclass

import numpy as np

from proxstat._matrix.algebra import beside, gram
from proxstat._matrix.split import Matrix
from proxstat._parallel import Run
from proxstat._regression.index import indexed
from proxstat._regression.smooth import SmoothFit, fit_smooth
from proxstat._regression.thresholds import Thresholds, with_thresholds
from proxstat._storage.records import record, saved_as
from proxstat._tuning import TUNING
from proxstat._typing import Array
from proxstat.rules._protocol import Rule, Score, Task


@record("smooth_score")
class SmoothScore:
    fit: SmoothFit
    thresholds: Thresholds | None = None

    def __call__(self, x: Matrix, proxies: Array) -> Array:
        return self.fit.level(with_thresholds(x, self.thresholds), proxies)


@record("linear_score")
class LinearScore:
    intercept: float
    slopes: Array  # on the covariates, then the proxies

    def __call__(self, x: Matrix, proxies: Array) -> Array:
        on_x, on_proxies = np.split(self.slopes, [x.shape[1]])
        return self.intercept + x @ on_x + proxies @ on_proxies


@saved_as("RegressionRule")
@dataclass(frozen=True)
class RegressionRule(Rule):
    """The default rule: an adaptive regression of the contrast. By name: ``rule="regression"``.

    It gives each person an estimated effect, and has nothing to tune.

    Examples
    --------
    >>> RegressionRule()
    RegressionRule()
    """

    _is_dense = False

    def _fit(self, task: Task, run: Run) -> Score:
        return self._fit_with_scores(task, run)[0]

    def _fit_with_scores(self, task: Task, run: Run) -> tuple[Score, Array]:
        given, index = task.sample.with_columns(y=task.contrast), task.index
        sample = given.with_index(index).with_thresholds(task.thresholds)
        # The floor is a share of the contrast's variance, most of which a multiplier may explain.
        total, left = (each.mean((each.y - each.mean(each.y)) ** 2) for each in (given, sample))
        floor = TUNING.fitted_floor * max(1.0, total / (left + 1e-9 * total + 1e-300))
        fit, fitted = fit_smooth(sample.space, sample.y, task.proxies, floor=floor)
        score = indexed(SmoothScore(fit, task.thresholds), index)
        return score, index.restored(sample.x, fitted) if index else fitted


@saved_as("LinearRule")
@dataclass(frozen=True)
class LinearRule(Rule):
    """Least squares of the contrast, with coefficients to report. By name: ``rule="linear"``.

    Examples
    --------
    >>> LinearRule()
    LinearRule()
    """

    _is_dense = False

    def _fit(self, task: Task, run: Run) -> Score:
        sample, weights = task.sample, task.sample.weights
        inputs, mean = beside(sample.x, task.proxies), sample.mean(task.contrast)
        centre = weights @ inputs / sample.n
        products = gram(inputs, weights) - sample.n * np.outer(centre, centre)
        cross = (weights * (task.contrast - mean)) @ inputs
        slopes = np.linalg.lstsq(products, cross, rcond=1e-10)[0]
        return LinearScore(float(mean - centre @ slopes), slopes)
