"""Wrote ``format_3``. Never run it again: later releases must open those bytes."""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import proxstat as ps
from tests.helpers import ONE_SPLIT, censored, followed, model, planted
from tests.test_formats import described

warnings.simplefilter("ignore")
folder = Path(__file__).parent / "format_3"
folder.mkdir()
table = planted(300).round(2)
table = table.assign(site=np.where(table["x1"] > 0, "St John's", "east"), k=table.index % 3)
table.index = pd.date_range("2020-01-01", periods=300, tz="dateutil/Europe/London")
one_armed = table.assign(z=table["z"].where(table["a"] == 0, np.sin(np.arange(300))))
formula = """y ~ a | x2 + C(site, Treatment("St John's")) + strata(k) | z | w"""
fits = {
    "formula": ps.ProximalRegime.from_formula(formula, table).fit(seed=0, **ONE_SPLIT),
    "one_armed": model(one_armed, ps.ProximalATE).fit(**ONE_SPLIT),
    "censored": censored(followed(240, competing=0.3), cause=1, censored=[0]).fit(**ONE_SPLIT),
}
new = table.head(30)[["x2", "site", "k", "z", "w"]]
expected = {"new": new.to_dict("list")}
for name, results in fits.items():
    expected[name] = {key: value.tolist() for key, value in described(results, new).items()}
    results.save(folder / f"{name}.proxstat", include_data=True)
(folder / "expected.json").write_text(json.dumps(expected))
