import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm

import proxstat as ps
from proxstat._analyses.curves import curves
from proxstat._arms import TWO_ARMS
from proxstat._inference.estimates import Estimates
from tests.helpers import MODELS, ONE_SPLIT, censored, followed, model, numbers

pytestmark = pytest.mark.filterwarnings("ignore::proxstat.exceptions.ProxstatWarning")
CENSORED = {"event": "event", "horizon": 2}


@pytest.mark.parametrize("kind", MODELS)
def test_with_no_losses_it_is_the_ordinary_fit(kind):
    data = followed(300).assign(y=lambda d: d["full"].clip(upper=3), event=lambda d: d["full"] < 3)
    for estimand, plain in (("rmst", data["y"].clip(upper=2)), ("survival", data["y"] > 2)):
        ours = numbers(data, kind, **CENSORED, estimand=estimand)
        assert_array_equal(ours, numbers(data.assign(y=plain), kind))


def test_planted_curves_and_means_are_recovered_beside_a_competing_event():
    data, times = followed(6000, 3, competing=0.3), np.array([0.5, 1, 2])
    results = censored(data, cause=1).fit(**ONE_SPLIT)
    found = results.survival_curves(times)
    for arm, name in enumerate(["treat_none", "treat_all"]):
        own = data[f"rate_{arm}"].to_numpy()[:, None]
        risk = -np.expm1(-(own + 0.3) * times) * own / (own + 0.3)
        errors = (found.loc[name, "estimate"] - 1 + risk.mean(axis=0)) / found.loc[name, "std_err"]
        assert errors.abs().max() < 3
        lost = 2 * own / (own + 0.3) - risk[:, [-1]] / (own + 0.3)
        assert abs(results.params[name] - 2 + lost.mean()) < 3 * results.bse[name]
    assert "restricted mean time free of event = 1 up to 2" in str(results.summary())


def test_rules_budgets_checks_and_files_work_on_censored_times(tmp_path):
    data = followed(1500, 4)
    results = censored(data, ps.ProximalRegime).fit(seed=0, budget=0.7, **ONE_SPLIT)
    assert (results.predict(data[["x1", "x2", "z", "w"]]) == (data["x1"] < 0.375)).mean() > 0.85
    gain = results.evaluate(lambda rows: rows["x1"] < 0.375, against="treat_all")
    assert gain["lower"] > 0
    assert results.budget_curve([0.7]).loc[0.7, "value"] == pytest.approx(results.values["zw"])
    treated = data[(data["a"] == 1) & (data["y"] < 2)]
    counts = f"{treated['event'].sum()} had the event, {(treated['event'] == 0).sum()} were lost"
    assert f"Treated:           with a = 1, {counts}" in str(results.summary())
    assert ps.plots.plot_values(results).get_xlabel().startswith("Restricted mean survival time")
    results.save(tmp_path / "fit")
    loaded = ps.load(tmp_path / "fit")
    assert (repr(loaded), repr(loaded.diagnostics())) == (
        repr(results),
        repr(results.diagnostics()),
    )
    baseline = censored(data, ps.baselines.OutcomeRegression).fit(seed=0)
    assert (baseline.predict(data) == results.predict(data)).mean() > 0.7


def test_units_and_labels_change_nothing():
    data = followed(300)
    base = censored(data).fit(**ONE_SPLIT).params
    in_days = censored(data.assign(y=365 * data["y"]), horizon=730).fit(**ONE_SPLIT).params
    assert_allclose(in_days, 365 * base, rtol=1e-6)
    swapped = censored(data, treated=0).fit(**ONE_SPLIT).params
    assert swapped["ate"] == pytest.approx(-base["ate"], rel=1e-5)


