"""Wrote ``format_3_controls``. Never run it again: later releases must open those bytes."""

import json
from pathlib import Path

from benchmarks.controls import model, unsorted
from tests.test_formats import described

folder = Path(__file__).parent / "format_3_controls"
folder.mkdir()
results = model(unsorted(0, 1500, moved=1).rename(columns={"w6": "z1"})).fit()
results.save(folder / "controls.proxstat")
found = {key: value.tolist() for key, value in described(results, None).items()}
(folder / "expected.json").write_text(json.dumps({"new": {}, "controls": found}))
