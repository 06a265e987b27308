"""Several arms, doses and rates: coverage, error and gains against a planted truth.

The real studies must be in the folder that ``PROXSTAT_DATA`` names.
"""

import time
import warnings
from argparse import Namespace
from functools import cache, partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

import proxstat as ps
from benchmarks import designs
from benchmarks.common import (
    covers,
    main,
    mean_with_error,
    percent,
    publish,
    real_study,
    trials,
    verdict,
)
from benchmarks.timing import fastest, hardware
from benchmarks.treatment_designs import ARMS, CLAIMS_LOG_RATIO, DEMAND, DOSES, claims

_RUNS = 200
_DESIGNS = ARMS | DOSES | {"demand": DEMAND}
_LEAST_GAIN = {"three_arms": 0.47, "five_arms": 0.33, "titrated": 0.13}
_MOST_RMSE = {"slope": 0.19, "titrated": 0.18, "pollution": 0.12}
_TRIAL = {1: 70.4, 2: 36.0, 3: 42.6}  # ACTG 175's own effects on cd420 against arm 0, adjusted


def _roles(table: pd.DataFrame) -> dict[str, Any]:
    return ps.datasets.roles(table.drop(columns="u"))


@cache
def _population(name: str) -> tuple[pd.DataFrame, Any]:
    """Many people, and their mean outcome at each point of the grid."""
    design = _DESIGNS[name]
    people = design.draw(0, 1_000_000)
    return people, np.array([design.mean(people, at).mean() for at in design.grid])


def _rule(seed: int, name: str) -> dict[str, float]:
    design, (people, means) = _DESIGNS[name], _population(name)
    data, new = design.draw(seed), people.head(50_000)
    levels = {"doses": design.grid} if name in DOSES else {"reference": design.grid[0]}
    fit = ps.ProximalRegime(data, **_roles(data), **levels).fit(seed=seed, n_jobs=1)
    best = design.grid[means.argmax()]
    gain = np.mean(design.mean(new, fit.predict(new)) - design.mean(new, best))
    return {
        "gain": gain,
        "over_best": covers(fit.compare("zw", best), gain),
        "over_reference": covers(fit.compare("zw"), gain + means.max() - means[0]),
    }


def rules(run: Namespace) -> None:
    rows = []
    for name, least in _LEAST_GAIN.items():
        found = trials(run, _rule, _RUNS, name)
        covered = found[["over_reference", "over_best"]].mean()
        met = verdict(found["gain"].mean() >= least and covered.min() >= 0.92)
        rows.append([f"`{name}`", mean_with_error(found["gain"]), *map(percent, covered), met])
    columns = ["Design", "Gain of zw over the best single arm", "Covers, against the reference %"]
    columns += ["Against the best arm %", "Target"]
    publish(run, "treatments_rules", pd.DataFrame(rows, columns=columns))


def _effects(seed: int, name: str) -> dict[str, Any]:
    design, (_, means) = ARMS[name], _population(name)
    data = design.draw(seed)
    fit = ps.ProximalATE(data, **_roles(data), reference=design.grid[0]).fit(seed=seed, n_jobs=1)
    table, truth = pd.DataFrame(map(fit.compare, design.grid[1:])), means[1:] - means[0]
    return {"errors": list(table["estimate"] - truth), "covered": list(covers(table, truth))}


def arms(run: Namespace) -> None:
    rows = []
    for name, design in ARMS.items():
        found = trials(run, _effects, _RUNS, name)
        errors, covered = (np.array(found[key].tolist()).T for key in ("errors", "covered"))
        for arm, error, held in zip(design.grid[1:], errors, covered, strict=True):
            numbers = f"{error.mean():.3f}", f"{error.std():.3f}", percent(held)
            rows.append([f"`{name}`", arm, *numbers, verdict(held.mean() >= 0.92)])
    columns = ["Design", "Arm", "Bias", "SD", "Covers %", "Target"]
    publish(run, "treatments_arms", pd.DataFrame(rows, columns=columns))


