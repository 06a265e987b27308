"""A saved table comes back equal, whatever its types."""

import datetime
import uuid
from decimal import Decimal

import dateutil.tz
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import proxstat as ps
from proxstat._storage import archive
from tests.helpers import quick

TIMES = pd.date_range("2020-03-28", periods=4, freq="13h")
ZONES = [
    "UTC",
    "Asia/Kolkata",
    "dateutil/Europe/London",
    datetime.timezone(datetime.timedelta(hours=-3)),
]
NUMBERS = "int8 uint64 float32 float64 Int16 UInt64 Float32 int32[pyarrow] float[pyarrow]"
TEXT = ["object", "string[python]", "string[pyarrow]", "category", pd.ArrowDtype(pa.string())]
COLUMNS = [
    *(pd.Series([3, 1, 2, 1], dtype=name) for name in NUMBERS.split()),
    *(pd.Series([True, False] * 2, dtype=name) for name in ("bool", "boolean", "bool[pyarrow]")),
    *(pd.Series(list("baab"), dtype=name) for name in TEXT),
    *(pd.Series(TIMES.tz_localize(zone)) for zone in ZONES),
    pd.Series(list("baab")),
    pd.Series(np.full(4, 2**64 - 1, np.uint64)),
    pd.Series(TIMES.as_unit("s")),
    pd.Series(TIMES - TIMES[0]),
    pd.Series(TIMES.to_period("D")),
    pd.Series(TIMES.date),
    pd.Series(TIMES.time),
    pd.Series(TIMES.tz_localize("UTC"), dtype=pd.ArrowDtype(pa.timestamp("ms", "UTC"))),
    pd.Series(TIMES.date, dtype=pd.ArrowDtype(pa.date32())),
    pd.Series(TIMES.tz_localize("dateutil/Europe/London"), dtype="category"),
    pd.Series([Decimal("1.5")] * 4, dtype=pd.ArrowDtype(pa.decimal128(5, 2))),
    pd.Series(pd.cut([1, 2, 3, 4], 2)),
    pd.Series(pd.interval_range(0, 4)),
    pd.Series([1, "a", b"b", Decimal(2)]),
    pd.Series([uuid.UUID(int=at) for at in range(4)]),
    pd.Series([(1, "a"), (2, "b")] * 2),
    pd.Series([0.0, 1, 0, 2], dtype="Sparse[float]"),
]
# Taking a row that is not there makes a value missing, in the column's own way.
columns = st.builds(
    lambda at, last: COLUMNS[at].reindex([0, 1, 2, last]).reset_index(drop=True),
    st.integers(0, len(COLUMNS) - 1),
    st.sampled_from([3, 9]),
)


def again(frame):
    return archive.loads(archive.dumps(frame), False, "The table")


@settings(max_examples=300, deadline=None, derandomize=True)
@given(st.lists(columns, min_size=1, max_size=3), st.lists(columns, min_size=1, max_size=2))
@example(
    [*COLUMNS, COLUMNS[12].astype(pd.ArrowDtype(pa.dictionary(pa.int8(), pa.string())))],
    COLUMNS[:1],
)
def test_every_type_of_column_and_index_comes_back(cells, levels):
    frame = pd.DataFrame({f"c{at}": column for at, column in enumerate(cells)})
    levels = [pd.Index(level.array, level.dtype, tupleize_cols=False) for level in levels]
    frame.index = levels[0] if len(levels) == 1 else pd.MultiIndex.from_arrays(levels)
    pd.testing.assert_frame_equal(again(frame), frame, check_exact=True)


def test_a_frequency_and_a_fixed_offset_are_kept():
    frame = pd.DataFrame({"t": TIMES.tz_localize(dateutil.tz.tzoffset(None, 3600))}, TIMES)
    assert again(frame).index.freq == "13h"
    assert list(map(str, again(frame)["t"])) == list(map(str, frame["t"]))


@pytest.mark.parametrize(
    "values",
    [
        [True, np.nan, False, False],
        ["N", "N", "Y", "N"],
        pd.to_datetime(["2020-02-01", None, "2021-03-04", "2022-01-01"]).to_numpy(),
    ],
)
def test_a_sparse_column_of_objects_or_dates_is_fitted_saved_and_loaded(data, tmp_path, values):
    cells = np.resize(np.asarray(values, getattr(values, "dtype", object)), len(data))
    tables = data.assign(q=pd.arrays.SparseArray(cells)), data.assign(q=cells)
    roles = {"covariates": ["x1", "q"], "missing": "indicate"}
    sparse, dense = (quick(table, **roles) for table in tables)
    sparse.save(tmp_path / "fit", include_data=True)
    pd.testing.assert_series_equal(ps.load(tmp_path / "fit").effects(), dense.effects())
