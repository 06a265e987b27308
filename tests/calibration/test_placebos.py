import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import proxstat as ps
from proxstat.exceptions import (
    DroppedColumnWarning,
    FollowUpWarning,
    MisfitWarning,
    ResidualBiasWarning,
    SmallSampleWarning,
)
from tests.helpers import ONE_SPLIT, assert_covers, model, planted

NULLS = [f"p{at}" for at in range(12)]


def study(n=6000, seed=0, missed=0.0, count=12):
    """The ratio is 1.5. No proxy shows the second confounder, which ``missed`` lets raise risks."""
    rng = np.random.default_rng(seed)
    x1, x2, frail, unseen = *rng.normal(size=(2, n)), *(rng.random((2, n)) < 0.4)
    z, w = rng.normal(2.5 * frail, 1, (2, n))
    a = 1 * (rng.random(n) < 0.15 + 0.3 * frail + 0.4 * unseen)
    loadings = rng.uniform(0.6, 1.1, (2, 1 + count)) * [[1], [missed]]
    rates = 0.04 * np.exp(np.column_stack([frail, unseen]) @ loadings + 0.2 * x1[:, None])
    events = rng.random(rates.shape) < rates * np.where(np.arange(1 + count), 1, 1.5 ** a[:, None])
    table = pd.DataFrame(1 * events, columns=["y", *(f"p{at}" for at in range(count))])
    return table.assign(a=a, x1=x1, x2=x2, z=z, w=w, rate=rates[:, 0], frail=frail)


def effect(data, method=None, **options):
    return model(data, ps.ProximalATE, **{"placebos": NULLS} | options).fit(method, **ONE_SPLIT)


def text(results):
    return " ".join(str(results.summary()).split())


def width(row):
    return np.log(row["upper"] / row["lower"])


@pytest.fixture(scope="module")
def data():
    return study()


@pytest.fixture(scope="module")
def valid(data):
    with warnings.catch_warnings(action="error"):
        return effect(data)


def test_with_valid_proxies_calibration_costs_little_and_changes_no_estimate(data, valid):
    assert_covers(valid.placebo_tests(scale="ratio"), 1, 0.2)
    assert valid.placebo_tests().index.tolist() == NULLS
    row = valid.calibrated(scale="ratio")
    assert_covers(row, 1.5, 0.25)
    assert width(row) < 1.4 * width(valid.compare(scale="ratio"))
    assert valid.params.equals(effect(data, placebos=None).params)
    assert "Calibrated by 12 placebos, the ratio is" in text(valid)


@pytest.mark.parametrize("method", ["2sls", "adaptive"])
def test_a_placebos_row_is_the_fit_with_it_as_the_outcome(data, method):
    own = effect(data, method, outcome="p3", placebos=None).compare()
    found = effect(data, method).placebo_tests().loc["p3"]
    tolerance = 1e-8 if method == "2sls" else 0.15 * own["std_err"]
    assert_allclose(found[:4], own[:4], atol=tolerance)


def test_a_missed_confounder_is_warned_of_and_calibrated_away():
    data = study(12_000, missed=1.2)
    with pytest.warns(ResidualBiasWarning, match="bias is left"):
        results = effect(data)
    assert results.compare(scale="ratio")["lower"] > 1.8
    row, difference = results.calibrated(scale="ratio"), results.calibrated()
    assert_covers(row, 1.5, 0.25)
    assert row["bias"] > 0.25
    assert_covers(difference, 0.5 * data["rate"].mean(), 0.03)
    assert difference.attrs["units"] == "each one's mean"
    with pytest.warns(ResidualBiasWarning):
        regime = model(data, maximize=False, placebos=NULLS).fit(seed=0, inference=None)
    assert "Warning: The placebos show" in text(regime)


def test_a_regimes_placebos_do_not_depend_on_which_way_is_better(data, valid):
    regime = model(data, maximize=False, placebos=NULLS).fit(seed=0, cost=0.01, **ONE_SPLIT)
    assert_allclose(regime.placebo_tests(), valid.placebo_tests(), atol=1e-6)


def test_a_common_event_is_still_an_event(data):
    common = data.head(2000).assign(p0=np.random.default_rng(0).random(2000) < 0.7)
    with pytest.warns(MisfitWarning, match="most rows have 1 in 'p0'"):
        assert effect(common, "2sls").calibrated().attrs["units"] == "each one's mean"


