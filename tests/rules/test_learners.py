from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize
from sklearn import config_context
from sklearn.cluster import KMeans
from sklearn.compose import TransformedTargetRegressor
from sklearn.ensemble import (
    RandomForestClassifier,
    RandomForestRegressor,
    StackingRegressor,
    VotingClassifier,
)
from sklearn.feature_selection import RFE
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.multiclass import OneVsRestClassifier
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures, StandardScaler

import proxstat as ps
from proxstat._parallel import Run
from proxstat.rules import KernelHingeRule, LinearHingeRule
from proxstat.rules._learner import LearnerRule
from proxstat.rules._protocol import Task
from tests.helpers import LEARNED, model, regret, sample_of

RULES = [
    "regression",
    "linear",
    "linear_hinge",
    KernelHingeRule(penalties=0.001, bandwidths=1.0),
    KernelHingeRule(penalties=[0.001, 0.01], bandwidths=1.0, rank=30, n_folds=2),
    ps.rules.TreeRule(depth=5, min_share=0.01),
    Ridge(),
    RandomForestClassifier(10),
    make_pipeline(PolynomialFeatures(2), LogisticRegression()),
]
each_rule = pytest.mark.parametrize("rule", RULES, ids=lambda rule: str(rule)[:20])


@each_rule
def test_each_learner_finds_the_rule_that_confounding_hides(rule):
    results = model(ps.datasets.simulate(8, 4000, seed=3)).fit(seed=0, rule=rule, inference=None)
    assert regret(8, results.predict) < 0.12  # ignoring the confounder gives away 0.35


@each_rule
@pytest.mark.parametrize("covariates", [["x1", "flag"], None])
def test_a_budget_is_never_exceeded(mixed, rule, covariates):
    tied = mixed.assign(x1=mixed["x1"].round(), z=mixed["z"].round(), w=mixed["w"].round())
    results = model(tied, covariates=covariates).fit(seed=0, rule=rule, budget=0.2, inference=None)
    for regime in LEARNED:
        share = (results.predict(tied, regime) == 1).mean()
        assert share <= 0.2
        assert results.treated_share[regime] == pytest.approx(share)


def test_a_budget_goes_to_those_who_gain_most(data):
    weight = np.where(data["x1"] > 0.25, 3.0, 1.0)
    results = model(data, weights=weight).fit(seed=0, budget=0.2, inference=None)
    assert 0.19 < np.average(results.predict() == 1, weights=weight) <= 0.2
    effects, treated = results.effects(regime="z"), results.predict(regime="z") == 1
    assert effects[treated].min() > effects[~treated].max()
    assert model(data).fit(seed=0, budget=0, inference=None).treated_share[LEARNED].max() == 0
    loose, free = (model(data).fit(seed=0, budget=budget, inference=None) for budget in (1, None))
    assert loose.predict().equals(free.predict())


@pytest.mark.parametrize("maximize", [True, False])
def test_a_cost_moves_the_threshold_and_the_values(data, maximize):
    sign = 1 if maximize else -1
    free, costly = (
        model(data, maximize=maximize).fit(seed=0, cost=cost, n_repeats=1) for cost in (0, 0.8)
    )
    assert_allclose(costly.effects(regime="z"), free.effects(regime="z"), atol=1e-6)
    assert_array_equal(costly.predict(regime="z") == 1, sign * free.effects(regime="z") > 0.8)
    assert_allclose(
        (costly.values - free.values)[["treat_all", "treat_none"]], [-sign * 0.8, 0], atol=1e-9
    )
    assert_allclose(costly.diagnostics().effects, free.diagnostics().effects)


def test_the_hinge_rule_minimises_the_convex_objective(data):
    sample = sample_of(data)
    contrast = 0.4 + sample.x[:, 0] - sample.z[:, 0] + np.random.default_rng(0).normal(size=600)
    task = Task(sample, sample.z, contrast / np.abs(contrast).mean())
    found = LinearHingeRule(penalties=0.05)._fit(task, Run(0))

    def objective(coef):
        margins = np.sign(contrast) * (coef[0] + task.inputs @ coef[1:])
        return (
            np.mean(np.abs(task.contrast) * np.maximum(0, 1 - margins)) + 0.05 * coef[1:] @ coef[1:]
        )

    best = minimize(objective, np.full(4, 0.1), method="Powell").fun
    assert objective(np.append(found.intercept, found.slopes)) < 1.01 * best


