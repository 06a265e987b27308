"""A program written for release 0.2.0, which uses each name that it added. Never update it.

The program for 0.1.0 uses the rest of this release's public names.
"""

import tempfile
import warnings
from dataclasses import astuple
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import proxstat as ps

for name in (
    "DetectionLimit", "Extrapolation", "FollowUp", "ManyLevels", "MissingData", "Outlier",
    "Positivity", "Proxstat",
):  # fmt: skip
    warnings.simplefilter("ignore", getattr(ps.exceptions, f"{name}Warning"))
patients = ps.datasets.simulate_patients(n=600, seed=0)
patients.loc[:20, "age"] = np.nan
columns = ["age", "egfr", "metformin"], "lactate", "crp"
few, new = {"seed": 0, "n_folds": 2, "n_repeats": 1, "n_boot": 30}, patients.head(10)
options = {"treated": "drug", "missing": "indicate"}

model = ps.ProximalRegime(
    patients, "recovery", "treatment", *columns, rule_covariates=["egfr", "age"], **options
)
fit = model.fit(**few)
print(fit.predict(new, "joint"), fit.predict(regime="observed"), fit.effects(new=new, regime=None))
print(fit.compare(first="joint", second="observed", alpha=0.1, scale="ratio"))
print(fit.evaluate(lambda rows: (rows["treatment"] == "drug") & (rows["crp"] > 60), "observed"))
print(fit.ranking_test(regime="z", alpha=0.1, n_jobs=1))
ranking = fit.ranking_curve(shares=[0.5, 1], regime="zw", alpha=0.1, n_jobs=1)
sizes = fit.importance(regime="joint")
tree = model.fit(seed=0, rule="tree", inference=None)
print(tree.rule_text("zw"), model.fit(seed=0, rule="linear", inference=None).coefficients("joint"))
networks = ps.bridges.NeuralBridge(2, 100, 0.01, (0.01,), 2, 2, 8, 1.0, "training", False)
print(astuple(networks), networks.standardize, model.fit(bridge=networks, inference=None).nobs)

effect = ps.ProximalATE(patients, "recovery", "treatment", *columns, **options)
average = effect.fit(method="adaptive", target="treated", inference="bootstrap", **few)
print(average.compare(first="treat_all", second="treat_none", alpha=0.1, scale="ratio"))
lower, upper = average.weak_proxy_interval()
for results in (fit, average):
    print(results.n_repeats, results.scores.head(), results.summary_frame(alpha=0.1))
    subgroups = results.subgroup_effects(by="egfr", n_groups=2, cuts=None, alpha=0.1, n_jobs=1)
    print(subgroups, results.subgroup_test(by="crp", n_groups=None, cuts=[60], n_jobs=1))
    print(results.effect_projection(columns=["age", "metformin"], alpha=0.1, n_jobs=1))
    stated = results.sensitivity(
        first=None, second="treat_none", z_on_outcome={"lactate": [0, 0.1]},
        treatment_on_w={"crp": 1}, z_on_w={("lactate", "crp"): 0.5}, alpha=0.1, n_jobs=1,
    )  # fmt: skip
    checks, summary = results.diagnostics(), results.summary()
    first = checks.proxy_strength, checks.bridge_tests, checks.weights, checks.balance
    print(ps.Diagnostics(*first, checks.effects, checks.confounding_tests, checks.confounding_gap))
    print(summary.as_html(), summary.as_latex(), summary.as_csv(), summary.tables[1].as_text())
print(effect.fit("2sls").sensitivity())

rng = np.random.default_rng(0)
patients["days"] = pd.to_timedelta(rng.integers(1, 60, 600), unit="D")
patients["ending"] = rng.choice(["censored", "relapse", "death"], 600)
patients["died"] = patients["ending"] == "death"
follow_up = {"event": "ending", "horizon": 30, "estimand": "survival", "cause": "relapse"}
survival = ps.ProximalATE(patients, "days", "treatment", *columns, **options, **follow_up).fit()
print(survival.survival_curves(times=[10, pd.Timedelta(days=20)], alpha=0.1, n_jobs=1))
formula = "Surv(days, died) ~ treatment | bs(egfr, df=4) + age | lactate | np.log(crp)"
for kind in (ps.ProximalRegime, ps.baselines.OutcomeRegression):
    print(kind.from_formula(formula, patients, horizon=30, **options).fit(seed=0).predict(new))
pairs = {"one": ("lactate", "crp")}
print(ps.compare_allocations(patients, "days", "treatment", pairs, **options, **follow_up, **few))
print(ps.run_study([8], 200, 1, methods=["joint"], n_test=500))

with tempfile.TemporaryDirectory() as folder:
    survival.save(Path(folder, "fit"), include_data=True)
    print(ps.load(Path(folder, "fit")).survival_curves(30))

ps.plots.plot_subgroups(table=subgroups, ax=plt.subplots()[1])
ps.plots.plot_ranking(table=ranking, ax=None)
ps.plots.plot_sensitivity(table=stated, ax=None)
ps.plots.plot_importance(importance=sizes, n_columns=3, ax=None)
ps.plots.plot_survival(results=survival, times=[10, 20], difference=True, alpha=0.1, ax=None)
