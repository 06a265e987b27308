"""Wrote ``format_2_tables``. Never run it again: later releases must open those bytes."""

import json
from decimal import Decimal
from pathlib import Path

import numpy as np

import proxstat as ps
from tests.test_formats import described

folder = Path(__file__).parent / "format_2_tables"
table = ps.datasets.simulate(1, 300, seed=6).round(3)
table["a"] = [Decimal(int(arm > 0)) for arm in table["a"]]
table["dose given"] = [f"{dose}%" for dose in np.arange(300) % 17]
table["x2"] = table["x2"].mask(np.arange(300) % 4 == 0)
formula = "y > 3 ~ a | I(x1 > np.median(x1)) + bs(x2, df=4) + I(`dose given` ** 2) | z | w"
model = ps.ProximalRegime.from_formula(formula, table, missing="indicate")
results = model.fit(seed=0, n_boot=20, n_folds=2, n_repeats=1, budget=0.4)
results.save(folder / "indicated.proxstat")
new = table.head(30)[["x1", "x2", "dose given", "z", "w"]]
found = {key: value.tolist() for key, value in described(results, new).items() if key != "scores"}
(folder / "expected.json").write_text(json.dumps({"new": new.to_dict("list"), "indicated": found}))
