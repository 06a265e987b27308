import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from proxstat import baselines


def planted(confounding):
    """Treatment helps where x1 > x2, and an instrument nudges it."""
    rng = np.random.default_rng(0)
    x1, x2, u, noise = rng.normal(size=(4, 8000))
    nudge = rng.random(8000) < 0.5
    treated = rng.random(8000) < 0.6 * nudge + 0.4 * expit(0.5 * x1 + confounding * u)
    y = x2 + treated * (x1 - x2) + confounding * u + noise
    return pd.DataFrame(
        {"y": y, "a": np.where(treated, "drug", "none"), "x1": x1, "x2": x2, "m": nudge}
    )


def accuracy(results, table):
    return np.mean((results.predict(table[["x2", "x1"]]) == "drug") == (table["x1"] > table["x2"]))


@pytest.mark.parametrize(
    "kind",
    [
        baselines.OutcomeRegression,
        baselines.OutcomeWeightedLearning,
        pytest.param(baselines.CausalForest, marks=pytest.mark.extras),
    ],
)
def test_without_confounding_each_recovers_the_rule(kind):
    table = planted(0)
    results = kind(table, "y", "a", "x1", outcome_proxies="x2", treated="drug").fit(seed=0)
    assert accuracy(results, table) > 0.92
    assert results.predict(table.head(0)).empty
    flipped = kind(table, "y", "a", ["x1", "x2"], treated="drug", maximize=False).fit(seed=0)
    assert accuracy(flipped, table) < 0.08


def test_the_instrument_recovers_the_rule_that_confounding_hides():
    table, roles = planted(3), ("y", "a", ["x1", "x2"])
    assert (
        accuracy(baselines.InstrumentalRule(table, *roles, "m", treated="drug").fit(seed=0), table)
        > 0.9
    )
    assert (
        accuracy(baselines.OutcomeRegression(table, *roles, treated="drug").fit(seed=0), table)
        < 0.7
    )
    with pytest.raises(ValueError, match="exactly two levels"):
        baselines.InstrumentalRule(table, "y", "a", "x1", "x2", treated="drug")
    with pytest.raises(ValueError, match="barely moves"):
        baselines.InstrumentalRule(
            table.assign(m=np.arange(8000) % 2), *roles, "m", treated="drug"
        ).fit()
