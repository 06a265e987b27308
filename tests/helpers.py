"""Shorthand for fitting simulated tables."""

import numpy as np

import proxstat as ps

ROLES = {
    "outcome": "y",
    "treatment": "a",
    "covariates": ["x1", "x2"],
    "treatment_proxies": ["z"],
    "outcome_proxies": ["w"],
}
LEARNED = ["zw", "z", "w", "union", "x", "joint"]
ONE_SPLIT = {"n_folds": 2, "n_repeats": 1}
MODELS = [ps.ProximalRegime, ps.ProximalATE]


def model(data, kind=ps.ProximalRegime, **roles):
    return kind(data, **ROLES | roles)


def quick(data, **roles):
    """The default rules, without values."""
    return model(data, **roles).fit(seed=0, inference=None)


def numbers(data, kind=ps.ProximalRegime, **roles):
    """A fit's estimates and standard errors, as (2, k)."""
    results = model(data, kind, **roles).fit(seed=0, **ONE_SPLIT)
    return np.array([results.conf_int().mean(axis=1), results.bse])


def sample_of(data):
    return ps.ProximalRegime(data, **ps.datasets.roles(data))._data.sample


def regret(scenario, rule):
    best = ps.datasets.true_value(scenario, ps.datasets.oracle_rule(scenario), 20_000)
    return best - ps.datasets.true_value(scenario, rule, 20_000)