def test_numbers_are_compared_in_standard_deviations():
    data, rng = planted(1500), np.random.default_rng(1)
    data[NULLS] = rng.normal(data[["x1"]], size=(1500, 12))
    plain, rescaled = (
        effect(rows).calibrated() for rows in (data, data.assign(p0=1000 * data["p0"]))
    )
    assert plain.attrs["units"] == "each one's standard deviation"
    assert_allclose(plain, rescaled, rtol=1e-5, atol=1e-7)
    assert_covers(plain, 1, 0.15)


@pytest.mark.filterwarnings("ignore::proxstat.exceptions.ResidualBiasWarning")
def test_survival_is_calibrated_against_the_risks_that_lower_it():
    data, rng = study(5000, missed=1.2), np.random.default_rng(0)
    data = data.assign(died=data["y"], y=np.where(data["y"], rng.random(5000), 2))
    risk, free = (effect(data, event="died", horizon=1, estimand=k) for k in ("risk", "survival"))
    assert_allclose(
        free.calibrated()[["estimate", "bias"]], -risk.calibrated()[["estimate", "bias"]], rtol=1e-4
    )
    with pytest.raises(ValueError, match="estimand='risk'"):
        free.calibrated(scale="ratio")


def test_counts_are_divided_by_the_person_time(data):
    rng = np.random.default_rng(0)
    years = rng.uniform(0.5, 1, len(data)) * (1 + data["x2"].gt(0))
    counts = rng.poisson((5 * years * data["rate"]).to_numpy()[:, None], (len(data), 13))
    rates = data.assign(years=years, **dict(zip(["y", *NULLS], counts.T, strict=True)))
    results = effect(rates, "2sls", person_time="years", counted=["p0"])
    own = effect(rates, "2sls", person_time="years", counted=[], outcome="p5", placebos=None)
    assert_allclose(
        results.placebo_tests(scale="ratio").loc["p5"], own.compare(scale="ratio"), rtol=0.01
    )


def test_censored_placebos_are_weighted_by_their_chance_of_being_seen(data):
    rng = np.random.default_rng(0)
    end = np.minimum(rng.exponential(3 - 2.4 * data["a"]), 1)
    times = rng.exponential(0.4 / data["rate"], (13, len(data)))
    rows = data.assign(y=np.minimum(times[0], end), died=times[0] < end)
    for name, time in zip(NULLS, times[1:], strict=True):
        rows[name], rows[f"{name}_day"] = time < end, np.where(time < end, time, end)
    follow_up = {"event": "died", "horizon": 1, "estimand": "risk"}
    with pytest.warns(ResidualBiasWarning), pytest.warns(FollowUpWarning, match="control_times="):
        assert "Calibrated by" not in text(effect(rows, **follow_up))
    results = effect(rows, **follow_up, control_times={name: f"{name}_day" for name in NULLS})
    assert abs(results.calibrated(scale="ratio")["bias"]) < 0.08
    assert "bias is left" not in text(results)
    assert "control_times=" not in text(results)


def test_a_regime_of_doses_takes_placebos():
    data, rng = planted(1500), np.random.default_rng(0)
    data["a"] = data["a"] + rng.normal(size=1500)
    data[NULLS[:2]] = rng.normal(data[["x1"]], size=(1500, 2))
    results = model(data, doses=[0, 0.5, 1], placebos=NULLS[:2]).fit(seed=0, inference=None)
    assert_covers(results.placebo_tests().loc["p1[1]"], 0, 0.3)


@pytest.mark.parametrize(
    ("change", "message"),
    [({"y": lambda d: 1 - d["y"]}, "1 in the outcome"), ({"p3": lambda d: d["p3"] + 1}, "'p3'")],
)
def test_columns_that_are_coded_unlike_the_rest_are_named(data, change, message):
    results = effect(data.head(2000).assign(**change), "2sls")
    assert "Calibrated by" not in text(results)
    with pytest.warns(MisfitWarning, match=message):
        results.calibrated()


def test_several_arms_groups_and_weights(data):
    rng = np.random.default_rng(0)
    arms = data.assign(
        a=data["a"] * rng.integers(1, 3, len(data)), site=rng.integers(25, size=len(data))
    )
    results = effect(arms, reference=0, groups="site", weights=rng.uniform(0.5, 2, len(data)))
    assert results.placebo_tests().index[:3].tolist() == ["p0[1]", "p0[2]", "p1[1]"]
    assert_covers(results.calibrated(scale="ratio", arm=2), 1.5, 0.4)


