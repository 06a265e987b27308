import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import norm

import proxstat as ps
from proxstat._analyses.ranking import rank_weighted, rank_weights
from proxstat._inference.crossfit import cross_fit
from tests.helpers import ONE_SPLIT, model, planted, quick

NO_DIFFERENCE = "No difference between people"


@settings(max_examples=30, derandomize=True)
@given(st.integers(0, 10**6), st.integers(1, 40))
def test_rank_weights_give_the_mean_of_the_top_share_and_its_area(seed, n_values):
    rng = np.random.default_rng(seed)
    priority, counts = rng.integers(n_values, size=30), rng.integers(1, 4, size=30)
    effect = np.sin(priority)  # ties are alike, so their order cannot matter
    ordered = np.repeat(effect, 200 * counts)[np.argsort(-np.repeat(priority, 200 * counts))]
    curve = np.cumsum(ordered) / np.arange(1, 1 + len(ordered)) - ordered.mean()
    found = rank_weights(priority, counts, [0.25, 1]) @ (counts * effect) / counts.sum()
    assert_allclose(found, [curve.mean(), curve[len(curve) // 4 - 1], 0], atol=1e-3)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_planted_curve_is_recovered(sign, tmp_path):
    data, shares = planted(3000), np.array([0.2, 0.5, 1])
    data["y"] *= sign
    results = model(data, maximize=sign > 0).fit(seed=0, cost=0.5, **ONE_SPLIT)
    curve, truth = results.ranking_curve(shares), sign * norm.pdf(norm.isf(shares)) / shares
    assert (abs(curve["estimate"] - truth) <= curve["band_upper"] - curve["estimate"] + 1e-9).all()
    assert (curve["band_upper"] > curve["upper"]).iloc[:2].all()
    effect = results.diagnostics().effects.loc["proximal", "estimate"]
    assert_allclose(curve["effect"] - curve["estimate"], effect)
    area = results.ranking_test()
    assert abs(area["estimate"] - sign * 0.903) < 3 * area["std_err"] < 0.5
    assert f"{area['estimate']:.3g}" in repr(curve)
    assert NO_DIFFERENCE not in repr(results)
    assert_allclose(ps.plots.plot_ranking(curve).lines[1].get_ydata(), curve["estimate"])
    results.save(tmp_path / "fit")
    assert ps.load(tmp_path / "fit").ranking_test().equals(area)


def test_a_ranking_by_the_outcome_proxy_is_scored_without_confounding():
    data = planted(4000, by_x=0, by_confounder=1, confounding=1.5)
    area = model(data).fit(seed=0, **ONE_SPLIT).ranking_test("w")
    assert abs(area["estimate"] - 0.903 / np.sqrt(1.49)) < 3 * area["std_err"] < 0.7


def test_the_summary_says_when_nobody_was_found():
    results = model(planted(1000, by_x=0)).fit(seed=0, **ONE_SPLIT)
    assert NO_DIFFERENCE in " ".join(repr(results).split("Outcome:")[0].split())
    with pytest.raises(ValueError, match="shares must lie"):
        results.ranking_curve([0.01])
    with pytest.raises(ValueError, match="regime must be"):
        results.ranking_test("joint")


def test_importance_is_each_columns_part_in_the_effect():
    data = planted(4000, by_x=0.5)
    data["site"] = np.array(["a", "b", "c", "d"])[data.index % 4]
    data["y"] += data["a"] * 2 * data["site"].isin(["b", "c"])
    results = quick(data.assign(x2=50 * data["x2"]), covariates=["x1", "x2", "site"])
    sizes = results.importance()
    assert_allclose(sizes[["site", "x2"]], [1, 0.5], atol=0.15)
    assert sizes.index.tolist()[:2] == ["site", "x2"]
    assert sizes[["x1", "z", "w"]].max() < 0.15
    assert [bar.get_width() for bar in ps.plots.plot_importance(sizes, 2).patches] == [*sizes[:2]]
    built = ps.ProximalRegime.from_formula("y ~ a | x1 + poly(x2, 2) + site | z | w", data)
    assert_allclose(built.fit(inference=None).importance()[["site", "x2"]], [1, 0.5], atol=0.15)
    assert "x2" not in quick(data, rule_covariates="x1").importance()


def test_the_areas_variance_counts_the_drift_once_for_each_other_fold(data):
    results = model(data).fit(seed=0, n_folds=4, n_repeats=1)
    area = cross_fit(
        results._setup("the test"), lambda fold: fold.scorer(rank_weighted(fold, "zw"))
    ).scores
    variance = (area.values.var(ddof=1) + 3 * area.drift.var(ddof=1)) / len(data)
    assert results.ranking_test()["std_err"] == pytest.approx(variance**0.5)
