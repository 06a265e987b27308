"""What follows a fit: its rule in SQL, its value in a new cohort, its groups, and its report.

The part ``sql`` needs PostgreSQL's server programs, and ``sql`` and ``reports`` need ``rhc.csv``.
"""

import os
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

import proxstat as ps
from benchmarks import claims_designs, databases, designs, intervals
from benchmarks.common import covers, main, percent, publish, show, trials, verdict
from benchmarks.timing import at_most, hardware, seconds
from benchmarks.treatment_designs import ARMS, DOSES

_RUNS, _SQL_ROWS = 200, 100_000
_TREATMENT_ROLES = "y", "a", ["x1", "x2", "x3", "x4"], "z1", "w1"


def _rhc() -> pd.DataFrame:
    return ps.datasets.load_rhc(Path(os.environ["PROXSTAT_DATA"]))


def _rules(seed: int) -> Iterator[tuple[str, ps.RegimeResults, pd.DataFrame]]:
    """Yield each case's fit, and new rows for it."""
    rng, fast = np.random.default_rng(seed), {"seed": seed, "inference": None}
    rhc = _rhc()
    shuffled = pd.DataFrame({name: rng.choice(own, _SQL_ROWS) for name, own in rhc.items()})
    fit = ps.ProximalRegime(rhc, **ps.datasets.rhc_roles(1)).fit(**fast)
    yield "RHC", fit, shuffled.astype(rhc.dtypes)
    statin = claims_designs.DESIGNS["statin"]
    data, new = (statin.draw(n, rng) for n in (statin.rows, _SQL_ROWS))
    model = ps.ProximalRegime(data, **designs.roles(data), maximize=False)
    yield "statin", model.fit(cost=statin.cost, **fast), new
    for name, design in (("five_arms", ARMS["five_arms"]), ("titrated", DOSES["titrated"])):
        levels = {"reference": 0} if name in ARMS else {"doses": design.grid}
        fit = ps.ProximalRegime(design.draw(seed), *_TREATMENT_ROLES, **levels).fit(**fast)
        yield name, fit, design.draw(seed + 1, _SQL_ROWS)
    data, new = (ps.datasets.simulate(7, n, seed=seed + n) for n in (3000, _SQL_ROWS))
    fit = ps.ProximalRegime(data, **ps.datasets.roles(data)).fit(budget=0.3, **fast)
    yield "a budget, and a switch", fit, new
    formula = "y ~ a | bs(x1, df=5) + cr(x2, df=4) | z | w"
    yield "splines", ps.ProximalRegime.from_formula(formula, data).fit(**fast), new


def sql(run: Namespace) -> None:
    rows = []
    with ExitStack() as stack, warnings.catch_warnings(action="ignore"):
        opened = [stack.enter_context(databases.opened(name)) for name in databases.DIALECTS]
        for name, fit, new in _rules(run.seed):
            expected, differing, times = fit.predict(new), 0, []
            for database in opened:
                database.store(new, ["patients"])
                text = fit.to_sql("patients", dialect=database.dialect)
                found = database.run(text)["recommended"]
                differing += len(databases.disagreements(found, expected))
                count = f"SELECT COUNT(recommended) FROM ({text}) AS decided"
                times.append(seconds(lambda: database.connection.execute(count).fetchall()))  # noqa: B023
            cells = len(new), expected.nunique(), differing, *(f"{each:.1f}" for each in times)
            rows.append([name, *cells, verdict(not differing)])
    columns = ["Rule", "Rows", "Arms given", "Decisions that differ", "SQLite (s)", "DuckDB (s)"]
    table = pd.DataFrame(rows, columns=[*columns, "PostgreSQL (s)", "Target"])
    publish(run, "use_sql", table, hardware())


def _cohort(rng: Generator, n: int, elsewhere: bool, rare: bool) -> pd.DataFrame:
    """A hospital's people. Those elsewhere are older and frailer, and treated by other habits."""
    x = rng.normal([0.5, -0.4, 0] if elsewhere else 0, [1.2, 0.8, 1] if elsewhere else 1, (n, 3))
    frail = designs.treat(rng, 0.4 * x[:, 0] + (0.3 if elsewhere else -0.5))
    z, w = rng.normal(2 * frail + 0.2 * x[:, 0], 0.8, (2, n))
    habit = 0.5 * x[:, 2] - 1.2 * frail + 0.3 if elsewhere else 0.5 * x[:, 0] + 1.4 * frail - 0.7
    a = designs.treat(rng, habit)
    if not rare:
        effect = 0.8 * x[:, 1] + 0.9 * frail - 0.3
        return designs.table(x, z, w, a, rng.normal(x[:, 0] - 2 * frail + a * effect), effect)
    risk = 0.012 * np.exp(0.5 * x[:, 0]) * (1 + 2 * frail)
    effect = risk * np.where(x[:, 1] > 0, -0.6, 0.6)
    return designs.table(x, z, w, a, 1 * (rng.random(n) < risk + a * effect), effect)


