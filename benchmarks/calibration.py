"""Calibration by placebos and by controls, and the test of over-identification.

``nhds.csv``, ``ist_deficits.csv`` and ``ohdsi_estimates.csv`` must be in the folder that
``PROXSTAT_DATA`` names, for the part on real studies.
"""

import time
from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd

import proxstat as ps
from benchmarks import calibration_designs as designs
from benchmarks.common import covers, main, percent, publish, real_study, trials, verdict

_COVARIATES = ["x1", "x2", "x3", "x4"]
_ONCE: dict[str, Any] = {"n_repeats": 1, "n_jobs": 1}


def _nulls(data: pd.DataFrame) -> list[str]:
    return data.filter(regex=r"^p\d").columns.tolist()


def _judged(rows: dict[str, pd.Series], truth: float) -> dict[str, float]:
    found = {f"{name} covers": covers(row, truth) for name, row in rows.items()}
    return found | {
        f"{name} width": np.log(row["upper"] / row["lower"]) for name, row in rows.items()
    }


def _warns(results: Any, words: str) -> bool:
    return words in " ".join(str(results.summary()).split())


def _spare(seed: int, missed: float) -> dict[str, float]:
    data = designs.spare(np.random.default_rng(seed), missed)
    model = ps.ProximalATE(data, "y", "a", _COVARIATES, "z1", "w1", placebos=_nulls(data))
    results = model.fit(seed=seed, **_ONCE)
    rows = {
        "alone": results.compare(scale="ratio"),
        "calibrated": results.calibrated(scale="ratio"),
    }
    return _judged(rows, designs.RATIO) | {"warns": _warns(results, "bias is left")}


def _controls(
    seed: int, data: pd.DataFrame, outcome: str, covariates: list[str], truth: float
) -> dict[str, float]:
    checks = ps.NegativeControls(data, outcome, "a", covariates, _nulls(data)).fit(
        seed=seed, **_ONCE
    )
    rows = {
        "alone": checks.effect(0, control="p1", scale="ratio"),
        "calibrated": checks.calibrated(scale="ratio"),
    }
    return _judged(rows, truth)


def _panel(seed: int, invalid: int) -> dict[str, float]:
    data = designs.panel(np.random.default_rng(seed), invalid)
    return _controls(seed, data, "y", _COVARIATES, designs.RATIO)


def _discharges(seed: int) -> dict[str, float]:
    data = designs.discharges(np.random.default_rng(seed))
    return _controls(seed, data, "died", ["female", "black", "emergency"], 1.0)


def _row(study: str, found: pd.DataFrame, met: bool | None) -> list[Any]:
    means = found.mean()
    cells = [
        f"{percent(means[f'{k} covers'])}, {means[f'{k} width']:.2f}"
        for k in ("alone", "calibrated")
    ]
    warns = percent(means["warns"]) if "warns" in means else ""
    return [study, len(found), *cells, warns, "" if met is None else verdict(met)]


def coverage(run: Namespace) -> None:
    valid, missed = (trials(run, _spare, 200, size) for size in (0, 2))
    sound, flawed = trials(run, _panel, 200, 0), trials(run, _panel, 50, 3)
    real = trials(run, _discharges, 40)
    covered = [found["calibrated covers"].mean() for found in (valid, missed, sound, real)]
    narrow = valid["calibrated width"].mean() <= 0.4 and valid["warns"].mean() <= 0.07
    rows = [
        _row("Valid proxies, 30 placebos", valid, covered[0] >= 0.93 and narrow),
        _row(
            "The proxies miss a confounder",
            missed,
            covered[1] >= 0.93 and missed["warns"].mean() >= 0.8,
        ),
        _row("No proxies, 40 controls", sound, covered[2] >= 0.92),
        _row("The treatment doubles three of them", flawed, None),
        _row("Real discharges, 40 diagnoses", real, covered[3] >= 0.9),
    ]
    columns = ["Study", "Runs", "Not calibrated", "Calibrated", "Warns %", "Target"]
    publish(run, "calibration_coverage", pd.DataFrame(rows, columns=columns))


def _stroke(seed: int, valid: bool) -> dict[str, float]:
    data = designs.stroke(np.random.default_rng(seed), valid)
    roles = (
        "dead14",
        "aspirin",
        ["age", "male", "sbp", "delay"],
        data.filter(regex="^z").columns,
        "w",
    )
    results = ps.ProximalATE(data, *roles).fit(seed=seed, **_ONCE)
    row, test = results.compare(), results.diagnostics().over_identification
    found = {"estimate": 100 * row["estimate"], "covers": covers(row, -0.004)}
    return found | {
        "rejects": test["pvalue"].item() < 0.05,
        "warns": _warns(results, "proxies disagree"),
    }


def stroke(run: Namespace) -> None:
    rows = []
    for proxies, valid, count in (("The real deficits", False, 40), ("Made valid", True, 200)):
        runs = trials(run, _stroke, count, valid)
        found = runs.mean()
        met = found["rejects"] <= 0.07 if valid else found["warns"] >= 0.9
        shares = map(percent, found[["covers", "rejects", "warns"]])
        rows.append([proxies, len(runs), f"{found['estimate']:.1f}", *shares, verdict(met)])
    columns = [
        "Proxies",
        "Samples",
        "Mean estimate",
        "Covers %",
        "p under 0.05, %",
        "Warns %",
        "Target",
    ]
    publish(run, "calibration_stroke", pd.DataFrame(rows, columns=columns))


def ohdsi(run: Namespace) -> None:
    rows = []
    for study, found in real_study("ohdsi_estimates").groupby("study", sort=False):
        estimates, errors = found["log_ratio"], found["std_err"]
        each = [
            ps.calibrate(estimates[at], errors[at], estimates.drop(at), errors.drop(at))
            for at in found.index
        ]
        covered, null = covers(pd.DataFrame(each), 0).mean(), ps.calibrate(0, 1, estimates, errors)
        shares = percent(estimates.abs() < 1.96 * errors), percent(covered)
        rows.append(
            [
                study,
                len(found),
                *shares,
                f"{null['bias']:.4f}",
                f"{null['spread']:.4f}",
                verdict(covered >= 0.92),
            ]
        )
    columns = ["Study", "Controls", "Covered %", "Calibrated %", "Bias", "Spread", "Target"]
    publish(run, "calibration_ohdsi", pd.DataFrame(rows, columns=columns))


def cost(run: Namespace) -> None:
    data, seconds = designs.spare(np.random.default_rng(run.seed), 0), np.zeros((5, 2))
    for at in np.ndindex(seconds.shape):
        start, placebos = time.perf_counter(), _nulls(data) if at[1] else None
        ps.ProximalATE(data, "y", "a", _COVARIATES, "z1", "w1", placebos=placebos).fit(n_jobs=1)
        seconds[at] = time.perf_counter() - start
    without, with_them = seconds.min(axis=0)
    print(
        f"{with_them:.2f} s with 30 placebos, {without:.2f} s without:",
        verdict(with_them <= 3 * without),
    )


if __name__ == "__main__":
    main(__doc__, {part.__name__: part for part in (coverage, stroke, ohdsi, cost)})
