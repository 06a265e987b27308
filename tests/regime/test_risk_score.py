import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

import proxstat as ps
from tests.helpers import LEARNED, assert_covers

pytestmark = pytest.mark.filterwarnings("ignore::proxstat.exceptions.ProxstatWarning")
FLAGS = [f"dx{at}" for at in range(10)]
ROLES = "y", "a", ["age", "site", *FLAGS], "z", "w"
COST = 0.035


def patients(n, seed=0):
    """``rate`` is that of the event without treatment, which any treatment multiplies."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(rng.random((n, 10)) < 0.25, columns=FLAGS)
    table = table.assign(age=rng.normal(65, 10, n), site=rng.choice(["east", "west"], n))
    table["severity"] = table[FLAGS].sum(axis=1) * 0.45 + (table["age"] - 65) / 20 - 1.1
    frail = rng.random(n) < 0.3
    z, w = rng.normal(2.5 * frail, 1, (2, n))
    push = 1.2 * frail + 0.4 * table["severity"] - 0.4
    rate = 0.035 * np.exp(table["severity"]) * np.where(frail, 3, 1)
    a = 1 * (rng.random(n) < expit(push))
    y = 1 * (rng.random(n) < rate * 0.5**a)
    return table.assign(z=z, w=w, push=push, rate=rate, a=a, y=y)


@pytest.fixture(scope="module")
def cohort():
    return patients(8000)


@pytest.fixture(scope="module")
def new():
    return patients(20_000, 1)


def fit(data, options=None, **settings):
    model = ps.ProximalRegime(data, *ROLES, **{"maximize": False} | (options or {}))
    return model.fit(**{"seed": 0, "cost": COST, "inference": None} | settings)


def share_of_best(net, treats):
    """Of the gain over the best constant that knowing each person's net benefit would give."""
    constant = max(net.mean(), 0)
    return ((net * treats).mean() - constant) / (net.clip(lower=0).mean() - constant)


@pytest.fixture(scope="module")
def results(cohort):
    return fit(cohort, inference="bootstrap", n_repeats=1)


def test_every_regime_treats_by_risk_and_its_gain_is_covered(results, new):
    net = new["rate"].clip(upper=1) / 2 - COST
    for regime in LEARNED:
        assert share_of_best(net, results.predict(new, regime)) > 0.55
    assert_covers(results.compare(), -(net * results.predict(new)).mean(), 0.008)
    assert (results.effects(new) < 0).mean() > 0.97


def test_the_rule_is_the_same_whichever_value_marks_the_event(cohort, results, new):
    survived = fit(cohort.assign(y=100 * (1 - cohort["y"])), {"maximize": True}, cost=100 * COST)
    assert_allclose(survived.effects(new), -100 * results.effects(new), atol=1e-5)


def score_of(weights, table):
    columns = pd.get_dummies(table, prefix_sep="[").rename(columns={"site[west": "site[west]"})
    return columns.assign(Intercept=1)[weights.index].astype(float) @ weights


def test_the_weights_are_those_of_a_standardised_score_in_the_users_units(results, cohort):
    weights = results.coefficients("zw")
    assert (weights.name, weights.index.name) == ("weight", "risk score of regime zw")
    score = score_of(weights, cohort)
    assert_allclose([score.mean(), score.std(ddof=0)], [0, 1], atol=1e-6)
    assert score.corr(cohort["severity"]) > 0.95
    sizes = results.importance()
    assert sizes.attrs["score_weights"] == weights.to_dict()
    assert sizes["age"] > 3 * sizes["site"]
    assert f"{weights['age']:+.6g} * age" in results.rule_text()
    assert "It rests most on age" in " ".join(str(results.summary()).split())
    assert ps.plots.plot_rule(results).get_yticklabels()[0].get_text() == "age"


def test_a_trees_text_is_enough_to_repeat_its_decisions(cohort, new):
    tree = fit(cohort, rule=ps.rules.TreeRule(depth=1))
    text = tree.rule_text("x")
    cut = float(re.search(r"if risk score > (\S+) then", text)[1])
    terms = re.findall(r"^  (\S+)(?: \* (.*))?$", text, re.MULTILINE)
    weights = pd.Series({name or "Intercept": float(weight) for weight, name in terms})
    assert ((score_of(weights, new) > cut) == tree.predict(new, "x")).mean() > 0.999
    treats = fit(cohort, rule="tree").predict(new, "x")
    assert share_of_best(new["rate"] / 2 - COST, treats) > 0.55


def test_the_score_takes_another_name_if_a_column_has_its_own(cohort):
    data = cohort.rename(columns={"age": "risk score"})
    model = ps.ProximalRegime(data, "y", "a", ["risk score", *FLAGS], "z", "w", maximize=False)
    text = model.fit(seed=0, cost=COST, rule="tree", inference=None).rule_text()
    assert "if learned risk score" in text


