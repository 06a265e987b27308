import numpy as np
import pandas as pd
import pytest

import proxstat as ps
from benchmarks.treatment_designs import ARMS
from tests.helpers import ONE_SPLIT, assert_covers, model, planted, quick


@pytest.fixture(scope="module")
def data():
    return planted(5000)


@pytest.fixture(scope="module")
def results(data):
    return model(data).fit(seed=0, n_repeats=1)


def by_fifth(data, predicted):
    return data.groupby(pd.qcut(predicted, 5, labels=False)).mean().to_numpy()


def test_the_planted_effects_and_the_predictions(data, results):
    table, predicted = results.effect_groups(), results.effects()
    assert table.index.tolist() == [1, 2, 3, 4, 5]
    assert_covers(table, by_fifth(data["effect"], predicted), 0.2)
    np.testing.assert_allclose(table["predicted"], by_fifth(predicted, predicted), atol=0.05)
    edges = predicted.quantile(np.linspace(0, 1, 6)).to_numpy()
    np.testing.assert_allclose(table["predicted_from"], edges[:-1], atol=0.01)
    np.testing.assert_allclose(table["predicted_to"], edges[1:], atol=0.01)


def test_they_add_up_to_the_ranking_curve_and_the_average_effect(results):
    effects, curve = results.effect_groups(4)["estimate"], results.ranking_curve([0.25, 0.5])
    np.testing.assert_allclose([effects[4], effects[2:].mean()], curve["effect"])
    assert effects.mean() == pytest.approx(results.compare("treat_all")["estimate"])


def test_a_smaller_outcome_a_cost_and_weights(data):
    weighted = data.assign(y=-data["y"], wt=np.where(data["x2"] > 0, 3.0, 1.0))
    fit = model(weighted, maximize=False, weights="wt").fit(seed=0, cost=2, n_repeats=1)
    table, people = fit.effect_groups(), data.loc[data.index.repeat(weighted["wt"])]
    truth = -by_fifth(people["effect"].reset_index(drop=True), people["x2"].to_numpy())
    assert_covers(table, truth, 0.3)
    np.testing.assert_allclose(table["predicted"], truth, atol=0.3)
    assert (table["predicted_from"] < table["predicted"]).all()


def test_people_with_one_prediction_stay_together(data):
    flagged = data.assign(x2=data["x2"] > 1)
    fit = model(flagged, rule_covariates=["x2"]).fit(seed=0, **ONE_SPLIT)
    table = fit.effect_groups(regime="x")
    assert_covers(table, data.groupby(flagged["x2"])["effect"].mean().to_numpy(), 0.2)
    np.testing.assert_allclose(table["share"], flagged["x2"].value_counts(normalize=True))
    np.testing.assert_allclose(table["predicted_from"], table["predicted_to"])
    assert "fewer groups" in table.attrs["note"]
    constant = model(data, rule_covariates=[]).fit(seed=0, **ONE_SPLIT)
    (effect,) = constant.effect_groups(regime="x")["estimate"]
    assert effect == pytest.approx(constant.compare("treat_all")["estimate"])


def test_several_arms_take_each_rows_best():
    design, roles = ARMS["three_arms"], ("y", "a", ["x1", "x2", "x3", "x4"], "z1", "w1")
    data, reference = design.draw(0, 6000), design.grid[0]
    fit = ps.ProximalRegime(data, *roles, reference=reference)
    fit = fit.fit(seed=0, cost={"surgery": 2}, n_repeats=1)
    effects = fit.effects()
    true = design.mean(data, effects.idxmax(axis=1)) - design.mean(data, [reference] * len(data))
    table = fit.effect_groups()
    assert_covers(table, by_fifth(pd.Series(true), effects.max(axis=1)), 0.5)
    assert (table["predicted_to"].to_numpy()[:-1] < table["predicted_from"].to_numpy()[1:]).all()


def test_a_classifier_ranks_but_predicts_nothing(data):
    table = model(data.head(1500)).fit(seed=0, rule="linear_hinge", **ONE_SPLIT).effect_groups(2)
    assert table.filter(like="predicted").isna().all(axis=None)
    assert table["upper"][1] < table["estimate"][2]
    assert len(ps.plots.plot_effect_groups(table).get_legend().get_texts()) == 1


@pytest.mark.filterwarnings("ignore::proxstat.exceptions.ProxstatWarning")
def test_weak_proxies_withhold_the_pvalues(data):
    weak = data.head(1000).assign(z=np.random.default_rng(9).normal(size=1000))
    fit = model(weak).fit(seed=0, **ONE_SPLIT)
    with pytest.warns(ps.exceptions.WeakProxyWarning):
        table = fit.effect_groups()
    assert table["pvalue"].isna().all()
    assert "weak" in table.attrs["withheld"]


def test_the_plot_and_bad_input(results, data):
    table = results.effect_groups(3)
    drawn = ps.plots.plot_effect_groups(table).lines
    assert drawn[1].get_ydata().tolist() == table["estimate"].tolist()
    assert drawn[2].get_ydata().tolist() == table["predicted"].tolist()
    for arguments, message in (
        ((1,), "at least 2"),
        ((200,), "at most 125"),
        ((5, "joint"), "one of"),
    ):
        with pytest.raises(ValueError, match=message):
            results.effect_groups(*arguments)
    with pytest.raises(ValueError, match="inference=None"):
        quick(data.head(500)).effect_groups()