def _validated(seed: int, rare: bool) -> dict[str, Any]:
    rng, n = np.random.default_rng(seed), 15_000 if rare else 2000
    data, new, everybody = (
        _cohort(rng, *own, rare) for own in ((n, False), (n, True), (10**5, True))
    )
    model = ps.ProximalRegime(data, **designs.roles(data), maximize=not rare)
    fit = model.fit(seed=seed, inference=None, n_jobs=1)
    gain = (everybody["effect"] * (fit.predict(everybody) == 1)).mean()
    row = fit.validate(new, n_jobs=1)
    return {"covers": covers(row, gain), "error": row["estimate"] - gain, "gain": gain}


def validate(run: Namespace) -> None:
    rows = []
    for rare, name in ((False, "A number, 2,000 rows"), (True, "A 3% event, 15,000 rows")):
        found = trials(run, _validated, _RUNS, rare)
        sizes = (f"{size:.4f}" for size in (found["gain"].mean(), found["error"].mean()))
        met = verdict(found["covers"].mean() >= 0.92)
        rows.append([name, len(found), *sizes, percent(found["covers"]), met])
    columns = ["Outcome", "Runs", "True gain", "Bias", "Covered %", "Target"]
    publish(run, "use_validate", pd.DataFrame(rows, columns=columns))


def _grouped(seed: int, name: str) -> dict[str, float]:
    """Whether each interval holds the true effect among new people who fall in its group."""
    data, new = intervals.population(name, seed, intervals.usual_rows(name))[:2]
    fit = ps.ProximalRegime(data, **ps.datasets.roles(data)).fit(seed=seed, n_repeats=1, n_jobs=1)
    table = fit.effect_groups(n_jobs=1)
    group = table["predicted_to"].iloc[:-1].searchsorted(fit.effects(new) - 1e-13)
    covered = covers(table, new["effect"].groupby(group).mean().to_numpy())
    return {"lowest": covered.iloc[0], "highest": covered.iloc[-1], "all": covered.mean()}


def groups(run: Namespace) -> None:
    rows = []
    for name in ("plain", "modifier", "zivich"):
        found = trials(run, _grouped, _RUNS, name).astype(float)
        cells = (percent(found[key]) for key in found)
        rows.append([f"`{name}`", *cells, verdict(found.mean().min() >= 0.92)])
    columns = ["Design", "Lowest group", "Highest group", "All groups", "Target"]
    publish(run, "use_groups", pd.DataFrame(rows, columns=columns))


def _studies(seed: int) -> dict[str, Callable[[], Any]]:
    rng, rhc = np.random.default_rng(seed), _rhc()
    doses, flagged = DOSES["pollution"].draw(seed, 20_000), claims_designs.coded(20_000, rng, 20)
    risks = np.outer(0.5 + flagged["z1"], np.geomspace(0.005, 0.04, 100))
    controls = pd.DataFrame(rng.random(risks.shape) < risks).add_prefix("control ")
    flagged, covariates = flagged.join(controls), flagged.filter(regex=r"^x\d").columns
    return {
        "rhc_regime": lambda: ps.ProximalRegime(rhc, **ps.datasets.rhc_roles(1)),
        "rhc_effect": lambda: ps.ProximalATE(rhc, **ps.datasets.rhc_roles(1)),
        "dose": lambda: ps.ProximalDose(doses, *_TREATMENT_ROLES),
        "small_dose": lambda: ps.ProximalDose(doses.head(3000), *_TREATMENT_ROLES),
        "controls": lambda: ps.NegativeControls(flagged, "y", "a", covariates, controls.columns),
    }


def reports(run: Namespace) -> None:
    """Each report's time beside its fit's. The pages are left among the checkpoints."""
    rows = []
    run.checkpoints.mkdir(parents=True, exist_ok=True)
    for name, model in _studies(run.seed).items():
        fits, path = [], run.checkpoints / f"report_{name}.html"
        with warnings.catch_warnings(action="ignore"):
            fitting = seconds(lambda: fits.append(model().fit(seed=run.seed, n_jobs=1)))  # noqa: B023
        writing = seconds(lambda: fits[0].report(path))  # noqa: B023
        ratio = writing / fitting
        rows.append([name, f"{fitting:.2f}", f"{writing:.2f}", f"{ratio:.2f}", at_most(ratio, 2)])
    columns = ["Study", "Fit (s)", "Report (s)", "Ratio", "Target"]
    show("use_reports", pd.DataFrame(rows, columns=columns), hardware())


if __name__ == "__main__":
    main(__doc__, {part.__name__: part for part in (sql, validate, groups, reports)})
