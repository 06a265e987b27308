"""Subgroups, projections, ranking, importance, sensitivity, and the tests for confounding."""

import time
import warnings
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import proxstat as ps
from benchmarks import designs, intervals
from benchmarks.common import main, mean_with_error, publish, show, trials, verdict

_RUNS = 200
_CUTS = {"quartiles": [-0.6745, 0, 0.6745], "tenth": [1.2816]}  # of x2, which is standard normal
_PROJECTED = ["x1", "x2", "x3"]


def _rate(hits: Any) -> str:
    return mean_with_error(100 * pd.Series(np.asarray(hits, dtype=float)), 1)


def _truths(name: str) -> dict[str, float]:
    people = designs.draw(name, [1, 0], 1_000_000)
    effect, terms = people["effect"], people[_PROJECTED].assign(intercept=1.0)
    found = {k: effect.groupby(np.searchsorted(c, people["x2"])).mean() for k, c in _CUTS.items()}
    found["proxy"] = effect.groupby(people["w1"] > 1).mean()
    coef = np.linalg.lstsq(terms[["intercept", *_PROJECTED]], effect, rcond=None)[0]
    return {
        f"{key} {at}_truth": truth
        for key, truths in (found | {"projection": coef}).items()
        for at, truth in enumerate(truths)
    }


def _subgroups(seed: int, name: str) -> dict[str, Any]:
    data = designs.draw(name, seed)
    fit = ps.ProximalATE(data, **designs.roles(data)).fit(seed=seed, n_jobs=1)
    tables = {key: fit.subgroup_effects("x2", cuts=cuts) for key, cuts in _CUTS.items()}
    tables["projection"] = fit.effect_projection(_PROJECTED)
    tables["proxy"] = fit.subgroup_effects("w1", cuts=1, n_jobs=1)
    return {
        f"{key} {at}_{column}": value
        for key, table in tables.items()
        for at, row in enumerate(table.to_dict("records"))
        for column, value in row.items()
    }


def subgroups(run: Namespace) -> None:
    """The least coverage among each table's rows."""
    parts = {"Quartiles": 4, "Tenth": 2, "Projection": 4, "Proxy": 2}
    table = []
    for name in ("plain", "labs", "steps"):
        rows, cells, least = trials(run, _subgroups, _RUNS, name).assign(**_truths(name)), {}, 1.0
        for title, count in parts.items():
            covered = [
                intervals.of(rows, f"{title.lower()} {at}")["covered"] for at in range(count)
            ]
            rates = np.mean(covered, axis=1)
            cells[f"{title} %"] = f"{100 * rates.min():.1f} to {100 * rates.max():.1f}"
            least = min(least, rates.min())
        table.append(
            {"Design": f"`{name}`", "Runs": len(rows), **cells, "Target": verdict(least >= 0.92)}
        )
    publish(run, "subgroups", pd.DataFrame(table))


def _important(seed: int) -> dict[str, bool]:
    data = designs.draw("steps", seed)
    fit = ps.ProximalRegime(data, **designs.roles(data)).fit(seed=seed, inference=None)
    return {"first": set(fit.importance().index[:3]) == {"x2", "x5", "x6"}}


def _pvalues(seed: int, name: str) -> dict[str, float]:
    data = designs.draw(name, seed, 2000)
    fit = ps.ProximalRegime(data, **designs.roles(data)).fit(seed=seed, n_jobs=1)
    return {"ranking": fit.ranking_test()["pvalue"], "equal": fit.subgroup_test("x1")["pvalue"]}


def ranking(run: Namespace) -> None:
    null, plain = (trials(run, _pvalues, _RUNS, name) < 0.05 for name in ("zivich", "plain"))
    steps = trials(run, _important, _RUNS)
    found = [
        ("The ranking test rejects, with a constant effect", null["ranking"], 0.07),
        ("The test of equal subgroups rejects, with a constant effect", null["equal"], 0.07),
        ("The ranking test rejects, in `plain`", plain["ranking"], 0.9),
        ("`importance()` puts the right three columns first, in `steps`", steps["first"], 0.9),
    ]
    table = [
        [title, len(hits), _rate(hits), f"{100 * goal:g}: {verdict(met)}"]
        for title, hits, goal in found
        for met in [hits.mean() >= goal if goal > 0.5 else hits.mean() <= goal]
    ]
    publish(run, "ranking", pd.DataFrame(table, columns=["", "Runs", "%", "Target"]))


def _invalid(kind: str, seed: Any, n: int | None = None) -> pd.DataFrame:
    if kind == "z_on_outcome":
        return designs.zivich(n or 500, np.random.default_rng(seed), leak=1)
    data = designs.draw("plain", seed, n)
    source = data["z1"] if kind == "z_on_w" else data["a"] * (n is None)  # new rows await treatment
    return data.assign(w1=data["w1"] + _PLANTED[kind][2] * source)


