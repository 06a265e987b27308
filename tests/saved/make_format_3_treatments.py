"""Wrote ``format_3_treatments``. Never run it again: later releases must open those bytes."""

import json
import warnings
from pathlib import Path

import proxstat as ps
from benchmarks.treatment_designs import ARMS, DOSES, claims
from tests.helpers import ONE_SPLIT, with_roles
from tests.test_formats import described

warnings.simplefilter("ignore")
folder = Path(__file__).parent / "format_3_treatments"
folder.mkdir()
arms, doses = ARMS["five_arms"].draw(0, 900).query("a < 3"), DOSES["titrated"].draw(0, 400)
rates, among_arms = claims(0, 800), with_roles(arms, ps.ProximalRegime, reference=0)
options = ONE_SPLIT | {"seed": 0}
fits = {
    "arms": with_roles(arms, ps.ProximalATE, reference=2).fit(**options),
    "rule": among_arms.fit(cost={1: 0.1}, **options),
    "tree": among_arms.fit(rule="tree", **options),
    "curve": with_roles(doses, ps.ProximalDose).fit(**options),
    "line": with_roles(doses, ps.ProximalDose).fit("2sls"),
    "doses": with_roles(doses, ps.ProximalRegime, doses=[5, 4, 6.5]).fit(**options),
    "rates": with_roles(rates, ps.ProximalRegime, person_time="years").fit(**options),
}
new = rates.head(30)
expected = {"new": new.to_dict("list")}
for name, results in fits.items():
    include_data = name in ("curve", "doses")
    results.save(folder / f"{name}.proxstat", include_data)
    found = described(results, new)
    if not include_data:
        del found["scores"]
    expected[name] = {key: value.tolist() for key, value in found.items()}
(folder / "expected.json").write_text(json.dumps(expected))
