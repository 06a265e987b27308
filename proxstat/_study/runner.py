"""The loop over scenarios and replications."""

import os
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import pandas as pd

from proxstat._checks import check_choice, check_count, check_flag
from proxstat._data.tables import as_names
from proxstat._parallel import Run
from proxstat._study.checkpoint import Checkpoint
from proxstat._study.replication import METHODS, Settings, replicate
from proxstat.datasets._scenarios import DESIGNS

# These would change the estimand or the streams, and the truth would no longer apply.
_FIXED = {"seed", "n_jobs", "progress", "cost", "budget", "test"}


def _choices(name: str, given: Any, known: Any) -> list[Any]:
    chosen = [check_choice(name, item, known) for item in as_names(name, given)]
    if not chosen:
        raise ValueError(f"{name} needs at least one entry.")
    return [next(item for item in known if item == pick) for pick in dict.fromkeys(chosen)]


def run_study(
    scenarios: Any = (1, 2, 3, 4, 5, 6),
    n: int = 1000,
    replications: int = 200,
    seed: int = 0,
    n_jobs: int | None = None,
    *,
    methods: str | Sequence[str] = ("zw", "z", "w", "union", "regression", "owl"),
    n_test: int = 10_000,
    intervals: bool = False,
    decompose: bool = False,
    simulate_options: Mapping[str, Any] | None = None,
    fit_options: Mapping[str, Any] | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Fit several methods to many simulated samples, and score each against the truth.

    A replication's numbers depend on the seed, its scenario and its number, and not on the workers
    or on what else is run. ``proxstat.plots.plot_study`` draws the table.

    Parameters
    ----------
    scenarios : scenarios of :func:`proxstat.datasets.simulate`
    n, replications, seed : int
    n_jobs : int, optional
        joblib workers. Leave it out under ``joblib.parallel_config(backend="dask")``.
    methods : sequence of str
        Any regime of the default fit but "observed"; the preset's learned ones, named like
        "paper_z"; the baselines "regression", "owl" and "causal_forest"; and "ate", which
        treats everybody and has ``ProximalATE``'s default interval for its gain.
    n_test : int
        Fresh test rows for each replication, on which all its rules are scored.
    intervals : bool
        Add ``estimate``, ``lower`` and ``upper`` (95%) for the value, and the same with the prefix
        ``gain_`` for the gain.
    decompose : bool
        For the combined rules, add the oracle switch's gain ``G`` and the fitted one's loss ``K``.
        Monte Carlo noise inflates both by the same small amount.
    simulate_options, fit_options : dict, optional
        Further arguments of ``simulate``, and of ``fit`` for all but the preset.
    checkpoint : path, optional
        A folder that keeps each finished replication. Call again to resume, or to add more.
        One that an earlier release wrote can be read, but not added to.
    progress : bool, optional

    Returns
    -------
    DataFrame
        A row for each ``scenario``, ``replication`` and ``method``, with its true ``value``, its
        ``regret`` against the best combined rule, and its true ``gain`` over treating nobody.

    Examples
    --------
    >>> run_study(scenarios=8, n=300, replications=2, methods=["zw", "regression"]).shape
    (4, 6)
    """
    run = Run.checked(check_count("seed", seed, 0), n_jobs, progress)
    settings = Settings(
        n=check_count("n", n),
        seed=run.seed,
        methods=tuple(_choices("methods", methods, METHODS)),
        n_test=check_count("n_test", n_test),
        intervals=check_flag("intervals", intervals),
        decompose=check_flag("decompose", decompose),
        simulate_options=dict(simulate_options or {}),
        fit_options=dict(fit_options or {}),
    )
    if fixed := sorted(_FIXED & {*settings.simulate_options, *settings.fit_options}):
        raise ValueError(f"A study cannot take the options {fixed}.")
    numbers = range(check_count("replications", replications))
    keys = list(product(_choices("scenarios", scenarios, DESIGNS), numbers))
    store = None if checkpoint is None else Checkpoint(checkpoint, settings)
    done = {key: rows for key in keys if store and (rows := store.read(*key))}
    jobs = [(settings, *key) for key in keys if key not in done]
    if store:
        store.check_extensible(len(jobs))
    for rows in run.map(replicate, jobs, "Replications", ordered=False):
        done[rows[0]["scenario"], rows[0]["replication"]] = rows
        if store:
            store.write(rows)
    return pd.DataFrame([row for key in keys for row in done[key]])
