"""Wrote ``format_2_joint``. Never run it again: later releases must open those bytes."""

import json
from pathlib import Path

import proxstat as ps
from benchmarks import designs
from tests.test_formats import described

folder = Path(__file__).parent / "format_2_joint"
folder.mkdir()
table = designs.draw("steps", 3).round(3)
formula = "y ~ a | x1 + x2 + x3 + x4 + x5 + x6 + I(x7**2) | z1 | w1"
model = ps.ProximalRegime.from_formula(formula, table, rule_covariates=["x2", "x5", "x6"])
results = model.fit(seed=0, n_boot=20, n_folds=2, n_repeats=1)
assert results._fit.thresholds
results.save(folder / "narrowed.proxstat")
new = table.head(30)[["x2", "x5", "x6", "z1", "w1"]]
found = {key: value.tolist() for key, value in described(results, new).items() if key != "scores"}
(folder / "expected.json").write_text(json.dumps({"new": new.to_dict("list"), "narrowed": found}))
