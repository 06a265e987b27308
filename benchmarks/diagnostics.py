"""How often each diagnostic fires when it should, and when it should not."""

import warnings
from argparse import Namespace

import numpy as np
import pandas as pd

import proxstat as ps
from benchmarks import designs
from benchmarks.common import main, mean_with_error, publish, trials, verdict
from proxstat.exceptions import (
    MisfitWarning,
    ProxstatWarning,
    UnstableRuleWarning,
    WeakProxyWarning,
)

_RUNS = 300


def _row(name: str, fired: pd.Series, at_least: float = 0, at_most: float = 100) -> list[object]:
    goal = f"at least {at_least:g}" if at_least else f"at most {at_most:g}"
    met = at_least <= 100 * fired.mean() <= at_most
    return [name, len(fired), mean_with_error(100 * fired, 1), f"{goal}: {verdict(met)}"]


def _publish(run: Namespace, name: str, rows: list[list[object]]) -> None:
    publish(run, name, pd.DataFrame(rows, columns=["Case", "Runs", "Rate %", "Target"]))


def _warned(data: pd.DataFrame, method: str, category: type[Warning]) -> dict[str, bool]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ps.ProximalATE(data, **ps.datasets.roles(data)).fit(method)
    return {"warned": any(warning.category is category for warning in caught)}


def _weak_trial(seed: int, scenario: int | str, independent: bool) -> dict[str, bool]:
    data = ps.datasets.simulate(scenario, 1000, seed)
    roles = ps.datasets.roles(data)
    if independent:
        names = roles["treatment_proxies"]
        data[names] = np.random.default_rng([seed, 2]).normal(size=(len(data), len(names)))
    return _warned(data, "2sls", WeakProxyWarning)


def _robust_trial(seed: int, loading: float) -> dict[str, bool]:
    u, e_a, e_z, e_w, e_y = np.random.default_rng(seed).normal(size=(5, 1000))
    a = u + e_a > 0
    data = {"y": a + 2 * u + e_y, "a": a, "z": loading * u + e_z, "w": u + 0.3 * e_w}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ProxstatWarning)
        lower, upper = (
            ps.ProximalATE(data, "y", "a", None, "z", "w").fit("2sls").weak_proxy_interval()
        )
    return {"covered": lower <= 1 <= upper}


def _holds(results: ps.ATEResults, truth: float) -> bool:
    found = results.weak_proxy_interval()
    return bool(np.searchsorted([found["lower"], *found.attrs["gaps"], found["upper"]], truth) % 2)


def _faint_trial(seed: int, errors: str) -> dict[str, bool]:
    data = designs.faint(seed, errors)
    groups = "group" if errors == "grouped" else None
    results = ps.ProximalATE(data, **designs.roles(data), groups=groups).fit(n_repeats=1)
    return {"covered": _holds(results, 0.3)}


def _one_armed_trial(seed: int) -> dict[str, bool]:
    data = designs.one_armed(seed)
    with warnings.catch_warnings(record=True, action="always") as caught:
        results = ps.ProximalATE(data, **designs.roles(data)).fit(n_repeats=1)
    lower, upper = results.conf_int().loc["ate"]
    warned = any(warning.category is WeakProxyWarning for warning in caught)
    return {"safe": warned or lower <= 0.5 <= upper, "covered": _holds(results, 0.5)}


def _alarm_trial(seed: int, name: str) -> dict[str, bool]:
    data = designs.draw(name, seed)
    with warnings.catch_warnings(record=True, action="always") as caught:
        ps.ProximalRegime(data, **designs.roles(data)).fit(seed=seed, n_repeats=1)
    found = [warning.category for warning in caught]
    return {kind.__name__: kind in found for kind in (WeakProxyWarning, UnstableRuleWarning)}


