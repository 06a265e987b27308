"""A fitted rule's value in a new cohort."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import proxstat as ps
from benchmarks.treatment_designs import ARMS, DOSES
from proxstat.exceptions import ProxstatWarning, ResidualBiasWarning, WeakProxyWarning
from tests.helpers import assert_covers, censored, followed, model, planted, quick

pytestmark = pytest.mark.filterwarnings("ignore::proxstat.exceptions.ProxstatWarning")
FAST = {"seed": 0, "inference": None}


def elsewhere(n=4000, seed=1, **options):
    """Other people, whose treatment follows the confounder in the opposite direction."""
    data = planted(n, seed, confounding=-1.0, **options)
    return data[data["x2"] < np.random.default_rng(seed).normal(0, 1.5, n)]


@pytest.fixture(scope="module")
def results():
    return quick(planted(2000))


@pytest.mark.parametrize("regime", ["zw", "z", "w", "x", "joint", "treat_all"])
def test_the_planted_gain_in_another_population(results, regime):
    new = elsewhere()
    gain = (new["effect"] * results.predict(new, regime)).mean()
    assert_covers(results.validate(new, regime), gain, 0.09)


def test_each_comparison_and_what_comes_with_it(results):
    new = elsewhere()
    treats, row = results.predict(new), results.validate(new, against="observed")
    assert_covers(row, (new["effect"] * (treats - new["a"])).mean(), 0.06)
    value = results.validate(new, against=None)
    assert value["estimate"] - new["y"].mean() == pytest.approx(row["estimate"], abs=0.01)
    assert (row.name, value.name) == ("zw - observed", "zw")
    assert row.attrs["nobs"] == len(new)
    assert row.attrs["treated_share"] == pytest.approx(treats.mean())
    own = model(new, ps.ProximalATE).fit(seed=0).diagnostics()
    pd.testing.assert_frame_equal(row.attrs["diagnostics"].strength_by_arm, own.strength_by_arm)


def test_treating_everybody_is_the_new_cohorts_own_average_effect(results):
    new = elsewhere()
    own = model(new, ps.ProximalATE).fit(seed=0).compare()
    pd.testing.assert_series_equal(results.validate(new, "treat_all"), own, rtol=1e-6)


def test_a_smaller_outcome_and_a_cost():
    data, new = (each.assign(y=-each["y"]) for each in (planted(2000), elsewhere()))
    results = model(data, maximize=False).fit(cost=0.5, **FAST)
    assert_covers(
        results.validate(new), ((0.5 - new["effect"]) * results.predict(new)).mean(), 0.06
    )


def test_a_saved_formula_with_a_computed_outcome_and_new_hospitals(tmp_path):
    def table(data, sites):
        rng = np.random.default_rng(0)
        before, site = rng.normal(size=len(data)), rng.choice(sites, len(data))
        return data.assign(before=before, after=data["y"] + before, site=site).drop(columns="y")

    formula = "after - before ~ a | bs(x1, df=4) + x2 + C(site) + cluster(ward) | z | w"
    data = table(planted(2000), ["a", "b"]).assign(ward=np.arange(2000) // 5)
    fit = ps.ProximalRegime.from_formula(formula, data, rule_covariates=["x1", "x2"]).fit(**FAST)
    fit.save(tmp_path / "fit")
    loaded, new = ps.load(tmp_path / "fit"), table(elsewhere(), ["c", "d", "e"])
    with pytest.raises(ValueError, match=r"'ward', which this table lacks.*groups=False"):
        loaded.validate(new)
    row = loaded.validate(new, groups=False)
    assert_covers(row, (new["effect"] * fit.predict(new)).mean(), 0.09)
    assert "C(site)[T.e]" in row.attrs["diagnostics"].balance.index
    pd.testing.assert_series_equal(row, fit.validate(new, groups=False))


def test_an_outcome_that_ones_own_function_computes_is_asked_for_by_name(tmp_path):
    def doubled(values):
        return 2 * values

    fit = ps.ProximalRegime.from_formula("doubled(y) ~ a | x1 + x2 | z | w", planted(1000)).fit(
        **FAST
    )
    fit.save(tmp_path / "fit")
    loaded, new = ps.load(tmp_path / "fit"), elsewhere()
    with pytest.raises(ValueError, match=r"outcome is 'doubled\(y\)'.*under that name"):
        loaded.validate(new)
    row = loaded.validate(new.assign(**{"doubled(y)": 2 * new["y"]}))
    assert_covers(row, (2 * new["effect"] * fit.predict(new)).mean(), 0.18)


def test_a_covariate_that_was_constant_is_adjusted_for_and_a_category_stays_one():
    data = planted(1000).assign(ward=1, stage=pd.Categorical(np.arange(1000) % 3))
    new = elsewhere().assign(ward=lambda d: d.index % 2, stage=lambda d: d.index % 3)
    found = quick(data, covariates=["x1", "x2", "ward", "stage"]).validate(new)
    assert {"ward", "stage[2]"} <= set(found.attrs["diagnostics"].balance.index)


def test_weights_are_the_new_cohorts_own():
    data, new = planted(1000).assign(wt=1.0 + np.arange(1000) % 2), planted(5000, 1)
    new["wt"] = np.where(new["x2"] > 0, 4.0, 1.0)
    named, unnamed = (quick(data, weights=given) for given in ("wt", data["wt"].to_numpy()))
    gains = new["effect"] * named.predict(new)
    assert_covers(named.validate(new), np.average(gains, weights=new["wt"]), 0.07)
    assert_covers(named.validate(new, weights=False), gains.mean(), 0.06)
    with pytest.raises(ValueError, match=r"The fit had weights\. Give"):
        unnamed.validate(new)
    pd.testing.assert_series_equal(unnamed.validate(new, weights="wt"), named.validate(new))


@pytest.mark.parametrize("design", [ARMS["three_arms"], DOSES["titrated"]])
def test_arms_and_doses(design):
    levels = {"doses": [4, 5, 6, 7]} if design in DOSES.values() else {"reference": design.grid[0]}
    roles = "y", "a", ["x1", "x2", "x3", "x4"], "z1", "w1"
    fit, new = ps.ProximalRegime(design.draw(0), *roles, **levels).fit(**FAST), design.draw(1)
    outcomes = (design.mean(new, fit.predict(new, each)) for each in ("zw", "treat_none"))
    assert_covers(fit.validate(new[::-1]), np.subtract(*outcomes).mean(), 0.2)


def test_censoring_and_its_codes():
    words = {0: "still here", 1: "died"}
    data, new = followed(1500), followed(4000, seed=1)
    tables = (each.assign(event=each["event"].map(words)) for each in (data, new))
    options = {"censored": "still here", "estimand": "survival"}
    fit = censored(next(tables), ps.ProximalRegime, **options).fit(**FAST)
    new, effect = next(tables), np.exp(-2 * new["rate_1"]) - np.exp(-2 * new["rate_0"])
    assert_covers(fit.validate(new), (effect * fit.predict(new)).mean(), 0.03)
    with pytest.raises(ValueError, match="'moved', which the fit never saw"):
        fit.validate(new.replace({"event": {"still here": "moved"}}))
    with pytest.raises(ValueError, match="durations in one of the two cohorts"):
        fit.validate(new.assign(y=pd.to_timedelta(new["y"], unit="D")))


def counts(n, seed):
    data, rng = planted(n, seed), np.random.default_rng(seed + 50)
    time, rate = rng.uniform(0.5, 3, n), 12 + data["y"].clip(-11)
    return data.assign(t=time, y=rng.poisson(time * rate))


def test_rates():
    fit, new = quick(counts(3000, 0), person_time="t"), counts(6000, 1)
    assert_covers(
        fit.validate(new), np.average(new["effect"] * fit.predict(new), weights=new["t"]), 0.12
    )


def test_a_sample_drawn_by_outcome_must_say_how_the_new_one_was():
    data, new = (ps.datasets.simulate("binary", 2000, seed=seed) for seed in (0, 1))
    fit = quick(data, prevalence=0.1)
    with pytest.raises(ValueError, match="prevalence=False"):
        fit.validate(new)
    for given, mean in ((0.05, 0.05), (False, new["y"].mean())):
        row = fit.validate(new, "observed", None, prevalence=given)
        assert row["estimate"] == pytest.approx(mean)


def test_the_new_cohorts_own_warnings(results):
    new = elsewhere().assign(z=lambda d: np.random.default_rng(7).normal(size=len(d)))
    with pytest.warns(WeakProxyWarning):
        row = results.validate(new)
    assert np.isnan(row["pvalue"])
    assert "weak" in row.attrs["withheld"]
    assert "proxies are weak" in row.attrs["warnings"][0]
    with pytest.warns(ProxstatWarning, match="rows that the rule was learned from"):
        assert np.isnan(results.validate(planted(2000))["pvalue"])


def test_placebos_are_checked_if_the_cohort_has_them():
    def with_placebos(data, leak):
        noise = np.random.default_rng(3).normal(size=(len(data), 5))
        return data.assign(**{f"p{at}": noise[:, at] + leak * data["a"] for at in range(5)})

    fit = quick(with_placebos(planted(1000), 0), placebos=[f"p{at}" for at in range(5)])
    assert not fit.validate(elsewhere()).attrs["warnings"]
    with pytest.warns(ResidualBiasWarning):
        fit.validate(with_placebos(elsewhere(), 0.5))


def test_bad_input(results):
    new = elsewhere()
    with pytest.raises(ValueError, match="outcome is 'y', and the table has no such"):
        results.validate(new.drop(columns="y"))
    with pytest.raises(ValueError, match="must have the fit's levels, 0, 1, but has"):
        results.validate(new.assign(a=2 * new["a"]))
    with pytest.raises(ValueError, match="must differ"):
        results.validate(new, "treat_none")
    gaps = new.assign(x1=new["x1"].mask(new.index < 20))
    with pytest.raises(ValueError, match="missing='drop'"):
        results.validate(gaps)
    with pytest.raises(ValueError, match="give no decision for"):
        results.validate(gaps, missing="indicate")
    assert results.validate(gaps, missing="drop").attrs["nobs"] == gaps["x1"].count()


def test_a_fit_from_the_first_release():
    fit = ps.load(Path(__file__).parents[1] / "saved" / "format_1_more" / "switched.proxstat")
    gain = ps.datasets.true_value(7, fit.predict) - ps.datasets.true_value(
        7, lambda d: 0 * d["z"] - 1
    )
    assert_covers(fit.validate(ps.datasets.simulate(7, 4000, seed=99)), gain, 0.15)


def test_another_coding_or_other_units_are_noticed(results):
    data, new = (ps.datasets.simulate("binary", 1000, seed=seed) for seed in (0, 1))
    with pytest.raises(ValueError, match="was 0 or 1 in the fit, and here runs from 1 to 2"):
        quick(data).validate(new.assign(y=2 - new["y"]))
    with pytest.warns(ps.exceptions.ExtrapolationWarning, match="values of 'x1' that were rare"):
        results.validate(elsewhere().assign(x1=lambda d: 500 + 100 * d["x1"]))
