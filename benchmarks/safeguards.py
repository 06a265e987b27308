"""What the default estimator loses without each safeguard in its ``Tuning``, on paired samples."""

from argparse import Namespace
from dataclasses import fields

import numpy as np
import pandas as pd

import proxstat as ps
from benchmarks import comparison, designs
from benchmarks.common import main, mean_with_error, publish, trials
from proxstat import _tuning

_SAFEGUARDS = {field.name: field for field in fields(_tuning.TUNING) if field.metadata}


def _set(safeguard: str, value: float) -> None:
    """Through the module: a worker would get a copy of a name that was imported here."""
    object.__setattr__(_tuning.TUNING, safeguard, value)


def _errors(seed: int, name: str) -> dict[str, float]:
    """Beside the designs and scenarios, "faint" has very weak proxies, and "typo" one huge cell."""
    data, new, effect = comparison.sample(seed, "plain" if name in ("faint", "typo") else name)
    if name == "faint":
        data = designs.faint(seed)
    if name == "typo":
        data.loc[0, "x2"] = 999
    roles = ps.datasets.roles(data)
    average = ps.ProximalATE(data, **roles).fit(seed=seed, n_repeats=1, n_jobs=1)
    rules = ps.ProximalRegime(data, **roles).fit(seed=seed, inference=None, n_jobs=1)
    return {
        "error": average.params["ate"] - effect,
        "std_err": average.bse["ate"],
        "regret": comparison.regret_of(new, rules.predict(new)),
        "switches": rules.switch().nunique() > 1,
    }


def _without(seed: int, name: str, safeguard: str) -> dict[str, float]:
    _set(safeguard, _SAFEGUARDS[safeguard].metadata["without"])
    try:
        return _errors(seed, name)
    finally:
        _set(safeguard, getattr(type(_tuning.TUNING), safeguard))


def safeguards(run: Namespace) -> None:
    rows = []
    for safeguard, field in _SAFEGUARDS.items():
        name = field.metadata["fails_in"]
        kept, lost = trials(run, _errors, 20, name), trials(run, _without, 20, name, safeguard)
        ratios = (
            np.sqrt((lost[k] ** 2).sum() / (kept[k] ** 2).sum()) for k in ("error", "std_err")
        )
        regret = mean_with_error(lost["regret"] - kept["regret"], 4)
        switches = f"{kept['switches'].mean():.0%} to {lost['switches'].mean():.0%}"
        rows.append([safeguard, name, *(f"{ratio:.3g}" for ratio in ratios), regret, switches])
    columns = ["Without", "Design", "RMSE ratio", "SE ratio", "More regret", "Fits that switch"]
    publish(run, "safeguards", pd.DataFrame(rows, columns=columns))


if __name__ == "__main__":
    main(__doc__, {"safeguards": safeguards})
