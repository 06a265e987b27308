import warnings

import numpy as np
import pandas as pd
import pytest

import proxstat as ps
from proxstat import exceptions
from tests.helpers import ONE_SPLIT, model, planted


def quietly(call):
    with warnings.catch_warnings(action="ignore"):
        return call()


def assert_withheld(call, category, reason):
    with pytest.warns(category):
        found = call()
    assert np.isnan(found.get("pvalue", found)).all()
    assert reason in found.attrs["withheld"]
    assert "too few" not in found.attrs["withheld"]


def dosed(n=1200):
    """The dose follows x1 closely, so nobody with a low x1 got a high one."""
    data, rng = planted(n), np.random.default_rng(1)
    return data.assign(a=rng.normal(5 + 2 * data["x1"] + 0.3 * data["z"], 1))


ROUTES = {
    "compare": lambda fit: fit.compare("treat_all[1]"),
    "ratio": lambda fit: fit.compare("treat_all[1]", scale="ratio"),
    "table": lambda fit: fit.summary_frame(),
    "tvalues": lambda fit: fit.tvalues,
    "joint test": lambda fit: fit.joint_test(),
    "subgroups": lambda fit: fit.subgroup_effects("x2"),
    "their test": lambda fit: fit.subgroup_test("x2"),
    "projection": lambda fit: fit.effect_projection("x2"),
    "ranking": lambda fit: fit.ranking_test(),
    "own rule": lambda fit: fit.evaluate(lambda rows: 1 * (rows["x2"] > 0), "treat_none"),
    "sensitivity": lambda fit: fit.sensitivity(z_on_outcome={"z": 0.1}),
}


@pytest.fixture(scope="module", params=["weak", "piled"])
def doubted(request):
    data = planted(600).eval("y = y + 9")
    if request.param == "weak":
        doubt = model(data.assign(z=np.sin(data.index))), exceptions.WeakProxyWarning, "too weak"
    else:
        piled = data.assign(a=(data["z"] + np.sin(data.index)).clip(lower=0))
        doubt = model(piled, doses=[0, 1]), exceptions.PiledDoseWarning, "one same dose"
    return quietly(lambda: doubt[0].fit(seed=0, **ONE_SPLIT)), *doubt[1:]


@pytest.mark.parametrize("route", ROUTES)
def test_every_route_withholds_the_pvalue_with_its_reason(doubted, route):
    results, category, reason = doubted
    assert_withheld(lambda: ROUTES[route](results), category, reason)


def test_no_text_shows_a_withheld_pvalue(doubted):
    results, _, reason = doubted
    for table in quietly(lambda: [results.subgroup_effects("x2"), results.ranking_curve()]):
        assert "p =" not in table.attrs["note"]
        assert reason in table.attrs["note"]
    assert reason in " ".join(str(results.summary()).split())
    assert reason in str(results.diagnostics())
    assert results.diagnostics().effects.filter(like="proximal", axis=0)["pvalue"].isna().all()


def test_piled_doses_leave_the_controls_no_pvalue():
    data = planted(600)
    data["a"] = (data["z"] + np.sin(data.index)).clip(lower=0)
    checks = quietly(lambda: ps.NegativeControls(data, "y", "a", "x1", ["w", "z"]).fit(**ONE_SPLIT))
    for call in (
        lambda: checks.tests,
        lambda: checks.effect(slope=1, control="w"),
        checks.pooled,
        checks.agreement,
    ):
        assert_withheld(call, exceptions.PiledDoseWarning, "one same dose")
    assert np.isnan(quietly(lambda: checks.joint_pvalue))
    assert "p =" not in str(checks.summary())


def test_a_rule_and_a_curve_agree_on_which_doses_are_extrapolated():
    data = dosed()
    rule = quietly(lambda: model(data, doses=[5, 5.3, 10]).fit(seed=0, **ONE_SPLIT))
    curve = quietly(lambda: model(data, ps.ProximalDose).fit(**ONE_SPLIT))
    for call in (
        lambda: curve.compare(10, 5),
        lambda: rule.compare(10, 5),
        lambda: rule.evaluate(lambda rows: np.full(len(rows), 10), "observed"),
    ):
        assert_withheld(call, exceptions.PositivityWarning, "too far")
    with warnings.catch_warnings(action="error"):
        assert rule.compare("zw", "observed").notna().all()


def test_a_test_with_too_many_terms_says_so():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(300, 26))).assign(a=np.arange(300) < 15)
    checks = quietly(lambda: ps.NegativeControls(data, 0, "a", [], range(1, 26)).fit(**ONE_SPLIT))
    with pytest.warns(exceptions.SmallSampleWarning, match="joint test could not be made"):
        assert np.isnan(checks.joint_pvalue)
    assert "no joint test" in str(checks.summary())


def test_a_sound_fit_withholds_nothing():
    results = model(planted(600), ps.ProximalATE).fit(**ONE_SPLIT)
    with warnings.catch_warnings(action="error"):
        assert results.compare().attrs == {}
        pd.testing.assert_series_equal(
            results.tvalues, results.params / results.bse, check_names=False
        )
