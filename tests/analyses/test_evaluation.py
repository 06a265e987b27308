import numpy as np
import pytest
from numpy.testing import assert_allclose

import proxstat as ps
from benchmarks import designs
from tests.helpers import ONE_SPLIT, model


@pytest.fixture(scope="module")
def modified():
    data = designs.draw("modifier", 0, 10_000)
    return ps.ProximalRegime(data, **designs.roles(data)).fit(seed=0, **ONE_SPLIT)


RULES = {
    "x": lambda t: t["x2"] > 0.25,
    "z": lambda t: np.where(t["z"] > 0.6, 1, -1),
    "w": lambda t: (t["w"] > 0.6) & (t["x1"] > 0),
    "switched": ps.datasets.oracle_rule(7),
    "joint": lambda t: t["z"] + t["w"] > 1,
    "nested": lambda t: np.where(t["z"] > 0, t["w"] > 1, t["x1"] > 0),
}


@pytest.mark.parametrize("rule", RULES.values(), ids=RULES)
def test_an_identified_rule_gets_its_true_value(fitted, rule):
    found = fitted.evaluate(rule)
    assert abs(found["estimate"] - ps.datasets.true_value(7, rule)) < 3 * found["std_err"] < 0.6


def test_a_rule_is_resampled_jointly_with_the_regimes(fitted):
    everybody = fitted.evaluate(lambda t: np.ones(len(t), dtype=bool), against="z")
    assert_allclose(everybody, fitted.compare("treat_all", "z"))


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (lambda t: (t["z"] > t["z"].median()) & (t["w"] > t["w"].median()), "that row alone"),
        (lambda t: t["a"] > t["a"].mean(), "other rows' treatments"),
        (lambda t: t["y"] > 0, "sees only these columns"),
        (lambda t: t["z"], "Decisions must be"),
        (lambda t: True, "one decision for each"),
        (lambda t: t["z"].sort_values() > 0, "order of its rows"),
        (lambda t: np.random.default_rng().random(len(t)) > 0.5, "must not be random"),
        ("z > 0", "must be a function"),
    ],
)
def test_other_rules_are_refused(fitted, rule, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fitted.evaluate(rule)


def test_the_treatment_given_is_worth_what_was_observed(fitted):
    for rule in (lambda t: t["a"], lambda t: t.a == 1, lambda t: t.eval("a > 0")):
        assert_allclose(fitted.evaluate(rule, "treat_none"), fitted.compare("observed"))


def test_a_rule_and_its_opposite_add_up_to_both_arms(fitted):
    opposite = fitted.evaluate(lambda t: -t["a"])["estimate"] + fitted.values["observed"]
    assert opposite == pytest.approx(fitted.values[["treat_all", "treat_none"]].sum())


@pytest.mark.parametrize(
    "stop", [lambda t: t["x2"] > 0, lambda t: t["w1"] < 0, lambda t: t["z1"] + t["w1"] < 0]
)
def test_a_change_to_current_practice_gets_its_true_value(modified, stop):
    new = designs.draw("modifier", 1, 100_000)
    found = modified.evaluate(lambda t: (t["a"] == 1) & ~stop(t), against="observed")
    truth = -(new["effect"] * new["a"] * stop(new)).mean()
    assert abs(found["estimate"] - truth) < 3 * found["std_err"] < 0.25


def test_a_rule_of_the_whole_table_is_not_shown_the_treatment(fitted):
    by_name = fitted.evaluate(lambda t: t["x1"] + t["x2"] + t["z"] > 1)
    assert_allclose(fitted.evaluate(lambda t: t.drop(columns="w").sum(axis=1) > 1), by_name)


def test_true_means_treat_even_where_false_is_the_treated_label(data):
    results = model(data.assign(a=data["a"] < 0), treated=False).fit(seed=0, **ONE_SPLIT)
    with pytest.warns(ps.exceptions.ProxstatWarning, match="True is read as 'treat'"):
        everybody = results.evaluate(lambda rows: np.ones(len(rows), dtype=bool))
    by_labels = results.evaluate(lambda rows: results.predict(rows, "treat_all"))
    for value in (everybody, by_labels):
        assert value["estimate"] == pytest.approx(results.values["treat_all"])


@pytest.mark.parametrize("against", ["treat_none", "z"])
def test_a_rule_gets_the_fits_own_kind_of_interval(data, against):
    results = model(data).fit(seed=0, inference="refit", n_boot=4, **ONE_SPLIT)
    value = results.evaluate(lambda rows: rows["x1"] < 99, against)
    assert value.tolist() == pytest.approx(results.compare("treat_all", against).tolist())
