"""Shorthand for fitting simulated tables."""

import numpy as np
import pandas as pd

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


def followed(n=500, seed=0, competing=0.0, step=None):
    """Exponential times, with losses that depend on w and x2. ``full`` is the uncensored time."""
    rng = np.random.default_rng(seed)
    x1, x2, u = rng.normal(size=(3, n))
    z, w = rng.normal(u, 0.7, (2, n))
    a = rng.binomial(1, 1 / (1 + np.exp(-u)))
    rates = np.exp(0.6 * u - 0.7 + np.outer([0, 1], 0.8 * x1 - 0.3))
    leaving = np.exp(0.5 * w + 0.5 * x2 - 1.2)
    times = rng.exponential(size=(3, n)) / [
        np.choose(a, rates),
        np.full(n, competing or 1e-9),
        leaving,
    ]
    times = np.ceil(times / step) * step if step else times
    columns = {"y": times.min(axis=0), "event": (times.argmin(axis=0) + 1) % 3, "full": times[0]}
    columns |= {"a": a, "x1": x1, "x2": x2, "z": z, "w": w, "leaving": leaving}
    return pd.DataFrame(columns | {"rate_0": rates[0], "rate_1": rates[1]})


def censored(data, kind=ps.ProximalATE, **options):
    return model(data, kind, **{"event": "event", "horizon": 2} | options)


def planted(n, seed=0, by_x=1.0, by_confounder=0.0, confounding=1.0):
    """A linear design, with each row's ``effect``."""
    rng = np.random.default_rng(seed)
    x1, x2, u = rng.normal(size=(3, n))
    z, w = rng.normal(u + 0.3 * x1, 0.7, (2, n))
    a = rng.binomial(1, 1 / (1 + np.exp(-confounding * u - 0.4 * x1)))
    effect = 1 + by_x * x2 + by_confounder * u
    y = rng.normal(x1 + confounding * u + a * effect)
    return pd.DataFrame({"y": y, "a": a, "x1": x1, "x2": x2, "z": z, "w": w, "effect": effect})


def with_roles(data, kind, **options):
    """A model of a benchmark's table, which does not see its ``u``."""
    return kind(data, **ps.datasets.roles(data.drop(columns="u")), **options)


def assert_covers(found, truth, most_error):
    """Each estimate of a row or a table is within three small standard errors of the truth."""
    estimate, error = (np.asarray(found[key]) for key in ("estimate", "std_err"))
    np.testing.assert_array_less(np.abs(estimate - truth), 3 * error)
    np.testing.assert_array_less(error, most_error)
