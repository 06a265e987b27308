import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import proxstat as ps
from benchmarks.treatment_designs import CLAIMS_LOG_RATIO, claims
from tests.helpers import ONE_SPLIT, assert_covers, with_roles


@pytest.fixture(scope="module")
def table():
    return claims(1, 10_000)


def fitted(data, kind=ps.ProximalATE, **options):
    return with_roles(data, kind, person_time="years", **options).fit(seed=0, **ONE_SPLIT)


def test_the_rate_ratio_is_recovered_in_any_unit_of_time(table):
    results, daily = fitted(table), fitted(table.assign(years=365 * table["years"]))
    assert_covers(results.compare(scale="ratio"), np.exp(CLAIMS_LOG_RATIO), most_error=0.06)
    assert_allclose(daily.params * 365, results.params, rtol=1e-5)
    assert "w1 / years" in str(results.summary())


def test_an_offset_gives_the_person_time(table):
    formula = "y ~ a | x1 + x2 + x3 + x4 + offset(log(years)) | z1 | w1"
    results = ps.ProximalATE.from_formula(formula, table).fit(seed=0, **ONE_SPLIT)
    assert_allclose(results.params, fitted(table).params)


def test_current_practice_has_the_crude_rate_and_rules_do_not_see_the_time(table):
    results = fitted(table, ps.ProximalRegime, maximize=False)
    assert results.values["observed"] == pytest.approx(table["y"].sum() / table["years"].sum())
    assert_array_equal(
        results.predict(table.drop(columns="years"), "z"), results.predict(None, "z")
    )


def test_a_dose_takes_rates(table):
    rng = np.random.default_rng(0)
    dose, base = rng.normal(5 + 0.7 * table["u"]), np.exp(0.5 * table["u"])
    counts = rng.poisson(table["years"] * base * np.exp(-0.2 * (dose - 5)))
    results = fitted(table.assign(a=dose, y=counts), ps.ProximalDose)
    assert_covers(results.compare(6, 4, scale="ratio"), np.exp(-0.4), most_error=0.06)


@pytest.mark.parametrize(
    ("column", "value", "message"), [("years", 0, "must be positive"), ("y", -1, "is a count")]
)
def test_impossible_times_and_counts_are_refused(table, column, value, message):
    with pytest.raises(ValueError, match=message):
        fitted(table.assign(**{column: table[column].mask(table.index == 3, value)}))


def built(data, kind=ps.ProximalATE, **options):
    return with_roles(data, kind, person_time="years", **options)


def deaths(seed, n, ends, hazard=0.1):
    """``y`` is a death, and ``years`` run to it or to the end of that row's follow-up."""
    rng, people = np.random.default_rng(seed), claims(seed, n)
    death = rng.exponential(1 / (hazard * np.exp(0.3 * people["u"] - 0.7 * people["a"])))
    last = {"fixed": 3, "staggered": rng.uniform(1, 5, n), "skewed": people["years"]}[ends]
    return people.assign(
        y=1 * (death < last), years=np.minimum(death, last), w1=rng.normal(people["u"])
    )


@pytest.mark.parametrize("counted", [["w1"], "w1", []])
def test_counted_says_which_proxies_are_divided(table, counted):
    data = table.head(2000)
    by_hand = data.assign(w1=data["w1"] / data["years"] if counted else data["w1"] + 0.5)
    expected = built(by_hand).fit("2sls").params
    assert_allclose(built(data, counted=counted).fit("2sls").params, expected)
    formula = "y ~ a | x1 + x2 + x3 + x4 + offset(log(years)) | z1 | w1"
    model = ps.ProximalATE.from_formula(formula, data, counted=counted)
    assert_allclose(model.fit("2sls").params, expected)


