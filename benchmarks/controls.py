"""Negative controls: the size and power of the tests, the bounds, and the pooled estimate.

The real studies must be in the folder that ``PROXSTAT_DATA`` names.
"""

import time
from argparse import Namespace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit
from statsmodels.regression.linear_model import OLS

import proxstat as ps
from benchmarks.common import covers, main, percent, publish, real_study, trials, verdict

_RUNS = 300
EFFECT = 0.3
_COVARIATES = ["x1", "x2", "x3", "x4"]


def _people(n: int, rng: np.random.Generator, pull: float) -> pd.DataFrame:
    t = pd.DataFrame(rng.normal(size=(n, 4)), columns=_COVARIATES)
    t["u"] = rng.normal(0.4 * t.x1)
    return t.assign(a=rng.binomial(1, expit(pull * t.u + 0.3 * t.x4)))


def pretest(seed: int, n: int = 2000, loading: float = 1.0) -> pd.DataFrame:
    """One outcome control, which the confounder moves less than it moves the outcome."""
    rng = np.random.default_rng(seed)
    t = _people(n, rng, 0.8)
    t["w1"] = rng.normal(loading * t.u + 0.3 * t.x3, 0.7)
    return t.assign(y=rng.normal(t.x1 + 1.4 * t.u + EFFECT * t.a))


def unsorted(seed: int, n: int = 3000, moved: float = 0.0, shared: float = 0.0) -> pd.DataFrame:
    """Six controls. The treatment has ``moved`` w1, which has an error ``shared`` with w2."""
    rng = np.random.default_rng(seed)
    t = _people(n, rng, 1.0)
    common = rng.normal(0, shared, n)
    for at, loading in enumerate(np.linspace(1, 0.5, 6)):
        t[f"w{at + 1}"] = rng.normal(loading * t.u + (at < 2) * common + (at == 0) * moved * t.a)
    return t.assign(y=rng.normal(t.x1 - 2 * t.u + (EFFECT + t.x2) * t.a))


def unconfounded(seed: int, n: int = 2000, treatment: str = "two arms") -> pd.DataFrame:
    """Curves of the covariates act on everything. ``w2`` is binary, and ``w3`` a count."""
    rng = np.random.default_rng(seed)
    t = pd.DataFrame(rng.normal(size=(n, 4)), columns=_COVARIATES)
    wave, bowl = np.sin(2 * t.x1), t.x2**2 - 1
    index = 0.8 * wave + 0.4 * bowl + 0.3 * t.x4
    t["a"] = {
        "two arms": 1 * (rng.logistic(index) > 0),
        "three arms": np.digitize(rng.logistic(index), [-0.7, 0.7]),
        "a dose": rng.normal(index),
    }[treatment]
    t["w1"], t["z1"] = rng.normal(wave + 0.5 * bowl + 0.3 * t.x3, size=(2, n))
    t["w2"], t["w3"] = rng.binomial(1, expit(wave + bowl / 2)), rng.poisson(2 + wave + t.x2.abs())
    return t.assign(y=rng.normal(t.x1 + wave + bowl + EFFECT * t.a))


def model(data: pd.DataFrame, **options: Any) -> ps.NegativeControls:
    w, z = (data.filter(regex=rf"^{kind}\d").columns for kind in "wz")
    return ps.NegativeControls(data, "y", "a", _COVARIATES, w, z, **options)


def _null(seed: int, treatment: str) -> dict[str, float]:
    options = {"reference": 0} if treatment == "three arms" else {}
    fit = model(unconfounded(seed, treatment=treatment), **options).fit(seed=seed, n_jobs=1)
    return {**fit.tests["pvalue"], "joint": fit.joint_pvalue}


def size(run: Namespace) -> None:
    rows = []
    for treatment in ("two arms", "three arms", "a dose"):
        rejected = (trials(run, _null, _RUNS, treatment) < 0.05).mean()
        worst = rejected.groupby(lambda name: name.partition("[")[0], sort=False).max()
        rows.append([treatment, *map(percent, worst), verdict(worst.max() <= 0.07)])
    columns = ["Treatment", "Normal W %", "Binary W %", "Counted W %", "Z %", "Joint %", "Target"]
    publish(run, "controls_size", pd.DataFrame(rows, columns=columns))


@cache
def _true_reliability() -> float:
    many = pretest(0, 200_000)
    left = OLS(many["u"], many[["a", *_COVARIATES]].assign(one=1)).fit().scale
    return left / (left + 0.7**2)


def _one(seed: int, loading: float) -> dict[str, float]:
    data = pretest(seed, loading=loading)
    fit = model(data).fit(seed=seed, n_jobs=1)
    bounds, found = fit.bounds(), {}
    if loading:
        found["effect"] = covers(fit.effect(reliability=_true_reliability()), EFFECT)
    return found | {
        "rejects": fit.joint_pvalue < 0.05,
        "covers": covers(bounds, EFFECT),
        "apart": bounds["largest"] - bounds["smallest"],
    }