@pytest.mark.parametrize(
    ("design", "options"),
    [
        ({"weights": "leaving"}, {**ONE_SPLIT, "target": "treated"}),
        ({"groups": "site"}, {"method": "dr", "penalty": 0.5}),
        ({}, {"method": "2sls", "inference": "bootstrap", "n_boot": 20, "seed": 1}),
    ],
)
def test_a_curve_ends_at_the_fits_own_estimates(design, options, tmp_path):
    data = followed(400).assign(site=lambda d: d.index % 20)
    results = censored(data, estimand="survival", **design).fit(**options)
    results.save(tmp_path / "fit", include_data=True)
    last = ps.load(tmp_path / "fit").survival_curves([2, 0]).xs(2, level="time")
    order = ["treat_all", "treat_none", "ate"]
    assert_allclose(last[["estimate", "std_err"]].T, [results.params[order], results.bse[order]])


def test_curves_are_monotone_and_bounded_and_hold_their_estimates(tmp_path):
    results = censored(followed(150, 5), horizon=2.5).fit(**ONE_SPLIT)
    found = results.survival_curves()
    ordered = found[["band_lower", "lower", "estimate", "upper", "band_upper"]]
    assert (np.diff(ordered, axis=1) >= -1e-12).all()
    for arm in (ordered.loc["treat_all"], ordered.loc["treat_none"]):
        assert (np.diff(arm, axis=0) <= 0).all()
        assert arm.min().min() >= 0
        assert_array_equal(arm.loc[0], 1)
    estimates = found["estimate"].unstack("curve")
    assert_allclose(estimates["difference"], estimates["treat_all"] - estimates["treat_none"])
    drawn = ps.plots.plot_survival(results, difference=True).lines[0].get_ydata()
    assert_array_equal(drawn, estimates["difference"])
    with pytest.raises(ValueError, match="past the horizon"):
        results.survival_curves([1, 3])
    results.save(tmp_path / "fit")
    with pytest.raises(ValueError, match="needs the fitted rows"):
        ps.load(tmp_path / "fit").survival_curves()
    with pytest.raises(ValueError, match="event= and horizon="):
        model(followed(150), ps.ProximalATE).fit("2sls").survival_curves()


def test_the_band_of_independent_estimates_is_sidaks():
    names = ["ate", "treat_all", "treat_none"] * 8
    estimates = Estimates(names, np.full(24, 0.5), 1e-4 * np.eye(24), 10**6)
    band = curves(estimates, TWO_ARMS, 0.05, np.random.default_rng(0))["difference"]["band_upper"]
    assert_allclose(band, 0.01 * norm.isf((1 - 0.95 ** (1 / 8)) / 2), rtol=0.01)


@pytest.mark.parametrize("kind", MODELS)
def test_a_ratio_is_the_delta_method_on_the_log_scale(kind):
    data = followed(500).assign(y=lambda d: np.log1p(d["full"]))
    results = model(data, kind).fit(seed=0, **ONE_SPLIT)
    names = ["treat_all", "treat_none"]
    first, second = results.scores[names].mean()
    slope = np.array([1 / first, -1 / second])
    error = np.sqrt(slope @ results.cov_params().loc[names, names] @ slope)
    ratio, ends = first / second, np.exp([-1.648 * error, 1.648 * error])
    expected = [ratio, ratio * error, *ratio * ends, 2 * norm.sf(abs(np.log(ratio)) / error)]
    found = results.compare(*names, alpha=0.1, scale="ratio")
    pd.testing.assert_series_equal(
        found, pd.Series(expected, found.index, name=found.name), atol=2e-3
    )
    same = results.compare("treat_all", "treat_all", scale="ratio")
    assert same.tolist() == [1, 0, 1, 1, 1]


def test_a_ratio_needs_positive_means():
    results = model(followed(200).assign(y=lambda d: -d["y"]), ps.ProximalATE).fit("2sls")
    with pytest.raises(ValueError, match="needs two positive means"):
        results.compare(scale="ratio")
    with pytest.raises(ValueError, match="scale must be one of"):
        results.compare(scale="odds")
