"""Every regime's value, with the covariance of those estimates."""

from functools import partial

import numpy as np

from proxstat._data.sample import Sample
from proxstat._inference.bootstrap import refit_draws, score_errors
from proxstat._inference.crossfit import cross_fit
from proxstat._parallel import Run
from proxstat._records import record
from proxstat._typing import Array
from proxstat.rules._policy import Assignment, Recipe

DEFAULT_DRAWS = {"bootstrap": 1000, "refit": 200}


@record("valuation")
class Valuation:
    """Values, on the scale where larger is better."""

    method: str
    n_folds: int
    values: Array
    errors: Array  # (draws, regimes) from resampling the scores
    refits: Array | None  # (draws, regimes) from repeating the whole pipeline
    n_failed: int

    @property
    def draws(self) -> Array:
        return self.errors if self.refits is None else self.refits


def _refitted_values(recipe: Recipe, n_folds: int, sample: Sample, run: Run) -> Array:
    return sample.mean(cross_fit(sample, recipe, None, n_folds, run).held_out)


def value_regimes(
    sample: Sample,
    recipe: Recipe,
    final: Assignment,
    method: str,
    n_folds: int,
    n_boot: int,
    run: Run,
) -> tuple[Valuation, list[str]]:
    """The valuation, and the reason for each resample that failed."""
    scores = cross_fit(sample, recipe, final, n_folds, run)
    count = n_boot if method == "bootstrap" else DEFAULT_DRAWS["bootstrap"]
    errors = score_errors(sample, scores, count, run.child("bootstrap"))
    refits, failures = None, list[str]()
    if method == "refit":
        estimator = partial(_refitted_values, recipe, n_folds)
        refits, failures = refit_draws(estimator, sample, n_boot, run.child("refit"))
    values = sample.mean(scores.held_out)
    return Valuation(method, n_folds, values, errors, refits, len(failures)), failures


def value_fixed_rule(
    sample: Sample, recipe: Recipe, rule: Assignment, others: Valuation, run: Run
) -> tuple[Array, Array]:
    """Values and error draws of the other regimes and then this rule, on the same resamples."""
    scores = cross_fit(sample, recipe, rule, others.n_folds, run, relearn=False)
    errors = score_errors(sample, scores, len(others.errors), run.child("bootstrap"))
    return np.append(others.values, sample.mean(scores.held_out)), np.hstack(
        [others.errors, errors]
    )
