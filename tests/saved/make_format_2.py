"""Wrote the ``format_2`` files. Never run it again: later releases must open those bytes."""

import json
from pathlib import Path

import numpy as np

import proxstat as ps
from tests.test_formats import described

folder = Path(__file__).parent / "format_2"
table = ps.datasets.simulate(8, 300, seed=5)
table = table.assign(z=np.exp(table["z"]), w=np.exp(table["w"])).round(3)
table.loc[0, "x1"] = 999
roles, few = (table, "y", "a", ["x1", "x2"], "z", "w"), {"seed": 0, "n_boot": 20, "n_folds": 2}
fits = {
    "default": ps.ProximalRegime(*roles, maximize=False).fit(cost=0.1, **few),
    "paper_switch": ps.ProximalRegime(*roles).fit(switch="paper", n_repeats=1, **few),
    "treated": ps.ProximalATE(*roles).fit(target="treated"),
    "dr": ps.ProximalATE(*roles).fit("dr"),
}
new = table.head(30)[["x1", "x2", "z", "w"]]
expected = {"new": new.to_dict("list")}
for name, results in fits.items():
    with_rows, found = name in ("default", "treated"), described(results, new)
    results.save(folder / f"{name}.proxstat", include_data=with_rows)
    expected[name] = {key: found[key].tolist() for key in found if with_rows or key != "scores"}
(folder / "expected.json").write_text(json.dumps(expected))
