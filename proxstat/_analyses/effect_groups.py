"""The effect in each quantile group of predicted benefit, beside what was predicted there.

These are the sorted group average effects of Chernozhukov and others (2018). A group's effect is a
difference between the effects in two top shares of the ranking.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from proxstat._analyses.noted import NotedFrame
from proxstat._analyses.ranking import priorities, rank_weights, with_effect
from proxstat._checks import check_count
from proxstat._data.encoding import Encoding
from proxstat._data.limits import FEWEST_ROWS
from proxstat._gate import Gate
from proxstat._inference.crossfit import cross_fit
from proxstat._inference.fold import Fold, Setup
from proxstat._typing import Array


def checked_groups(n_groups: Any, n_rows: int) -> int:
    if check_count("n_groups", n_groups, 2) > n_rows // FEWEST_ROWS:
        raise ValueError(
            f"Each group needs {FEWEST_ROWS} rows, so {n_rows:,} rows allow at most "
            f"{n_rows // FEWEST_ROWS} groups, and not {n_groups}."
        )
    return int(n_groups)


def _top_shares(count: int) -> list[float]:
    return [(at + 1) / count for at in range(count)]


def _from_top_shares(count: int) -> Array:
    """Return the weights that turn means in the top shares into the groups', the lowest first."""
    totals = np.diag(np.arange(1.0, count + 1))
    return np.diff(totals, axis=0, prepend=0)[::-1]


def _predicted(fold: Fold, regime: str, largest: float | None) -> Array:
    """Return each row's predicted benefit (n,) before any cost, or NaN if the rule gives none."""
    recipe, applied = fold.setup.recipe, fold.applied
    assert recipe
    if not recipe.rule._gives_effects:
        return np.full(fold.sample.n, np.nan)
    net = np.atleast_2d(applied.decided.scores[applied.policy.side_of(regime)])
    gains = np.take_along_axis(net + recipe.cost, net.argmax(axis=0)[None], axis=0)[0]
    return gains if largest is None else gains.clip(-largest, largest)


def _members(fold: Fold, regime: str, count: int) -> Array:
    """Return weights (groups, n) of mean 1. Rows that tie are shared among the groups they span."""
    excess = rank_weights(priorities(fold, regime)[0], fold.sample.weights, _top_shares(count))[1:]
    return _from_top_shares(count) @ (1 + excess)


def _scores(regime: str, count: int, largest: float | None, fold: Fold) -> dict[Any, Array]:
    members, predicted = _members(fold, regime, count), _predicted(fold, regime, largest)
    means = fold.sample.mean(members * predicted)
    # Like the effects, these are averaged over the folds' rules.
    known = {
        ("predicted", at): np.outer([mean, 0], np.ones(fold.sample.n))
        for at, mean in enumerate(means)
    }
    return with_effect(regime, _top_shares(count), fold) | known


def _ranges(setup: Setup, regime: str, count: int, largest: float | None) -> Array:
    """Return the least and the greatest effect (2, groups) that the fit's own rule predicts."""
    whole = Fold.whole(setup)
    effects = setup.sign * _predicted(whole, regime, largest)
    members = [effects[own > 1e-6] for own in _members(whole, regime, count)]
    return np.array([[own.min() for own in members], [own.max() for own in members]])


def group_table(
    setup: Setup, regime: str, count: int, alpha: float, encoding: Encoding, gate: Gate
) -> pd.DataFrame:
    setup, largest, places = replace(setup, regimes=[regime]), encoding.outcome_gap, range(count)
    scores = cross_fit(setup, partial(_scores, regime, count, largest)).scores
    excess = scores.named(*places).degenerate(setup.plan.n_folds)
    weights = np.column_stack([_from_top_shares(count), np.ones(count)])
    effects = excess.join(scores.named("ate")).mixed(weights).means(setup.sample)
    table = pd.DataFrame(effects.rows(alpha), pd.RangeIndex(1, count + 1, name="group"))
    table["predicted"] = setup.sample.mean(
        scores.named(*(("predicted", at) for at in places)).values
    )
    table["predicted_from"], table["predicted_to"] = _ranges(setup, regime, count, largest)
    note = (
        f"Group {count} is predicted to benefit most. An interval is for a group's mean effect, "
        "and not for any one person's."
    )
    attrs = {
        "note": note,
        "plot": "effect_groups",
        "about": encoding.effect_label(),
        "alpha": alpha,
    }
    table = gate.table(table)
    return NotedFrame.of(table, **attrs, **table.attrs)