def test_a_fit_without_its_rows_keeps_its_calibration_and_its_plot(valid, tmp_path):
    valid.save(tmp_path / "fit")
    loaded = ps.load(tmp_path / "fit")
    assert loaded.calibrated(scale="ratio").equals(valid.calibrated(scale="ratio"))
    ax = ps.plots.plot_calibration(loaded)
    drawn = next(line for line in ax.lines if line.get_label() == "placebos (12)")
    assert_allclose(drawn.get_xdata(), valid.placebo_tests(scale="ratio")["estimate"])
    assert ax.get_xscale() == "log"
    assert ps.plots.plot_calibration(loaded, "difference").get_xscale() == "linear"


def test_placebos_with_no_events_or_too_few_are_set_aside_by_name(data):
    thin = data.assign(p0=0, p1=data["p1"] * (1 - data["a"]) * (data.index < 300))
    with pytest.warns(DroppedColumnWarning, match="'p0'"):
        results = effect(thin)
    with pytest.warns(SmallSampleWarning, match="sets aside 'p1'"):
        assert results.calibrated(scale="ratio").attrs["used"] == NULLS[2:]


def test_bad_placebos_are_refused(data):
    small = data.head(800)
    for placebos, message in [
        (["w"], "in outcome_proxies and in placebos"),
        (["y"], "in outcome and in placebos"),
        (["p1", "p1"], "twice in placebos"),
        (["p100"], "'p100'"),
        (["holed"], "missing in 1 of"),
        (["word"], "must hold numbers"),
        (["day"], "holds dates"),
        (["none"], "No placebo has any events"),
    ]:
        table = small.assign(holed=small["p0"].shift(), word="yes", none=0)
        table["day"] = pd.to_datetime(table.index, unit="D")
        with pytest.raises(ValueError, match=message):
            model(table, ps.ProximalATE, placebos=placebos)
    with pytest.raises(ValueError, match="at least 5 placebos, and has 3"):
        effect(small, placebos=NULLS[:3]).calibrated()
    with pytest.raises(ValueError, match="needs placebos="):
        effect(small, placebos=None).placebo_tests()
    with pytest.raises(TypeError, match="placebos is for ProximalATE"):
        model(small, ps.ProximalDose, placebos=NULLS)


@pytest.fixture(scope="module")
def checks():
    data = study(5000, missed=1.0, count=60)
    return ps.NegativeControls(data, "y", "a", "x1", data.filter(regex="^p").columns).fit(
        **ONE_SPLIT
    )


def test_many_controls_calibrate_the_uncorrected_ratio_as_their_own_table_would(checks):
    row, tests = checks.calibrated(scale="ratio"), checks.summary_frame(scale="ratio")
    own = checks.effect(0, control="p0", scale="ratio")
    logs = [(np.log(each["estimate"]), each["std_err"] / each["estimate"]) for each in (own, tests)]
    assert_allclose(
        np.log(row[["lower", "upper"]]),
        ps.calibrate(*logs[0], *logs[1])[["lower", "upper"]],
        atol=0.03,
    )
    assert row["lower"] < 1.5 < row["upper"] < own["estimate"]


def test_their_summary_and_plot_stay_short_and_lead_with_the_verdict(checks):
    assert (
        text(checks).index("The controls show bias") < text(checks).index("Calibrated by 60") < 400
    )
    assert len(checks.summary().tables[1]) == 12
    ax = ps.plots.plot_controls(checks, scale="ratio")
    assert len(ax.get_yticklabels()) <= 41
    assert ax.figure.get_figheight() < 9


def test_pooling_few_of_many_controls_says_so(data):
    rng = np.random.default_rng(0)
    signs = data.assign(**{f"sign{at}": rng.normal(2 * data["frail"]) for at in range(3)})
    signs[NULLS] = rng.random((len(data), 12)) < 0.05
    checks = ps.NegativeControls(signs, "y", "a", "x1", [*NULLS, "sign0", "sign1", "sign2"]).fit(
        **ONE_SPLIT
    )
    for call in (checks.pooled, checks.roles):
        with pytest.warns(MisfitWarning, match=r"only 3 of the 15 controls.*calibrated\(\)"):
            call()


def test_over_two_hundred_controls_are_refused():
    data = study(500, count=201)
    with pytest.raises(ValueError, match="201 columns, and the limit for 500 rows is 200"):
        ps.NegativeControls(data, "y", "a", "x1", data.filter(regex="^p").columns)
