"""Wrote ``format_3_release`` at d09f825. Never run it again: later releases must open those bytes.

``interface.json`` there has that release's public names, with their arguments and defaults.
"""

import json
import warnings
from pathlib import Path

import numpy as np

import proxstat as ps
from benchmarks.controls import unsorted
from benchmarks.treatment_designs import ARMS, DOSES, claims
from tests.helpers import ONE_SPLIT, censored, followed, model, with_roles
from tests.test_formats import described
from tests.test_interface import interface

assert ps.__version__ == "0.3.0"
warnings.simplefilter("ignore")
folder = Path(__file__).parent / "format_3_release"
folder.mkdir()
rng, few = np.random.default_rng(0), ONE_SPLIT | {"seed": 0}
arms = ARMS["five_arms"].draw(1, 600).query("a < 3").round(2)
doses, rates = DOSES["titrated"].draw(1, 300).round(2), claims(1, 600).round(2)
piled = doses.assign(a=(doses["a"] - 5).clip(lower=0))
table = ps.datasets.simulate(7, 300, seed=8).round(2)
events = table.assign(y=1 * (table["y"] > table["y"].quantile(0.85)))
flawed = unsorted(1, 1500, moved=1.0).round(2)
flawed = flawed.assign(z1=flawed["u"] + rng.normal(size=1500).round(2), site=np.arange(1500) // 30)
of_controls = "y", "a", ["x1", "x4"], ["w1", "w2", "w3", "w4"]

fits = {
    "regime": model(events, maximize=False).fit(cost=0.01, n_boot=20, **few),
    "tree": with_roles(arms, ps.ProximalRegime, reference=0).fit(rule="tree", n_boot=20, **few),
    "doses": with_roles(piled, ps.ProximalRegime, doses=[0, 0.5, 1]).fit(n_boot=20, **few),
    "risk": model(events, ps.ProximalATE, groups=np.arange(300) // 10).fit(**few),
    "arms": with_roles(arms, ps.ProximalATE, reference=2).fit("dr"),
    "weak": model(table.assign(z=rng.normal(size=300).round(2)), ps.ProximalATE).fit(**few),
    "rates": with_roles(rates, ps.ProximalATE, person_time="years").fit(**few),
    "censored": censored(followed(300, step=0.1).round(2), estimand="survival").fit(**few),
    "curve": with_roles(doses, ps.ProximalDose).fit(**few),
    "piled": with_roles(piled, ps.ProximalDose).fit("2sls"),
    "controls": ps.NegativeControls(flawed, *of_controls).fit(**few),
    "both_kinds": ps.NegativeControls(flawed, *of_controls, "z1", groups="site").fit(**few),
}
new = rates.head(30).assign(z=rates["z1"], w=rates["w1"])
expected = {"new": new.to_dict("list")}
for name, results in fits.items():
    with_rows = name in ("regime", "doses", "risk", "censored", "curve")
    found = described(results, new)
    results.save(folder / f"{name}.proxstat", include_data=with_rows)
    expected[name] = {key: found[key].tolist() for key in found if with_rows or key != "scores"}
(folder / "expected.json").write_text(json.dumps(expected))
(folder / "interface.json").write_text(json.dumps(interface(), separators=(",", ":")))
