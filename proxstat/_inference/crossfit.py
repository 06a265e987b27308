"""Repeated cross-fitting: fit without a fold, and score that fold's rows."""

from collections import defaultdict
from collections.abc import Callable, Collection, Hashable
from dataclasses import replace
from functools import partial
from itertools import chain, compress
from typing import Any, NamedTuple

import numpy as np

from proxstat._inference.fold import Fold, Inference, Setup
from proxstat._inference.scores import Scores, covariance_of_means
from proxstat._sample import Sample
from proxstat._tuning import TUNING
from proxstat._typing import Array

# For each name, every row's score and representer, as (2, n). The scores' mean is the estimate.
Estimand = Callable[[Fold], dict[Any, Array]]


class CrossFitted(NamedTuple):
    """The result of cross-fitting an estimand, on the scale of the user's own outcome."""

    scores: Scores  # averaged over the splits
    plan: Inference  # with the number of splits that were made
    first: Scores  # of the first split alone
    in_sample: dict[Any, float]  # that split's estimates from the fitted rows, averaged over folds


def _folds(setup: Setup, split: int, wanted: Collection[Hashable] | None = None) -> list[Fold]:
    assert setup.plan.n_folds
    number = setup.sample.folds(setup.plan.n_folds, setup.run.child("folds").child(split).rng())
    run = setup.run.child("splits").child(split).serial()
    return [Fold(setup, number != k, run.child(k), wanted) for k in range(setup.plan.n_folds)]


def scores_of(fold: Fold, estimand: Estimand) -> Scores:
    """Score every row with one fold's fit, and restore the outcome's sign. The drift is zero."""
    named = {k: s for k, s in estimand(fold).items() if fold.wanted is None or k in fold.wanted}
    fold.release()
    values, representer = np.stack(list(named.values()), axis=1)
    values *= fold.setup.sign
    # Unlike zeros_like, zeros takes no memory until it is written to.
    return Scores(list(named), values, np.zeros(values.shape), representer)


def _held_out(fold: Fold, estimand: Estimand) -> tuple[list[Any], Array, Array]:
    scores, weights = scores_of(fold, estimand), fold.sample.weights * fold.fitted
    held_out = np.stack([layer[:, ~fold.fitted] for layer in scores.layers[::2]], axis=1)
    return scores.names, held_out, scores.values @ weights / weights.sum()


def _summed(
    setup: Setup, estimand: Estimand, folds: list[Fold]
) -> tuple[dict[Any, Array], dict[Any, float]]:
    """Return the held-out scores (2, n), summed over the folds, and the mean in-sample estimates.

    The second row of each array is the representer.
    """
    totals: dict[Any, Array] = defaultdict(partial(np.zeros, (2, setup.sample.n)))
    in_sample: dict[Any, float] = defaultdict(float)
    results = setup.run.map(_held_out, [(fold, estimand) for fold in folds], "Folds")
    for fold, result in zip(folds, results, strict=True):
        for name, scores, estimate in zip(*result, strict=True):
            totals[name][:, ~fold.fitted] += scores
            in_sample[name] += estimate / len(folds)
    return totals, in_sample


def cross_fit(
    whole: Fold | Setup, estimand: Estimand, repeats: Callable[[Scores], Any] | None = None
) -> CrossFitted:
    """Cross-fit an estimand's scores, on the same splits as any other fit with this setup.

    The drift is measured against the fit to the ``whole`` sample. If the plan has no number of
    splits, ``repeats`` chooses it from the first split: one number, or one for each score.
    """
    whole = whole if isinstance(whole, Fold) else Fold.whole(whole)
    setup, plan = whole.setup, whole.setup.plan
    with setup.run.step("Scores"):
        reference = scores_of(whole, estimand)
    names, (totals, in_sample) = reference.names, _summed(setup, estimand, _folds(setup, 0))
    both = np.stack([totals.pop(name) for name in names], axis=1)
    first = Scores(names, both[0], both[0] - reference.values, both[1])

    counts = np.broadcast_to(plan.n_repeats or (repeats(first) if repeats else 1), len(names))
    if (most := int(counts.max())) > 1:
        splits = (_folds(setup, at, set(compress(names, counts > at))) for at in range(1, most))
        totals = _summed(setup, estimand, list(chain(*splits)))[0]
        both = (both + np.stack([totals[name] for name in names], axis=1)) / counts[:, None]
    done = replace(plan, n_repeats=most, repeats_chosen=plan.n_repeats is None)
    return CrossFitted(Scores(names, both[0], first.drift, both[1]), done, first, in_sample)


def one_split(setup: Setup, estimand: Estimand) -> Array:
    """Return the point estimates from one split, which is all that a resample needs."""
    totals = _summed(setup, estimand, _folds(setup, 0))[0]
    return setup.sample.mean(np.array([scores for scores, _ in totals.values()]))


def repeats_needed(sample: Sample, scores: Scores) -> int:
    """Return how many splits hold each estimate's seed noise to ``seed_share`` standard errors.

    The mean drift varies at least as much as one split's estimate does with the seed. The squared
    standard error is the sum of the two variances, of which averaging takes about half the drift's
    out of the scores'. No data need more than 1 / seed_share^2 splits.
    """
    of_scores, of_split = (
        np.diag(covariance_of_means(sample, part)) for part in (scores.values, scores.drift)
    )
    # Two regimes that decide alike differ by rounding alone, which calls for no further split.
    rounding = 1e-12 * of_scores.max() + 1e-300
    shares = of_split / (of_scores + of_split / 2 + rounding)
    return max(1, int(np.ceil(min(shares.max(), 1) / TUNING.seed_share**2)))
