"""The same analysis under several allocations of the columns to the two sets of proxies."""

import inspect
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from proxstat._base.model import Names
from proxstat._data.tables import as_names
from proxstat._regime.model import ProximalRegime
from proxstat.exceptions import ProxstatWarning

_MODEL_OPTIONS = inspect.getfullargspec(ProximalRegime).kwonlyargs
_SUFFIXES = {"estimate": "", "lower": "_lower", "upper": "_upper"}


def compare_allocations(
    data: Any,
    outcome: Any,
    treatment: Any,
    allocations: Any,
    covariates: Names = None,
    *,
    regime: str = "zw",
    alpha: float = 0.05,
    **options: Any,
) -> pd.DataFrame:
    """Fit under several allocations of the proxies, to show how much the answer depends on them.

    Parameters
    ----------
    data, outcome, treatment, covariates
        As in :class:`ProximalRegime`. A column that is a proxy in some allocations is a covariate
        in the others.
    allocations : list or dict of pairs
        Each pair is (treatment proxies, outcome proxies).
    regime : str
    alpha : float
    **options
        Other arguments of :class:`ProximalRegime` and of its ``fit``.

    Returns
    -------
    DataFrame
        A row for each allocation: the proxies; ``proxy_F`` in the weaker arm; the regime's
        ``value``; its ``gain`` over treating nobody and the average effect ``ate``, each with an
        interval; the ``treated_share``; ``agreement`` with the first allocation's decisions; and
        ``warnings``.

    Examples
    --------
    >>> import proxstat as ps
    >>> data = ps.datasets.simulate(scenario=8, n=500, seed=0)
    >>> pairs = {"as designed": ("z", "w"), "swapped": ("w", "z")}
    >>> ps.compare_allocations(data, "y", "a", pairs, ["x1", "x2"], n_repeats=1).index.tolist()
    ['as designed', 'swapped']
    """
    given = dict(allocations if isinstance(allocations, Mapping) else enumerate(allocations, 1))
    are_pairs = (isinstance(pair, tuple | list) and len(pair) == 2 for pair in given.values())
    if not given or not all(are_pairs):
        raise ValueError("allocations must hold pairs of (treatment proxies, outcome proxies).")
    pairs = [[as_names("allocations", side) for side in pair] for pair in given.values()]
    pool = dict.fromkeys(as_names("covariates", covariates) + [n for z, w in pairs for n in z + w])
    settings = {name: options.pop(name) for name in _MODEL_OPTIONS if name in options}
    rows, first = [], None
    for z, w in pairs:
        rest = [name for name in pool if name not in z + w]
        own = dict(settings)
        if (
            named := own.get("rule_covariates")
        ) is not None:  # rules see a proxy without its being named
            named = as_names("rule_covariates", named)
            own["rule_covariates"] = [name for name in named if name not in z + w]
        if (named := own.get("counted")) is not None:  # it is divided where it is an outcome proxy
            own["counted"] = [n for n in as_names("counted", named) if n in w or n not in pool]
        # The table lists the warnings by allocation.
        with warnings.catch_warnings(action="ignore", category=ProxstatWarning):
            model = ProximalRegime(data, outcome, treatment, rest, z, w, **own)
            results = model.fit(**options)
            gain, effects = results.compare(regime, alpha=alpha), results._average_effects()
        options["seed"] = results.seed
        decisions = results.predict(regime=regime).to_numpy()
        first = decisions if first is None else first
        rows.append(
            {
                "treatment_proxies": ", ".join(map(str, z)),
                "outcome_proxies": ", ".join(map(str, w)),
                "proxy_F": results._facts.essentials.verdict.statistic,
                "value": results.values[regime],
                **{f"gain{suffix}": gain[key] for key, suffix in _SUFFIXES.items()},
                **{
                    f"{name}{suffix}": row[key]
                    for name, row in zip(effects.names, effects.rows(alpha), strict=True)
                    for key, suffix in _SUFFIXES.items()
                },
                "treated_share": results.treated_share[regime],
                "agreement": np.mean(decisions == first),
                "warnings": ", ".join(caveat.category for caveat in results._facts.caveats),
            }
        )
    return pd.DataFrame(rows, pd.Index(list(given), name="allocation"))
