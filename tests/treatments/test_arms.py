import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.sandbox.regression.gmm import IV2SLS

import proxstat as ps
from benchmarks.treatment_designs import ARMS
from tests.helpers import MODELS, ONE_SPLIT, assert_covers, numbers, with_roles

DESIGN = ARMS["three_arms"]
TRUTH = {"ate[drug]": 0.3, "ate[surgery]": -0.2}


def built(data, kind=ps.ProximalATE, **options):
    return with_roles(data, kind, **{"reference": "usual"} | options)


@pytest.fixture(scope="module")
def table():
    return DESIGN.draw(1, 6000)


@pytest.fixture(scope="module")
def effects(table):
    return built(table).fit(**ONE_SPLIT)


@pytest.fixture(scope="module")
def regimes(table):
    return built(table, ps.ProximalRegime).fit(seed=0, **ONE_SPLIT)


@pytest.mark.filterwarnings("ignore::proxstat.exceptions.MisfitWarning")
@pytest.mark.parametrize("method", ["adaptive", "or", "dr"])
def test_each_arms_effect_is_recovered(table, method):
    results = built(table).fit(method, **ONE_SPLIT)
    means = [f"treat_all[{arm}]" for arm in DESIGN.grid]
    assert results.params.index.tolist() == [*TRUTH, *means]
    assert_covers(results.summary_frame().loc[[*TRUTH]], [*TRUTH.values()], most_error=0.2)
    assert results.compare("drug")["estimate"] == pytest.approx(results.params["ate[drug]"])


@pytest.mark.filterwarnings("ignore::proxstat.exceptions.MisfitWarning")
def test_two_stage_least_squares_matches_statsmodels(table):
    shared = np.c_[pd.get_dummies(table["a"]).iloc[:, :2], table.filter(like="x"), np.ones(6000)]
    plain = IV2SLS(table["y"], np.c_[shared, table["w1"]], np.c_[shared, table["z1"]]).fit()
    assert_allclose(built(table).fit("2sls").params[:2], plain.params[:2])


def test_the_joint_test_is_walds_and_the_reference_changes_nothing(table, effects):
    found, covariance = effects.params[:2], effects.cov_params().iloc[:2, :2]
    wald = found @ np.linalg.solve(covariance, found)
    assert effects.joint_test()["statistic"] == pytest.approx(wald / 2)
    other = built(table, reference="surgery").fit(**ONE_SPLIT)
    assert_allclose(other.compare("drug", "usual"), effects.compare("drug"), rtol=1e-5)
    assert_allclose(other.joint_test(), effects.joint_test(), rtol=1e-5)


@pytest.mark.parametrize("kind", MODELS)
def test_two_arms_are_the_same_by_either_name(data, kind):
    assert_array_equal(numbers(data, kind, reference=-1), numbers(data, kind, treated=1))


@pytest.mark.parametrize("regime", ["zw", "w", "x", "joint"])
def test_a_rule_among_arms_gains_what_it_is_said_to(regimes, regime):
    new = DESIGN.draw(2, 20_000)
    gain = np.mean(DESIGN.mean(new, regimes.predict(new, regime)) - DESIGN.mean(new, "usual"))
    assert gain > 0.75
    assert_covers(regimes.compare(regime), gain, most_error=0.15)


def test_a_rule_gives_the_arm_of_greatest_effect_net_of_its_cost(table, regimes):
    costs = pd.Series({"drug": 0.0, "surgery": 0.6})
    costly = built(table, ps.ProximalRegime).fit(seed=0, cost={"surgery": 0.6}, **ONE_SPLIT)
    net = (costly.effects(table, "z") - costs).assign(usual=0)
    assert_array_equal(costly.predict(table, "z"), net.idxmax(axis=1))
    names = ["treat_all[usual]", "treat_all[drug]", "treat_all[surgery]", "observed"]
    paid = (regimes.values - costly.values)[names]
    assert_allclose(paid, [0, 0, 0.6, 0.6 * np.mean(table["a"] == "surgery")], atol=1e-9)
    assert costly.arm_shares.loc["zw", "surgery"] == np.mean(costly.predict() == "surgery")


