import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy.stats import f_oneway

import proxstat as ps
from proxstat._inference.scores import Scores
from proxstat._sample import Sample
from proxstat.exceptions import PositivityWarning, SmallSampleWarning
from tests.helpers import ONE_SPLIT, censored, followed, model, planted

COVARIATES = ["x1", "x2", "site"]


def average(data, target="all", **roles):
    return model(data, ps.ProximalATE, **roles).fit(target=target, **ONE_SPLIT)


@pytest.mark.parametrize("target", ["all", "treated", "untreated"])
def test_planted_effects_are_recovered_by_covariate_and_by_proxy(target):
    data = planted(4000, 1, by_confounder=1)
    results = average(data, target)
    people = data if target == "all" else data[data["a"] == (target == "treated")]
    for column in ("x2", "z", "w"):
        table = results.subgroup_effects(column, cuts=0)
        truth = people.groupby(people[column] > 0)["effect"].mean().to_numpy()
        assert (abs(table["estimate"] - truth) < 3 * table["std_err"]).all()
        assert table.attrs["test"]["pvalue"] < 0.01
        shares = (people[column] > 0).value_counts(normalize=True).sort_index().to_numpy()
        assert table["estimate"] @ shares == pytest.approx(results.params["ate"], abs=0.01)
    table = results.effect_projection(["x2", "z", "w"])
    truth = smf.ols("effect ~ x2 + z + w", people).fit().params.to_numpy()
    assert (abs(table["estimate"] - truth) < 3 * table["std_err"]).all()


def test_a_subgroups_interval_is_students_and_the_test_is_fishers():
    y, level = np.random.default_rng(0).normal(size=90), np.arange(90) % 3
    sample = Sample(y, level % 2, *np.empty((3, 90, 0)), np.ones(90), None)
    terms = 1.0 * (level == np.arange(3)[:, None])
    found = Scores(list("abc"), terms * y, 0 * terms).projected(sample, terms, np.eye(3))
    alone = smf.ols("y ~ 1", pd.DataFrame({"y": y[level == 1]})).fit()
    row = found.estimates.rows(0.05)[1]
    assert_allclose([row["lower"], row["upper"]], alone.conf_int().iloc[0])
    fisher = f_oneway(*(y[level == at] for at in range(3)))
    assert found.equality_test()["statistic"] == pytest.approx(fisher.statistic, rel=0.25)


def test_weights_groups_cost_and_direction_are_honoured(mixed):
    data = mixed.assign(weight=1 + np.arange(600) % 3, clinic=np.arange(600) // 3)
    design = {"covariates": COVARIATES, "weights": "weight", "groups": "clinic"}
    results = model(data, maximize=False, **design).fit(seed=0, cost=0.4, **ONE_SPLIT)
    data["score"] = results.scores["treat_all"] - results.scores["treat_none"] - 0.4
    peer = smf.wls("score ~ site + x2", data, weights=data["weight"]).fit(
        cov_type="cluster", cov_kwds={"groups": data["clinic"]}
    )
    table = results.effect_projection(["site", "x2"])
    assert table.index.tolist() == ["intercept", "site[north]", "site[west]", "x2"]
    assert_allclose(table["estimate"], peer.params)
    assert (table["std_err"] > peer.bse.to_numpy()).all()  # the drift adds to it
    same = model(data, ps.ProximalATE, **design).fit(seed=0, **ONE_SPLIT)
    assert_allclose(results.subgroup_effects("w", 2), same.subgroup_effects("w", 2), atol=1e-8)


def test_units_levels_and_missing_values(data):
    stage = pd.Categorical.from_codes(np.arange(600) % 3, ["low", "mid", "high"])
    data = data.assign(stage=stage, age=(100 * data["x2"]).mask(data.index % 5 == 0))
    data["day"] = pd.Timestamp("2020") + pd.to_timedelta((500 * data["x1"]).round(), "D")
    results = average(data, covariates=["day", "age", "stage"], missing="indicate")
    scores = results.scores["ate"]
    assert results.subgroup_effects("stage").index.tolist() == ["low", "mid", "high"]
    table = results.subgroup_effects("age", n_groups=3)
    thirds = scores.groupby(pd.qcut(data["age"], 3), observed=True).mean()
    assert_allclose(table["estimate"], [*thirds, scores[data["age"].isna()].mean()])
    assert table.index[-1] == "missing"
    assert "2020-" in results.subgroup_effects("day").index[1]
    slope = smf.ols("score ~ age", data.assign(score=scores)).fit().params["age"]
    assert results.effect_projection("age").loc["age", "estimate"] == pytest.approx(slope)


def test_small_and_one_armed_subgroups_get_no_number(data):
    site = np.where(data.index < 15, "tiny", np.where(data.index % 2, "east", "west"))
    site[np.flatnonzero(data["a"] == 1)[-45:]] = "zeal"
    with pytest.warns(PositivityWarning):
        results = average(data.assign(site=site), covariates=COVARIATES)
    with (
        pytest.warns(SmallSampleWarning, match="'tiny'"),
        pytest.warns(PositivityWarning, match="'zeal'"),
    ):
        tables = results.subgroup_effects("site"), results.effect_projection("site")
    for table in tables:
        assert table.isna().all(axis=1).tolist() == [False, True, False, True]
    assert tables[0].attrs["test"]["df"] == 1
    assert [text.get_text() for text in ps.plots.plot_subgroups(tables[0]).texts] == 2 * [
        "not estimable"
    ]
    with pytest.warns(SmallSampleWarning):
        assert results.subgroup_effects("x1", n_groups=30).isna().all(axis=None)


def test_censored_times_have_subgroups_too():
    table = censored(followed(1500)).fit(**ONE_SPLIT).subgroup_effects("x1", n_groups=2)
    assert table["lower"].iloc[0] > 0 > table["estimate"].iloc[1]
    assert "effects are equal" in repr(table)
    ax = ps.plots.plot_subgroups(table)
    assert_allclose(
        np.array(ax.containers[0][2][0].get_segments())[..., 0], table[["lower", "upper"]]
    )
    assert "restricted mean" in ax.get_xlabel()


def test_bad_requests_say_why(mixed):
    with pytest.warns(ps.exceptions.DroppedColumnWarning):
        results = average(mixed.assign(twice=2 * mixed["x1"]), covariates=[*COVARIATES, "twice"])
    for call, message in [
        (lambda: results.subgroup_effects("Site"), "Did you mean 'site'"),
        (lambda: results.subgroup_effects("flag"), "fit again with it as a covariate"),
        (lambda: results.subgroup_effects("site", 2), "has levels"),
        (lambda: results.subgroup_effects("x1", 2, [0]), "either n_groups"),
        (lambda: results.effect_projection(["x1", "twice"]), "'twice' is constant, or a linear"),
        (lambda: model(mixed, ps.ProximalATE).fit("2sls").subgroup_test("x1"), "adaptive"),
        (lambda: model(mixed).fit(inference=None).subgroup_effects("x1"), "inference=None"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
