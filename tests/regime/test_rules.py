import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import proxstat as ps
from proxstat._regime.rule.structure import tree_nodes
from tests.helpers import model, quick

DEEP = ps.rules.TreeRule(depth=3)


def follow(text, table):
    """Each row's decision, by reading the lines as a person would."""
    decisions = pd.Series(0, table.index)
    for line in text.splitlines():
        test, decision = re.match(r"if (.*) then a = (\S+)", line).groups()
        test = re.sub(r"\((\w+)(.*?) or missing\)", r"(\1\2 or \1 != \1)", test)
        test = re.sub(r"(\w+) is missing", r"\1 != \1", test)
        test = re.sub(r"(\w+) is not missing", r"\1 == \1", test)
        decisions[table.eval(re.sub(r"switch is (\w)", r"switch == '\1'", test))] += int(decision)
    return decisions


@pytest.mark.parametrize("budget", [None, 0.3])
@pytest.mark.parametrize("most", [0, 1, 3])
def test_the_lines_of_zw_give_its_decisions(most, budget):
    table, switch = ps.datasets.simulate(7, 3000, seed=1), ps.rules.AdaptiveSwitch(most)
    results = model(table).fit(seed=0, rule=DEEP, switch=switch, budget=budget, inference=None)
    text = results.rule_text("zw")
    assert ("follows z" in text and "follows w" in text) == (most > 0)
    assert all("regime zw" in line for line in text.splitlines())
    by_hand = follow(text, table.assign(switch=results.switch()))
    assert (by_hand != results.predict()).mean() < 0.002  # thresholds are rounded


def test_the_lines_say_where_missing_values_go():
    table = ps.datasets.simulate(1, 1000, seed=0)
    table.loc[::3, "x2"] = np.nan
    results = model(table, missing="indicate").fit(seed=0, rule=DEEP, inference=None)
    assert "or missing" in results.rule_text()
    assert_array_equal(follow(results.rule_text(), table), results.predict(regime="z"))


def treated_where(table, benefits, covariates):
    """A tree of the covariates alone, where the treatment helps only the marked rows."""
    table = table.assign(y=table["y"] + 40 * (table["a"] == 1) * (benefits - 0.5))
    return model(table, covariates=covariates).fit(seed=0, rule=DEEP, inference=None)


def treating_line(results):
    (line,) = (line for line in results.rule_text("x").splitlines() if "then a = 1" in line)
    return line


def test_a_bound_does_not_replace_one_on_a_column_whose_name_it_begins():
    table = ps.datasets.simulate(1, 2000, seed=0)
    benefits = (table["x1"] > table["x1"].quantile(0.6)) & (table["x2"] > table["x2"].quantile(0.3))
    names = {"x1": "hours > 38C", "x2": "hours"}
    line = treating_line(treated_where(table.rename(columns=names), benefits, [*names.values()]))
    assert re.match(r"if hours > 38C > \S+ and hours > \S+ then", line)


def test_levels_that_read_like_bounds_are_all_kept():
    table = ps.datasets.simulate(1, 2000, seed=0)
    table["age"] = np.resize(["18-40", "18-40", "> 40", "> 65"], len(table))
    line = treating_line(treated_where(table, table["age"] == "18-40", ["age"]))
    assert "age is not > 40" in line
    assert "age is not > 65" in line


def test_the_structure_of_a_tree_gives_its_decisions_from_the_users_columns():
    table = ps.datasets.simulate(1, 2000, seed=0)
    table["site"] = np.resize(["east", "missing", "west", None, "west"], len(table))
    table.loc[::3, "x2"] = np.nan
    table["y"] += 4 * table["a"] * (table["site"].isna() - 0.5 * (table["site"] == "missing"))
    built = model(table, covariates=["x1", "x2", "site"], missing="indicate")
    results = built.fit(seed=0, rule=ps.rules.TreeRule(depth=5), inference=None)

    def holds(condition):
        term, values = condition.input, table[condition.input.column.name]
        if term.factor is None:
            above = values > condition.threshold
        else:
            above = values.isna() if term.level is None else values == term.level
        return np.where(values.isna(), condition.with_missing, above == condition.above)

    nodes = tree_nodes(results._facts.encoding, results._fit, "z", "z")
    leaves = [node for node in nodes if node.leaf]
    reached = np.array([np.all([*map(holds, leaf.conditions)], axis=0) for leaf in leaves])
    assert (reached.sum(axis=0) == 1).all()
    assert_array_equal([leaf.arm for leaf in leaves] @ reached, results.predict(regime="z") == 1)


def test_a_tree_does_not_split_where_both_sides_decide_alike(data):
    results = model(data.assign(y=data["y"] + 9 * data["a"])).fit(seed=0, rule=DEEP, inference=None)
    effect = results.effects(regime="z").mean()
    assert results.rule_text() == f"always a = 1  (effect {effect:+.3g}, 100% of rows; regime z)"


def test_a_tree_prints_a_duration_as_one():
    table = ps.datasets.simulate(1, 600, seed=0)
    table["x2"] = pd.to_timedelta(40 + 20 * table["x2"], "D")
    text = model(table).fit(seed=0, rule="tree", inference=None).rule_text()
    assert re.search(r"x2 <= 4\d\.\d+ days", text)


def test_coefficients_name_their_regime():
    table, fits = ps.datasets.simulate(7, 3000, seed=1), {}
    for most in (0, 3):
        switch = ps.rules.AdaptiveSwitch(most)
        fits[most] = model(table).fit(seed=0, rule="linear", switch=switch, inference=None)
    assert repr(fits[3].coefficients("w")).startswith("regime w\n")
    assert fits[0].coefficients("zw").tolist() == fits[0].coefficients("union").tolist()
    with pytest.raises(ValueError, match="no single rule"):
        fits[3].coefficients("zw")


def test_effects_describe_the_rule_that_predict_uses(fitted):
    new = ps.datasets.simulate(7, 500, seed=0)
    assert_array_equal(fitted.effects(new) > 0, fitted.predict(new) == 1)
    with pytest.warns(ps.exceptions.ProxstatWarning, match="effects of regime 'z'"):
        assert fitted.effects(new.drop(columns="w")).equals(fitted.effects(new, "z"))


@pytest.mark.parametrize("gap", [1, 100])
def test_an_effect_on_a_two_valued_outcome_is_no_larger_than_their_gap(gap):
    table = ps.datasets.simulate(1, 600, seed=0)
    results = quick(table.assign(y=gap * (table["a"] * (table["x2"] - 0.25) > 0)))
    far = table.head(2).assign(x2=[-9, 9])
    assert results.effects().abs().max() == results.effects(far).abs().max() == gap