def test_trees_and_linear_rules_can_be_read(table):
    model = built(table, ps.ProximalRegime)
    tree, linear = (model.fit(seed=0, rule=rule, inference=None) for rule in ("tree", "linear"))
    assert all(word in tree.rule_text() for word in ("x2", "a = drug", "a = surgery"))
    coefficients = linear.coefficients()
    assert_allclose(coefficients.loc[["x2", "x4"]], [[1, -0.7], [0, 0.6]], atol=0.15)
    sums = table.assign(Intercept=1)[coefficients.index] @ coefficients
    assert_array_equal(linear.predict(table, "z"), sums.assign(usual=0).idxmax(axis=1))


def test_a_users_rule_may_move_some_people_between_arms(table, regimes):
    def no_surgery(rows):
        return rows["a"].mask((rows["a"] == "surgery") & (rows["x2"] > 0), "drug")

    gain = np.mean(DESIGN.mean(table, no_surgery(table)) - DESIGN.mean(table, table["a"]))
    assert_covers(regimes.evaluate(no_surgery, against="observed"), gain, most_error=0.06)


def test_subgroups_and_diagnostics_are_by_arm(table, effects):
    half = np.sqrt(2 / np.pi)
    truth = [0.3 - half, 0.3 + half, 0.7 * half - 0.2, -0.7 * half - 0.2]
    assert_covers(effects.subgroup_effects("x2", cuts=[0]), truth, most_error=0.25)
    assert effects.diagnostics().strength_by_arm.index.tolist() == DESIGN.grid
    ends = effects.weak_proxy_interval(arm="surgery")
    assert ends["lower"] < -0.2 < ends["upper"] < 0.3
    noise = np.random.default_rng(0).normal(size=len(table))
    with pytest.warns(ps.exceptions.WeakProxyWarning, match="surgery"):
        built(table.assign(z1=table["z1"].mask(table["a"] == "surgery", noise))).fit(**ONE_SPLIT)


def test_censored_times_have_a_curve_for_each_arm(table):
    rng, rates = np.random.default_rng(0), {"usual": 1.0, "drug": 0.5, "surgery": 1.5}
    frailty = np.exp(0.4 * table["u"])
    time, lost = rng.exponential([1 / (frailty * table["a"].map(rates)), 3 + 0 * frailty])
    followed = table.assign(y=np.minimum(time, lost), died=time < lost)
    curves = built(followed, event="died", horizon=1).fit(**ONE_SPLIT).survival_curves([0.7])
    truth = [np.exp(-0.7 * rate * frailty).mean() for rate in rates.values()]
    assert_covers(curves.loc[[f"treat_all[{arm}]" for arm in rates]], truth, most_error=0.03)


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({"preset": "paper"}, "preset"),
        ({"budget": 0.2}, "budget"),
        ({"rule": "linear_hinge"}, "linear_hinge"),
        ({"switch": "paper"}, "switch="),
        ({"bridge": "neural"}, "neural"),
        ({"cost": {"pills": 1}}, "'pills', which is not an arm"),
    ],
)
def test_what_needs_two_arms_is_refused_by_name(table, options, name):
    with pytest.raises(ValueError, match=name):
        built(table, ps.ProximalRegime).fit(**options)


def test_arms_that_cannot_be_fitted_are_refused(table):
    with pytest.raises(ValueError, match="reference="):
        built(table, reference=None)
    with pytest.raises(ValueError, match="surgry"):
        built(table.assign(a=table["a"].mask(table.index < 3, "surgry")))
    with pytest.raises(ValueError, match="OutcomeRegression"):
        built(table, ps.baselines.OutcomeRegression)
    with pytest.raises(ValueError, match="target='treated'"):
        built(table).fit(target="treated")