def test_no_score_is_named_where_the_covariates_predict_nothing(cohort):
    named = []
    for seed in range(6):
        noise = cohort.head(2500).copy()
        noise[ROLES[2]] = cohort[ROLES[2]].sample(2500, random_state=seed).set_axis(noise.index)
        results = fit(noise)
        named.append("score_weights" in results.importance().attrs)
        assert results.effects(regime="x").std() < 0.03
    assert sum(named) <= 1


def test_a_flag_that_few_people_have_gets_little_weight(cohort):
    rare = np.random.default_rng(0).random((len(cohort), 30)) < 0.002
    data = cohort.join(pd.DataFrame(rare).add_prefix("rare"))
    model = ps.ProximalRegime(data, "y", "a", [*ROLES[2], *data.filter(like="rare")], "z", "w")
    weights = model.fit(seed=0, inference=None).coefficients()
    assert weights.filter(like="rare").abs().max() < weights[FLAGS].max()


def test_a_tree_names_a_single_covariate_and_not_its_score(cohort):
    text = fit(cohort, {"rule_covariates": "age"}, rule="tree").rule_text("x")
    assert "if age" in text
    assert "risk score" not in text


def test_a_linear_rule_keeps_its_own_coefficients(cohort):
    linear = fit(cohort, rule="linear")
    assert linear.coefficients().name == "coefficient"
    assert not linear.importance().attrs


def test_a_rules_score_reads_only_the_covariates_that_rules_may(cohort, new):
    seen = ["age", *FLAGS[:5]]
    results = fit(cohort, {"rule_covariates": seen})
    assert results.coefficients("x").index.tolist() == ["Intercept", *seen]
    treats = results.predict(new[seen], "x")
    assert share_of_best(new["rate"] / 2 - COST, treats) > 0.35


def test_a_budget_goes_to_those_at_the_highest_risk(cohort, new):
    treats = fit(cohort, cost=0, budget=0.1).predict(new) == 1
    assert treats.mean() == pytest.approx(0.1, abs=0.015)
    assert new["rate"][treats].mean() > 0.75 * new["rate"].nlargest(2000).mean()


@pytest.mark.parametrize("include_data", [True, False])
def test_the_score_is_saved(results, new, tmp_path, include_data):
    results.save(tmp_path / "fit", include_data=include_data)
    loaded = ps.load(tmp_path / "fit")
    assert loaded.effects(new).equals(results.effects(new))
    assert loaded.rule_text() == results.rule_text()


def several_arms(data, rng):
    a = np.where(data["a"], rng.choice(["half", "idle"], len(data)), "none")
    y = rng.random(len(data)) < data["rate"] * np.where(a == "half", 0.5, 1)
    return data.assign(a=a, y=y), {"reference": "none"}, "half"


def dose(data, rng):
    a = rng.normal(1 + 0.3 * data["push"], 0.8)
    y = rng.random(len(data)) < data["rate"] * 0.5**a
    return data.assign(a=a, y=y), {"doses": [0, 1]}, 1


def rate(data, rng):
    years = rng.uniform(0.2, 2, len(data))
    y = rng.poisson(years * data["rate"] * 0.5 ** data["a"])
    return data.assign(y=y, years=years), {"person_time": "years"}, 1


def censored(data, rng):
    event, lost = rng.exponential([1 / (data["rate"] * 0.5 ** data["a"]), np.full(len(data), 3)])
    options = {"event": "died", "horizon": 1, "estimand": "survival", "maximize": True}
    return data.assign(y=np.minimum(event, lost), died=event < lost), options, 1


def weighted_in_hospitals(data, rng):
    columns = {"hospital": rng.integers(30, size=len(data)), "w8": rng.uniform(0.5, 2, len(data))}
    return data.assign(**columns), {"groups": "hospital", "weights": "w8"}, 1


@pytest.mark.parametrize("design", [several_arms, dose, rate, censored, weighted_in_hospitals])
def test_the_score_serves_every_kind_of_treatment_and_outcome(design, new):
    data, options, best = design(patients(16_000, 2), np.random.default_rng(0))
    results = fit(data, options, inference="bootstrap", n_repeats=1, n_folds=2)
    assert score_of(results.coefficients(), new).corr(new["severity"]) > 0.95
    assert share_of_best(new["rate"] / 2 - COST, results.predict(new) == best) > 0.55
    gain = results.summary_frame().loc["zw"]
    truth = ((new["rate"] / 2 - COST) * (results.predict(new) == best)).mean()
    assert abs(abs(gain["gain"]) - truth) < 3 * gain["gain_std_err"] < 0.03
