import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.sandbox.regression.gmm import IV2SLS

import proxstat as ps
from benchmarks import designs
from tests.helpers import model

METHODS = ["adaptive", "2sls", "or", "ipw", "dr"]


def ate(data, **roles):
    return model(data, ps.ProximalATE, **roles)


def test_two_stage_least_squares_matches_statsmodels(data):
    table = data.assign(one=1.0, t=1.0 * (data["a"] > 0), z2=data["z"] ** 2)
    shared = ["t", "one", "x1", "x2"]
    peer = IV2SLS(table["y"], table[[*shared, "w"]], table[[*shared, "z", "z2"]]).fit()
    results = ate(table, treatment_proxies=["z", "z2"]).fit("2sls")
    assert results.params["ate"] == pytest.approx(peer.params["t"])
    influence = np.linalg.pinv(peer.exog_hat)[0] * peer.resid
    assert results.bse["ate"] == pytest.approx(np.sqrt(influence @ influence * 600 / 599))


@pytest.mark.parametrize("method", METHODS)
def test_each_method_removes_strong_confounding(method):
    results = ate(ps.datasets.simulate(8, 20_000, seed=0)).fit(method)
    assert (np.abs(results.params - [0, 7.28, 7.28]) < 3 * results.bse + 0.01).all()
    assert results.diagnostics().effects.loc["ignoring_confounding", "lower"] > 1.4


@pytest.mark.parametrize("method", METHODS)
def test_the_sandwich_agrees_with_the_bootstrap(method):
    built = ate(ps.datasets.simulate(7, 1500, seed=0, sampling="weighted"), weights="weight")
    resampled = built.fit(method, inference="bootstrap", n_boot=200, seed=0)
    assert_allclose(resampled.bse, built.fit(method).bse, rtol=0.15)


@pytest.mark.parametrize("method", METHODS)
def test_the_effect_is_on_the_outcomes_own_scale(data, method):
    moved = ate(data.assign(y=1000 - 2 * data["y"]), maximize=False).fit(method)
    assert moved.params["ate"] == pytest.approx(-2 * ate(data).fit(method).params["ate"], rel=1e-4)


def test_few_groups_get_a_jackknife(data):
    group = np.arange(600) % 40
    table = data.assign(one=1.0, t=1.0 * (data["a"] > 0))
    shared = ["t", "one", "x1", "x2"]
    left_out = [
        IV2SLS(t["y"], t[[*shared, "w"]], t[[*shared, "z"]]).fit().params["t"]
        for t in (table[group != at] for at in range(40))
    ]
    assert ate(data, groups=group).fit("2sls").bse["ate"] == pytest.approx(
        np.sqrt(39 * np.var(left_out))
    )


def test_too_few_treatment_proxies(data):
    roles = {"covariates": "x1", "outcome_proxies": ["w", "x2"]}
    for fit in (
        lambda: ate(data, **roles).fit("dr"),
        lambda: model(data, **roles).fit(bridge="parametric"),
    ):
        with pytest.raises(ValueError, match="at least as many treatment_proxies"):
            fit()


def test_an_arm_without_enough_instruments_is_refused(data):
    rare = data.assign(z2=(data["a"] > 0) * data["x2"] ** 2, w2=data["w"] ** 2)
    with pytest.raises(ValueError, match="In one arm"):
        ate(rare, treatment_proxies=["z", "z2"], outcome_proxies=["w", "w2"]).fit("dr")


def test_the_weak_proxy_interval_matches_a_grid_search(data):
    lower, upper = ate(data, covariates=None).fit("2sls").weak_proxy_interval()
    design = np.column_stack([data["z"], data["a"] > 0, np.ones(600)])
    solver, effects, accepted = (
        np.linalg.pinv(design),
        np.linspace(-3, 3, 3001),
        np.zeros(3001, dtype=bool),
    )
    for slope in np.linspace(0, 7, 701):
        net = (data["y"] - slope * data["w"]).to_numpy()
        coef = solver @ net
        influence = solver[:2] * (net - design @ coef)
        gaps = np.array([np.full(3001, coef[0]), coef[1] - effects])
        accepted |= (gaps * np.linalg.solve(influence @ influence.T, gaps)).sum(axis=0) <= 3.85
    assert_allclose([lower, upper], effects[accepted][[0, -1]], atol=0.01)