@cache
def _changes(name: str) -> tuple[float, float]:
    """The mean slope, and the effect of one more unit for everybody."""
    design, people = DOSES[name], _population(name)[0]
    small, now, unit = (design.mean(people, people["a"] + step).mean() for step in (1e-5, 0, 1))
    return (small - now) / 1e-5, unit - now


def _curve(seed: int, name: str) -> dict[str, Any]:
    design, (_, truth), (slope, shift) = DOSES[name], _population(name), _changes(name)
    data = design.draw(seed)
    fit = ps.ProximalDose(data, **_roles(data)).fit(seed=seed, n_jobs=1)
    curve = fit.curve(design.grid)
    return {
        "covered": list(covers(curve, truth)),
        "band": covers(curve, truth, "band_").all(),
        "slope": covers(fit.conf_int().loc["slope"], slope),
        "shift": covers(fit.shift(1, n_jobs=1), shift),
        "squares": np.mean((curve["estimate"] - truth) ** 2),
        "uncorrected": np.mean((curve["uncorrected"] - truth) ** 2),
    }


def curves(run: Namespace) -> None:
    rows = []
    for name, most in _MOST_RMSE.items():
        found = trials(run, _curve, _RUNS, name)
        points, means = np.mean(found.pop("covered").tolist(), axis=0), found.mean()
        shares = [points.mean(), points.min(), *means[["band", "slope", "shift"]]]
        errors = means[["squares", "uncorrected"]] ** 0.5
        met = min(shares[0], *shares[2:]) >= 0.92 and shares[1] >= 0.88 and errors.iloc[0] <= most
        rows.append([f"`{name}`", *map(percent, shares), *errors.round(3), verdict(met)])
    columns = ["Design", "Curve covers %", "At its worst dose", "Band", "Mean slope", "Shift by 1"]
    columns += ["RMSE", "Uncorrected", "Target"]
    publish(run, "treatments_curves", pd.DataFrame(rows, columns=columns))


def _demand(seed: int, rows: int) -> dict[str, float]:
    data, truth = DEMAND.draw(seed, rows), _population("demand")[1]
    curve = ps.ProximalDose(data, **_roles(data)).fit(seed=seed, n_jobs=1).curve(DEMAND.grid)
    squares = {key: np.mean((curve[key] - truth) ** 2) for key in ("estimate", "uncorrected")}
    return squares | {"covered": covers(curve, truth).mean()}


def demand(run: Namespace) -> None:
    rows = []
    for size, most in ((1000, 20), (5000, 14)):
        found = trials(run, _demand, 20, size)
        ours, plain = found[["estimate", "uncorrected"]].median()
        covered = percent(found["covered"])
        rows.append([f"{size:,}", f"{ours:.1f}", f"{plain:.1f}", covered, verdict(ours < most)])
    columns = ["Rows", "Median squared error", "Uncorrected", "Curve covers %", "Target"]
    publish(run, "treatments_demand", pd.DataFrame(rows, columns=columns))


def _claims(seed: int) -> dict[str, float]:
    data = claims(seed, 10_000)
    fit = ps.ProximalATE(data, **_roles(data), person_time="years").fit(seed=seed, n_jobs=1)
    row = fit.compare(scale="ratio")
    error = np.log(row["estimate"]) - CLAIMS_LOG_RATIO
    return {"error": error, "covered": covers(row, np.exp(CLAIMS_LOG_RATIO))}


def rates(run: Namespace) -> None:
    errors, covered = trials(run, _claims, _RUNS).T.to_numpy(float)
    met = verdict(errors.std(ddof=1) <= 0.066 and covered.mean() >= 0.92)
    row = [f"{errors.mean():.3f}", f"{errors.std(ddof=1):.4f}", percent(covered), met]
    columns = ["Bias of the log rate ratio", "Its SD", "Covers %", "Target"]
    publish(run, "treatments_rates", pd.DataFrame([row], columns=columns))


