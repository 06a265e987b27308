"""A regime's value under each of several budgets.

Each point is what a separate fit with that budget would give, but a fold's bridges are fitted once.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from proxstat._inference.crossfit import cross_fit, repeats_needed
from proxstat._inference.decisions import Applied, Decisions
from proxstat._inference.effects import DEFAULT_DRAWS
from proxstat._inference.fold import Fold, Setup
from proxstat._inference.scores import Scores
from proxstat._typing import Array


def _assignment(budgets: list[float], fold: Fold) -> dict[Any, Decisions]:
    """Return the regime's decisions under each budget whose estimate still needs this fold."""
    (regime,), rows, found = fold.setup.regimes, fold.for_rules(fold.sample), {}
    for at, budget in enumerate(budgets):
        if fold.wanted is None or (at, "rule") in fold.wanted:
            applied = Applied(fold.learner.policy(budget), rows)
            found[at, "rule"] = fold.assignment([regime], applied)[regime]
    return found


def _values(budgets: list[float], fold: Fold) -> dict[tuple[int, str], Array]:
    means = fold.sample.arms.means
    of_rules = fold.scorer(fold.values(_assignment(budgets, fold) | fold.assignment(means)))
    of_arms = {name: of_rules.pop(name) for name in means}
    return of_rules | {(at, name): part for at, _ in of_rules for name, part in of_arms.items()}


def budget_table(setup: Setup, regime: str, budgets: list[float], alpha: float) -> pd.DataFrame:
    sample, plan, places = setup.sample, setup.plan, range(len(budgets))
    unchosen = replace(plan, n_repeats=None) if plan.repeats_chosen else plan
    whole = Fold.whole(replace(setup, plan=unchosen, regimes=[regime]))
    shares = [sample.mean(decided.arm) for decided in _assignment(budgets, whole).values()]

    def repeats(first: Scores) -> list[int]:
        gains = (first.at(at).gains(sample.arms, "rule", "treat_all") for at in places)
        counts = [repeats_needed(sample, scores) for scores in gains]
        return [counts[at] for at, _ in first.names]

    scores = cross_fit(whole, partial(_values, budgets), repeats).scores
    n_boot = plan.n_boot if plan.method == "bootstrap" else DEFAULT_DRAWS["bootstrap"]
    found = scores.means(sample, n_boot, setup.run)
    gains = pd.DataFrame(found.contrast((at, "rule"), (at, "treat_none"), alpha) for at in places)
    values = found.named([(at, "rule") for at in places]).values
    table = pd.DataFrame({"treated_share": shares, "value": values}).join(gains)
    table.index = pd.Index(budgets, name="budget")
    return table.drop(columns="pvalue").rename(columns={"estimate": "gain"})
