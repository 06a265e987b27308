"""A program written for release 0.3.0, which uses each name that it added. Never update it.

The programs for 0.1.0 and 0.2.0 use the rest of this release's public names.
"""

import tempfile
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import proxstat as ps

for name in ("PiledDose", "UnstableRule", "Proxstat"):
    warnings.simplefilter("ignore", getattr(ps.exceptions, f"{name}Warning"))
patients, rng = ps.datasets.simulate_doses(n=700, seed=0), np.random.default_rng(0)
columns, new = (["age", "weight"], "lactate", "crp"), patients.head(10)
few, quiet = {"seed": 0, "n_folds": 2, "n_repeats": 1}, {"n_jobs": 1, "progress": False}

# Several arms.
arms = ps.ProximalATE(patients, "recovery", "ward", *columns, reference="general").fit(**few)
print(arms.params["ate[intensive]"], arms.pvalues, arms.joint_test()[["statistic", "df", "pvalue"]])
print(arms.compare("intensive", "treat_all[step-down]"), arms.subgroup_effects("age", 2))
print(arms.weak_proxy_interval(alpha=0.1, arm="intensive").attrs["gaps"])
checks = arms.diagnostics()
first = checks.proxy_strength, checks.bridge_tests, checks.weights, checks.balance, checks.effects
last = checks.confounding_tests, checks.confounding_gap, checks.strength_by_arm
print(ps.Diagnostics(*first, *last))
model = ps.ProximalRegime(patients, "recovery", "ward", *columns, reference="general")
rule = model.fit(cost={"intensive": 0.3}, n_boot=30, **few)
print(rule.arm_shares, rule.joint_test(), rule.compare("zw", "intensive"), rule.effects(new))
print(model.fit(seed=0, rule="linear", inference=None).coefficients()["intensive"])
print(ps.rank_proxies(patients, "recovery", "ward", ["lactate", "crp"], reference="general"))

# A dose.
model = ps.ProximalDose(patients, "recovery", "dose", *columns, weights=None, groups=None)
dose = model.fit(method="adaptive", inference="bootstrap", n_boot=30, **few, **quiet)
assert isinstance(dose, ps.DoseResults)
print(dose.params["slope"], dose.bse, dose.pvalues, dose.conf_int(0.1), dose.cov_params())
print(dose.nobs, dose.seed, dose.n_repeats, dose.scores.head(), dose.summary_frame(alpha=0.1))
print(dose.curve(doses=[10, 15], alpha=0.1)[["band_lower", "uncorrected", "extrapolated"]])
print(dose.compare(first=15, second=10, alpha=0.1, scale="difference"), dose.summary(alpha=0.1))
print(dose.shift(change=1, alpha=0.1, scale="difference", n_jobs=1), dose.diagnostics(alpha=0.1))
line = ps.ProximalDose.from_formula("recovery ~ dose | age | lactate | crp", patients).fit("2sls")
print(line.shift(lambda given: given.clip(upper=20)), line.weak_proxy_interval(alpha=0.1))
among = ps.ProximalRegime(patients, "recovery", "dose", *columns, doses=[10, 15, 20])
print(among.fit(cost={20: 0.1}, n_boot=30, **few).predict(new))

# Rates, and an event column whose codes are stated.
patients["years"], patients["high"] = rng.uniform(0.5, 3, 700), patients["dose"] > 15
patients["visits"] = rng.poisson(patients["years"])
patients["ending"] = rng.choice(["left", "relapse"], 700)
rates = ps.ProximalATE(patients, "visits", "high", *columns, person_time="years").fit(**few)
formula = "visits ~ high | age + offset(log(years)) + cluster(weight) | lactate | crp"
print(rates.compare(scale="ratio"), ps.ProximalATE.from_formula(formula, patients).fit(**few))
follow_up = {"event": "ending", "horizon": 2, "censored": "left"}
print(ps.ProximalATE(patients, "years", "high", *columns, **follow_up).fit(**few).params)
print(ps.rank_proxies(patients, "years", "high", ["lactate", "crp"], **follow_up))
plain = ps.baselines.OutcomeRegression(patients, "visits", "high", "age", person_time="years")
print(plain.fit(seed=0).predict(new))

# Negative controls.
people = ps.datasets.simulate_controls(n=1500, seed=0)
model = ps.NegativeControls(
    people, "admitted", "vaccine", ["age"], ["falls", "grip", "gait"], "screened", dose=False
)
controls = model.fit(target="all", **few, **quiet)
assert isinstance(controls, ps.ControlResults)
print(controls.tests[["detectable", "treatment_pvalue"]], controls.joint_pvalue, controls.set_aside)
print(controls.nobs, controls.seed, controls.n_repeats, controls.scores.head(), controls.bse)
print(controls.cov_params(), controls.conf_int(alpha=0.1), controls.summary_frame(alpha=0.1))
print(controls.bounds(control="grip", alpha=0.1, arm=None), controls.summary(alpha=0.1))
print(controls.effect(slope=1, reliability=None, control="falls", alpha=0.1, arm=None))
print(controls.effect(None, 0.7, "grip"), controls.pooled(alpha=0.1, arm=None))
print(controls.agreement().loc["kept"], ps.ProximalATE(people, **controls.roles()).fit(**few))
formula = "admitted ~ vaccine | age | 1 | falls"
print(ps.NegativeControls.from_formula(formula, people, missing="drop").fit(**few).bounds())

with tempfile.TemporaryDirectory() as folder:
    for results in (arms, rule, dose, controls):
        results.save(Path(folder, "fit"), include_data=True)
        print(ps.load(Path(folder, "fit")).scores.shape)

ps.plots.plot_dose(results=dose, doses=[10, 15], alpha=0.1, ax=plt.subplots()[1])
ps.plots.plot_controls(results=controls, alpha=0.1, ax=None)
ps.plots.plot_slopes(results=controls, control="grip", alpha=0.1, arm=None, ax=None)
