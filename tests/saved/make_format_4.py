"""Wrote ``format_4``. Never run it again: later releases must open those bytes."""

import json
from pathlib import Path

import numpy as np

import proxstat as ps
from benchmarks.controls import model as controls
from benchmarks.controls import unsorted
from tests.helpers import ONE_SPLIT, model, planted
from tests.test_formats import described

folder = Path(__file__).parent / "format_4"
folder.mkdir()
data = planted(400).assign(y=lambda d: 1 * (d["y"] > 4), site=np.arange(400) % 30)
signs = unsorted(0, 800, moved=1).assign(y=lambda d: 1 * (d["y"] > 4), w1=lambda d: d["w1"] > 2)
fits = {
    "effect": model(data, ps.ProximalATE, groups="site").fit(**ONE_SPLIT),
    "regime": model(data, groups="site").fit(seed=0, **ONE_SPLIT),
    "dose": model(data.eval("a = a + effect * x1"), ps.ProximalDose).fit(**ONE_SPLIT),
    "controls": controls(signs).fit(**ONE_SPLIT),
}
new = planted(5, seed=1)
expected = {"new": new.to_dict("list")}
for name, results in fits.items():
    results.save(path := folder / f"{name}.proxstat", include_data=name == "effect")
    expected[name] = {key: value.tolist() for key, value in described(ps.load(path), new).items()}
(folder / "expected.json").write_text(json.dumps(expected))
