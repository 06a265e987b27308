"""The bootstrap of scores, which stands behind every interval of a regime."""

import numpy as np

from proxstat._data.sample import Sample
from proxstat._parallel import Run
from proxstat._scoring.scores import Scores
from proxstat._typing import Array

# More units than this are pooled at random into this many, which moves a standard error by about
# half a percent and keeps the cost from growing.
MOST_UNITS = 20_000
_BLOCK_CELLS = 2**17


def _errors_of_means(sample: Sample, values: Array, n_boot: int, run: Run) -> Array:
    """Draws (n_boot, k) of the error in the weighted means of values (k, n)."""
    rng, units, count = run.rng(), sample.units, sample.n_units
    if count > MOST_UNITS:
        units, count = (rng.permutation(count) % MOST_UNITS)[units], MOST_UNITS
    centred = (sample.weights * (part - sample.mean(part)) for part in values)
    sums = np.column_stack([np.bincount(units, part) for part in (sample.weights, *centred)])
    totals, step = [], max(1, _BLOCK_CELLS // count)
    for start in range(0, n_boot, step):
        size = min(step, n_boot - start)
        picks = rng.integers(count, size=(size, count)) + count * np.arange(size)[:, None]
        totals.append(np.bincount(picks.ravel(), minlength=size * count).reshape(size, -1) @ sums)
    weight, error = np.hsplit(np.vstack(totals), [1])
    return error / weight * np.sqrt(count / (count - 1))


def score_errors(sample: Sample, scores: Scores, n_boot: int, run: Run) -> Array:
    """Draws (n_boot, estimands) of each estimate's error, from two independent resamples."""
    of_scores = _errors_of_means(sample, scores.values, n_boot, run.child("scores"))
    of_drift = _errors_of_means(sample, scores.drift, n_boot, run.child("drift"))
    return of_scores + of_drift
