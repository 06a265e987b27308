"""Cross-fitting: learn without a fold, and score that fold's rows."""

from dataclasses import dataclass

import numpy as np

from proxstat._data.sample import Sample
from proxstat._inference.scores import held_out_scores
from proxstat._parallel import Run
from proxstat._typing import Array
from proxstat.rules._policy import REGIMES, Assignment, Recipe, Workspace, learn


@dataclass(frozen=True)
class Scores:
    """Scores (regimes, n) of the folds' rules, and their gap to the scores of the final rules."""

    held_out: Array
    drift: Array


def _score_fold(
    sample: Sample,
    held_out: Array,
    recipe: Recipe,
    fixed: list[Assignment],
    relearn: bool,
    run: Run,
) -> Array:
    train, held = sample.split(held_out)
    workspace = Workspace(train)
    own = [learn(workspace, recipe, run)[0].assign(sample.rows)] if relearn else []
    parts = own + fixed
    both = Assignment(np.vstack([p.treats for p in parts]), np.vstack([p.by_z for p in parts]))
    scores = held_out_scores(workspace, held, held_out, both, recipe.cost)
    return scores.reshape(len(parts), -1, held.n)


def cross_fit(
    sample: Sample,
    recipe: Recipe,
    final: Assignment | None,
    n_folds: int,
    run: Run,
    relearn: bool = True,
) -> Scores:
    """Score regimes that are learned again in each fold, or else held fixed at ``final``."""
    fold = sample.folds(n_folds, run.child("folds").rng())
    fixed = [] if final is None else [final]
    jobs = [
        (sample, fold == k, recipe, fixed, relearn, run.child(k).serial()) for k in range(n_folds)
    ]
    scores = np.empty((2, len(REGIMES) if relearn else len(fixed[0].treats), sample.n))
    for k, scored in enumerate(run.map(_score_fold, jobs, "Folds")):
        scores[..., fold == k] = scored[0], scored[0] - scored[-1]
    return Scores(*scores)
