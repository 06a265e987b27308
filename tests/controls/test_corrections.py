import os

import numpy as np
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import proxstat as ps
from benchmarks.common import real_study
from benchmarks.controls import EFFECT, model, pretest, unsorted
from proxstat._controls.single import _fieller
from proxstat._inference.estimates import Estimates
from proxstat.exceptions import MisfitWarning, ProxstatWarning, WeakProxyWarning
from tests.helpers import assert_covers

X = "x1 + x2 + x3 + x4"


@pytest.fixture(scope="module")
def table():
    return pretest(0, 8000)


@pytest.fixture(scope="module")
def results(table):
    return model(table).fit()


def test_the_bounds_are_the_direct_and_the_reverse_regression(table, results):
    direct, reverse = (smf.ols(f"{pair} + a + {X}", table).fit() for pair in ("y ~ w1", "w1 ~ y"))
    ends = -reverse.params["a"] / reverse.params["y"], direct.params["a"]
    bounds = results.bounds()
    assert_allclose(bounds[["smallest", "largest"]], ends, atol=0.02)
    # So far apart, each end needs only a one-sided interval.
    adjusted = results.effect(reliability=1, alpha=0.1)
    assert bounds["upper"] == pytest.approx(adjusted["upper"], abs=1e-3)
    assert adjusted["std_err"] == pytest.approx(direct.bse["a"], rel=0.1)


def test_a_stated_slope_or_reliability_gives_the_effect(table, results):
    change = smf.ols(f"I(y - w1) ~ a + {X}", table).fit().params["a"]
    assert results.effect(slope=1)["estimate"] == pytest.approx(change, abs=0.01)
    left = smf.ols(f"u ~ a + {X}", table).fit().scale
    assert_covers(results.effect(reliability=left / (left + 0.49)), EFFECT, most_error=0.05)
    assert_covers(results.effect(slope=1.4), EFFECT, most_error=0.05)
    with pytest.warns(MisfitWarning, match="cannot be as low"):
        results.effect(reliability=0.1)
    marks = {line.get_label(): line.get_xydata() for line in ps.plots.plot_slopes(results).lines}
    assert_allclose(marks["difference in differences"], [[1, results.effect(1)["estimate"]]])


def test_the_effect_on_the_treated_takes_its_slope_from_the_untreated(table):
    modified = table.assign(y=table["y"] + 2 * table["a"] * table["u"])
    left = smf.ols(f"u ~ {X}", table[table["a"] == 0]).fit().scale
    found = model(modified).fit(target="treated").effect(reliability=left / (left + 0.49))
    assert_covers(found, EFFECT + 2 * table["u"][table["a"] == 1].mean(), most_error=0.08)


@pytest.mark.parametrize("seed", range(5))
def test_fiellers_ends_are_where_the_t_statistic_is_critical(seed):
    rng = np.random.default_rng(seed)
    root, values = rng.normal(size=(2, 2)) / 5, np.array([rng.normal(), 2])

    def excess(ratio):
        return abs(values @ [1, -ratio]) / np.linalg.norm(root @ [1, -ratio]) - 2

    ends = [brentq(excess, values[0] / 2, far) for far in (-99, 99)]
    assert_allclose(_fieller(Estimates([0, 1], values, root.T @ root, 99), 2), ends)


def test_a_control_of_pure_noise_bounds_nothing():
    assert model(pretest(1, loading=0)).fit().bounds().tolist() == [-np.inf, np.inf] * 2


@pytest.mark.parametrize(
    ("flaw", "aside"), [({}, [[]]), ({"moved": 0.6}, [["w1"]]), ({"shared": 1}, [["w1"], ["w2"]])]
)
def test_pooling_recovers_the_effect_and_sets_a_flawed_control_aside(flaw, aside):
    data = unsorted(0, **flaw)
    results = model(data).fit()
    assert results.set_aside in aside
    assert_covers(results.pooled(), EFFECT, most_error=0.1)
    assert (results.agreement()["pvalue"] < 0.01).tolist() == [bool(flaw), False]
    roles = results.roles()
    assert len({*roles["treatment_proxies"], *roles["outcome_proxies"], *results.set_aside}) == 6
    assert len(roles["treatment_proxies"]) == 3
    rule = ps.ProximalRegime(data, **roles).fit(seed=0, inference=None).predict()
    assert np.mean(rule == (data["x2"] > -EFFECT)) > 0.9


def test_pooling_does_not_depend_on_the_controls_units_or_on_one_of_noise():
    data = unsorted(1).drop(columns=["w5", "w6"])
    other = data.assign(w1=1e6 * data["w1"], w2=-1e-6 * data["w2"], w7=np.sin(np.arange(3000)))
    first, second = (model(each).fit(n_repeats=1) for each in (data, other))
    assert_allclose(second.pooled(), first.pooled(), rtol=1e-5)
    assert "to be used: w7" in " ".join(str(second.summary()).split())


def test_controls_that_disagree_or_are_weak_give_no_pvalue():
    two = unsorted(0, moved=1).drop(columns=["w3", "w4", "w5", "w6"])
    with pytest.warns(MisfitWarning, match="disagree"):
        assert np.isnan(model(two).fit().pooled()["pvalue"])
    with pytest.warns(WeakProxyWarning):
        assert np.isnan(model(two.assign(w2=np.sin(np.arange(3000)))).fit().pooled()["pvalue"])


def test_the_roles_carry_the_other_arguments_or_say_that_they_cannot():
    data = unsorted(0, 600).assign(a=lambda t: t["a"].map({0: "no", 1: "yes"}), id=range(600))
    roles = model(data, treated="yes", groups="id").fit(n_repeats=1).roles()
    assert (roles["treated"], roles["groups"]) == ("yes", "id")
    formula = "y ~ a | x1 + I(x2 > 0) | 1 | w1 + w2"
    checks = ps.NegativeControls.from_formula(formula, data, treated="yes", weights=np.ones(600))
    with pytest.warns(ProxstatWarning, match="weights, covariates"):
        checks.fit(n_repeats=1).roles()


def test_asking_for_more_than_the_controls_allow_says_what_is_needed(table, results):
    few = table.head(500)
    exposed, several = (
        model(data).fit() for data in (few.rename(columns={"w1": "z1"}), unsorted(0, 500))
    )
    levels = model(few.assign(w2=np.resize(["a", "b", "c"], 500))).fit()
    for call, message in (
        (results.pooled, "two or more outcome controls"),
        (results.roles, "two or more outcome controls"),
        (results.effect, "slope= or reliability="),
        (exposed.bounds, "needs an outcome control"),
        (several.bounds, "control="),
        (levels.pooled, "two levels"),
        (lambda: results.effect(reliability=1.2), "reliability must"),
    ):
        with pytest.raises(ValueError, match=message):
            call()


@pytest.mark.skipif(not os.environ.get("PROXSTAT_DATA"), reason="wsc.csv needs PROXSTAT_DATA")
def test_a_pretest_bounds_the_trials_effect():
    chose = real_study("wsc").query("mathGrp == mathSel")
    model = ps.NegativeControls(chose, "mathPost", "mathGrp", ["female", "age"], "mathPre")
    smallest, largest = model.fit().bounds()[:2]
    assert 0 < smallest < 0.76 < largest < 2
