"""Wrote the format 1 files beside it. Never run it again: later releases must open those bytes."""

from pathlib import Path

import numpy as np
import pandas as pd

import proxstat as ps

folder = Path(__file__).parent
table = ps.datasets.simulate(7, 400, seed=1).round(3)
table["site"] = np.resize(["east", "north", "west"], 400)
table["a"] = np.where(table["a"] > 0, "drug", "none")
formula = "y ~ a | x1 + scale(x2) + site | z | w"
regime, effect = (
    kind.from_formula(formula, table, treated="drug")
    for kind in (ps.ProximalRegime, ps.ProximalATE)
)
plain = ps.ProximalRegime(table, "y", "a", ["x1", "site"], "z", "w", treated="drug")
few = {"seed": 0, "n_boot": 20, "n_folds": 2}
fits = {
    "default": regime.fit(**few),
    "tree": plain.fit(rule="tree", budget=0.3, cost=0.1, **few),
    "paper": plain.fit(preset="paper", bridge=ps.bridges.NeuralBridge(epochs=20, width=4), **few),
    "kernel": plain.fit(
        bridge=ps.bridges.KernelBridge(5),
        rule=ps.rules.KernelHingeRule(rank=5),
        switch="paper",
        **few,
    ),
    "parametric": plain.fit(bridge="parametric", rule="linear", switch="paper", **few),
    "adaptive": plain.fit(switch="paper", **few),
    "ate": effect.fit("2sls"),
}
new = table.head(40).copy()
for name, results in fits.items():
    results.save(folder / f"format_1_{name}.proxstat", include_data=name == "default")
    if name != "ate":
        new[name] = results.predict(new)
new.to_csv(folder / "format_1_decisions.csv", index=False)
pd.concat({name: results.conf_int() for name, results in fits.items()}).to_csv(
    folder / "format_1_intervals.csv"
)
