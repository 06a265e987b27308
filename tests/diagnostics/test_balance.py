import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.weightstats import DescrStatsW

import proxstat as ps
from benchmarks.treatment_designs import ARMS, DOSES
from tests.helpers import ONE_SPLIT, censored, followed, model, planted

pytestmark = pytest.mark.filterwarnings("ignore::proxstat.exceptions.ProxstatWarning")
COVARIATES = ["x1", "x2", "site", "sex", "rare"]


@pytest.fixture(scope="module")
def data():
    data, rng = planted(1500), np.random.default_rng(5)
    site = pd.cut(data["x1"] + rng.normal(size=1500), [-9, -1.5, 1.5, 9], labels=[*"abc"])
    sex, rare = rng.choice(["F", "M"], 1500), rng.random(1500) < 0.03 + 0.04 * data["a"]
    return data.assign(site=site.astype(str), sex=sex, rare=rare)


def effect(data, method=None, **roles):
    return model(data, ps.ProximalATE, **{"covariates": COVARIATES} | roles).fit(
        method, **ONE_SPLIT
    )


@pytest.mark.extras
def test_it_agrees_with_tableone(data):
    from tableone import TableOne

    numbers, flags = ["x1", "x2", "w"], ["site", "sex", "rare"]
    theirs = TableOne(
        data, numbers + flags, flags, groupby="a", smd=True, decimals=6, overall=False
    )
    theirs, ours = theirs.tableone.droplevel(0, axis=1), effect(data).balance()
    for name in numbers:
        cells, own = theirs.loc[f"{name}, mean (SD)"].iloc[0], ours.loc[name]
        for arm in "01":
            mean, spread = map(float, cells[arm].strip(")").split(" ("))
            assert own[[f"mean[{arm}]", f"sd[{arm}]"]].tolist() == pytest.approx(
                [mean, spread], abs=1e-6
            )
        assert own["smd_before"] == pytest.approx(float(cells["SMD (0,1)"]), abs=1e-3)
    for row, name, level in (
        ("site[a]", "site", "a"),
        ("sex[M]", "sex", "M"),
        ("rare", "rare", "True"),
    ):
        cells = theirs.loc[f"{name}, n (%)"]
        share = float(cells.loc[level, "1"].strip(")").split(" (")[1])
        assert 100 * ours.loc[row, "mean[1]"] == pytest.approx(share, abs=1e-5)
        if name != "site":  # it gives one unsigned difference for all of a category's levels
            size = float(cells["SMD (0,1)"].iloc[0])
            assert abs(ours.loc[row, "smd_before"]) == pytest.approx(size, abs=1e-3)


def test_the_rows_and_the_balance_that_is_forced(data):
    table = effect(data, "dr").balance()
    assert table.index.tolist() == [
        "x1",
        "x2",
        "site[a]",
        "site[b]",
        "site[c]",
        "sex[M]",
        "rare",
        "w",
    ]
    assert table.loc["w", "smd_before"] > 0.5
    assert table["smd_after"].abs().max() < 0.01
    assert "forced" in repr(table)


def test_after_weighting_is_the_gap_that_the_diagnostics_give(data):
    fit = effect(data)
    table, gaps = fit.balance().loc[["x1", "w"]], fit.diagnostics().balance.loc[["x1", "w"]]
    pooled = np.sqrt((table["sd[0]"] ** 2 + table["sd[1]"] ** 2) / 2)
    np.testing.assert_allclose(
        table["smd_after"] * pooled, gaps["after"] * data[["x1", "w"]].std(ddof=0)
    )


def test_sampling_weights_and_missing_values(data):
    data = data.assign(wt=1 + data.index % 3, x1=data["x1"].mask(data.index % 10 == 0))
    table = effect(data, weights="wt", missing="indicate").balance()
    treated = data[data["a"] == 1]
    seen = treated.dropna()
    theirs = DescrStatsW(seen["x1"], seen["wt"])
    assert table.loc["x1", "mean[1]"] == pytest.approx(theirs.mean)
    assert table.loc["x1", "sd[1]"] == pytest.approx(np.cov(seen["x1"], aweights=seen["wt"]) ** 0.5)
    assert table.loc["missing(x1)", "mean[1]"] == pytest.approx(
        1 - theirs.nobs / treated["wt"].sum()
    )


