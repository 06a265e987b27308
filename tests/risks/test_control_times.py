import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import proxstat as ps
from proxstat._parallel import Run
from tests.helpers import ONE_SPLIT, assert_covers

FOLLOW_UP = {"event": "died", "horizon": 2, "estimand": "risk"}
TIMES = {"control_times": {"fracture": "fracture_day"}}
ROLES = "day", "a", ["age"], "z", "fracture"


def cohort(n, seed=0, death_ends_it=False):
    """The treated leave sooner. The treatment changes neither the outcome nor the control."""
    rng = np.random.default_rng(seed)
    age, frail = rng.normal(size=n), rng.random(n) < 0.35
    z, crp = rng.normal(2.5 * frail, 1, (2, n))
    a = 1 * (rng.random(n) < 0.3 + 0.35 * frail)
    rates = [0.04 * 3**frail, 0.06 * 8**frail, 0.1 * 6**a * np.exp(0.3 * age)]
    death, fracture, lost = rng.exponential(size=(3, n)) / rates
    end = np.minimum(lost, 3)
    watched = np.minimum(death, end) if death_ends_it else end
    columns = {"day": np.minimum(death, end), "died": death < end, "a": a, "age": age, "z": z}
    columns |= {"fracture": fracture < watched, "fracture_day": np.minimum(fracture, watched)}
    return pd.DataFrame(columns | {"crp": crp, "uncensored": fracture <= 2})


@pytest.fixture(scope="module")
def data():
    return cohort(12_000)


def effect(data, roles=ROLES, method=None, **options):
    return ps.ProximalATE(data, *roles, **FOLLOW_UP, **options).fit(method, **ONE_SPLIT)


def test_the_weighted_control_has_the_uncensored_ones_mean_in_each_arm(data):
    model = ps.ProximalATE(data, *ROLES, **FOLLOW_UP, **TIMES)
    prepared = model._start(Run(0))[0]
    block = prepared.encoding.blocks["w"]
    weighted = pd.Series(prepared.sample.w[:, 0] * block.scale + block.centre)
    assert_allclose(
        weighted.groupby(data["a"]).mean(), data.groupby("a")["uncensored"].mean(), atol=0.012
    )


@pytest.mark.parametrize("method", ["adaptive", "2sls"])
def test_the_times_remove_the_bias_of_the_control_as_it_was_seen(data, method):
    assert_covers(effect(data, method=method, **TIMES).compare(), 0, 0.014)
    assert effect(data, method=method).compare()["pvalue"] < 0.01


def test_durations_a_formula_and_missing_times_give_the_same_fit(data, tmp_path):
    small = data.head(2500)
    expected = effect(small, **TIMES)
    formula = "Surv(day, died) ~ a | age | z | Surv(fracture_day, fracture)"
    options = {"horizon": 2, "estimand": "risk"}
    by_formula = ps.ProximalATE.from_formula(formula, small, **options).fit(**ONE_SPLIT)
    assert_allclose(by_formula.params, expected.params)
    days = {name: pd.to_timedelta(small[name], "D") for name in ("day", "fracture_day")}
    assert_allclose(effect(small.assign(**days), **TIMES).params, expected.params, rtol=1e-4)
    ended = cohort(2500, death_ends_it=True)
    blank = ended.assign(fracture_day=ended["fracture_day"].where(ended["fracture"]))
    assert_allclose(effect(blank, **TIMES).params, effect(ended, **TIMES).params)
    expected.save(tmp_path / "fit", include_data=True)
    loaded = ps.load(tmp_path / "fit")
    assert "fracture (at fracture_day)" in str(loaded.summary())
    assert loaded.survival_curves([2]).equals(expected.survival_curves([2]))


def test_dropped_rows_take_their_times_with_them(data):
    small = data.head(2000).set_axis([0] * 2000)
    holed = small.assign(z=small["z"].where(np.arange(2000) % 50 > 0))
    kept = effect(holed, missing="drop", **TIMES)
    assert_allclose(kept.params, effect(holed.dropna(), **TIMES).params)


