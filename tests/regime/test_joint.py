import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import proxstat as ps
from benchmarks import designs
from tests.helpers import ONE_SPLIT, model


def gains(results, new, *regimes):
    return [(new["effect"] * results.predict(new, regime)).mean() for regime in regimes]


@pytest.mark.filterwarnings("ignore::proxstat.exceptions.ExtremeWeightWarning")
@pytest.mark.parametrize("bridge", ["adaptive", "parametric", "kernel"])
def test_both_sets_of_proxies_decide_better_than_either(bridge):
    data, new = designs.draw("modifier", 0, 4000), designs.draw("modifier", 1, 20_000)
    fit = ps.ProximalRegime(data, **designs.roles(data)).fit(seed=0, bridge=bridge, inference=None)
    joint, *others = gains(fit, new, "joint", "z", "w", "zw")
    assert joint > max(others) + 0.015


def test_a_joint_rule_of_several_proxies_is_valued_and_saved(tmp_path):
    data, new = (ps.datasets.simulate("two_confounders", 4000, seed) for seed in (0, 1))
    results = ps.ProximalRegime(data, **ps.datasets.roles(data)).fit(seed=0, **ONE_SPLIT)
    results.save(tmp_path / "fit")
    loaded = ps.load(tmp_path / "fit")
    truth = ps.datasets.true_value("two_confounders", lambda t: loaded.predict(t, "joint"), 20_000)
    assert abs(loaded.values["joint"] - truth) < 3 * loaded.bse["joint"] < 0.4
    assert_array_equal(results.effects(new, "joint") > 0, loaded.predict(new, "joint") == 1)


def test_observed_is_the_mean_outcome_net_of_cost(data):
    data = data.assign(weight=np.exp(data["x1"]), group=np.arange(600) // 4)
    roles = {"weights": "weight", "groups": "group", "maximize": False}
    results = model(data, **roles).fit(seed=0, cost=0.5, budget=0.2, **ONE_SPLIT)
    assert results.values.index[-2:].tolist() == ["joint", "observed"]
    assert_allclose(results.scores["observed"], data["y"] + 0.5 * (data["a"] == 1))
    share = np.average(data["a"] == 1, weights=data["weight"])
    assert results.treated_share["observed"] == pytest.approx(share)
    assert 0.19 < results.treated_share["joint"] <= 0.2
    assert_array_equal(results.predict(regime="observed"), data["a"])
    curve = results.budget_curve([0.2], "joint")
    assert curve["value"].iloc[0] == pytest.approx(results.values["joint"])


def test_a_joint_rule_can_be_read(data):
    linear = model(data).fit(seed=0, rule="linear", inference=None)
    coefficients = linear.coefficients("joint")
    index = coefficients["Intercept"] + data[["x1", "x2", "z", "w"]] @ coefficients[1:]
    assert_array_equal(index > 0, linear.predict(data, "joint") == 1)
    text = model(data).fit(seed=0, rule="tree", inference=None).rule_text("joint")
    assert all(part in text for part in (" z ", " w ", "regime joint"))


def test_a_study_scores_the_joint_rule():
    rows = ps.run_study([3], replications=1, seed=0, methods=["zw", "joint"], n_test=20_000)
    values = rows.set_index("method")["value"]
    assert values["joint"] > values["zw"] + 0.1
