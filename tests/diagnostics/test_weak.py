"""One verdict on the proxies' strength, and the interval that allows for weak ones."""

import warnings

import numpy as np
import pytest
import statsmodels.formula.api as smf
from scipy.optimize import minimize_scalar
from scipy.stats import f

import proxstat as ps
from proxstat.exceptions import WeakProxyWarning
from tests.helpers import ONE_SPLIT, model, planted

pytestmark = pytest.mark.filterwarnings("ignore::proxstat.exceptions.ProxstatWarning")


@pytest.fixture
def one_armed():
    data = planted(1500, by_x=0, by_confounder=2)
    noise = np.random.default_rng(1).normal(size=len(data))
    return data.assign(z=data["z"].where(data["a"] == 0, noise))


def words(results):
    return " ".join(str(results.summary()).split())


def test_each_arms_strength_is_its_own_robust_first_stage():
    data = planted(1500)
    found = model(data, ps.ProximalATE).fit("or").diagnostics().strength_by_arm["F"]
    for arm, rows in data.groupby("a"):
        first = smf.ols("w ~ z + x1 + x2", rows).fit(cov_type="HC3")
        assert found[str(arm)] == pytest.approx(first.tvalues["z"] ** 2, rel=0.02)


def test_only_the_arms_that_the_estimand_needs_are_judged(one_armed):
    average = model(one_armed, ps.ProximalATE)
    for target in ("all", "untreated"):
        with pytest.warns(WeakProxyWarning, match="among the treated"):
            average.fit(target=target, **ONE_SPLIT)
    with warnings.catch_warnings(action="error", category=WeakProxyWarning):
        assert average.fit(target="treated", **ONE_SPLIT).pvalues.notna().all()


def test_a_proxy_that_is_constant_in_one_arm_is_weak_there():
    data = planted(600)
    data["z"] = (data["z"] > 0) & (data["a"] == 0)
    with pytest.warns(WeakProxyWarning, match=r"among the treated \(F = 0.0"):
        results = model(data, ps.ProximalATE).fit(**ONE_SPLIT)
    assert results.weak_proxy_interval().tolist() == [-np.inf, np.inf]


def test_fewer_groups_than_proxies_rule_out_no_effect():
    data, rng = planted(600), np.random.default_rng(5)
    noise = {f"z{at}": rng.normal(size=600) for at in range(8)}
    few = model(
        data.assign(**noise), ps.ProximalATE, treatment_proxies=[*noise], groups=data.index % 6
    )
    results = few.fit(**ONE_SPLIT)
    assert results.weak_proxy_interval().tolist() == [-np.inf, np.inf]
    assert results.diagnostics().strength_by_arm["F"].max() < 1000


def test_weak_proxies_leave_no_pvalue_by_any_route(one_armed):
    average = model(one_armed, ps.ProximalATE).fit(**ONE_SPLIT)
    regimes = model(one_armed).fit(seed=0, **ONE_SPLIT)
    report = average.diagnostics()
    claims = [
        average.compare(),
        average.summary_frame(),
        average.subgroup_effects("x1"),
        average.subgroup_test("x1"),
        average.effect_projection("x1"),
        average.sensitivity(z_on_outcome={"z": 0.1}),
        report.effects.loc["proximal"],
        report.confounding_gap.loc["gap"],
        regimes.compare(),
        regimes.ranking_test(),
        regimes.evaluate(lambda rows: rows["x1"] > 0),
    ]
    assert all(np.isnan(claim["pvalue"]).all() for claim in claims)
    assert average.pvalues.isna().all()
    for printed in (average.subgroup_effects("x1"), regimes.ranking_curve([0.5])):
        assert "p = " not in repr(printed)


def test_the_summary_gives_the_robust_set_and_its_assumption(one_armed):
    results = model(one_armed, ps.ProximalATE).fit(**ONE_SPLIT)
    found = results.weak_proxy_interval()
    assert np.searchsorted([found["lower"], *found.attrs["gaps"], found["upper"]], 1.0) % 2
    assert "Anderson-Rubin" in words(results)
    assert "It assumes a linear outcome bridge in each arm." in words(results)
    assert "Anderson-Rubin" not in words(model(planted(500), ps.ProximalATE).fit("2sls"))


@pytest.mark.parametrize(("loading", "seed", "rays"), [(1, 0, False), (0.03, 9, True)])
def test_the_sets_ends_are_where_a_plain_robust_test_starts_to_reject(loading, seed, rays):
    rng, data = np.random.default_rng(seed), planted(800, by_x=0)
    data["z"] = loading * data["z"] + rng.normal(size=800)
    data["y"] += 3 * data["a"] * rng.normal(size=800)
    found = model(data, ps.ProximalATE).fit("2sls").weak_proxy_interval()
    assert bool(found.attrs["gaps"]) == rays

    def statistic(effect, angle):
        rest = np.cos(angle) * (data["y"] - effect * data["a"]) - np.sin(angle) * data["w"]
        fit = smf.ols("rest ~ z + a + x1 + x2", data.assign(rest=rest)).fit(cov_type="HC0")
        return fit.wald_test("z = 0, a = 0", use_f=False, scalar=True).statistic * 799 / 800

    for end in found.attrs["gaps"] or found:
        angles = np.linspace(-1.6, 1.6, 33)
        best = min(angles, key=lambda angle, end=end: statistic(end, angle))
        least = minimize_scalar(
            lambda t, end=end: statistic(end, t), bounds=(best - 0.1, best + 0.1)
        )
        assert least.fun == pytest.approx(f.ppf(0.95, 1, 799), rel=1e-3)


def test_the_heart_studys_interval_is_finite(rhc):
    results = ps.ProximalATE(rhc, **ps.datasets.rhc_roles(1)).fit("2sls")
    lower, upper = results.weak_proxy_interval()
    # The package ivmodels, which takes the variances to be equal, gives -4.268 to -1.096.
    assert -10 < lower < -4.268
    assert upper == pytest.approx(-1.096, abs=0.02)
