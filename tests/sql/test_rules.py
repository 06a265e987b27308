"""Each kind of rule, run in three databases, against ``predict``."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sqlglot
from sklearn.linear_model import Ridge

import proxstat as ps
from benchmarks import claims_designs, designs
from proxstat._regression.index import Indexed
from tests.helpers import LEARNED, censored, followed, model, planted, quick

pytestmark = pytest.mark.filterwarnings("ignore::proxstat.exceptions.ProxstatWarning")
FAST = {"seed": 0, "inference": None}


@cache
def switching(rule="regression", budget=None):
    data = ps.datasets.simulate(7, 3000, seed=12)
    return model(data).fit(rule=rule, budget=budget, **FAST)


def new_rows():
    rows = ps.datasets.simulate(7, 1500, seed=1)
    rows.loc[:20, ["x1", "z"]] *= (
        9  # beyond where curves level off, and far from the switch's cells
    )
    return rows


@pytest.mark.parametrize("regime", LEARNED)
def test_every_learned_regime(check, regime):
    assert switching().switch(new_rows()).nunique() == 2
    check(switching(), new_rows(), regime)


@pytest.mark.parametrize("rule", ["regression", "linear", "linear_hinge", "tree"])
def test_each_rule_under_a_budget(check, rule):
    assert (check(switching(rule, 0.2), new_rows()) == 1).mean() < 0.3


def test_the_regimes_that_are_not_learned(recommend, check):
    rows = new_rows().head(50)
    assert set(recommend(switching(), rows, "treat_all")) == {1}
    assert set(recommend(switching(), rows, "treat_none")) == {-1}
    assert set(recommend(switching("linear", 0.0), rows)) == {-1}
    check(switching(), rows.assign(a=rows["a"].where(rows.index > 5)), "observed")


@cache
def of_design(name, rule):
    if name in designs.DESIGNS:
        data = designs.draw(name, 0)
    else:
        data = claims_designs.sample(0, name)[0].head(10_000)
    roles = designs.roles(data) | {"maximize": name != "statin"}
    return ps.ProximalRegime(data, **roles).fit(rule=rule, **FAST), data.head(1500)


@pytest.mark.parametrize("name", ["curved", "surface", "triage", "skewed", "tails"])
def test_curves_products_and_thresholds(check, name):
    check(*of_design(name, "regression"), "joint")


@pytest.mark.parametrize(("name", "rule"), [("frail", "tree"), ("bleeding", "regression")])
def test_a_risk_score(check, name, rule):
    results, rows = of_design(name, rule)
    assert isinstance(results._fit.policy.deciders["z"].score, Indexed)
    check(results, rows, "z")


@cache
def of_arms(rule):
    data = planted(3000, by_x=2)
    rng = np.random.default_rng(0)
    third = (data["a"] == 1) & (rng.random(len(data)) < 0.5)
    data["y"] += third * 2 * (data["x1"] - data["x2"])
    data["a"] = np.where(third, "it's new", np.where(data["a"], "old", "none"))
    return model(data, reference="none").fit(rule=rule, cost={"old": 0.3}, **FAST), data


@pytest.mark.parametrize("rule", ["regression", "linear", "tree"])
def test_several_arms(check, rule):
    assert check(*of_arms(rule)).nunique() == 3


@cache
def of_doses(rule):
    data = ps.datasets.simulate_doses(seed=0)
    doses = data["dose"].quantile([0.3, 0.01, 0.6, 0.995]).round(1).tolist()
    roles = "recovery", "dose", ["age", "weight"], "lactate", "crp"
    return ps.ProximalRegime(data, *roles, doses=doses).fit(rule=rule, **FAST), data


@pytest.mark.parametrize("rule", ["regression", "tree"])
def test_doses_are_given_only_where_they_were_seen(recommend, rule):
    results, data = of_doses(rule)
    rows = pd.concat([data, data.head(300).assign(weight=np.linspace(-300, 400, 300))])
    decider = results._fit.policy.deciders["z"]
    x = results._facts.encoding.encode(rows, "x")[0].x
    assert not decider.support.allowed(x, decider.candidates).all()
    assert recommend(results, rows).astype(float).tolist() == results.predict(rows).tolist()


def test_a_counted_proxy_is_divided_by_its_time(check, recommend):
    data, rng = planted(2000, by_confounder=2), np.random.default_rng(0)
    data["t"] = rng.uniform(0.5, 3, len(data))
    data[["y", "w"]] = rng.poisson(np.exp(data[["y", "w"]] / 4).mul(5 * data["t"], axis=0))
    results = quick(data, person_time="t", counted=["w"])
    check(results, data, "w")
    assert recommend(results, data.head(2).assign(t=[0, np.nan]), "w").isna().all()


def test_a_censored_outcome_and_fewer_covariates(check):
    data = followed(1500)
    results = censored(data, ps.ProximalRegime, rule_covariates=["x1"]).fit(**FAST)
    check(results, data[["x1", "z", "w"]])


@pytest.mark.parametrize("name", ["default", "tree", "more/switched"])
def test_a_file_from_the_first_release(check, name):
    folder = Path(__file__).parents[1] / "saved"
    results = ps.load(folder / f"format_1_{name}.proxstat")
    rows = pd.read_csv(folder / "format_1_decisions.csv")
    check(results, rows[[c for c in rows if c not in results.values.index or c in "zw"]], "z")


@pytest.mark.parametrize("dialect", ["sqlite", "duckdb", "postgres"])
def test_it_is_one_select(dialect):
    (statement,) = sqlglot.parse(switching().to_sql(("a b", "c;d"), dialect=dialect), dialect)
    assert isinstance(statement, sqlglot.exp.Select)
    assert ("a b", "c;d") in {(t.db, t.name) for t in statement.find_all(sqlglot.exp.Table)}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rule": Ridge()}, r"your own learner \(Ridge\).*rule='linear'"),
        ({"rule": ps.rules.KernelHingeRule(0.01, 1.0)}, "a kernel rule.*default rule"),
        ({"switch": "paper"}, "the paper's switch.*regime 'z'"),
    ],
)
def test_what_sql_cannot_express_is_refused_by_name(data, options, message):
    with pytest.raises(ValueError, match=message):
        model(data).fit(**options, **FAST).to_sql("patients")


def test_a_switch_too_narrow_for_double_precision_is_refused():
    data, switch = ps.datasets.simulate(7, 3000, seed=12), ps.rules.AdaptiveSwitch(1, 0.05)
    with pytest.raises(ValueError, match=r"as narrow as 0\.05"):
        model(data).fit(switch=switch, **FAST).to_sql("patients")


def test_bad_arguments(monkeypatch):
    with pytest.raises(ValueError, match="Did you mean 'postgres'"):
        switching().to_sql("patients", dialect="postgresql")
    with pytest.raises(ValueError, match="regime must be one of"):
        switching().to_sql("patients", "best")
    for table in (None, "", new_rows(), ["a", 1]):
        with pytest.raises(TypeError, match="table must be a name"):
            switching().to_sql(table)
    monkeypatch.setattr("proxstat._regime.deciding.find_spec", lambda name: None)
    with pytest.raises(ImportError, match=r"\[sql\]"):
        switching().to_sql("patients")
