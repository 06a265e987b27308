import ast
import os
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.sandbox.regression.gmm import IV2SLS

import proxstat as ps
from benchmarks.common import real_study
from benchmarks.treatment_designs import DEMAND, DOSES
from proxstat.exceptions import PiledDoseWarning, PositivityWarning, WeakProxyWarning
from tests.helpers import ONE_SPLIT, assert_covers, with_roles

DESIGN, GRID = DOSES["titrated"], [3, 4, 5, 6, 7]


def fitted(data, **options):
    return with_roles(data, ps.ProximalDose, **options).fit(**ONE_SPLIT)


@pytest.fixture(scope="module")
def table():
    return DESIGN.draw(1, 6000)


@pytest.fixture(scope="module")
def results(table):
    return fitted(table)


def change(table, doses):
    return np.mean(DESIGN.mean(table, doses) - DESIGN.mean(table, table["a"]))


def test_the_curve_is_recovered_where_regression_misses_it(table, results):
    curve, truth = results.curve(GRID), [DESIGN.mean(table, dose).mean() for dose in GRID]
    assert_covers(curve, truth, most_error=0.15)
    assert np.abs(curve["uncorrected"] - truth).max() > 0.4
    assert (curve["band_upper"] > curve["upper"]).all()
    assert_covers(results.compare(7, 4), truth[4] - truth[1], most_error=0.2)


def test_the_slope_and_changes_of_dose_are_recovered(table, results):
    assert_covers(results.summary_frame(), change(table, table["a"] + 1e-6) / 1e-6, 0.05)
    assert_covers(results.shift(-1), change(table, table["a"] - 1), most_error=0.05)
    capped = results.shift(lambda dose: dose.clip(upper=6))
    assert_covers(capped, change(table, table["a"].clip(upper=6)), most_error=0.05)
    assert results.shift(0)[["estimate", "std_err"]].tolist() == pytest.approx([0, 0], abs=1e-7)


def test_the_units_of_the_dose_do_not_matter(table, results):
    other = fitted(table.assign(a=1000 * table["a"] - 7))
    assert_allclose(other.curve([4993]), results.curve([5]), rtol=1e-5)
    assert other.params["slope"] == pytest.approx(results.params["slope"] / 1000, rel=1e-5)


def test_the_straight_line_is_statsmodels_two_stage_least_squares():
    data = DOSES["slope"].draw(0)
    shared = data[["a", "x1", "x2", "x3", "x4"]].assign(one=1)
    plain = IV2SLS(data["y"], shared.join(data["w1"]), shared.join(data["z1"])).fit()
    results = with_roles(data, ps.ProximalDose).fit("2sls")
    assert results.params["slope"] == pytest.approx(plain.params["a"])
    assert results.bse["slope"] == pytest.approx(plain.bse["a"], rel=0.1)
    assert results.compare(6, 4)["estimate"] == pytest.approx(2 * plain.params["a"])
    assert results.shift(-0.5)["estimate"] == pytest.approx(-0.5 * plain.params["a"])


@pytest.mark.skipif(not os.environ.get("PROXSTAT_DATA"), reason="chicago.csv needs PROXSTAT_DATA")
@pytest.mark.filterwarnings("ignore::proxstat.exceptions.ProxstatWarning")
def test_tomorrows_pollution_is_too_weak_a_proxy_in_chicago():
    days = real_study("chicago")
    roles = "deaths", "pm10", "pm10_tomorrow", "deaths_yesterday", "month"
    model = ps.ProximalDose(
        days, *roles[:2], days.columns.drop([*roles]), *roles[2:4], groups="month"
    )
    with pytest.warns(WeakProxyWarning):
        assert model.fit("2sls").params["slope"] == pytest.approx(0.0320, abs=5e-5)