def test_counted_needs_the_time_and_an_outcome_proxy_of_counts(table):
    with pytest.raises(ValueError, match="person_time="):
        with_roles(table, ps.ProximalATE, counted=[])
    for name in ("z1", "y", "W1"):
        with pytest.raises(ValueError, match=f"'{name}', which is not among the outcome_proxies"):
            built(table, counted=[name])
    with pytest.raises(ValueError, match="not among the outcome_controls"):
        ps.NegativeControls(table, "y", "a", "x1", "w1", "z1", person_time="years", counted="z1")
    for values in (table["w1"] - 1, np.where(table["w1"], "some", "none")):
        with pytest.raises(ValueError, match="'w1', which does not hold counts"):
            built(table.assign(w1=values), counted="w1")


@pytest.mark.parametrize("sicker_stay", [0, 5])
def test_a_count_from_before_baseline_is_not_divided_by_nearly_equal_times(sicker_stay):
    for seed in range(20):
        rng, data = np.random.default_rng(seed), claims(seed, 500)
        data["w1"] = rng.poisson(np.exp(0.7 * data["u"]))
        data["years"] = rng.normal(365 + sicker_stay * data["u"], 8)
        assert built(data)._data.encoding.blocks["w"].names == ["w1"]


def test_an_outcome_that_is_a_rate_already_gets_a_warning(table):
    data = table.head(2000).assign(y=lambda t: t["y"] / t["years"])
    with pytest.warns(ps.exceptions.PersonTimeWarning, match="'y'.*already a rate"):
        built(data).fit("2sls")
    counts_again = built(data.assign(y=data["y"] * data["years"])).fit("2sls")
    assert "already a rate" not in str(counts_again.summary())


@pytest.mark.parametrize("ends", ["fixed", "staggered", "skewed"])
def test_time_that_ends_at_the_event_is_refused_with_a_call_that_works(ends):
    data, advice = deaths(0, 2000, ends), "make 'years' the outcome, with event='y' and horizon="
    for kind in (ps.ProximalATE, ps.ProximalRegime):
        with pytest.raises(ValueError, match=advice):
            built(data, kind)
    with pytest.raises(ValueError, match=advice):
        built(data.assign(a=data["x4"] + data["a"] * data["u"]), ps.ProximalDose)
    with pytest.raises(ValueError, match=advice):
        ps.NegativeControls.from_formula("y ~ a | x1 + offset(log(years)) | 1 | w1", data)
    model = ps.ProximalATE(data, "years", "a", "x1", "z1", "w1", event="y", horizon=2, censored=0)
    assert model.fit("2sls").params["ate"] > 0


def test_weaker_evidence_that_time_ends_at_the_event_is_a_warning():
    with pytest.warns(ps.exceptions.PersonTimeWarning, match="event='y' and horizon="):
        built(deaths(1, 2000, "skewed", hazard=0.008)).fit("2sls")


@pytest.mark.parametrize("sicker_leave", [0, 0.5])
def test_rare_counts_of_zero_and_one_raise_no_alarm(sicker_leave):
    for seed in range(30):
        rng, data = np.random.default_rng(seed), claims(seed, 2000)
        data["years"] *= np.exp(-sicker_leave * data["u"])
        data["y"] = rng.poisson(0.01 * data["years"] * np.exp(0.6 * data["u"])).clip(max=1)
        assert not built(data)._data.caveats


@pytest.mark.parametrize("column", ["years", "sampled"])
def test_an_outlying_time_or_weight_is_named_as_the_user_names_it(table, column):
    data = table.head(2000).assign(sampled=np.linspace(1, 2, 2000))
    data.loc[data["y"].idxmax(), column] = 999
    roles = "y", "a", "x1", "z1", "w1"
    with pytest.warns(ps.exceptions.OutlierWarning) as caught:
        ps.ProximalATE(data, *roles, person_time="years", weights="sampled").fit("2sls")
    unaltered = [str(w.message) for w in caught if "not altered" in str(w.message)]
    assert [message.split("'")[1] for message in unaltered] == [column]