def bounds(run: Namespace) -> None:
    sound, noise = (trials(run, _one, _RUNS, loading).astype(float) for loading in (1, 0))
    rows = [
        ["The test rejects %", percent(sound["rejects"]), sound["rejects"].mean() >= 0.95],
        ["The bounds' interval covers %", percent(sound["covers"]), sound["covers"].mean() >= 0.95],
        ["The bounds' mean width", f"{sound['apart'].mean():.3f}", sound["apart"].mean() <= 1],
        [
            "At the true reliability, covers %",
            percent(sound["effect"]),
            sound["effect"].mean() >= 0.92,
        ],
        ["With pure noise, infinite %", percent(np.isinf(noise["apart"])), noise["covers"].all()],
    ]
    table = pd.DataFrame(rows, columns=["`pretest`", "Result", "Target"])
    publish(run, "controls_bounds", table.assign(Target=table["Target"].map(verdict)))


def _several(seed: int, moved: float, shared: float) -> dict[str, float]:
    fit = model(unsorted(seed, moved=moved, shared=shared)).fit(seed=seed, n_jobs=1)
    row, flawed = fit.pooled(), {"w1"} if moved else {"w1", "w2"}
    found = {"error": row["estimate"] - EFFECT, "covers": covers(row, EFFECT)}
    return found | {"any": bool(fit.set_aside), "found": bool(flawed & {*fit.set_aside})}


def pooled(run: Namespace) -> None:
    flaws = {"None": (0, 0), "w1 and w2 share an error": (0, 1)}
    flaws |= {f"The treatment moves w1 by {by}": (by, 0) for by in (0.1, 0.15, 0.2, 0.3, 0.6)}
    rows = []
    for flaw, sizes in flaws.items():
        runs = trials(run, _several, _RUNS, *sizes).astype(float)
        errors, aside = runs["error"], runs["found" if any(sizes) else "any"].mean()
        met = aside >= 0.9 if any(sizes) else aside <= 0.05 and errors.std() <= 0.075
        target = verdict(met and runs["covers"].mean() >= 0.92) * (sizes[0] in (0, 0.6))
        numbers = f"{errors.mean():.3f}", f"{errors.std():.3f}", percent(runs["covers"])
        rows.append([flaw, *numbers, percent(aside), target])
    columns = ["Flaw", "Bias", "SD", "Covers %", "Set aside %", "Target"]
    publish(run, "controls_pooled", pd.DataFrame(rows, columns=columns))


def studies(run: Namespace) -> None:
    chose = real_study("wsc").query("mathGrp == mathSel")
    covariates = chose.filter(regex="^(female|white|black|hisp|asian|married|age|income|college)")
    ends = ps.NegativeControls(chose, "mathPost", "mathGrp", covariates.columns, "mathPre")
    smallest, largest, lower, upper = ends.fit(seed=run.seed).bounds()
    days, w = real_study("chicago").drop(columns="pm10_tomorrow"), "deaths_yesterday"
    others = days.columns.drop(["deaths", "pm10", w, "month"])
    checks = ps.NegativeControls(days, "deaths", "pm10", others, w, groups="month")
    test = checks.fit(seed=run.seed).tests.loc[w]
    line = OLS(days[w], days[["pm10", *others]].assign(one=1))
    line = line.fit(cov_type="cluster", cov_kwds={"groups": pd.factorize(days["month"])[0]})
    rows = [
        [
            "Bounds on the effect of training, with their interval",
            f"{smallest:.2f} to {largest:.2f} ({lower:.2f} to {upper:.2f})",
            "The trial: 0.76",
        ],
        [
            "Slope of yesterday's deaths on particles, with its SE",
            f"{test['estimate']:.4f} ({test['std_err']:.4f})",
            f"Linear covariates: {line.params['pm10']:.4f} ({line.bse['pm10']:.4f})",
        ],
    ]
    publish(run, "controls_studies", pd.DataFrame(rows, columns=["Quantity", "Ours", "Beside"]))


def _seconds_to_pool(seed: int, flawed: int) -> float:
    rng = np.random.default_rng(seed)
    t = _people(5000, rng, 1.0)
    signs = {f"w{at + 1}": rng.normal(t.u + (at < flawed) * t.a) for at in range(30)}
    checks = model(t.assign(**signs, y=rng.normal(t.u + EFFECT * t.a)))
    start = time.process_time()
    set_aside = checks.fit(seed=seed, n_jobs=1).set_aside
    assert len(set_aside) >= flawed
    return time.process_time() - start


def cost_of_flaws(run: Namespace) -> None:
    """The time that thirty controls take when five must be set aside. It writes no table."""
    sound, flawed = (min(_seconds_to_pool(run.seed, count) for _ in range(3)) for count in (0, 5))
    print(f"Sound: {sound:.2f} s. Five flawed: {flawed:.2f} s.", verdict(flawed <= 3 * sound))


if __name__ == "__main__":
    main(__doc__, {part.__name__: part for part in (size, bounds, pooled, studies, cost_of_flaws)})