def test_a_formula_is_described_by_its_columns_and_a_rate_by_its_people(data):
    rng = np.random.default_rng(0)
    data = data.assign(t=rng.uniform(0.2, 4, 1500) + (data["x1"] > 0))
    data[["y", "w"]] = rng.poisson(np.exp(data[["y", "w"]] / 4).mul(data["t"], axis=0))
    formula = "y ~ a | bs(x1, df=4) + x2:sex + offset(log(t)) | z | w"
    table = ps.ProximalATE.from_formula(formula, data, counted=["w"]).fit(**ONE_SPLIT).balance()
    means = data.assign(w=data["w"] / data["t"]).groupby("a")[["x1", "x2", "w"]].mean().T
    np.testing.assert_allclose(table.loc[["x1", "x2", "w / t"], ["mean[0]", "mean[1]"]], means)
    assert abs(table.loc["w / t", "smd_after"]) < 0.05


def test_several_arms_give_the_largest_difference():
    design = ARMS["three_arms"]
    data, roles = design.draw(0), ("y", "a", ["x1", "x4"], "z1", "w1")
    table = ps.ProximalATE(data, *roles, reference=design.grid[0]).fit(**ONE_SPLIT).balance()
    means, variances = data.groupby("a")["w1"].agg(["mean", "var"]).T.to_numpy()
    sizes = np.subtract.outer(means, means) / np.sqrt(np.add.outer(variances, variances) / 2)
    assert abs(table.loc["w1", "smd_before"]) == pytest.approx(sizes.max())
    assert abs(table.loc["w1", "smd_after"]) < 0.05


@pytest.mark.parametrize("method", ["adaptive", "2sls"])
def test_a_dose_is_described_by_its_ranges_and_has_no_weights(method):
    data = DOSES["slope"].draw(0)
    table = ps.ProximalDose(data, "y", "a", ["x1"], "z1", "w1").fit(method, **ONE_SPLIT).balance()
    assert table.filter(like="mean[a from").loc["w1"].is_monotonic_increasing
    assert table.loc["w1", "smd_before"] > 0.5
    assert table["smd_after"].isna().all()
    assert "no weights" in table.attrs["note"]


def test_the_weights_of_negative_controls_leave_a_confounded_control_unbalanced(data):
    table = ps.NegativeControls(data, "y", "a", ["x1", "x2"], "w").fit(**ONE_SPLIT).balance()
    assert abs(table.loc["x1", "smd_after"]) < 0.05 < 0.4 < table.loc["w", "smd_after"]
    assert "sign of bias" in table.attrs["note"]


def test_a_fit_that_is_saved_without_its_rows_keeps_the_table(data, tmp_path):
    fit = model(data, covariates=COVARIATES).fit(seed=0, inference=None)
    fit.save(tmp_path / "fit")
    pd.testing.assert_frame_equal(ps.load(tmp_path / "fit").balance(), fit.balance())


def test_the_plot(data):
    fit = effect(data)
    ax, sizes = ps.plots.plot_balance(fit, 3), fit.balance()["smd_before"].abs().nlargest(3)
    assert [text.get_text() for text in ax.get_yticklabels()] == sizes.index.tolist()
    assert ax.lines[1].get_xdata().tolist() == sizes.tolist()
    assert ax.get_xlabel().endswith("the 3 largest of 8")
    with pytest.raises(TypeError, match="must come from a model's fit"):
        ps.plots.plot_balance(data)


def test_levels_keep_their_order_and_a_formula_may_make_them(data):
    grade = pd.cut(data["x1"], [-9, -0.5, 0.5, 9], labels=["low", "mid", "high"])
    data = data.assign(grade=grade, stage=8 + data.index % 3)
    table = (
        ps.ProximalATE.from_formula("y ~ a | grade + C(stage) | z | w", data).fit("2sls").balance()
    )
    rows = [*(f"grade[{own}]" for own in grade.cat.categories), "stage[8]", "stage[9]", "stage[10]"]
    assert table.index.tolist() == [*rows, "w"]
    assert table.loc["grade[high]", "mean[1]"] == pytest.approx(
        (grade[data["a"] == 1] == "high").mean()
    )


def test_a_censored_control_is_described_by_its_chance():
    data, rng = followed(3000), np.random.default_rng(1)
    day = rng.exponential(2, len(data))
    data = data.assign(fall=day < data["y"], day=np.minimum(day, data["y"]))
    fit = censored(data, outcome_proxies=["w", "fall"], control_times={"fall": "day"}).fit(
        **ONE_SPLIT
    )
    chance, spread = fit.balance().loc["fall", ["mean[1]", "sd[1]"]]
    assert data["fall"].mean() < 0.5 < chance
    assert spread == pytest.approx((chance * (1 - chance)) ** 0.5)
