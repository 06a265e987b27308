"""Simulated tables."""

import re
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr

from proxstat._checks import check_choice, check_count, check_flag, resolve_seed
from proxstat._data.tables import as_frame
from proxstat._typing import Array
from proxstat.datasets._scenarios import DESIGNS, Design, Noise

SAMPLINGS = ("simple", "weighted", "clustered")
_CLUSTER_ROWS, _SHARED_VARIANCE = 10, 0.5


def design_of(scenario: int | str) -> Design:
    return DESIGNS[check_choice("scenario", scenario, DESIGNS)]


def _named(prefix: str, columns: Array) -> dict[str, Array]:
    if columns.shape[1] == 1 and prefix in "zw":
        return {prefix: columns[:, 0]}
    return {f"{prefix}{at}": column for at, column in enumerate(columns.T, 1)}


def draw_table(
    design: Design, noise: Noise, test: bool, randomized: bool, extra: int, x: Array | None = None
) -> tuple[pd.DataFrame, Array]:
    """Return a table, and its rows' expected outcomes (2, n) untreated and treated."""
    x = design.covariates(noise) if x is None else x
    draw = design.draw(noise, x, test, randomized)
    mean, error = np.where(draw.treated, *draw.means[::-1]), noise(1)[0]
    y = 1.0 * (ndtr(error) < mean) if design.spread is None else mean + design.spread * error
    columns = {"y": y, "a": 2 * draw.treated - 1} | _named("x", x)
    columns |= _named("noise", noise(extra).T) | _named("z", draw.z) | _named("w", draw.w)
    return pd.DataFrame(columns), draw.means


def independent_noise(rng: np.random.Generator, n: int) -> Noise:
    return lambda count: rng.normal(size=(count, n))


def _clustered_noise(rng: np.random.Generator, cluster: Array) -> Noise:
    def noise(count: int) -> Array:
        shared = rng.normal(size=(count, cluster[-1] + 1))[:, cluster]
        own = rng.normal(size=shared.shape)
        return _SHARED_VARIANCE**0.5 * shared + (1 - _SHARED_VARIANCE) ** 0.5 * own

    return noise


def simulate(
    scenario: int | str = 1,
    n: int = 1000,
    seed: int | None = None,
    *,
    test: bool = False,
    randomized: bool = False,
    noise_covariates: int = 0,
    sampling: str = "simple",
) -> pd.DataFrame:
    """Draw a table with columns y, a (-1 or 1), x1, x2, z and w.

    Parameters
    ----------
    scenario : int or str
        1 to 6 are the paper's. In 0 treatment has no effect, in 7 the switch matters, and in 8
        confounding is strong. "wide" has 40 covariates, "wavy" has no polynomial structure,
        "binary" has a binary outcome and proxies, and "two_confounders" has z1, z2, w1 and w2.
    n : int
    seed : int, optional
    test : bool
        Draw from the paper's test distribution. It differs only in scenarios 0 to 6, where the
        confounder follows the chance of treatment and not the treatment itself.
    randomized : bool
        Assign treatment by a fair coin, independent of the confounder.
    noise_covariates : int
        Add this many irrelevant covariates: noise1, noise2 and so on.
    sampling : {"simple", "weighted", "clustered"}
        "weighted" favours rows with high outcomes, above all among the treated, and adds
        a column ``weight``. "clustered" adds a column ``cluster``: groups of ten rows that share
        half the variance of every random draw. The population stays the same.

    Examples
    --------
    >>> simulate(scenario=1, n=5, seed=0).columns.tolist()
    ['y', 'a', 'x1', 'x2', 'z', 'w']
    """
    design, n = design_of(scenario), check_count("n", n)
    rng = np.random.default_rng(resolve_seed(seed))
    flags = check_flag("test", test), check_flag("randomized", randomized)
    extra = check_count("noise_covariates", noise_covariates, 0)
    if check_choice("sampling", sampling, SAMPLINGS) == "clustered":
        cluster = np.arange(n) // _CLUSTER_ROWS
        table = draw_table(design, _clustered_noise(rng, cluster), *flags, extra)[0]
        return table.assign(cluster=cluster)
    if sampling == "simple":
        return draw_table(design, independent_noise(rng, n), *flags, extra)[0]
    pool = draw_table(design, independent_noise(rng, 6 * n + 200), *flags, extra)[0]
    index = (1.5 + 0.5 * pool["a"]) * (pool["y"] - pool["y"].mean()) / pool["y"].std()
    chance = 0.2 + 0.8 * expit(index)
    sampled = pool.assign(weight=1 / chance)[rng.random(len(pool)) < chance]
    return sampled.head(n).reset_index(drop=True)


def matching(table: pd.DataFrame, pattern: str) -> list[str]:
    return [name for name in table.columns if re.fullmatch(pattern, str(name))]


def roles(data: Any) -> dict[str, Any]:
    """The model arguments for a simulated table.

    Examples
    --------
    >>> roles(simulate(scenario=1, n=5, seed=0))["covariates"]
    ['x1', 'x2']
    """
    table = as_frame(data)
    design = {"weights": "weight", "groups": "cluster"}
    return {
        "outcome": "y",
        "treatment": "a",
        "covariates": matching(table, r"(x|noise)\d+"),
        "treatment_proxies": matching(table, r"z\d*"),
        "outcome_proxies": matching(table, r"w\d*"),
    } | {role: name for role, name in design.items() if name in table}
