"""Wrote the ``format_1_more`` files, with commit 82fc3f7. Never run it again."""

import json
from pathlib import Path

import numpy as np

import proxstat as ps

folder = Path(__file__).parent / "format_1_more"
table = ps.datasets.simulate(7, 300, seed=2).round(3)
table["y"] += 2 * table["a"] * table["x1"] * table["x2"] + np.sin(6 * table["x2"])
table["weight"], table["clinic"] = np.resize([1.0, 2.0, 0.5], 300), np.arange(300) // 5
roles = (table, "y", "a", ["x1", "x2"], "z", "w")
design = {"weights": "weight", "groups": "clinic"}
few = {"seed": 3, "n_boot": 12, "n_folds": 2}
switched = ps.datasets.simulate(7, 4000, seed=3).eval("y = y + 8 * a * x1 * x2 + 4 * a * x2**2")
fits = {
    "switched": ps.ProximalRegime(switched, *roles[1:]).fit(**few),
    "minimised": ps.ProximalRegime(*roles, maximize=False, **design).fit(cost=0.2, **few),
    "refit": ps.ProximalRegime(*roles).fit(inference="refit", rule="linear_hinge", **few),
    "no_inference": ps.ProximalRegime(*roles).fit(seed=3, inference=None),
    "dr": ps.ProximalATE(*roles, **design).fit(),
    "ipw": ps.ProximalATE(*roles).fit("ipw", inference="bootstrap", n_boot=12, seed=3),
}
# The last rows lie far out, where curves level off and the switch clips its covariates.
new = table.head(60)[["x1", "x2", "z", "w"]] * np.repeat([1, 8], 30)[:, None]
expected = {"new": new.to_dict("list")}
for name, results in fits.items():
    results.save(folder / f"{name}.proxstat", include_data=name in ("minimised", "dr"))
    report = results.diagnostics()
    found = {"effects": report.effects, "tests": report.bridge_tests, "weights": report.weights}
    found["covariance"] = results.cov_params()
    if name != "no_inference":
        found["intervals"] = results.conf_int()
    if isinstance(results, ps.RegimeResults):
        found |= {regime: results.predict(new, regime) for regime in results.values.index}
        found |= {"values": results.values, "shares": results.treated_share}
        found["surface"] = results.switch_surface(size=4)
        if name != "refit":
            found["row_effects"] = results.effects(new, "zw")
    else:
        found |= {"values": results.params, "weak": results.weak_proxy_interval()}
    expected[name] = {key: value.to_numpy(float).tolist() for key, value in found.items()}
(folder / "expected.json").write_text(json.dumps(expected))
