import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy.special import expit
from scipy.stats import norm

import proxstat as ps
from benchmarks.controls import model, pretest, unconfounded
from benchmarks.treatment_designs import ARMS, DOSES, claims
from tests.helpers import assert_covers

X = "x1 + x2 + x3 + x4"


def test_a_doses_tests_are_least_squares_where_all_is_linear():
    data = DOSES["slope"].draw(0, 5000)
    tests = model(data).fit().tests
    for row, formula, term in (("w1", "w1 ~ a", "a"), ("z1", "y ~ z1 + a", "z1")):
        plain = smf.ols(f"{formula} + {X}", data).fit(cov_type="HC1")
        assert tests.loc[row, "estimate"] == pytest.approx(plain.params[term], abs=0.005)
        assert tests.loc[row, "std_err"] == pytest.approx(plain.bse[term], rel=0.05)
    assert_allclose(norm.sf(1.96 - tests["detectable"] / tests["std_err"]), 0.8, atol=1e-3)
    assert tests.loc["z1", "treatment_pvalue"] < 1e-9


def test_each_arm_has_a_test():
    data = ARMS["three_arms"].draw(0)
    tests = model(data, reference="usual").fit().tests
    assert tests.index.tolist() == ["w1[drug]", "w1[surgery]", "z1"]
    plain = smf.ols(f"w1 ~ C(a, Treatment('usual')) + {X}", data).fit().params
    assert_allclose(tests["estimate"][:2], plain[1:3], atol=0.05)


def test_curves_of_the_covariates_are_not_taken_for_bias():
    data = unconfounded(0, 4000)
    assert smf.ols(f"w1 ~ a + {X}", data).fit().pvalues["a"] < 1e-9
    results = model(data).fit()
    assert results.joint_pvalue > 0.02
    assert "not evidence of none" in " ".join(str(results.summary()).split())


def test_a_hidden_cause_of_the_outcome_alone_is_not_called_bias():
    data = pretest(0).rename(columns={"w1": "z1"}).assign(a=np.arange(2000) % 2)
    results = model(data).fit()
    assert results.joint_pvalue < 1e-9
    assert "may not confound" in " ".join(str(results.summary()).split())


@pytest.mark.parametrize(("target", "arms"), [("all", [0, 1]), ("treated", [1])])
def test_the_target_is_whom_the_effect_is_averaged_over(target, arms):
    rng, data = np.random.default_rng(0), pretest(0, 6000)
    data["a"] = rng.binomial(1, expit(data["x2"]))
    data["w1"] = rng.normal(data["a"] * data["x2"])
    truth = data.loc[data["a"].isin(arms), "x2"].mean()
    assert_covers(model(data).fit(target=target).tests, truth, most_error=0.05)


def test_weights_undo_selection_and_copies_add_no_precision():
    rng, data = np.random.default_rng(0), pretest(0, 12_000)
    chance = np.where((data["w1"] > 0) & (data["a"] == 1), 0.3, 0.9)
    drawn = data.assign(weight=1 / chance)[rng.random(len(data)) < chance]
    truth = model(data).fit().tests["estimate"].to_numpy()
    assert_covers(model(drawn, weights="weight").fit().tests, truth, most_error=0.04)
    few = data.head(800).assign(id=range(800))
    copied = model(pd.concat([few] * 4), groups="id").fit().tests
    assert_allclose(copied["std_err"], model(few).fit().tests["std_err"], rtol=0.1)


def test_labels_counts_and_gaps_are_read():
    data = pretest(0).assign(w2=lambda t: np.where(t["u"] > 0, "yes", "no"))
    data.loc[::7, "x2"] = np.nan
    results = model(data, missing="indicate").fit()
    assert results.nobs == 2000
    assert results.tests.loc["w2", "lower"] > 0.1
    rates = model(claims(0, 5000), person_time="years").fit()
    assert rates.tests.index.tolist() == ["w1", "z1"]
    assert 0.2 < rates.tests.loc["w1", "estimate"] < 0.5


def test_a_formula_gives_either_kind_and_the_forest_shows_each(tmp_path):
    data = DOSES["slope"].draw(0)
    both = model(data).fit(n_repeats=1)
    for controls, name in (("1 | w1", "w1"), ("z1 | 1", "z1")):
        one = ps.NegativeControls.from_formula(f"y ~ a | {X} | {controls}", data).fit(n_repeats=1)
        assert_allclose(one.tests.loc[name][:5], both.tests.loc[name][:5])
    both.save(tmp_path / "fit")
    assert str(ps.load(tmp_path / "fit").summary()) == str(both.summary())
    labels = ps.plots.plot_controls(both).get_yticklabels()
    assert [label.get_text() for label in labels] == ["y", "w1", "z1"]


def test_errors_use_this_models_own_words():
    data = pretest(0, 300)
    with pytest.raises(ValueError, match=r"'w9' \(in outcome_controls\)"):
        ps.NegativeControls(data, "y", "a", outcome_controls="w9")
    with pytest.raises(ValueError, match="at least one column in outcome_controls"):
        ps.NegativeControls(data, "y", "a", "x1")
    with pytest.raises(TypeError, match="takes outcome_controls"):
        ps.NegativeControls(data, "y", "a", outcome_proxies="w1")
    with pytest.raises(ValueError, match="dose=True"):
        model(data.assign(a=data.index % 4))
    with pytest.raises(ValueError, match="NegativeControls"):
        ps.ProximalATE(data, "y", "a", "x1", outcome_proxies="w1")


def test_columns_may_be_numbered():
    data = pretest(0, 300)[["y", "a", "w1"]].set_axis(range(3), axis=1)
    assert ps.NegativeControls(data, 0, 1, outcome_controls=2).fit().tests.index.tolist() == [2]
