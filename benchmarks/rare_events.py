"""Rules for rare events and many flags, beside what a user might run instead.

``nhds.csv`` must be in the folder that ``PROXSTAT_DATA`` names, or the discharges are left out.
"""

import os
from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor
from sklearn.linear_model import LinearRegression, PoissonRegressor

import proxstat as ps
from benchmarks.claims_designs import DESIGNS, sample
from benchmarks.common import covers, main, mean_with_error, percent, publish, trials, verdict

_NAMES = [name for name, each in DESIGNS.items() if each.draw or os.environ.get("PROXSTAT_DATA")]
_LEAST_GAINS = {"statin": 3.3, "bleeding": 5.5, "frail": 0.16}
_RULES = {
    "default": "proxstat",
    "tree": "Its tree",
    "regression": "Poisson or linear regression",
    "boosting": "Boosted trees",
    "forest": "Causal forest",
    "oracle": "Oracle",
}


def _net_benefit(name: str, effect: Any) -> Any:
    design = DESIGNS[name]
    return (-effect if design.events else effect) - design.cost


def _gain(name: str, new: pd.DataFrame, treats: Any) -> float:
    """Return the gain over the best constant, in events per 1,000 if the outcome is an event."""
    net = _net_benefit(name, new["effect"])
    gain = (net * (np.asarray(treats) == 1)).mean() - max(net.mean(), 0)
    return 1000 * gain if DESIGNS[name].events else gain


def _fit(seed: int, name: str, data: pd.DataFrame, **options: Any) -> ps.RegimeResults:
    model = ps.ProximalRegime(data, **ps.datasets.roles(data), maximize=not DESIGNS[name].events)
    return model.fit(seed=seed, cost=DESIGNS[name].cost, n_jobs=1, **options)


def _rare_rules(seed: int, name: str) -> dict[str, float]:
    data, new = sample(seed, name)
    rules = {"default": "regression", "tree": "tree"}
    fits = {key: _fit(seed, name, data, rule=rule, inference=None) for key, rule in rules.items()}
    treats = {key: fit.predict(new) for key, fit in fits.items()}
    treats["oracle"] = _net_benefit(name, new["effect"]) > 0
    return {key: _gain(name, new, each) for key, each in treats.items()}


def _rare_peers(seed: int, name: str) -> dict[str, float]:
    """Each sees X, Z and W, and ignores what is hidden."""
    (data, new), design = sample(seed, name), DESIGNS[name]
    columns = data.columns.drop(["y", "a", "effect"])

    def by_arm(learner: Any, interacted: bool = False) -> Any:
        def terms(rows: pd.DataFrame, a: Any) -> Any:
            a = np.broadcast_to(a, len(rows))[:, None]
            return np.hstack([a, rows[columns], *([a * rows[columns]] if interacted else [])])

        learner.fit(terms(data, data["a"].to_numpy()), data["y"])
        predict = getattr(learner, "predict_proba", learner.predict)
        effect = (predict(terms(new, 1)) - predict(terms(new, 0))).reshape(len(new), -1)[:, -1]
        return _net_benefit(name, effect) > 0

    if design.events:
        regression = by_arm(PoissonRegressor(alpha=1 / len(data), solver="newton-cholesky"))
    else:
        regression = by_arm(LinearRegression(), interacted=True)
    booster = HistGradientBoostingClassifier if design.events else HistGradientBoostingRegressor
    boosted = by_arm(booster(learning_rate=0.05, max_depth=4, max_iter=300, random_state=seed))
    net = data.assign(y=(-data["y"] if design.events else data["y"]) - design.cost * data["a"])
    forest = ps.baselines.CausalForest(net, **ps.datasets.roles(data)).fit(seed=seed).predict(new)
    treats = {"regression": regression, "boosting": boosted, "forest": forest}
    return {key: _gain(name, new, each) for key, each in treats.items()}


def gains(run: Namespace) -> None:
    rows = []
    for name in _NAMES:
        peers = trials(run, _rare_peers, 40 if name in _LEAST_GAINS else 5, name)
        found = trials(run, _rare_rules, 40, name).join(peers)
        cells = [mean_with_error(found[key], 2 if DESIGNS[name].events else 3) for key in _RULES]
        if DESIGNS[name].draw is None:  # it would know who was going to die
            cells[-1] = ""
        least = _LEAST_GAINS.get(name)
        target = f"{least}: {verdict(found['default'].mean() >= least)}" if least else ""
        rows.append([name, *cells, target])
    publish(run, "rare_gains", pd.DataFrame(rows, columns=["Design", *_RULES.values(), "Target"]))


def _rare_intervals(seed: int, name: str) -> dict[str, float]:
    (data, new), design = sample(seed, name), DESIGNS[name]
    fit, sign = _fit(seed, name, data, n_repeats=1), -1 if design.events else 1
    net = new["effect"] - sign * design.cost
    h = sign * fit._setup("this benchmark").bridges.h
    return {
        "effect": covers(fit.compare("treat_all"), net.mean()),
        "gain": covers(fit.compare(), (net * (fit.predict(new) == 1)).mean()),
        "negative": (h < 0).mean() if design.events else np.nan,
    }


def coverage(run: Namespace) -> None:
    rows = []
    for name in _LEAST_GAINS:
        found = trials(run, _rare_intervals, 200, name).mean()
        met = min(found["effect"], found["gain"]) >= 0.91 and not found["negative"] > 0.03
        negative = percent(found["negative"]) if DESIGNS[name].events else ""
        rows.append(
            [name, percent(found["effect"]), percent(found["gain"]), negative, verdict(met)]
        )
    columns = [
        "Design",
        "Effect covered %",
        "Gain covered %",
        "Fitted risks below zero %",
        "Target",
    ]
    publish(run, "rare_coverage", pd.DataFrame(rows, columns=columns))


if __name__ == "__main__":
    main(__doc__, {"gains": gains, "coverage": coverage})
