"""The heart catheterization study beside the paper's results. See ``load_rhc`` for the file."""

import warnings
from argparse import Namespace
from typing import Any

import pandas as pd

import proxstat as ps
from benchmarks.common import main, publish

REGIMES = ["z", "w", "union", "zw", "treat_none", "treat_all"]
# Shen and Cui's table of estimated values, for z, w, union and zw, with their bracketed figures.
PUBLISHED = {
    1: ["25.12 (4.69)", "26.61 (3.34)", "27.86 (2.28)", "28.21 (3.28)"],
    2: ["25.60 (3.73)", "25.74 (3.57)", "26.32 (2.29)", "27.02 (2.95)"],
    3: ["26.12 (3.61)", "25.53 (3.29)", "26.76 (2.76)", "27.83 (3.03)"],
    4: ["25.26 (4.76)", "25.81 (3.03)", "27.38 (2.74)", "27.96 (3.07)"],
}


def _fit(run: Namespace, setting: int, preset: str | None) -> ps.RegimeResults:
    """A fit, kept among the checkpoints because the preset takes minutes."""
    path = run.checkpoints / f"rhc-{setting}-{preset}.proxstat"
    if not path.exists():
        model = ps.ProximalRegime(ps.datasets.load_rhc(), **ps.datasets.rhc_roles(setting))
        path.parent.mkdir(parents=True, exist_ok=True)
        splits = 1 if preset else None
        model.fit(seed=0, preset=preset, n_repeats=splits, n_jobs=run.n_jobs).save(path)
    return ps.load(path)


def _interval(estimate: float, ends: Any) -> str:
    return f"{estimate:.2f} ({ends['lower']:.2f}, {ends['upper']:.2f})"


def values(run: Namespace) -> None:
    rows = []
    for setting, published in PUBLISHED.items():
        rows.append([setting, "published", *published, "", ""])
        for name, preset in (("preset", "paper"), ("default", None)):
            results = _fit(run, setting, preset)
            ends = results.conf_int()
            rows.append(
                [setting, name, *(_interval(results.values[r], ends.loc[r]) for r in REGIMES)]
            )
    publish(run, "rhc_values", pd.DataFrame(rows, columns=["Setting", "Source", *REGIMES]))
    ax = ps.plots.plot_concordance(_fit(run, 1, "paper"), ps.datasets.load_rhc())
    ax.figure.savefig(run.output / "rhc_concordance.png", dpi=110)


def effects(run: Namespace) -> None:
    rows = []
    for setting in PUBLISHED:
        model = ps.ProximalATE(ps.datasets.load_rhc(), **ps.datasets.rhc_roles(setting))
        fits = [model.fit(method) for method in ("2sls", "dr", "adaptive")]
        report = fits[0].diagnostics()
        plain = report.effects.loc["ignoring_confounding"]
        rows.append(
            [
                setting,
                f"{report.proxy_strength['F'].iloc[-1]:.1f}",
                _interval(plain["estimate"], plain),
                *(_interval(fit.params["ate"], fit.conf_int().loc["ate"]) for fit in fits),
            ]
        )
    columns = ["Setting", "Weakest F", "Uncorrected", "2sls", "dr", "Adaptive"]
    publish(run, "rhc_effects", pd.DataFrame(rows, columns=columns))


def lung_cancer(run: Namespace) -> None:
    data, column = ps.datasets.load_rhc(), "cat1[Lung Cancer]"
    patients, rows = data[data["cat1"] == "Lung Cancer"], []
    model = ps.ProximalRegime(data, **ps.datasets.rhc_roles(1))
    fits = {
        f"preset, seed {seed}": model.fit(
            seed=seed, preset="paper", inference=None, n_jobs=run.n_jobs
        )
        for seed in range(3)
    }
    for name, results in (fits | {"default": _fit(run, 1, None)}).items():
        slopes = [
            f"{results.coefficients(side)[column]:.3f}" if name in fits else "" for side in "zw"
        ]
        treated = [
            f"{(results.predict(patients, r) == 'RHC').mean():.0%}" for r in ("z", "w", "zw")
        ]
        rows.append([name, *slopes, *treated, f"{(results.switch(patients) == 'z').mean():.0%}"])
    columns = ["Fit", "Coefficient in z", "in w", "Treated by z", "by w", "by zw", "Switch picks z"]
    note = f"Setting 1, for the {len(patients)} patients whose primary disease is lung cancer."
    publish(run, "rhc_lung_cancer", pd.DataFrame(rows, columns=columns), note)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ps.exceptions.ProxstatWarning)  # docs/paper.md discusses them
    main(__doc__, {"values": values, "effects": effects, "lung_cancer": lung_cancer})
