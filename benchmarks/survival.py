"""Censored outcomes and risk ratios: coverage, regret, a real trial, and cost.

``actg175.csv`` must be in the folder that ``PROXSTAT_DATA`` names.
"""

import time
import tracemalloc
from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

import proxstat as ps
from benchmarks import designs, intervals, survival_designs
from benchmarks.common import main, mean_with_error, publish, real_study, show, trials, verdict
from benchmarks.survival_designs import DESIGNS, draw

TRIAL = 85.8  # days gained by day 1,000 in ACTG 175, by Kaplan and Meier's estimate
_KEYS = ["estimate", "std_err", "lower", "upper"]


def _roles(name: str, data: pd.DataFrame) -> dict[str, Any]:
    design = DESIGNS[name]
    return designs.roles(data) | {
        "event": "event",
        "horizon": design.horizon,
        "cause": design.cause,
    }


def _uncensored(name: str, data: pd.DataFrame) -> pd.DataFrame:
    return data.assign(y=data["full"].clip(upper=DESIGNS[name].horizon))


def _gain(fit: ps.RegimeResults, new: pd.DataFrame, regime: str = "zw") -> float:
    return (new["effect"] * fit.predict(new, regime)).mean()


def _columns(found: dict[str, tuple[pd.Series, float]]) -> dict[str, float]:
    return {
        f"{estimand}_{key}": truth if key == "truth" else interval[key]
        for estimand, (interval, truth) in found.items()
        for key in [*_KEYS, "truth"]
    }


def _survival(seed: int, name: str) -> dict[str, float]:
    data, new = draw(name, seed), draw(name, [2, seed], 20_000)
    effect, differences = survival_designs.truth(name)
    fit = ps.ProximalRegime(data, **_roles(name, data)).fit(seed=seed, n_jobs=1)
    average = ps.ProximalATE(data, **_roles(name, data)).fit(seed=seed, n_jobs=1)
    curve = average.survival_curves(DESIGNS[name].times, n_jobs=1).loc["difference"]
    found = {regime: (fit.compare(regime), _gain(fit, new, regime)) for regime in ("zw", "joint")}
    found["ate"] = average.compare(), effect
    found |= {f"time{at}": (curve.iloc[at], truth) for at, truth in enumerate(differences)}
    banded = ((curve["band_lower"] <= differences) & (differences <= curve["band_upper"])).all()
    return _columns(found) | {"banded": banded}


def coverage(run: Namespace) -> None:
    of_means, of_curves = [], []
    for name in DESIGNS:
        rows = trials(run, _survival, 200, name)
        cells, met = intervals.coverage_cells(rows, {"ate": "Effect", "zw": "zw", "joint": "joint"})
        of_means.append({"Design": f"`{name}`", **cells, "Targets": verdict(met)})
        titles = {"time0": "First", "time1": "Second", "time2": "Third"}
        cells, met = intervals.coverage_cells(rows, titles)
        band = mean_with_error(100 * rows["banded"], 1)
        of_curves.append({"Design": f"`{name}`", **cells, "Band %": band, "Targets": verdict(met)})
    publish(run, "survival_coverage", pd.DataFrame(of_means))
    publish(run, "survival_curves", pd.DataFrame(of_curves))


def _survival_regret(seed: int) -> dict[str, float]:
    data, new = draw("censored", seed), draw("censored", [2, seed], 20_000)
    models = {
        "Censored": ps.ProximalRegime(data, **_roles("censored", data)),
        "Uncensored": ps.ProximalRegime(_uncensored("censored", data), **designs.roles(data)),
    }
    best = new["effect"].clip(lower=0).mean()
    return {k: best - _gain(m.fit(seed=seed, inference=None), new) for k, m in models.items()}


def regret(run: Namespace) -> None:
    rows = trials(run, _survival_regret, 200)
    ratio = rows["Censored"].mean() / rows["Uncensored"].mean()
    cells = {"Runs": len(rows)} | {name: mean_with_error(rows[name], 4) for name in rows}
    cells["Ratio (target: 2)"] = f"{ratio:.2f}: {verdict(ratio <= 2)}"
    show("survival_regret", pd.DataFrame([cells]))


