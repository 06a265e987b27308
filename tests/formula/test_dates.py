import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import proxstat as ps
from tests.helpers import ONE_SPLIT, followed

RIGHT = " ~ a | x1 + x2 | z | w"
HORIZON = pd.Timedelta(days=150)


@pytest.fixture(scope="module")
def table():
    data = followed()
    start = pd.Timestamp("2020-01-01") + pd.to_timedelta(data.index % 300, unit="D")
    stay = pd.to_timedelta(np.ceil(100 * data["y"]), unit="D")
    closed = pd.Timestamp("2021-06-30")
    return data.assign(start=start, stay=stay, end=start + stay, closed=closed)


def survival(time, data, horizon=HORIZON):
    return ps.ProximalATE.from_formula(f"Surv({time}, event){RIGHT}", data, horizon=horizon)


@pytest.mark.parametrize(
    ("time", "more"),
    [("end - start", 0), ("end - start + 1", 1), ("np.minimum(end, closed) - start", 0)],
)
def test_a_difference_of_dates_takes_durations_as_its_column_would(table, time, more):
    by_hand = table.assign(stay=table["stay"] + pd.Timedelta(days=more))
    found, expected = survival(time, table).fit("2sls"), survival("stay", by_hand).fit("2sls")
    assert_allclose(found.params, expected.params)
    assert_allclose(found.survival_curves([HORIZON / 2]), expected.survival_curves([75]))


def test_a_cost_is_a_duration_only_where_the_outcome_is_one_in_days(table):
    def values(outcome, cost):
        model = ps.ProximalRegime.from_formula(outcome + RIGHT, table)
        return model.fit(seed=0, cost=cost, n_boot=20, **ONE_SPLIT).values

    assert_allclose(values("end - start", pd.Timedelta(weeks=1)), values("stay", 7))
    for outcome in ("(end - start) / 7", "np.log(stay)", "I(stay > 30)"):
        with pytest.raises(TypeError, match="cost must be a number"):
            values(outcome, pd.Timedelta(weeks=1))


def test_times_in_other_units_and_computed_dates_are_not_durations(table):
    with pytest.raises(TypeError, match="horizon must be a number"):
        survival("(end - start) / 365.25", table)
    with pytest.raises(ValueError, match="holds dates"):
        survival("np.minimum(end, closed)", table, 150)
