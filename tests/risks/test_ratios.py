import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import proxstat as ps
from benchmarks.treatment_designs import DOSES
from tests.helpers import ONE_SPLIT, assert_covers, model, planted


def cohort(n, seed=0, by_sex=1.0, arms=2):
    """The ratio is 1.5, times ``by_sex`` where sex is 1. The confounder triples both risks."""
    rng = np.random.default_rng(seed)
    x1, sex, frail = rng.uniform(-1, 1, n), rng.integers(2, size=n), rng.random(n) < 0.3
    z, w = rng.normal(2.5 * frail, 1, (2, n))
    a = (rng.random(n) < 0.35 + 0.3 * frail) * rng.integers(1, arms, n)
    base = 0.04 * np.exp(0.8 * x1) * 3**frail
    y, falls = rng.random((2, n)) < [base * (1.5 * by_sex**sex) ** (a > 0), 1.5 * base]
    return pd.DataFrame({"y": y, "a": a, "x1": x1, "x2": sex, "z": z, "w": w, "falls": falls})


@pytest.fixture(scope="module")
def large():
    return cohort(20_000)


@pytest.mark.parametrize("target", ["all", "treated"])
@pytest.mark.parametrize("by", ["x1", "z", "w", ["z", "w"]])
def test_equal_ratios_are_found_equal(large, by, target):
    results = model(large, ps.ProximalATE).fit(target=target, **ONE_SPLIT)
    table = results.subgroup_effects(by, n_groups=2, scale="ratio")
    assert_covers(table, 1.5, 0.45)
    assert table.attrs["overall"] == pytest.approx(results.compare(scale="ratio")["estimate"])
    assert results.subgroup_test(by, 2, scale="ratio")["pvalue"] > 0.01
    differences = results.subgroup_effects(by, n_groups=2)
    assert_allclose(table["pvalue"], differences["pvalue"], rtol=0.3, atol=0.005)


def test_unequal_ratios_are_found_before_any_cost():
    data = cohort(20_000, by_sex=0.4)
    results = model(data, maximize=False).fit(seed=0, cost=0.02, **ONE_SPLIT)
    table = results.subgroup_effects("x2", scale="ratio")
    assert_covers(table, [1.5, 0.6], 0.2)
    assert table.attrs["test"]["pvalue"] < 1e-5
    assert "the ratios are equal" in repr(table)
    assert ps.plots.plot_subgroups(table).get_xscale() == "log"


def test_each_of_several_arms_has_its_ratios():
    results = model(cohort(20_000, arms=3), ps.ProximalATE, reference=0).fit(**ONE_SPLIT)
    table = results.subgroup_effects("x2", scale="ratio")
    assert table.index.unique("effect").tolist() == ["ate[1]", "ate[2]"]
    assert_covers(table, 1.5, 0.25)
    assert table.attrs["test"]["df"] == 2


def test_a_subgroup_with_no_treated_events_has_a_ratio_of_zero_and_is_drawn():
    data = cohort(4000)
    data.loc[(data["x2"] == 1) & (data["a"] == 1), "y"] = False
    table = model(data, ps.ProximalATE).fit(**ONE_SPLIT).subgroup_effects("x2", scale="ratio")
    assert table.loc[1, ["estimate", "lower"]].tolist() == [0, 0]
    assert 0 < table.loc[1, "upper"] < 0.5
    assert 0 < ps.plots.plot_subgroups(table).get_xlim()[0] < table.loc[1, "upper"]


def test_sensitivity_at_zero_is_the_ratio_and_otherwise_that_of_the_corrected_table(large):
    results = model(large, ps.ProximalATE).fit("2sls")
    table = results.sensitivity(z_on_outcome=[0, 0.005], scale="ratio")
    assert_allclose(table.iloc[0], results.compare(scale="ratio"))
    less = large.assign(y=large["y"] - 0.005 * (large["z"] - large["z"].mean()))
    by_hand = model(less, ps.ProximalATE).fit("2sls").compare(scale="ratio")
    assert table["estimate"].iloc[1] == pytest.approx(by_hand["estimate"])
    assert ps.plots.plot_sensitivity(table).get_yscale() == "log"


def test_a_ratio_of_a_mean_that_is_not_positive_is_refused():
    data = planted(800).assign(y=lambda rows: rows["y"] - 5)
    results = model(data, ps.ProximalATE).fit(**ONE_SPLIT)
    checks = ps.NegativeControls(data.assign(w=data["w"] - 5), "y", "a", "x1", "w").fit()
    for call in (
        lambda: results.subgroup_effects("x1", scale="ratio"),
        lambda: results.sensitivity(z_on_outcome=0.1, scale="ratio"),
        lambda: checks.summary_frame(scale="ratio"),
        lambda: checks.effect(slope=1, scale="ratio"),
    ):
        with pytest.raises(ValueError, match="needs two positive means"):
            call()
    with pytest.raises(ValueError, match="scale"):
        results.subgroup_effects("x1", scale="odds")


