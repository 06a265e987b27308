"""True values and oracle rules in the simulated scenarios."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

from proxstat._analyses.evaluation import call_rule
from proxstat._checks import check_choice, check_count
from proxstat._data.tables import as_frame, check_present
from proxstat._data.treatment.arms import TwoLevels
from proxstat._typing import Array
from proxstat.datasets._simulate import design_of, draw_table, independent_noise, matching

_TREATMENT = TwoLevels("a", -1, 1, None, False)
# The value of treating nobody is most of any value's variance, and is the same for every rule.
_BASELINE_BLOCKS, _BASELINE_ROWS = 20, 100_000


@cache
def untreated_value(scenario: int | str) -> float:
    design, rng = design_of(scenario), np.random.default_rng(0)
    noise = independent_noise(rng, _BASELINE_ROWS)
    draws = (
        design.draw(noise, design.covariates(noise), True, False) for _ in range(_BASELINE_BLOCKS)
    )
    return float(np.mean([draw.means[0].mean() for draw in draws]))


class Population:
    """Test rows, with each one's true gain from treatment."""

    def __init__(
        self, scenario: int | str, n: int, rng: Generator, extra: int, x: Array | None = None
    ) -> None:
        noise = independent_noise(rng, n)
        table, means = draw_table(design_of(scenario), noise, True, False, extra, x)
        self.table, self.effects = table.drop(columns=["y", "a"]), means[1] - means[0]

    def gains(self, rule: Callable[[pd.DataFrame], Any]) -> Array:
        return self.effects * call_rule(rule, self.table, _TREATMENT)


def _oracle(scenario: int | str, regime: str, new: Any) -> pd.Series:
    design, table = design_of(scenario), as_frame(new, "new")
    template = Population(scenario, 1, np.random.default_rng(0), 0).table

    def columns(prefix: str) -> Array:
        names = matching(template, prefix + r"\d*")
        check_present(table, names, "used by the oracle rule")
        if table[names].isna().any(axis=None):
            raise ValueError(f"An oracle rule needs complete values of {names}.")
        return table[names].to_numpy(dtype=float)

    x = columns("x")
    effects = [design.effect(x, side, columns(side)) for side in regime]
    effect = np.where(design.advantage(x) >= 0, effects[0], effects[-1])
    return _TREATMENT.decisions(effect > 0, np.ones(len(x), dtype=bool), table.index)


def oracle_rule(scenario: int | str, regime: str = "zw") -> Callable[[Any], pd.Series]:
    """The best rule of class "zw", "z", "w" or "x", as a function from a table to -1 or 1.

    Examples
    --------
    >>> oracle_rule(8, "x")({"x1": [1.0, 0.0], "x2": [0.0, 1.0]}).tolist()
    [1, -1]
    """
    design_of(scenario)
    return partial(_oracle, scenario, check_choice("regime", regime, ["zw", "z", "w", "x"]))


def true_value(
    scenario: int | str,
    rule: Callable[[pd.DataFrame], Any],
    n: int = 200_000,
    seed: int = 0,
    *,
    noise_covariates: int = 0,
) -> float:
    """The true mean outcome under any rule, on the scenario's test distribution.

    Parameters
    ----------
    scenario : int or str
    rule : function
        From a table of covariates and proxies to -1 or 1, or to booleans: a fit's ``predict``, say.
    n, seed : int
        The test rows. With the same rows, two rules' values differ by little Monte Carlo error.
    noise_covariates : int
        As in :func:`simulate`.

    Examples
    --------
    >>> round(true_value(8, oracle_rule(8)), 1)
    7.9
    """
    # A stream of its own, so that equal seeds here and in simulate() give different rows.
    rng = np.random.default_rng([check_count("seed", seed, 0), 1])
    n, extra = check_count("n", n), check_count("noise_covariates", noise_covariates, 0)
    people = Population(scenario, n, rng, extra)
    return untreated_value(scenario) + float(people.gains(rule).mean())
