"""Columns as they come from other programs' files, and advice that is right when pasted."""

import datetime
import io
import re
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import proxstat as ps
from proxstat._data.columns import Column
from tests.helpers import model, quick


def read(values, **options):
    series = pd.Series(values, name="c")
    return Column.learn(series, **options).read(series)


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([b"F", b"M\xe4nnlich", b"", b"  "], [0, 1, np.nan, np.nan]),
        ([b"1.5", b"2 "], [1.5, 2]),
        ([5.397605346934028e-79, 2], [0, 2]),
        ([datetime.time(6), datetime.time(18)], [0.25, 0.75]),
        ([datetime.timedelta(hours=36), None], [1.5, np.nan]),
        (pd.period_range("1970-01", periods=2, freq="M"), [0, 31]),
        ([f"{k}%" for k in range(11)], range(11)),
        ([f"${1000 * k:,}" for k in range(11)], 1000 * np.arange(11)),
        ([f"{k},5 mg/dL" for k in range(11)], 0.5 + np.arange(11)),
        (["5 mg", "10 mg"], [1, 0]),
        ([f"site {k}" for k in range(10, 22)], range(12)),
    ],
)
def test_cells_are_read_as_they_were_meant(values, expected):
    assert_array_equal(read(values), list(expected))


def test_statas_own_missing_values_are_missing():
    file = io.BytesIO()
    pd.DataFrame({"c": [1.5, np.nan]}).to_stata(file)
    file.seek(0)
    assert_array_equal(read(pd.read_stata(file, convert_missing=True)["c"]), [1.5, np.nan])


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([pd.Timestamp("2021-06-01"), 44348], "'c' mixes dates with other values: 44348"),
        (["unknown", datetime.date(2021, 6, 1)], "'c' mixes dates.*'unknown'"),
        (["caf\u00e9", "cafe\u0301"], r"look alike.*\\u0301.*\\xe9"),
        (["a b", "a\u00a0b"], r"look alike.*\\xa0"),
        (["stage", "stage\u200b"], r"look alike.*\\u200b"),
        (["1-2 d", "1\u20132 d"], r"look alike.*\\u2013"),
        (["A", "\u0410"], r"look alike.*\\u0410"),
        (pd.Categorical([*map(str, range(120)), "120+"] * 3), r"like numbers, but '120\+'"),
    ],
)
def test_cells_with_no_one_reading_are_refused(values, message):
    with pytest.raises(ValueError, match=message):
        read(values)


def test_times_keep_their_kind_and_zone():
    times = pd.Series(pd.date_range("2021-03-01", periods=2, tz="Asia/Tokyo"), name="c")
    column = Column.learn(times)
    assert_allclose(column.read(times.dt.tz_localize(None)), column.read(times))
    assert column.show(column.read(times)[0]) == "2021-03-01 00:00:00+09:00"
    with pytest.raises(ValueError, match="held dates"):
        column.read(times - times[0])


@pytest.mark.parametrize(
    "labels",
    [
        [b"none", b"drug"],
        [Decimal("0.5"), Decimal("2.5")],
        [datetime.date(2020, 1, 1), datetime.date(2021, 1, 1)],
        pd.to_datetime(["2020-01-01", "2021-01-01"]),
        pd.to_timedelta([3, 7], "D"),
        pd.cut([1, 9], [0, 5, 10]),
    ],
    ids=lambda labels: type(labels[0]).__name__,
)
def test_any_type_of_label_can_be_the_treatment_and_is_saved(data, labels, tmp_path):
    labels = pd.Series(labels)
    table = data.assign(a=labels.array.take(1 * (data["a"] > 0)))
    table["x2"] = labels.array.take(1 * (data["x2"] > 0.25))
    quick(table, treated=labels[1]).save(tmp_path / "fit", include_data=True)
    treats = quick(data.assign(x2=table["x2"])).predict() == 1
    assert ps.load(tmp_path / "fit").predict().tolist() == labels[1 * treats].tolist()


@pytest.mark.parametrize(
    ("labels", "advice"),
    [
        (["placebo", "drug"], ["drug"]),
        (["No RHC", "RHC"], ["RHC"]),
        (["active", "usual care"], ["active"]),
        (["left", "right"], ["left", "right"]),
    ],
)
def test_the_hint_never_offers_only_the_control(data, labels, advice):
    with pytest.raises(ValueError, match="Say which") as caught:
        model(data.assign(a=np.resize(labels, 600)))
    assert re.findall("treated='(.*?)'", str(caught.value)) == advice


def test_the_hint_for_a_yes_no_outcome_works_when_pasted(data):
    table = data.assign(y=np.where(data["y"] > 3, "Yes", "No"))
    with pytest.raises(ValueError, match="outcome 'y'") as caught:
        model(table)
    (left,) = re.findall(r"I\(.*\) ~", str(caught.value))
    built = ps.ProximalATE.from_formula(f"{left} a | x1 | z | w", table)
    assert_array_equal(built._data.sample.y, data["y"] > 3)


@pytest.mark.parametrize("separator", [";", "\t"])
def test_a_file_read_with_the_wrong_separator_says_so(data, separator):
    table = pd.read_csv(io.StringIO(data.to_csv(sep=separator, index=False)))
    with pytest.raises(ValueError, match=re.escape(f"sep={separator!r}")):
        model(table)


def test_groups_may_name_a_level_of_the_index(data):
    table = data.assign(clinic=np.arange(600) // 6, row=range(600))
    indexed = model(table.set_index(["clinic", "row"]), groups="clinic")
    assert_array_equal(indexed._data.sample.groups, table["clinic"])
    with pytest.raises(ValueError, match="in the index: call reset_index"):
        model(table.set_index("x1"))
