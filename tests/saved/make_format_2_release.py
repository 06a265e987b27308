"""Wrote ``format_2_release`` at 44775fc. Never run it again: later releases must open those bytes.

The ``trusted`` files hold code, and the others none.
"""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.linear_model import Ridge

import proxstat as ps
from tests.helpers import censored, followed, model
from tests.test_formats import described


def squash(x):
    return np.tanh(2 * x)


assert ps.__version__ == "0.2.0"
warnings.simplefilter("ignore")
folder = Path(__file__).parent / "format_2_release"
(folder / "trusted").mkdir(parents=True)
rng, few = np.random.default_rng(0), {"seed": 0, "n_folds": 2, "n_repeats": 1, "n_boot": 20}
table = ps.datasets.simulate(7, 240, seed=8).round(2)
table["site"], table["wt"] = rng.choice(["east", "west"], 240), rng.integers(1, 4, 240)
regime, average = model(table), model(table, ps.ProximalATE)
grouped = model(table, ps.ProximalATE, groups=np.arange(240) // 6, weights="wt")
weak = table.assign(z=rng.normal(size=240).round(2))
times = followed(240, competing=0.3, step=0.1).round(2)
times["y"] = pd.to_timedelta(times["y"], unit="D")
times["event"] = np.array(["censored", "relapse", "death"])[times["event"]]
london = table.set_axis(pd.date_range("2020-01-01", periods=240, tz="dateutil/Europe/London"))
networks = ps.bridges.NeuralBridge(3, width=8, treatment_depth=2, standardize=False)
kernel = {"bridge": ps.bridges.KernelBridge(10), "rule": ps.rules.KernelHingeRule(0.01, 1, 2, 10)}
formula = "y ~ a | C(site) * center(x1) + poly(x2, 2) + I(Q('x2') > 0.2) | z | w"

fits = {
    "default": regime.fit(**few),
    "switched": model(ps.datasets.simulate(7, 3000, seed=12)).fit(**few),
    "paper": regime.fit(preset="paper", bridge=networks, **few),
    "kernel": regime.fit(**kernel, **few),
    "exact_kernel": regime.fit(rule=ps.rules.KernelHingeRule(0.01, 1), seed=0, inference=None),
    "linear": regime.fit(bridge="parametric", rule="linear", cost=0.2, budget=0.3, **few),
    "tree": model(table, maximize=False, rule_covariates="x1").fit(rule="tree", **few),
    "refit": regime.fit(inference="refit", **few | {"n_boot": 4}),
    "formula": ps.ProximalRegime.from_formula(formula, table).fit(**few),
    "weak_regime": model(weak).fit(**few),
    "censored_regime": censored(times, ps.ProximalRegime, cause="relapse").fit(**few),
    "adaptive": average.fit(inference="bootstrap", target="untreated", **few),
    "2sls": grouped.fit("2sls"),
    "or": average.fit("or", target="treated"),
    "ipw": average.fit("ipw", inference="bootstrap", n_boot=5, seed=0),
    "dr": average.fit("dr", penalty=0.1),
    "weak": model(weak, ps.ProximalATE).fit(**few),
    "censored": censored(times, cause="relapse").fit(**few),
    "dateutil": model(london, ps.ProximalATE).fit(**few),
    "trusted/learner": regime.fit(rule=Ridge(), **few),
    "trusted/function": ps.ProximalRegime.from_formula("y ~ a | squash(x1) | z | w", table).fit(
        **few
    ),
}
new = table.head(30)[["x1", "x2", "site", "z", "w"]]
expected = {"new": new.to_dict("list")}
for name, results in fits.items():
    with_rows = name in ("default", "tree", "censored", "dr", "weak", "dateutil")
    found = described(results, new)
    results.save(folder / f"{name}.proxstat", include_data=with_rows)
    kept = {key: found[key].tolist() for key in found if with_rows or key != "scores"}
    expected[name.split("/")[-1]] = kept
(folder / "expected.json").write_text(json.dumps(expected))

study = ps.run_study([1], 200, 2, methods=["zw", "ate"], n_test=500, checkpoint=folder / "study")
study.to_csv(folder / "study.csv", index=False)