@pytest.mark.parametrize("rule", ["linear", "linear_hinge"])
def test_coefficients_reproduce_the_decisions_in_the_users_units(mixed, rule):
    mixed["x1"] = 40 + 100 * mixed["x1"]
    results = model(mixed, covariates=["x1", "site"]).fit(
        seed=0, rule=rule, budget=0.3, inference=None
    )
    coef = results.coefficients("w")
    assert coef.index.tolist() == ["Intercept", "x1", "site[north]", "site[west]", "w"]
    design = np.column_stack(
        [np.ones(600), mixed["x1"], mixed["site"] == "north", mixed["site"] == "west", mixed["w"]]
    )
    assert_array_equal(design @ coef > 0, results.predict(mixed, "w") == 1)


def test_a_trees_lines_reproduce_its_decisions(mixed):
    table = mixed.assign(a=np.where(mixed["a"] > 0, "drug", "none"), z=1e4 + mixed["z"])
    results = model(table, covariates=["x1", "site"], treated="drug").fit(
        seed=0, rule="tree", inference=None
    )
    text, by_hand = results.rule_text("z"), pd.Series("", table.index)
    assert "site is west" in text
    for line in text.splitlines():
        test, decision = line.removeprefix("if ").split(" then a = ")
        test = test.replace("is not west", "!= 'west'").replace("is west", "== 'west'")
        by_hand[table.eval(test)] = decision.split()[0]
    assert_array_equal(by_hand, results.predict(table, "z"))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: m.fit(rule=KNeighborsClassifier()), "takes no sample_weight"),
        (lambda m: m.fit(rule=KMeans()), "neither"),
        (lambda m: m.fit(rule=RandomForestRegressor), "settings object"),
        (lambda m: m.fit(inference=None).coefficients(), "rule='linear'"),
        (lambda m: m.fit(inference=None).rule_text(), "rule='tree'"),
        (lambda m: m.fit(inference=None, rule="linear_hinge").effects(), "no effects"),
    ],
)
def test_requests_that_a_learner_cannot_meet(data, call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(model(data))


WRAPPED = [
    lambda: VotingClassifier([("l", LogisticRegression()), ("n", GaussianNB())], voting="soft"),
    lambda: StackingRegressor([("r", Ridge())], cv=2),
    lambda: TransformedTargetRegressor(Ridge()),
    lambda: OneVsRestClassifier(LogisticRegression()),
    lambda: RFE(Ridge(), n_features_to_select=2),
    lambda: GridSearchCV(make_pipeline(StandardScaler(), Ridge()), {"ridge__alpha": [1]}, cv=2),
    lambda: make_pipeline(StandardScaler(), TransformedTargetRegressor(Ridge())),
]


@pytest.mark.filterwarnings("ignore:.*sample_weight")
@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize("make", WRAPPED, ids=lambda make: type(make()).__name__)
def test_weights_reach_a_wrapped_learner(data, make, routing):
    sample = sample_of(data)
    heavy = np.arange(600) % 3 == 0
    weights = np.where(heavy, 2.9, 0.05)
    task = Task(replace(sample, weights=weights), sample.z, np.where(heavy, 1, -1) * sample.x[:, 0])
    with config_context(enable_metadata_routing=routing):
        score = LearnerRule.wrap(make())._fit(task, Run(0))
    assert np.corrcoef(score(sample.x, sample.z), sample.x[:, 0])[0, 1] > 0.5


def test_weights_are_never_silently_ignored(data):
    with pytest.raises(TypeError, match="cannot honour weights"):
        model(data, weights=1 + data["x1"] ** 2).fit(rule=KNeighborsRegressor())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rule": "kernel_hinge"}, "10,000 rows.*rank=100"),
        ({"preset": "paper"}, "50,000 rows.*adaptive"),
    ],
)
def test_quadratic_methods_refuse_large_samples(options, message):
    with pytest.raises(ValueError, match=message):
        model(ps.datasets.simulate(1, 60_000, 0)).fit(**options)
