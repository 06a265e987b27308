import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import proxstat as ps
from tests.helpers import ONE_SPLIT, model, planted


def test_confounding_is_found_and_the_gap_is_its_bias(tmp_path):
    data = planted(3000, by_x=0)
    results = model(data, maximize=False).fit(seed=0, cost=0.3, **ONE_SPLIT)
    report = results.diagnostics()
    assert (report.confounding_tests["pvalue"] < 1e-6).all()
    uncorrected, gap = report.confounding_gap.to_dict("records")
    peer = smf.ols("y ~ a + x1 + x2", data).fit().params["a"]
    assert uncorrected["estimate"] == pytest.approx(peer, abs=0.03)
    assert uncorrected["estimate"] + gap["estimate"] == pytest.approx(
        report.effects["estimate"]["proximal"]
    )
    bias = smf.ols("y ~ a + x1", planted(100_000, 1, by_x=0)).fit().params["a"] - 1
    assert gap["lower"] < -bias < gap["upper"] < 0
    results.save(tmp_path / "fit")
    assert repr(ps.load(tmp_path / "fit").diagnostics()) == repr(report)


def test_the_uncorrected_effect_matches_augmented_weighting_by_statsmodels():
    data = planted(6000)
    chance = smf.logit("a ~ x1 + x2", data).fit(disp=0).predict()
    outcome = smf.ols("y ~ a * (x1 + x2)", data).fit()
    gaps = outcome.predict(data.assign(a=1)) - outcome.predict(data.assign(a=0))
    scores = gaps + (data["a"] - chance) / (chance * (1 - chance)) * outcome.resid
    effects = model(data, ps.ProximalATE).fit(seed=0, n_repeats=1).diagnostics().effects
    found = effects.loc["ignoring_confounding"]
    assert found["estimate"] == pytest.approx(scores.mean(), abs=0.1 * scores.sem())
    assert found["std_err"] == pytest.approx(scores.sem(), rel=0.01)


def test_a_measured_curve_is_not_taken_for_confounding():
    data = planted(3000, confounding=0)
    data = data.assign(**{name: data[name] + data["x1"] ** 2 for name in "yzw"})
    assert smf.ols("y ~ a + x1 + x2 + z", data).fit().pvalues["z"] < 1e-6
    report = model(data, ps.ProximalATE).fit(target="treated", **ONE_SPLIT).diagnostics()
    assert report.confounding_tests["pvalue"].min() > 0.02
    assert report.confounding_gap.loc["gap", "pvalue"] > 0.02


def test_a_fit_without_values_has_the_tests_and_no_gap():
    report = model(planted(500)).fit(inference=None).diagnostics()
    assert report.confounding_tests.index.tolist() == ["treatment_and_w", "z_and_outcome"]
    assert report.confounding_gap.empty


@pytest.mark.parametrize("target", ["all", "treated"])
def test_every_model_gives_the_same_uncorrected_effect_and_tests(target):
    data, splits = planted(1000), {"seed": 0, "target": target, **ONE_SPLIT}
    results = model(data, ps.ProximalATE).fit(**splits)
    checks = ps.NegativeControls(data, "y", "a", ["x1", "x2"], ["w"], ["z"]).fit(**splits)
    report, expected = results.diagnostics(), checks.effect(slope=0)[["estimate", "std_err"]]
    assert_allclose(report.effects.loc["ignoring_confounding", expected.index], expected)
    assert_allclose(report.confounding_gap.loc["uncorrected", expected.index], expected)
    assert f"is ignored: {expected['estimate']:.4g}" in " ".join(str(results.summary()).split())
    tests = checks.tests.loc[["w", "z"]]
    statistics = (tests["estimate"] / tests["std_err"]) ** 2
    assert_allclose(report.confounding_tests["statistic"], statistics, rtol=0.05)