def test_the_weak_proxy_interval_is_unbounded_without_a_link(data):
    with pytest.warns(ps.exceptions.WeakProxyWarning):
        results = ate(data.assign(z=np.random.default_rng(0).normal(size=600))).fit("2sls")
    assert results.weak_proxy_interval().tolist() == [-np.inf, np.inf]


def test_the_default_is_the_regime_fits_contrast_and_repeats_without_a_seed(data):
    effect, regimes = ate(data).fit(n_repeats=2), model(data).fit(seed=0, n_repeats=2)
    names = ["treat_all", "treat_none"]
    assert_allclose(effect.scores[names], regimes.scores[names])
    assert ate(data).fit().conf_int().equals(ate(data).fit("adaptive").conf_int())


def test_a_penalty_alone_still_means_the_doubly_robust_method(data):
    assert ate(data).fit(penalty=1).params.equals(ate(data).fit("dr", penalty=1).params)
    with pytest.raises(ValueError, match="no penalty"):
        ate(data).fit("adaptive", penalty=1)
    with pytest.raises(ValueError, match="target must be one of"):
        ate(data).fit(target="controls")


@pytest.mark.parametrize("method", ["adaptive", "or"])
def test_each_target_gets_its_own_effect(method):
    data = designs.draw("modifier", 0, 12_000)
    built = ps.ProximalATE(data, **designs.roles(data))
    for target, arm in (("untreated", 0), ("treated", 1)):
        results, people = built.fit(method, target=target), data[data["a"] == arm]
        assert abs(results.params["ate"] - people["effect"].mean()) < 3 * results.bse["ate"] < 0.45
        observed = ["treat_none", "treat_all"][arm]
        assert results.params[observed] == pytest.approx(people["y"].mean())
        assert results.bse[observed] == pytest.approx(people["y"].sem(), rel=1e-3)
        assert f"effect on the {target}" in str(results.summary())


def test_the_effect_on_the_treated_has_the_bootstraps_error():
    built = ate(ps.datasets.simulate(7, 2000, seed=1, sampling="weighted"), weights="weight")
    resampled = built.fit("dr", target="treated", inference="bootstrap", n_boot=200, seed=0)
    robust, adaptive = (built.fit(method, target="treated") for method in ("dr", "adaptive"))
    assert_allclose(resampled.bse, robust.bse, rtol=0.15)
    assert (abs(robust.params - adaptive.params) <= robust.bse).all()


@pytest.mark.parametrize(("name", "limit"), [("labs", 0.06), ("counts", 0.06), ("curved", 0.06)])
def test_the_default_holds_up_where_linear_bridges_may_not(name, limit):
    data = designs.draw(name, 0, 15_000)
    results = ps.ProximalATE(data, **designs.roles(data)).fit()
    assert abs(results.params["ate"] - data["effect"].mean()) < 3 * results.bse["ate"] < 3 * limit


@pytest.mark.filterwarnings("ignore::proxstat.exceptions.ProxstatWarning")
@pytest.mark.parametrize("seed", range(8))
def test_the_smallest_samples_get_a_finite_answer(seed):
    rng = np.random.default_rng(seed)
    data = ps.datasets.simulate(8, 200, seed).groupby("a").head(20)
    data = data.assign(z=rng.poisson(np.exp(data["z"] / 2)), rare=np.arange(40) == 3)
    groups = rng.permutation(40) // 2 if seed % 2 else None
    results = ate(data, covariates=["x1", "rare"], groups=groups).fit()
    assert np.isfinite(results.conf_int()).all(axis=None)
