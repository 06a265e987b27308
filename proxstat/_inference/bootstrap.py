"""Resampling: a bootstrap of fixed scores, and a bootstrap and a jackknife of an estimator."""

from collections.abc import Callable

import numpy as np

from proxstat._data.sample import Sample
from proxstat._inference.crossfit import Scores
from proxstat._parallel import Run
from proxstat._typing import Array

# More units than this are pooled at random into this many, which moves a standard error by about
# half a percent and keeps the cost from growing.
MOST_UNITS = 20_000
_BLOCK_CELLS = 2**17


def score_errors(sample: Sample, scores: Scores, n_boot: int, run: Run) -> Array:
    """Draws (n_boot, regimes) of the error in the mean score. One seed resamples alike every time.

    Each fold's rule is learned from the other folds' rows, which correlates the folds' means. That
    covariance is about the variance of the drift, so an independent resample of it is added.
    """
    rng, units, count = run.rng(), sample.units, sample.n_units
    if count > MOST_UNITS:
        units, count = (rng.permutation(count) % MOST_UNITS)[units], MOST_UNITS
    parts = np.vstack([scores.held_out, scores.drift])
    centred = (sample.weights * (part - sample.mean(part)) for part in parts)
    sums = np.column_stack([np.bincount(units, part) for part in (sample.weights, *centred)])
    totals, step = [], max(1, _BLOCK_CELLS // count)
    for start in range(0, n_boot + 1, step):
        size = min(step, n_boot + 1 - start)
        picks = rng.integers(count, size=(size, count)) + count * np.arange(size)[:, None]
        totals.append(np.bincount(picks.ravel(), minlength=size * count).reshape(size, -1) @ sums)
    drawn = np.vstack(totals)
    held_out, drift = np.hsplit(drawn[:, 1:] / drawn[:, :1], 2)
    return (held_out[:-1] + drift[1:]) * np.sqrt(count / (count - 1))


def _one_refit(estimator: Callable[[Sample, Run], Array], sample: Sample, run: Run) -> Array | str:
    try:
        estimate = estimator(sample.resample(run.rng()), run.child("fit").serial())
    except ValueError as error:  # LinAlgError is one too
        return str(error)
    return estimate if np.isfinite(estimate).all() else "an estimate is not finite"


def refit_draws(
    estimator: Callable[[Sample, Run], Array], sample: Sample, n_boot: int, run: Run
) -> tuple[Array, list[str]]:
    """The estimator on each resample where it works, and the reason for each failure."""
    jobs = [(estimator, sample, run.child(draw)) for draw in range(n_boot)]
    results = list(run.map(_one_refit, jobs, "Resamples"))
    failures = [result for result in results if isinstance(result, str)]
    draws = [result for result in results if not isinstance(result, str)]
    if len(draws) < max(2, n_boot / 2):
        raise ValueError(
            f"{len(failures)} of {n_boot} resamples could not be fitted ({failures[0]}). "
            "The sample is too small for this bootstrap."
        )
    return np.array(draws), failures


def _without(
    estimator: Callable[[Sample, Run], Array], sample: Sample, unit: int, run: Run
) -> Array:
    return estimator(sample.take(sample.units != unit), run.serial())


def jackknife(estimator: Callable[[Sample, Run], Array], sample: Sample, run: Run) -> Array:
    """The covariance from leaving out each unit in turn."""
    jobs = [(estimator, sample, unit, run) for unit in range(sample.n_units)]
    estimates = np.array(list(run.map(_without, jobs, "Groups")))
    return (sample.n_units - 1) * np.cov(estimates.T, ddof=0)
