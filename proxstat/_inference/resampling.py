"""The bootstrap of scores, and a bootstrap and a jackknife that repeat a whole estimator."""

from collections.abc import Callable

import numpy as np

from proxstat._checks import UNFITTABLE
from proxstat._parallel import Run
from proxstat._sample import Sample
from proxstat._typing import Array

# An estimator takes a resample, and the positions of its rows in the original sample.
Estimator = Callable[[Sample, Array, Run], Array]


def _one_refit(estimator: Estimator, sample: Sample, run: Run) -> Array | str:
    try:
        estimate = estimator(*sample.resample(run.rng()), run.child("fit").serial())
    except UNFITTABLE as error:
        return str(error)
    return estimate if np.isfinite(estimate).all() else "an estimate is not finite"


def refit_draws(
    estimator: Estimator, sample: Sample, n_boot: int, run: Run
) -> tuple[Array, list[str]]:
    """Return the estimates from each resample that can be fitted, and why each other one failed."""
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


def _without(estimator: Estimator, sample: Sample, unit: int, run: Run) -> Array:
    rows = np.flatnonzero(sample.units != unit)
    return estimator(sample.take(rows), rows, run.serial())


def jackknife(estimator: Estimator, sample: Sample, run: Run) -> Array:
    """Return the jackknife covariance, from leaving out each unit in turn."""
    jobs = [(estimator, sample, unit, run) for unit in range(sample.n_units)]
    estimates = np.array(list(run.map(_without, jobs, "Groups")))
    return (sample.n_units - 1) * np.cov(estimates.T, ddof=0)


# More units than this are pooled at random into this many, which moves a standard error by about
# half a percent and keeps the cost from growing.
MOST_UNITS = 20_000

_BLOCK_ENTRIES = 2**17


def errors_of_means(sample: Sample, values: Array, n_boot: int, run: Run) -> Array:
    """Return bootstrap draws (n_boot, k) of the error in the weighted means of values (k, n)."""
    rng, units, count = run.rng(), sample.units, sample.n_units
    if count > MOST_UNITS:
        units, count = (rng.permutation(count) % MOST_UNITS)[units], MOST_UNITS
    centred = (sample.weights * (part - sample.mean(part)) for part in values)
    sums = np.column_stack([np.bincount(units, part) for part in (sample.weights, *centred)])
    totals, step = [], max(1, _BLOCK_ENTRIES // count)
    for start in range(0, n_boot, step):
        size = min(step, n_boot - start)
        picks = rng.integers(count, size=(size, count)) + count * np.arange(size)[:, None]
        totals.append(np.bincount(picks.ravel(), minlength=size * count).reshape(size, -1) @ sums)
    weight, error = np.hsplit(np.vstack(totals), [1])
    return error / weight * np.sqrt(count / (count - 1))
