"""One replication: draw a sample, fit each method, and score it against the truth."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from proxstat import baselines
from proxstat._ate.model import ProximalATE
from proxstat._parallel import Run
from proxstat._regime.model import ProximalRegime
from proxstat._regime.results import RegimeResults
from proxstat.datasets import oracle_rule, roles, simulate
from proxstat.datasets._simulate import design_of, independent_noise
from proxstat.datasets._truth import Population, untreated_value
from proxstat.exceptions import ProxstatWarning
from proxstat.rules._policy import LEARNED, REGIMES

_BASELINES: dict[str, Any] = {
    "regression": baselines.OutcomeRegression,
    "owl": baselines.OutcomeWeightedLearning,
    "causal_forest": baselines.CausalForest,
}
_RULES = [regime for regime in REGIMES if regime != "observed"]  # that has no rule to test
METHODS = (*_RULES, *(f"paper_{regime}" for regime in LEARNED), *_BASELINES, "ate")
_SPLIT_POINTS, _SPLIT_DRAWS = 300, 500


@dataclass(frozen=True)
class Settings:
    """Everything, apart from its scenario and number, that decides a replication's rows."""

    n: int
    seed: int
    methods: tuple[str, ...]
    n_test: int
    intervals: bool
    decompose: bool
    simulate_options: dict[str, Any]
    fit_options: dict[str, Any]


def _excess_value(
    results: RegimeResults, scenario: int | str, extra: int, run: Run
) -> dict[str, float]:
    """Return G and K of Shen and Cui's Proposition 2, from many proxies drawn at each of some x.

    G is the oracle switch's gain over the better single rule, and K is the fitted switch's loss
    against the oracle one.
    """
    rng = run.rng()
    points = design_of(scenario).covariates(independent_noise(rng, _SPLIT_POINTS))
    x = points.repeat(_SPLIT_DRAWS, axis=0)
    people = Population(scenario, len(x), rng, extra, x)
    for at in range(1, 1 + extra):  # they are covariates too, so they are held fixed with x
        people.table[f"noise{at}"] = rng.normal(size=_SPLIT_POINTS).repeat(_SPLIT_DRAWS)
    by_z, by_w = (people.gains(partial(results.predict, regime=side)) for side in "zw")
    advantage = (by_z - by_w).reshape(_SPLIT_POINTS, -1).mean(axis=1)
    chosen = (results.switch(people.table.iloc[::_SPLIT_DRAWS]) == "z").to_numpy()
    best = np.maximum(advantage, 0).mean()
    return {"G": best - max(advantage.mean(), 0), "K": best - (chosen * advantage).mean()}


def _columns(prefix: str, row: Any) -> dict[str, float]:
    return {prefix + key: row[key] for key in ("estimate", "lower", "upper")}


class _Replication:
    def __init__(self, settings: Settings, scenario: int | str, number: int) -> None:
        self.settings, self.scenario = settings, scenario
        self.run = Run(settings.seed).child(str(scenario)).child(number)
        self.data = simulate(scenario, settings.n, self.run.integer(), **settings.simulate_options)
        self.extra = settings.simulate_options.get("noise_covariates", 0)
        test_rng = self.run.child("test").rng()
        self.people = Population(scenario, settings.n_test, test_rng, self.extra)
        self.best = self.people.gains(oracle_rule(scenario)).mean()
        self.seed = self.run.child("fit").integer()
        self.fits: dict[bool, RegimeResults] = {}

    def _truth(self, rule: Callable[[pd.DataFrame], Any]) -> dict[str, float]:
        gain = self.people.gains(rule).mean()
        value = untreated_value(self.scenario) + gain
        return {"value": value, "regret": self.best - gain, "gain": gain}

    def _regime(self, regime: str, paper: bool) -> dict[str, float]:
        settings = self.settings
        if paper not in self.fits:
            options: dict[str, Any] = {"inference": "bootstrap" if settings.intervals else None}
            options |= {"preset": "paper"} if paper else settings.fit_options
            model = ProximalRegime(self.data, **roles(self.data))
            self.fits[paper] = model.fit(seed=self.seed, n_jobs=1, progress=False, **options)
        results = self.fits[paper]
        row = self._truth(partial(results.predict, regime=regime))
        if settings.intervals:
            row |= {"estimate": results.values[regime], **results.conf_int().loc[regime]}
            row |= _columns("gain_", results.compare(regime))
        if settings.decompose and regime == "zw":
            row |= _excess_value(results, self.scenario, self.extra, self.run.child("split"))
        return row

    def score(self, method: str) -> dict[str, float]:
        if method in _BASELINES:
            model = _BASELINES[method](self.data, **roles(self.data))
            return self._truth(model.fit(seed=self.seed).predict)
        if method == "ate":
            model = ProximalATE(self.data, **roles(self.data))
            results = model.fit(seed=self.seed, n_jobs=1, progress=False)
            effect = results._average_effects().contrast("ate", None, 0.05)
            truth = self._truth(lambda rows: np.ones(len(rows), dtype=bool))
            return truth | _columns("gain_", effect)
        return self._regime(method.removeprefix("paper_"), method.startswith("paper_"))


def replicate(settings: Settings, scenario: int | str, number: int) -> list[dict[str, Any]]:
    # Warnings add nothing here: the truth is known, and judges each fit.
    with warnings.catch_warnings(action="ignore", category=ProxstatWarning):
        replication = _Replication(settings, scenario, number)
        return [
            {"scenario": scenario, "replication": number, "method": method}
            | {name: float(value) for name, value in replication.score(method).items()}
            for method in settings.methods
        ]
