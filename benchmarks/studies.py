"""A real study whose effect an experiment measured.

Its file must be in the folder that ``PROXSTAT_DATA`` names.
"""

from argparse import Namespace

import pandas as pd

import proxstat as ps
from benchmarks.common import main, publish, real_study, verdict

EXPERIMENT = 1794  # the gain in 1978 earnings in Dehejia and Wahba's experimental sample


def lalonde(run: Namespace) -> None:
    people, table = real_study("lalonde"), []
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
    main(__doc__, {"lalonde": lalonde})