@pytest.fixture(scope="module")
def checks(large):
    return ps.NegativeControls(large, "y", "a", ["x1", "x2"], "falls", "z").fit()


def test_the_controls_ratios_match_poisson_regressions(large, checks, tmp_path):
    terms = sm.add_constant(large[["a", "x1", "x2"]])
    peers = [
        sm.GLM(1.0 * large[name], terms, sm.families.Poisson()).fit(cov_type="HC0")
        for name in ("y", "falls")
    ]
    (of_y, of_falls), table = (
        (np.exp(p.params["a"]) for p in peers),
        checks.summary_frame(scale="ratio"),
    )
    assert table.index.tolist() == ["falls"]
    assert_allclose(
        table[["lower", "upper"]].iloc[0], np.exp(peers[1].conf_int().loc["a"]), rtol=0.01
    )
    row = checks.effect(slope=1, scale="ratio")
    assert row["estimate"] == pytest.approx(of_y / of_falls, rel=0.01)
    assert row["lower"] < 1.5 < row["upper"]
    assert np.log(row["upper"] / row["lower"]) == pytest.approx(
        3.92 * row["std_err"] / row["estimate"], rel=0.03
    )
    assert checks.effect(slope=0, scale="ratio")["estimate"] == pytest.approx(of_y, rel=0.01)
    assert ps.plots.plot_controls(checks, scale="ratio").get_xscale() == "log"
    checks.save(tmp_path / "fit")
    assert ps.load(tmp_path / "fit").effect(slope=1, scale="ratio").equals(row)


@pytest.mark.parametrize("slope", [-0.5, 1.6, 2.5])
def test_the_p_value_of_a_ratio_of_ratios_is_the_level_at_which_its_interval_ends_at_one(
    checks, slope
):
    pvalue = max(checks.effect(slope, scale="ratio")["pvalue"], 1e-11)
    row = checks.effect(slope, alpha=pvalue, scale="ratio")
    assert (
        row["lower"] > 1 if slope < 0 else np.isclose(row[["lower", "upper"]], 1, atol=1e-4).any()
    )


def test_bounds_on_a_risk_leave_each_arm_a_risk(large, checks):
    bounds, risk, treated = checks.bounds(), large["y"].mean(), large["a"].mean()
    assert bounds["smallest"] == pytest.approx(-risk / (1 - treated), rel=0.03)
    assert -1 < bounds["lower"] < bounds["smallest"] < bounds["largest"] < bounds["upper"] < 1


@pytest.fixture(scope="module")
def dose():
    return ps.ProximalDose(
        DOSES["titrated"].draw(0, 6000), "y", "a", ["x1", "x2", "x3", "x4"], "z1", "w1"
    ).fit(**ONE_SPLIT)


@pytest.mark.parametrize("by", ["x2", "z1", "w1"])
def test_a_doses_subgroups_have_their_own_mean_slopes(dose, by):
    design = DOSES["titrated"]
    new = design.draw(1, 100_000)
    slopes = design.mean(new, new["a"] + 0.5) - design.mean(new, new["a"] - 0.5)
    assert_covers(
        dose.subgroup_effects(by, cuts=0), pd.Series(slopes).groupby(new[by] > 0).mean(), 0.06
    )
    assert dose.subgroup_test(by, cuts=0)["pvalue"] < 0.001


@pytest.mark.parametrize("method", ["adaptive", "2sls"])
def test_a_doses_sensitivity_undoes_a_planted_violation(method):
    data = DOSES["titrated"].draw(0, 2000)

    def fit(rows):
        return ps.ProximalDose(rows, "y", "a", ["x1", "x2"], "z1", "w1").fit(method, **ONE_SPLIT)

    flawed = fit(data.assign(y=data["y"] + 0.8 * data["z1"]))
    table = flawed.sensitivity(z_on_outcome=[0, 0.8])
    assert_allclose(
        table["estimate"], [flawed.params["slope"], fit(data).params["slope"]], atol=1e-6
    )
    size = flawed.sensitivity().loc["z_on_outcome", "estimate_zero"].item()
    assert abs(flawed.sensitivity(z_on_outcome=size)["estimate"].item()) < flawed.bse["slope"]


def test_a_slope_has_no_ratio(dose):
    with pytest.raises(ValueError, match="A mean slope has no ratio"):
        dose.subgroup_effects("x2", scale="ratio")
