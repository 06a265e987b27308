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
