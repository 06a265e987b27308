"""Subgroups and projections take columns as the fit did, and arguments in those columns' types."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import proxstat as ps
from tests.helpers import ONE_SPLIT, model, planted


def fit(data, *more, **options):
    covariates = ["x1", "x2", *more]
    return model(data, ps.ProximalATE, covariates=covariates, **options).fit(**ONE_SPLIT)


def test_cuts_take_the_columns_own_type():
    data = planted(600).assign(days=lambda d: d.index % 40)
    wait = pd.to_timedelta(data["days"], unit="D")
    start = pd.Timestamp("2021-01-01", tz="Asia/Tokyo")
    wanted = fit(data, "days").subgroup_effects("days", cuts=7).to_numpy()
    for column, cut in [
        (wait, pd.Timedelta(weeks=1)),
        (wait, np.array([7], "timedelta64[D]")),
        (start + wait, [pd.Timestamp("2021-01-08")]),
        (start + wait, "2021-01-08"),
        ((data["days"] / 70).astype("float32"), 0.1),
    ]:
        found = fit(data.assign(days=column), "days").subgroup_effects("days", cuts=cut)
        assert_allclose(found, wanted, atol=1e-5)
    with pytest.raises(TypeError, match="must be a number, as its column is, and not a date"):
        fit(data, "days").subgroup_effects("days", cuts=start)


def test_costs_and_sizes_may_be_durations(data):
    timed, half = data.assign(y=pd.to_timedelta(data["y"], unit="D")), pd.Timedelta(hours=12)
    as_days, as_time = (
        model(table).fit(seed=0, cost=size, **ONE_SPLIT).sensitivity(z_on_outcome={"z": size})
        for table, size in [(data, 0.5), (timed, half)]
    )
    assert_allclose(as_time, as_days, atol=1e-6)


@pytest.mark.parametrize("name", ["x1", "w"])
def test_a_projection_follows_a_shift_of_its_column(name):
    data = planted(600)
    near, far = (
        fit(data.assign(**{name: data[name] + shift})).effect_projection(name) for shift in (0, 2e6)
    )
    assert_allclose(far.loc[name], near.loc[name], 1e-5)
    slope, intercept = near["estimate"][[name, "intercept"]]
    assert far.loc["intercept", "estimate"] == pytest.approx(intercept - 2e6 * slope, 1e-5)


def test_columns_with_the_same_gaps_share_a_term_and_coded_levels_stay_levels():
    data = planted(600).assign(k=lambda d: d.index % 3)
    data.loc[::5, ["x1", "x2"]] = np.nan
    average = ps.ProximalATE.from_formula(
        "y ~ a | x1 + x2 + C(k) | z | w", data, missing="indicate"
    )
    table = average.fit(**ONE_SPLIT).effect_projection(["x1", "x2", "k"])
    assert table.index.tolist() == ["intercept", "x1", "x1[missing]", "x2", "k[1]", "k[2]"]
    assert table.loc["x2", "lower"] < 1 < table.loc["x2", "upper"]


def test_two_columns_give_the_means_of_the_scores_in_each_combination():
    data = planted(900).assign(sex=lambda d: np.array(["f", "m"])[d.index % 2])
    results = fit(data, "sex")
    table = results.subgroup_effects(["sex", "x2"], cuts=0)
    wanted = results.scores["ate"].groupby([data["sex"], data["x2"] > 0]).mean()
    assert table.index.names == ["sex", "x2"]
    assert_allclose(table["estimate"], wanted)
    assert results.subgroup_test(["sex", "x2"], n_groups={"x2": 2})["df"] == 3
    assert ps.plots.plot_subgroups(table).get_ylabel() == "sex, x2"


@pytest.mark.parametrize("target", ["all", "treated"])
def test_subgroups_of_both_sets_of_proxies_find_their_planted_effects(target):
    data = planted(8000, by_x=0, by_confounder=1.5)
    results = model(data, ps.ProximalATE).fit(target=target, **ONE_SPLIT)
    table = results.subgroup_effects(["z", "w"], cuts=0)
    rows = data if target == "all" else data[data["a"] == 1]
    truth = rows["effect"].groupby([rows["z"] > 0, rows["w"] > 0]).mean().to_numpy()
    assert (np.abs(table["estimate"] - truth) < 3 * table["std_err"]).all()
    assert table["std_err"].max() < np.ptp(truth) / 6