@pytest.mark.parametrize("proxies", [["fracture"], ["fracture", "crp"]])
def test_no_rule_reads_a_censored_control(data, proxies):
    small = data.head(3000)
    model = ps.ProximalRegime(small, *ROLES[:4], proxies, **FOLLOW_UP, **TIMES)
    results = model.fit(seed=0, **ONE_SPLIT)
    new = small[["age", "z", *proxies[1:]]]
    for regime in ("zw", "w", "joint"):
        assert results.predict(new, regime).equals(results.predict(regime=regime))
    assert results.effects(new).notna().all()
    assert "fracture" not in results.importance("joint")
    assert "No rule reads them" in " ".join(str(results.summary()).split())
    assert len(results.sensitivity("joint", z_on_w={("z", "fracture"): 0.01})) == 1
    with pytest.raises(ValueError, match="It sees only these columns"):
        results.evaluate(lambda rows: rows["fracture"])
    with pytest.raises(ValueError, match="an event during follow-up"):
        results.subgroup_effects("fracture")
    with pytest.raises(ValueError, match="bridge='kernel' cannot take control_times"):
        model.fit(bridge="kernel")


def test_a_censored_control_shows_no_bias_in_a_trial_and_is_handed_on(data):
    rng = np.random.default_rng(1)
    trial = data.assign(a=rng.integers(2, size=len(data)))
    lost = rng.exponential(1 / (0.5 * trial["a"] + 0.01))
    trial = trial.assign(
        died=trial["died"] & (trial["day"] < lost),
        day=np.minimum(trial["day"], lost),
        fracture=trial["fracture"] & (trial["fracture_day"] < lost),
        fracture_day=np.minimum(trial["fracture_day"], lost),
    )

    def checks(**options):
        return ps.NegativeControls(
            trial, "day", "a", "age", "fracture", "z", **FOLLOW_UP, **options
        ).fit()

    assert checks().summary_frame(scale="ratio")["upper"].item() < 0.8
    assert_covers(checks(**TIMES).summary_frame(scale="ratio"), 1, 0.06)
    assert checks(**TIMES).roles()["control_times"] == TIMES["control_times"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"fracture_day": lambda d: d["fracture_day"] + 1}, "past the row's own follow-up"),
        ({"fracture_day": lambda d: d["fracture_day"].mask(d["fracture"])}, "is missing, though"),
        ({"fracture_day": lambda d: d["fracture_day"] * d["fracture"]}, "before the end of follow"),
        ({"fracture_day": lambda d: -d["fracture_day"]}, "negative"),
        ({"fracture_day": pd.Timestamp("2020-01-01")}, "must be numbers from the start"),
        ({"fracture": lambda d: 2 * d["fracture"]}, "must be 1 or True"),
        (
            {
                "fracture": lambda d: d["fracture"] & (d["fracture_day"] > 2),
                "fracture_day": lambda d: d["fracture_day"].where(d["fracture"]),
            },
            "no events by the horizon",
        ),
    ],
)
def test_bad_times_are_refused(data, change, message):
    with pytest.raises(ValueError, match=message):
        ps.ProximalATE(data.head(1000).assign(**change), *ROLES, **FOLLOW_UP, **TIMES)


def test_times_in_other_units_are_doubted_and_survival_takes_no_ratio_of_risks(data):
    small = data.head(1500)
    weeks = small.assign(fracture_day=small["fracture_day"].where(small["fracture"]) / 30)
    with pytest.warns(ps.exceptions.FollowUpWarning, match="in the units of the time followed"):
        effect(weeks, method="2sls", **TIMES)
    checks = ps.NegativeControls(small, *ROLES[:3], "fracture", event="died", horizon=2).fit()
    with pytest.raises(ValueError, match="estimand='risk'"):
        checks.effect(slope=1, scale="ratio")


def test_bad_arguments_are_refused(data):
    small = data.head(1000)
    with pytest.raises(ValueError, match="'z', which is not an outcome proxy"):
        ps.ProximalATE(small, *ROLES, **FOLLOW_UP, control_times={"z": "fracture_day"})
    with pytest.raises(ValueError, match="'fracture_days'"):
        ps.ProximalATE(small, *ROLES, **FOLLOW_UP, control_times={"fracture": "fracture_days"})
    with pytest.raises(TypeError, match="must map"):
        ps.ProximalATE(small, *ROLES, **FOLLOW_UP, control_times="fracture_day")
    with pytest.raises(ValueError, match="for a study with follow-up"):
        ps.ProximalATE(small, *ROLES, **TIMES)
    with pytest.raises(ValueError, match=r"Surv\(\) is for the outcome"):
        ps.ProximalATE.from_formula(
            "Surv(day, died) ~ a | age | Surv(fracture_day, fracture) | crp", small, horizon=2
        )
