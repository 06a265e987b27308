import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import proxstat as ps
from tests.helpers import LEARNED, quick


@pytest.fixture
def results(mixed):
    return quick(mixed, covariates=["x1", "x2", "site", "flag"])


@pytest.mark.parametrize("regime", [*LEARNED, "treat_all"])
def test_any_slice_decides_as_the_batch_does(mixed, results, regime):
    batch = results.predict(mixed, regime)
    assert batch.equals(results.predict(regime=regime))
    reordered = mixed[mixed.columns[::-1]].drop(columns=["y", "a"]).assign(extra="?")
    for rows in ([5], [], [3, 3, 9, 3], list(range(599, 0, -7))):
        pd.testing.assert_series_equal(
            results.predict(reordered.iloc[rows], regime), batch.iloc[rows]
        )


@pytest.mark.parametrize(("regime", "unused"), [("z", ["w"]), ("w", ["z"]), ("x", ["z", "w"])])
def test_only_what_the_regime_uses_is_required(mixed, results, regime, unused):
    assert results.predict(mixed.drop(columns=unused), regime).equals(
        results.predict(mixed, regime)
    )
    with pytest.raises(ValueError, match=f"'{unused[0]}'.*not in the table"):
        results.predict(mixed.drop(columns=unused))


def test_a_missing_value_gives_a_missing_decision(mixed, results):
    holed = mixed.head(6).copy()
    holed.loc[1, "x1"], holed.loc[4, "site"] = np.nan, None
    for answer in (results.predict, results.effects, results.switch):
        assert answer(holed).isna().tolist() == [False, True, False, False, True, False]
    assert_array_equal(results.predict(holed).dropna(), results.predict(mixed.iloc[[0, 2, 3, 5]]))
    assert results.predict(holed.assign(z=None)).isna().all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"site": "south"}, "'site'.*never saw: 'south'"),
        ({"z": np.inf}, "infinite.*'z'"),
        ({"x1": "?"}, "'x1'"),
    ],
)
def test_unusable_values_are_errors(mixed, results, change, message):
    with pytest.raises(ValueError, match=message):
        results.predict(mixed.assign(**change))


def test_observed_is_the_tables_own_treatment_or_missing(data):
    results = quick(data)
    assert results.predict(data, "observed").equals(data["a"])
    gapped = data.assign(a=data["a"].mask(data.index == 1))
    assert results.predict(gapped, "observed").isna().tolist()[:3] == [False, True, False]
    with pytest.warns(ps.exceptions.MissingDataWarning, match="has no 'a'"):
        assert results.predict(data.drop(columns="a"), "observed").isna().all()