_PLANTED = {
    "z_on_outcome": ("zivich", "z1", 1.0),
    "treatment_on_w": ("plain", "w1", 0.5),
    "z_on_w": ("plain", ("z1", "w1"), 0.4),
}


def _violated(seed: int, kind: str) -> dict[str, bool]:
    design, proxy, size = _PLANTED[kind]
    data, named = _invalid(kind, seed), {kind: {proxy: size}, "n_jobs": 1}
    average = ps.ProximalATE(data, **designs.roles(data)).fit(seed=seed, n_jobs=1)
    fit = ps.ProximalRegime(data, **designs.roles(data)).fit(seed=seed, n_repeats=1, n_jobs=1)
    new, effect = _invalid(kind, [2, seed], 20_000), designs.true_effect(design)
    gain = (new["effect"] * fit.predict(new, "w")).mean()
    found = {
        "ignored": (average.compare(), effect),
        "effect": (average.sensitivity(**named).iloc[0], effect),
        "gain": (fit.sensitivity("w", **named).iloc[0], gain),
    }
    return {
        k: row["lower"] - 1e-12 <= truth <= row["upper"] + 1e-12
        for k, (row, truth) in found.items()
    }


def violations(run: Namespace) -> None:
    table = []
    for kind, (design, _, size) in _PLANTED.items():
        rows = trials(run, _violated, _RUNS, kind)
        met = verdict(rows[["effect", "gain"]].mean().min() >= 0.92)
        table.append([f"`{kind}`", f"`{design}`", size, len(rows), *rows.apply(_rate), met])
    columns = ["Violation", "Design", "Size", "Runs", "Ignored %", "Effect %", "Gain of w %"]
    publish(run, "violations", pd.DataFrame(table, columns=[*columns, "Target"]))


def _unconfounded(seed: int, shape: str) -> dict[str, float]:
    """The proxies share a cause, but the treatment does not depend on it, nor does the outcome."""
    rng, n = np.random.default_rng(seed), 2000
    x = rng.normal(size=(n, 4))
    z, w = rng.normal(rng.normal(0.4 * x[:, 0]) + 0.3 * x[:, 2], size=(2, n))
    level, effect = x[:, 0] + 0.5 * x[:, 3], 0.3 + x[:, 1]
    log_odds = 0.5 * x[:, 0] + 0.3 * x[:, 3]
    if shape == "curved":
        z, w, level = np.exp(z / 2), np.exp(w / 2), level + np.sin(2 * x[:, 0]) + x[:, 2] ** 2
        log_odds += 0.4 * x[:, 2] ** 2 + 0.5 * x[:, 1] - 1
    a = designs.treat(rng, log_odds)
    data = designs.table(x, z, w, a, rng.normal(level + a * effect), effect)
    checks = ps.ProximalATE(data, **designs.roles(data)).fit(seed=seed, n_jobs=1).diagnostics()
    return {**checks.confounding_tests["pvalue"], "gap": checks.confounding_gap["pvalue"]["gap"]}


def confounding(run: Namespace) -> None:
    table = []
    for shape in ("linear", "curved"):
        rejected = trials(run, _unconfounded, _RUNS, shape) < 0.05
        met = verdict(rejected.mean().max() <= 0.07)
        table.append([shape, len(rejected), *rejected.apply(_rate), met])
    columns = ["Design", "Runs", "Treatment and W %", "Z and outcome %", "Gap %", "Target"]
    publish(run, "confounding", pd.DataFrame(table, columns=columns))


def _timed(call: Callable[[], Any]) -> tuple[Any, float]:
    start = time.process_time()
    return call(), time.process_time() - start


def cost(run: Namespace) -> None:
    data, table = ps.datasets.load_rhc(), {}
    calls: dict[str, list[Any]] = {
        "subgroup_effects": ["sex"],
        "effect_projection": [["age", "sex"]],
    }
    calls |= {name: [] for name in ("ranking_curve", "ranking_test", "importance")}
    calls |= {"diagnostics": [], "sensitivity": []}
    for kind in (ps.ProximalRegime, ps.ProximalATE):
        with warnings.catch_warnings(action="ignore"):
            fit, whole = _timed(partial(kind(data, **ps.datasets.rhc_roles(1)).fit, seed=run.seed))
        ratios = {
            name: _timed(partial(getattr(fit, name), *given))[1] / whole
            for name, given in calls.items()
            if hasattr(fit, name)
        }
        table[f"`{kind.__name__}`, {whole:.1f} s"] = {
            f"`{name}`": f"{ratio:.2f}: {verdict(ratio <= (3 if name == 'sensitivity' else 1))}"
            for name, ratio in ratios.items()
        }
    show("benefit_cost", pd.DataFrame(table).fillna("").reset_index(names=""))


if __name__ == "__main__":
    main(__doc__, {p.__name__: p for p in (subgroups, ranking, violations, confounding, cost)})
