"""How far the effect among the top-ranked exceeds the average effect.

With u a row's rank as a share, counted from the top, each estimand is E[w(u) (Y(1) - Y(0))] for a
weight w of mean zero: a rank-weighted average effect (Yadlowsky and others, 2021). Of several arms,
Y(1) is the outcome under the one that the rule thinks best for the row, the reference apart.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import xlogy

from proxstat._analyses.noted import NotedFrame
from proxstat._checks import check_grid
from proxstat._data.limits import FEWEST_ROWS
from proxstat._gate import Gate
from proxstat._inference.crossfit import cross_fit
from proxstat._inference.estimates import Estimates
from proxstat._inference.fold import Fold, Setup
from proxstat._inference.scorer import Functional
from proxstat._typing import Array

AUTOC = "ranking"  # the name of the area under the curve of those excesses


def checked_shares(shares: Any, n_rows: int) -> list[float]:
    least = FEWEST_ROWS / n_rows
    if shares is None:
        return [tenths / 10 for tenths in range(1, 11) if tenths / 10 >= least]
    grid = check_grid("shares", shares)
    if not least <= min(grid) <= max(grid) <= 1:
        raise ValueError(f"shares must lie from {least:.3g}, which is {FEWEST_ROWS} rows, to 1.")
    return list(grid)


def priorities(fold: Fold, regime: str, before_cost: bool = False) -> tuple[Array, Array]:
    """Return each row's largest estimated gain (n,), and that effect's weights (size, n)."""
    applied, contrasts, recipe = fold.applied, fold.sample.arms.contrasts, fold.setup.recipe
    gains = np.atleast_2d(applied.decided.scores[applied.policy.side_of(regime)])
    gains = gains + recipe.cost if recipe and before_cost else gains
    return gains.max(axis=0), contrasts.T.take(gains.argmax(axis=0), axis=1)


def rank_weighted(
    fold: Fold, regime: str, shares: Sequence[float] = (), before_cost: bool = False
) -> dict[Any, Functional]:
    """Return the functionals for a ranking's AUTOC, and for the excess effect in each top share.

    The excesses are named by their positions in ``shares``.
    """
    priority, contrast = priorities(fold, regime, before_cost)
    weights = rank_weights(priority, fold.sample.weights, shares)
    # The weights have mean zero in all rows but not in a fold, so a constant effect is taken out.
    effect = fold.sample.mean((contrast * fold.bridges.h).sum(axis=0))
    return {
        name: Functional(contrast * w, fold.applied.by_z(regime), -effect * w)
        for name, w in zip([AUTOC, *range(len(shares))], weights, strict=True)
    }


def with_effect(
    regime: str, shares: Sequence[float], fold: Fold, before_cost: bool = False
) -> dict[Any, Array]:
    """Score what ``rank_weighted`` names, and the average effect."""
    by_z = fold.applied.by_z(regime) | (len(fold.sample.arms.effects) == 1)
    effect = Functional(priorities(fold, regime, before_cost)[1], by_z)
    return fold.scorer(rank_weighted(fold, regime, shares, before_cost) | {"ate": effect})


def ranking_estimates(setup: Setup, regime: str, shares: Sequence[float] = ()) -> Estimates:
    """Estimate the AUTOC, each top share's excess effect, and the effect within that share.

    The names are those of ``rank_weighted``, and ("effect", position) for the last.
    """
    estimand, places = partial(with_effect, regime, shares), range(len(shares))
    scores = cross_fit(replace(setup, regimes=[regime]), estimand).scores
    parts = scores.named(AUTOC, *places).degenerate(setup.plan.n_folds).join(scores.named("ate"))
    within = parts.combined({("effect", at): {at: 1, "ate": 1} for at in places})
    return parts.join(within).means(setup.sample)


def ranking_table(
    setup: Setup, regime: str, shares: list[float], alpha: float, about: str, gate: Gate
) -> pd.DataFrame:
    """Tabulate the excess effect in each top share. ``about`` names the effect, for a plot."""
    found, places = ranking_estimates(setup, regime, shares), list(range(len(shares)))
    excess, rng = found.named(places), setup.run.child("band").rng()
    ends = excess.margins(alpha, rng, 1e-8 * excess.errors.max())
    effects = pd.DataFrame(found.named([("effect", at) for at in places]).rows(alpha))
    columns = {"estimate": excess.values, "std_err": excess.errors}
    columns |= {end: excess.values + margin for end, margin in ends.items()}
    columns["effect"] = effects["estimate"].to_numpy()
    columns |= {f"effect_{end}": effects[end].to_numpy() for end in ("lower", "upper")}
    area = gate.row(found.contrast(AUTOC, None, alpha))
    test = f"but {gate.reason}" if gate.reason else f"p = {area['pvalue']:.3g}"
    interval = f"{area['lower']:.3g} to {area['upper']:.3g}"
    note = f"Area under the curve: {area['estimate']:.3g} ({interval}), {test}."
    table = pd.DataFrame(columns, pd.Index(shares, name="share"))
    return NotedFrame.of(table, note=note, plot="ranking", about=about, alpha=alpha)


def rank_weights(priority: Array, masses: Array, shares: Sequence[float]) -> Array:
    """Return the weights w (1 + len(shares), n) for the area and then for each share.

    They are -log(u) - 1 for the area, and 1{u < q} / q - 1 for a share q. Each row gets w's mean
    over the ranks that it and its ties occupy.
    """
    _, block = np.unique(-priority, return_inverse=True)
    widths = np.bincount(block, masses) / masses.sum()
    edges = np.append(0, np.cumsum(widths)).clip(max=1)
    integrals = [-xlogy(edges, edges), *(np.minimum(edges, q) / q - edges for q in shares)]
    return (np.diff(integrals) / widths)[:, block]