def _actg(seed: int) -> dict[str, float]:
    """The trial, thinned so that the treated tend to have lower CD4 counts, which are hidden."""
    data = real_study("actg175")
    rng = np.random.default_rng(seed)
    hidden = (data["cd40"] - data["cd40"].mean()) / data["cd40"].std()
    data["z"], data["w"] = rng.normal(hidden, size=(2, len(data)))
    data = data[rng.random(len(data)) < special.expit(np.where(data["treat"], -1.5, 1.5) * hidden)]
    formula = "Surv(days, cens) ~ treat | age + karnof + symptom | z | w"
    results = ps.ProximalATE.from_formula(formula, data, horizon=1000).fit(n_jobs=1)
    uncorrected = results.diagnostics().effects.loc["ignoring_confounding", "estimate"]
    return {**results.compare(), "uncorrected": uncorrected}


def _actg_cells(rows: pd.DataFrame) -> dict[str, object]:
    covered = (rows["lower"] <= TRIAL) & (rows["upper"] >= TRIAL)
    return {
        "Samples": len(rows),
        "Ignoring the confounder": mean_with_error(rows["uncorrected"], 1),
        "Proximal": mean_with_error(rows["estimate"], 1),
        "Intervals that hold 85.8, %": mean_with_error(100 * covered, 1),
    }


def actg(run: Namespace) -> None:
    """The target is for the first 100 samples. The rest show how much of their mean is chance."""
    rows = trials(run, _actg, 300)
    met = abs(rows["estimate"][:100].mean() - TRIAL) <= 12
    table = [_actg_cells(rows[:100]) | {"Target": verdict(met)}, _actg_cells(rows) | {"Target": ""}]
    publish(run, "actg", pd.DataFrame(table))


def _rare_outcome(n: int, seed: Any) -> tuple[pd.DataFrame, Any]:
    """A table in which 5% have the outcome, and the mean risk in each arm."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, 4))
    u = rng.normal(0.3 * x[:, 0])
    z, w = rng.normal(u, 0.8, (2, n))
    a = designs.treat(rng, u + 0.3 * z + 0.3 * x[:, 3])
    risks = special.expit(-3.1 + 0.7 * u + 0.3 * x[:, 2] + np.outer([0, 1], 0.3 * x[:, 1] - 0.35))
    y = rng.binomial(1, np.choose(a, risks))
    return designs.table(x, z, w, a, y, risks[1] - risks[0]), risks.mean(axis=1)


def _risk_ratio(seed: int) -> dict[str, float]:
    data, _ = _rare_outcome(10_000, seed)
    found = ps.ProximalATE(data, **designs.roles(data)).fit(n_jobs=1).compare(scale="ratio")
    return {**found, "rate": data["y"].mean()}


def ratio(run: Namespace) -> None:
    rows, (untreated, treated) = trials(run, _risk_ratio, 200), _rare_outcome(2_000_000, 1)[1]
    logs = np.log(rows[_KEYS]).assign(truth=np.log(treated / untreated)).add_prefix("ratio_")
    cells, met = intervals.coverage_cells(logs, {"ratio": "Interval"}, 0)
    about = {
        "Outcome %": f"{100 * rows['rate'].mean():.1f}",
        "True ratio": f"{treated / untreated:.3f}",
        "Mean estimate": mean_with_error(rows["estimate"]),
    }
    publish(run, "risk_ratio", pd.DataFrame([cells | about | {"Target": verdict(met)}]))


def _cost_of(kind: Any, data: pd.DataFrame, roles: dict[str, Any]) -> tuple[float, float]:
    """Seconds, and the peak of allocated memory in MiB. Tracing is slow, so is done apart."""
    start = time.process_time()
    kind(data, **roles).fit(seed=0, n_jobs=1)
    seconds = time.process_time() - start
    tracemalloc.start()
    kind(data, **roles).fit(seed=0, n_jobs=1)
    peak = tracemalloc.get_traced_memory()[1] / 2**20
    tracemalloc.stop()
    return seconds, peak


def cost(run: Namespace) -> None:
    data, table = draw("censored", run.seed, 100_000), []
    for kind in (ps.ProximalRegime, ps.ProximalATE):
        censored = _cost_of(kind, data, _roles("censored", data))
        plain = _cost_of(kind, _uncensored("censored", data), designs.roles(data))
        cells = [f"{a:.3g} / {b:.3g} = {a / b:.2f}" for a, b in zip(censored, plain, strict=True)]
        table.append([f"`{kind.__name__}`", *cells, verdict(max(np.divide(censored, plain)) <= 2)])
    show("survival_cost", pd.DataFrame(table, columns=["Fit", "Seconds", "MiB", "Target"]))


if __name__ == "__main__":
    main(__doc__, {part.__name__: part for part in (coverage, regret, actg, ratio, cost)})