def _confounded_trial(seed: int) -> dict[str, float]:
    trial, rng = real_study("actg175"), np.random.default_rng(seed)
    hidden = (trial["cd40"] - trial["cd40"].mean()) / trial["cd40"].std()
    trial["z"], trial["w"] = rng.normal(hidden, size=(2, len(trial)))
    kept = rng.random(len(trial)) < expit(np.array([1.5, -1.5, -0.7, 0.7])[trial["arms"]] * hidden)
    roles = "cd420", "arms", ["age", "karnof", "symptom"], "z", "w"
    fit = ps.ProximalATE(trial[kept], *roles, reference=0).fit(seed=seed, n_jobs=1)
    plain = fit.diagnostics().effects["estimate"]
    return dict(fit.params) | {
        f"plain[{arm}]": plain[f"ignoring_confounding[{arm}]"] for arm in _TRIAL
    }


def actg(run: Namespace) -> None:
    found, rows = trials(run, _confounded_trial, 100), []
    for arm, truth in _TRIAL.items():
        ours, plain = found[f"ate[{arm}]"], found[f"plain[{arm}]"]
        numbers = mean_with_error(ours, 1), f"{ours.std():.1f}", mean_with_error(plain, 1)
        rows.append([arm, truth, *numbers, verdict(abs(ours.mean() - truth) <= 10)])
    columns = ["Arm", "The trial", "Proximal", "Its SD", "Uncorrected", "Target"]
    publish(run, "treatments_actg", pd.DataFrame(rows, columns=columns))


def speed(run: Namespace) -> None:
    """Beside two arms, on as many rows, with one split."""
    two = designs.DESIGNS["plain"].generate(3000, np.random.default_rng(run.seed))
    three, dose = (_DESIGNS[name].draw(run.seed) for name in ("three_arms", "titrated"))
    roles, grid = _roles(dose), DOSES["titrated"].grid
    models = {
        "The effects of three arms": (ps.ProximalATE, three, {"reference": "usual"}),
        "A dose-response curve": (ps.ProximalDose, dose, {}),
        "A rule among three arms": (ps.ProximalRegime, three, {"reference": "usual"}),
        "A rule among 11 doses": (ps.ProximalRegime, dose, {"doses": grid}),
    }
    rows = []
    for title, (kind, data, options) in models.items():
        plain = (ps.ProximalATE if kind is ps.ProximalDose else kind)(two, **roles)
        fits = (
            partial(model.fit, seed=0, n_repeats=1, n_jobs=1)
            for model in (kind(data, **roles, **options), plain)
        )
        with warnings.catch_warnings(action="ignore"):
            ours, usual = fastest(*fits, rounds=5)
        rows.append([title, f"{ours:.2f}", f"{ours / usual:.2f}", verdict(ours <= 2 * usual)])
    columns = ["Fit", "Seconds", "Over two arms", "Target"]
    publish(run, "treatments_speed", pd.DataFrame(rows, columns=columns), hardware())


def _processor_seconds(table: pd.DataFrame, n_repeats: int | None) -> float:
    model, start = ps.ProximalDose(table, **_roles(table)), time.process_time()
    with warnings.catch_warnings(action="ignore"):
        model.fit(seed=0, n_repeats=n_repeats, n_jobs=1)
    return time.process_time() - start


def growth(run: Namespace) -> None:
    """The time that a dose-response curve takes with ten times the rows."""
    rows = []
    for name, n_repeats in product(DOSES, [None, 1]):
        tables = [DOSES[name].draw(run.seed, n) for n in (20_000, 200_000)]
        times = [[_processor_seconds(table, n_repeats) for table in tables] for _ in range(3)]
        few, many = np.min(times, axis=0)
        numbers = f"{few:.2f}", f"{many:.2f}", f"{many / few:.1f}"
        rows.append([name, n_repeats or "default", *numbers, verdict(many <= 12 * few)])
    columns = ["Design", "Splits", "20,000 rows (s)", "200,000 rows (s)", "Ratio", "Target"]
    publish(run, "treatments_growth", pd.DataFrame(rows, columns=columns), hardware())


if __name__ == "__main__":
    parts = arms, curves, rules, demand, rates, actg, speed, growth
    main(__doc__, {part.__name__: part for part in parts})