def proxies(run: Namespace) -> None:
    rows = [
        _row(
            "Warning, independent proxies", trials(run, _weak_trial, _RUNS, 8, True)["warned"], 95
        ),
        _row(
            "Warning, independent proxies, two a side",
            trials(run, _weak_trial, _RUNS, "two_confounders", True)["warned"],
            95,
        ),
        _row("Warning, scenario 8", trials(run, _weak_trial, _RUNS, 8, False)["warned"], at_most=5),
    ]
    for loading in (0.0, 0.15, 1.0):
        covered = trials(run, _robust_trial, _RUNS, loading)["covered"]
        rows.append(_row(f"Weak-proxy interval covers, Z = {loading:g} U + noise", covered, 92))
    for errors in ("equal", "unequal", "grouped"):
        covered = trials(run, _faint_trial, _RUNS, errors)["covered"]
        rows.append(_row(f"Weak-proxy interval covers, F near 3, {errors} errors", covered, 93))
    one_armed = trials(run, _one_armed_trial, _RUNS)
    rows.append(_row("Z informs one arm: the fit covers or warns", one_armed["safe"], 93))
    rows.append(_row("Z informs one arm: weak-proxy interval covers", one_armed["covered"], 93))
    for name, fired in trials(run, _alarm_trial, 100, "plain").items():
        rows.append(_row(f"{name}, `plain`", fired, at_most=5))
    _publish(run, "weak_proxies", rows)


def _bridge_trial(seed: int, scenario: int | str, bridge: str) -> dict[str, bool]:
    data = ps.datasets.simulate(8 if scenario == "bent" else scenario, 1000, seed)
    if scenario == "bent":  # selecting on treatment and x1 bends the log odds, and only q suffers
        data = ps.datasets.simulate(8, 2500, seed)
        middle = (data["x1"] - 0.25).abs() < 0.17
        data = data[(middle == (data["a"] > 0)) | (np.arange(len(data)) % 4 == 0)].head(1000)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ProxstatWarning)
        model = ps.ProximalRegime(data, **ps.datasets.roles(data))
        results = model.fit(seed=seed, bridge=bridge, inference=None)
    return (results.diagnostics().bridge_tests["pvalue"] <= 0.05).to_dict()


def bridges(run: Namespace) -> None:
    rows = []
    for scenario, bridge in (
        (2, "parametric"),
        (8, "parametric"),
        (2, "adaptive"),
        (8, "adaptive"),
        ("wide", "adaptive"),
    ):
        for name, fired in trials(run, _bridge_trial, _RUNS, scenario, bridge).items():
            rows.append(_row(f"{name}, right: {bridge}, scenario {scenario}", fired, at_most=8))
    for name, scenario, case in (
        ("outcome_bridge", "wavy", "wavy design"),
        ("treatment_bridge", "bent", "log odds that jump in x1"),
    ):
        fired = trials(run, _bridge_trial, _RUNS, scenario, "parametric")[name]
        rows.append(_row(f"{name}, wrong: parametric, {case}", fired, 80))
    _publish(run, "bridge_tests", rows)


def _misfit_trial(seed: int, scenario: int | str) -> dict[str, bool]:
    return _warned(ps.datasets.simulate(scenario, 1000, seed), "dr", MisfitWarning)


def _unwarned_miss(seed: int, name: str) -> dict[str, bool]:
    data = designs.draw(name, seed)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        lower, upper = ps.ProximalATE(data, **designs.roles(data)).fit("dr").conf_int().loc["ate"]
    warned = any(issubclass(warning.category, ProxstatWarning) for warning in caught)
    return {"silent": not warned and not lower <= designs.true_effect(name) <= upper}


def misfit(run: Namespace) -> None:
    rows = [
        _row(
            "MisfitWarning, dr, scenario 8",
            trials(run, _misfit_trial, _RUNS, 8)["warned"],
            at_most=5,
        ),
        _row(
            "MisfitWarning, dr, wavy design",
            trials(run, _misfit_trial, _RUNS, "wavy")["warned"],
            80,
        ),
    ]
    for name in ("curved", "labs", "zivich", "rare"):
        silent = trials(run, _unwarned_miss, _RUNS, name)["silent"]
        rows.append(_row(f"dr misses with no warning, `{name}`", silent, at_most=5))
    _publish(run, "misfit", rows)


if __name__ == "__main__":
    main(__doc__, {"proxies": proxies, "bridges": bridges, "misfit": misfit})
