"""Real studies: how much the seed matters, and an effect that an experiment measured.

Both files must be in the folder that ``PROXSTAT_DATA`` names.
"""

import os
from argparse import Namespace
from pathlib import Path

import pandas as pd

import proxstat as ps
from benchmarks.common import main, publish, trials, verdict

EXPERIMENT = 1794  # the gain in 1978 earnings in Dehejia and Wahba's experimental sample


def _rhc_seed(seed: int) -> dict[str, float]:
    data, roles = ps.datasets.load_rhc(), ps.datasets.rhc_roles(1)
    effect = ps.ProximalATE(data, **roles).fit(seed=seed, n_jobs=1)
    regimes = ps.ProximalRegime(data, **roles).fit(seed=seed, n_jobs=1)
    gain = regimes.compare("zw")
    return {
        "ate": effect.params["ate"],
        "ate_std_err": effect.bse["ate"],
        "ate_splits": effect.n_repeats,
        "zw": gain["estimate"],
        "zw_std_err": gain["std_err"],
        "zw_splits": regimes.n_repeats,
    }


def seeds(run: Namespace) -> None:
    rows, table = trials(run, _rhc_seed, 20), []
    for name, title in (("ate", "Average effect"), ("zw", "Gain of zw")):
        error, spread = rows[f"{name}_std_err"].mean(), rows[name].std()
        numbers = [f"{number:.3f}" for number in (rows[name].mean(), error, spread)]
        ratio = f"{spread / error:.2f}: {verdict(spread <= error / 4)}"
        table.append([title, f"{rows[f'{name}_splits'].mean():.1f}", *numbers, ratio])
    columns = ["Estimate", "Splits", "Mean", "SE", "SD over seeds", "SD / SE (target: 0.25)"]
    publish(run, "rhc_seeds", pd.DataFrame(table, columns=columns), f"{len(rows)} seeds.")


def lalonde(run: Namespace) -> None:
    people, table = pd.read_csv(Path(os.environ["PROXSTAT_DATA"], "lalonde.csv")), []
    covariates = ["age", "educ", "black", "hisp", "marr", "nodegree"]
    for controls in ("cps", "psid"):
        data = people[(people["treat"] == 1) | (people["sample"] == controls)]
        model = ps.ProximalATE(data, "re78", "treat", covariates, "re74", "re75")
        results = model.fit(target="treated", seed=run.seed, n_jobs=run.n_jobs)
        lower, upper = results.conf_int().loc["ate"]
        numbers = [f"{results.params['ate']:,.0f}", f"{lower:,.0f} to {upper:,.0f}"]
        met = lower <= EXPERIMENT <= upper and upper - lower < 5000
        table.append([controls.upper(), f"{len(data):,}", *numbers, verdict(met)])
    columns = ["Controls", "Rows", "Effect on the treated", "95% interval", "Target"]
    publish(run, "lalonde", pd.DataFrame(table, columns=columns))


if __name__ == "__main__":
    main(__doc__, {"lalonde": lalonde, "seeds": seeds})
