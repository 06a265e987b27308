import numpy as np
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import proxstat as ps
from proxstat.exceptions import ExtremeWeightWarning, WeakProxyWarning
from tests.helpers import MODELS, model


def test_strength_and_the_uncorrected_effect_match_statsmodels(data):
    report = model(data).fit(seed=0).diagnostics()
    first_stage = smf.ols("w ~ z + a + x1 + x2", data).fit(cov_type="HC3")
    assert report.proxy_strength.loc[1, "F"] == pytest.approx(
        first_stage.tvalues["z"] ** 2, rel=0.01
    )
    plain = smf.ols("y ~ a + x1 + x2 + z + w", data).fit(cov_type="HC0")
    found = report.effects.loc["ignoring_confounding", ["estimate", "std_err"]]
    assert_allclose(found, [2 * plain.params["a"], 2 * plain.bse["a"]], rtol=0.002)
    assert report.balance.loc["w", "before"] == pytest.approx(
        data.groupby("a")["w"].mean().diff().iloc[1] / data["w"].std(ddof=0)
    )
    assert report.balance["after"].abs().max() < 0.02
    assert (report.weights["effective_rows"] < report.weights["rows"]).all()


@pytest.mark.filterwarnings("ignore::proxstat.exceptions.ExtremeWeightWarning")
@pytest.mark.parametrize("kind", MODELS)
def test_unrelated_proxies_give_a_warning_and_no_claim(data, kind):
    data["z"] = np.random.default_rng(0).normal(size=600)
    with pytest.warns(WeakProxyWarning, match="do not rely"):
        results = model(data, kind).fit(seed=0)
    assert "Warning: The proxies are weak" in str(results.summary())
    assert {row[-1].data for row in results.summary().tables[1][1:]} <= {"-", ""}
    with pytest.warns(WeakProxyWarning):
        results.conf_int()


def test_one_strong_pair_does_not_hide_a_weak_one():
    data = ps.datasets.simulate("two_confounders", 2000, seed=0)
    roles = ps.datasets.roles(data)
    assert (ps.ProximalATE(data, **roles).fit().diagnostics().proxy_strength["F"] > 100).all()
    data["z2"] = data["z1"] + np.random.default_rng(9).normal(
        size=2000
    )  # related to both W, in one way
    with pytest.warns(WeakProxyWarning, match="1 of 2 directions"):
        ps.ProximalATE(data, **roles).fit("2sls")


@pytest.mark.filterwarnings("ignore::proxstat.exceptions.ExtremeWeightWarning")
def test_one_outlier_is_not_a_strong_proxy(data):
    data.loc[0, "z"] = 1e4
    with pytest.warns(WeakProxyWarning, match="do not rely"):
        model(data, ps.ProximalATE).fit("2sls")


@pytest.mark.parametrize("kind", MODELS)
@pytest.mark.parametrize("gap", [0.4, 3])
def test_poor_overlap_warns(kind, gap):
    data = ps.datasets.simulate(8, 2000, seed=0)
    data["x1"] += gap * data["a"]
    with pytest.warns(ExtremeWeightWarning):
        model(data, kind).fit(seed=0)


def test_the_bridge_tests_tell_a_wrong_model_from_a_right_one():
    built = model(ps.datasets.simulate("wavy", 4000, seed=0))
    wrong, right = (
        built.fit(seed=0, bridge=bridge, inference=None).diagnostics().bridge_tests["pvalue"]
        for bridge in ("parametric", "adaptive")
    )
    assert (wrong < 0.01).all()
    assert (right > 0.01).all()


def test_an_effect_from_two_wrong_bridges_comes_with_a_warning():
    with pytest.warns(ps.exceptions.MisfitWarning):
        results = model(ps.datasets.simulate("wavy", 2000, seed=0), ps.ProximalATE).fit()
    assert "Warning: The data reject" in str(results.summary())


def test_a_constant_effect_is_tested_as_one():
    built = model(ps.datasets.simulate(2, 4000, seed=0).eval("y = y + 8 * a * x1"), ps.ProximalATE)
    with pytest.warns(ps.exceptions.MisfitWarning, match="'2sls'"):
        additive = built.fit("2sls").diagnostics()
    by_arm = built.fit("dr").diagnostics()
    assert (
        additive.bridge_tests.loc["outcome_bridge", "pvalue"]
        < 0.01
        < by_arm.bridge_tests["pvalue"].min()
    )
    assert additive.weights.empty
    assert "treatment bridge as weights" in by_arm._repr_html_()