@pytest.mark.filterwarnings("ignore::proxstat.exceptions.ProxstatWarning")
def test_a_curved_bridge_stays_within_the_outcomes_where_it_has_no_rows():
    data = DEMAND.draw(0)
    with pytest.warns(PositivityWarning):
        curve = fitted(data).curve([12, 30])
    assert_allclose(curve["estimate"], [DEMAND.mean(data, dose).mean() for dose in (12, 30)], 0.15)


def test_a_rule_for_the_dose_gains_what_it_is_said_to(table):
    regimes = with_roles(table, ps.ProximalRegime, doses=[5.5, 4, 5, 6, 7]).fit(seed=0, **ONE_SPLIT)
    new = DESIGN.draw(2, 20_000)
    gain = np.mean(DESIGN.mean(new, regimes.predict(new)) - DESIGN.mean(new, 5.5))
    assert gain > 0.12
    assert_covers(regimes.compare("zw"), gain, most_error=0.05)
    assert regimes.values["observed"] == pytest.approx(table["y"].mean())


@pytest.mark.filterwarnings("ignore::proxstat.exceptions.ProxstatWarning")
def test_a_dose_that_some_people_never_got_is_flagged_and_not_given_to_them():
    data = DOSES["slope"].draw(0)
    data = data.assign(x2=1 * (data["x2"] > 0))
    data = data.assign(a=data["a"] + 12 * data["x2"], y=data["y"] + 6 * data["x2"])
    results = fitted(data)
    with pytest.warns(PositivityWarning, match="nobody like them got a = 17"):
        assert results.curve([17])["extrapolated"].item() >= 0.45
    assert np.isnan(results.compare(17, 5)["pvalue"])
    regimes = with_roles(data, ps.ProximalRegime, doses=[5, 17]).fit(seed=0, inference=None)
    assert_array_equal(regimes.predict(), 5 + 12 * data["x2"])


def test_doses_piled_at_zero_get_a_warning_with_every_claim(table):
    with pytest.warns(PiledDoseWarning):
        results = fitted(table.assign(a=(table["a"] - 4.5).clip(lower=0)))
    with pytest.warns(PiledDoseWarning):
        assert np.isnan(results.compare(1, 0)["pvalue"])


def test_bad_doses_are_refused(table, results):
    with pytest.raises(ValueError, match="outside the doses that were seen"):
        results.curve([5, 40])
    with pytest.raises(ValueError, match="outside the doses that were seen"):
        results.shift(9)
    with pytest.raises(ValueError, match="one dose for each"):
        results.shift(lambda dose: dose[:5])
    with pytest.raises(ValueError, match="outside the doses that were seen"):
        with_roles(table, ps.ProximalRegime, doses=[5, -20])
    with pytest.raises(ValueError, match=r"should hold numbers, but 'high'.*reference="):
        fitted(table.assign(a=np.where(table["a"] > 5, "high", "5")))
    with pytest.raises(ValueError, match="use ProximalDose"):
        with_roles(table, ps.ProximalATE)


def test_the_plot_has_both_curves_and_the_doses(results):
    ax, curve = ps.plots.plot_dose(results, GRID), results.curve(GRID)
    assert_array_equal(
        [line.get_ydata() for line in ax.lines[:2]], curve[["estimate", "uncorrected"]].T
    )
    assert len(ax.patches) > 10


def test_a_sieve_too_large_to_keep_gives_the_same_curve(table, results, monkeypatch):
    monkeypatch.setattr("proxstat.bridges._sieve._MOST_KEPT", 0)
    assert_allclose(fitted(table).curve(GRID), results.curve(GRID), rtol=1e-9)


def test_least_squares_is_always_given_its_cutoff():
    """NumPy 1.26 warns of any call that leaves it out."""
    trees = (ast.parse(path.read_text("utf-8")) for path in Path(ps.__file__).parent.rglob("*.py"))
    calls = [node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Call)]
    solved = [call for call in calls if ast.unparse(call.func) == "np.linalg.lstsq"]
    assert solved
    assert all("rcond" in [keyword.arg for keyword in call.keywords] for call in solved)
