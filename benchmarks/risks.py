"""Risk ratios with a censored control, in a sample drawn by outcome, and by subgroup."""

from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd

import proxstat as ps
from benchmarks import cohort_designs
from benchmarks.cohort_designs import true_ratio
from benchmarks.common import covers, main, percent, publish, trials, verdict
from benchmarks.treatment_designs import DOSES

_RUNS = 200
_ROLES = "y", "a", ["x1", "x2", "x3", "x4"], "z1", "w1"
_FOLLOW_UP = {"event": "event", "horizon": 2, "estimand": "risk"}
_STUDIES: dict[str, tuple[str, dict[str, Any]]] = {
    "A censored control, as it was seen": ("followed", _FOLLOW_UP),
    "With control_times": ("followed", _FOLLOW_UP | {"control_times": {"w1": "control_time"}}),
    "A test-negative sample, as it was drawn": ("vaccinated", {}),
    **{f"With prevalence={p}": ("vaccinated", {"prevalence": p}) for p in (0.005, 0.01, 0.02)},
}


def _fit(seed: int, data: pd.DataFrame, **options: Any) -> ps.ATEResults:
    return ps.ProximalATE(data, *_ROLES, **options).fit(seed=seed, n_repeats=1, n_jobs=1)


def _risk_ratio(seed: int, number: int) -> dict[str, float]:
    design, options = [*_STUDIES.values()][number]
    data = getattr(cohort_designs, design)(np.random.default_rng(seed))
    row, truth = _fit(seed, data, **options).compare(scale="ratio"), true_ratio(data)
    return {"covered": covers(row, truth), "error": np.log(row["estimate"] / truth)}


def ratios(run: Namespace) -> None:
    rows = []
    for number, study in enumerate(_STUDIES):
        corrected = study.startswith("With")
        found = trials(run, _risk_ratio, _RUNS if corrected else _RUNS // 4, number)
        covered, bias = found.mean()
        target = verdict(covered >= 0.92 and abs(bias) < 0.05) if corrected else ""
        rows.append([study, len(found), percent(covered), f"{bias:.3f}", target])
    columns = ["Study", "Runs", "Covered %", "Bias of the log ratio", "Target"]
    publish(run, "risks_ratios", pd.DataFrame(rows, columns=columns))


def _subgroup_ratios(seed: int) -> dict[str, float]:
    results, found = _fit(seed, cohort_designs.adverse(np.random.default_rng(seed))), {}
    for by in ("x1", "x4", "z1"):
        table = results.subgroup_effects(by, scale="ratio")
        found[f"{by} covered"] = covers(table, 1.5).mean()
        found[f"{by} rejects"] = table.attrs["test"]["pvalue"] < 0.05
    return found


def _subgroup_slopes(seed: int) -> dict[str, float]:
    design, found = DOSES["titrated"], {}
    results = ps.ProximalDose(design.draw(seed), *_ROLES).fit(seed=seed, n_repeats=1, n_jobs=1)
    new, cuts = design.draw(seed + 1, 200_000), [-0.5, 0.5]
    slopes = design.mean(new, new["a"] + 0.5) - design.mean(new, new["a"] - 0.5)  # of a parabola
    for by in ("x2", "z1", "w1"):
        truth = pd.Series(slopes).groupby(np.searchsorted(cuts, new[by])).mean().to_numpy()
        found[f"{by} covered"] = covers(results.subgroup_effects(by, cuts=cuts), truth).mean()
    return found


def subgroups(run: Namespace) -> None:
    of_ratios, of_slopes = (
        trials(run, f, _RUNS).mean() for f in (_subgroup_ratios, _subgroup_slopes)
    )
    rows = []
    for by, title in {"x1": "quartiles of age", "x4": "a flag", "z1": "a treatment proxy"}.items():
        covered, rejects = of_ratios[[f"{by} covered", f"{by} rejects"]]
        met = verdict(covered >= 0.92 and rejects <= 0.07)
        rows.append([f"Risk ratio, by {title}", percent(covered), percent(rejects), met])
    for by, title in {
        "x2": "a covariate",
        "z1": "a treatment proxy",
        "w1": "an outcome proxy",
    }.items():
        covered = of_slopes[f"{by} covered"]
        rows.append([f"Mean slope, by {title}", percent(covered), "", verdict(covered >= 0.92)])
    columns = ["Subgroups", "Covered %", "Equal ratios rejected %", "Target"]
    publish(run, "risks_subgroups", pd.DataFrame(rows, columns=columns))


if __name__ == "__main__":
    main(__doc__, {"ratios": ratios, "subgroups": subgroups})
