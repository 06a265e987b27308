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


def _from_top_shares(shares: Array) -> Array:
    """Return the weights that turn means in the top shares into the groups', the lowest first."""
    return (np.diff(np.diag(shares), axis=0, prepend=0) / np.diff(shares, prepend=0)[:, None])[::-1]


def _predicted(fold: Fold, priority: Array, largest: float | None) -> Array:
    """Return the priorities as benefits, or NaN if the rule's scores are not effects."""
    if not (fold.setup.recipe and fold.setup.recipe.rule._gives_effects):
        return np.full(len(priority), np.nan)
    return priority if largest is None else priority.clip(-largest, largest)


def _groups(whole: Fold, priority: Array, count: int) -> tuple[Array, Array]:
    """Cut the fit's own ranking near its quantiles, but not among rows that tie.

    Returns the share of the weight above each group's lower end, from the top, and each row's
    group, from 0 for the lowest.
    """
    order = np.argsort(-priority)
    reached = np.cumsum(whole.sample.weights[order]) / whole.sample.weights.sum()
    gaps = -np.diff(priority[order]) > 1e-13 * np.abs(priority).max()  # more than rounding
    possible, sizes = 1 + np.flatnonzero(gaps), [0]  # counts of the rows above a cut
    for wanted in np.arange(1, count) / count if len(possible) else ():
        above = possible[np.abs(reached[possible - 1] - wanted).argmin()]
        if sizes[-1] + FEWEST_ROWS <= above <= len(order) - FEWEST_ROWS:
            sizes.append(above)
    group = np.empty(len(order), dtype=int)
    group[order] = len(sizes) - np.searchsorted(sizes, np.arange(len(order)), side="right")
    return np.append(reached[np.array(sizes[1:], int) - 1], 1.0), group


def _scores(regime: str, shares: Array, largest: float | None, fold: Fold) -> dict[Any, Array]:
    priority, everybody = priorities(fold, regime, before_cost=True)[0], np.ones(fold.sample.n)
    in_top = 1 + rank_weights(priority, fold.sample.weights, shares.tolist())[1:]
    means = fold.sample.mean(
        _from_top_shares(shares) @ in_top * _predicted(fold, priority, largest)
    )
    # Like the effects, these are averaged over the folds' rules.
    known = {("predicted", at): np.outer([mean, 0], everybody) for at, mean in enumerate(means)}
    return with_effect(regime, shares.tolist(), fold, before_cost=True) | known


def group_table(
    setup: Setup, regime: str, count: int, alpha: float, encoding: Encoding, gate: Gate
) -> pd.DataFrame:
    whole, largest = Fold.whole(replace(setup, regimes=[regime])), encoding.outcome_gap
    priority = priorities(whole, regime, before_cost=True)[0]
    shares, group = _groups(whole, priority, count)
    own = pd.Series(setup.sign * _predicted(whole, priority, largest)).groupby(group)
    scores, places = (
        cross_fit(whole, partial(_scores, regime, shares, largest)).scores,
        range(len(shares)),
    )
    excess = scores.named(*places).degenerate(setup.plan.n_folds)
    weights = np.column_stack([_from_top_shares(shares), np.ones(len(shares))])
    effects = excess.join(scores.named("ate")).mixed(weights).means(setup.sample)
    predicted = scores.named(*(("predicted", at) for at in places))
    table = pd.DataFrame(effects.rows(alpha)).assign(
        predicted=setup.sample.mean(predicted.values),
        predicted_from=own.min(),
        predicted_to=own.max(),
        share=np.diff(shares, prepend=0)[::-1],
    )
    table = gate.table(table.set_axis(pd.RangeIndex(1, len(shares) + 1, name="group")))
    note = "An interval is for a group's mean effect, and not for any one person's."
    if len(shares) > 1:
        note = f"Group {len(shares)} is predicted to benefit most. {note}"
    if len(shares) < count:
        note += " People with the same prediction are kept together, which leaves fewer groups."
    if len(setup.sample.arms.effects) > 1:
        note += " Each person's effect is that of the arm predicted to benefit them most."
    about = encoding.effect_label()
    return NotedFrame.of(
        table, note=note, plot="effect_groups", about=about, alpha=alpha, **table.attrs
    )
