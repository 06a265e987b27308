"""Wrote ``format_4_claims``. Never run it again: later releases must open those bytes."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

import proxstat as ps
from benchmarks.claims_designs import coded
from tests.helpers import ONE_SPLIT
from tests.test_formats import described

folder = Path(__file__).parent / "format_4_claims"
folder.mkdir()
rng, flags = np.random.default_rng(0), [f"x{at}" for at in range(2, 14)]
data = coded(600, rng, 12).astype({"x2": "int8", "x3": pd.SparseDtype(float, 0)})
data["y"] = rng.normal(data["w1"] + data["a"] * (1 - 3 * data["x2"]))
model = ps.ProximalRegime(data, "y", "a", ["x1", *flags], "z1", "w1")
model.fit(seed=0, **ONE_SPLIT).save(path := folder / "flags.proxstat", include_data=True)
new = coded(5, rng, 12)[["x1", *flags, "z1", "w1"]]
found = {key: value.tolist() for key, value in described(ps.load(path), new).items()}
(folder / "expected.json").write_text(json.dumps({"new": new.to_dict("list"), "flags": found}))
