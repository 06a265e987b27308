import warnings

import numpy as np
import pytest
import statsmodels.formula.api as smf

import proxstat as ps
from benchmarks import claims_designs, designs
from proxstat.exceptions import ExtremeWeightWarning, MisfitWarning, WeakProxyWarning
from tests.helpers import MODELS, model


def text(results):
    return " ".join(str(results.summary()).split())


def test_strength_and_balance_match_statsmodels(data):
    report = model(data).fit(seed=0).diagnostics()
    first_stage = smf.ols("w ~ z + a + x1 + x2", data).fit(cov_type="HC3")
    assert report.proxy_strength.loc[1, "F"] == pytest.approx(
        first_stage.tvalues["z"] ** 2, rel=0.01
    )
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
    with warnings.catch_warnings():
        warnings.simplefilter("error", WeakProxyWarning)
        assert "clearly related in 1 of 2 directions" in text(ps.ProximalATE(data, **roles).fit())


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
        model(data, kind).fit(seed=0, n_folds=2, n_repeats=1)


def test_the_bridge_tests_tell_a_wrong_model_from_a_right_one():
    built = model(ps.datasets.simulate("wavy", 4000, seed=0))
    wrong, right = (
        built.fit(seed=0, bridge=bridge, inference=None).diagnostics().bridge_tests["pvalue"]
        for bridge in ("parametric", "adaptive")
    )
    assert (wrong < 0.01).all()
    assert (right > 0.01).all()


@pytest.mark.parametrize("seed", [43, 86])
def test_slopes_too_small_for_half_of_the_rows_to_keep_are_no_misfit(seed):
    data = ps.datasets.simulate("wide", 1000, seed)
    results = ps.ProximalATE(data, **ps.datasets.roles(data)).fit(seed=seed, n_folds=2, n_repeats=1)
    assert results.diagnostics().bridge_tests.loc["outcome_bridge", "pvalue"] > 0.05


def test_slopes_that_a_risk_score_stands_for_are_no_misfit_of_the_treatment_bridge():
    pvalues = []
    for seed in range(5):
        data = claims_designs.sample(seed, "readmission")[0]
        results = ps.ProximalATE(data, **designs.roles(data)).fit(seed=seed, n_repeats=1)
        pvalues.append(results.diagnostics().bridge_tests.loc["treatment_bridge", "pvalue"])
    assert np.median(pvalues) > 0.1


def test_an_effect_from_two_wrong_bridges_comes_with_a_warning():
    with pytest.warns(ps.exceptions.MisfitWarning):
        results = model(ps.datasets.simulate("wavy", 2000, seed=0), ps.ProximalATE).fit("dr")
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


@pytest.mark.parametrize("name", ["curved", "labs"])
def test_a_parametric_fit_that_misses_says_so(name):
    data = designs.draw(name, 0, 4000)
    with pytest.warns(MisfitWarning, match="method='adaptive'"):
        results = ps.ProximalATE(data, **designs.roles(data)).fit("dr")
    assert abs(results.params["ate"] - 0.3) > 2 * results.bse["ate"]


@pytest.mark.parametrize("groups", [None, 100])
def test_hausmans_test_runs_and_rejects_where_the_parametric_weights_are_wild(groups):
    pvalues = []
    for seed in range(6):
        data = designs.draw("labs", seed)
        labels = groups and data.index % groups
        results = ps.ProximalATE(data, **designs.roles(data), groups=labels).fit("dr")
        pvalues.append(results._fit.comparison["pvalue"])
    assert np.median(pvalues) < 0.01  # and so none is missing


@pytest.mark.filterwarnings("ignore::proxstat.exceptions.ExtremeWeightWarning")
def test_a_test_that_could_not_run_is_no_pass():
    data = ps.datasets.simulate(8, 200, seed=0, noise_covariates=30)
    with pytest.warns(MisfitWarning, match="too small to test"):
        results = ps.ProximalATE(data, **ps.datasets.roles(data)).fit("or")
    assert "the outcome bridge could not be tested" in text(results)
    assert np.isnan(results.diagnostics().bridge_tests.loc["outcome_bridge", "pvalue"])


@pytest.mark.parametrize("bridge", ["adaptive", "parametric"])
def test_the_bridges_behind_the_values_are_tested_whichever_learned(bridge):
    data = ps.datasets.simulate(8, 2000, seed=0)
    data["y"] += 12 * np.cos(2 * data["z"])  # no function of W can mimic this
    with pytest.warns(MisfitWarning, match="adaptive outcome bridge"):
        results = model(data).fit(seed=0, bridge=bridge, n_repeats=1)
    assert "the outcome bridge is rejected" in text(results)
    row = "outcome_bridge" if bridge == "adaptive" else "scoring_outcome_bridge"
    assert results.diagnostics().bridge_tests.loc[row, "pvalue"] == 0.002


@pytest.mark.parametrize(("sign", "target"), [(1, "treated"), (-1, "untreated")])
def test_when_one_arm_is_a_corner_of_the_other_its_own_effect_is_suggested(sign, target):
    data = ps.datasets.simulate(8, 6000, seed=0)
    data = data[(data["a"] != sign) | (data["x1"] > data["x1"].quantile(0.85))]
    built = model(data, ps.ProximalATE)
    with pytest.warns(ExtremeWeightWarning, match=f'target="{target}"'):
        built.fit(n_repeats=1)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        built.fit(target=target)
