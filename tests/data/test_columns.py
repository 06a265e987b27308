import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import proxstat as ps
from proxstat._storage.frames import pack_frame, unpack_frame
from tests.helpers import MODELS, model, numbers, quick

COVARIATES = ["x1", "x2", "site", "flag"]
CONVERSIONS = {
    "category": lambda t: t.astype(
        {
            "site": pd.CategoricalDtype(["west", "unused", "north", "east"]),
            "flag": "category",
            "a": "category",
        }
    ),
    "object": lambda t: t.astype(object),
    "string": lambda t: t.astype({"site": "string"}),
    "nullable": lambda t: t.convert_dtypes(),
    "arrow": lambda t: t.convert_dtypes(dtype_backend="pyarrow"),
    "polars": pl.from_pandas,
    "arrow table": pa.Table.from_pandas,
    "dict": lambda t: t.to_dict("list"),
    "padded text": lambda t: t.assign(x1=[f" {v!r} " for v in t["x1"]], y=t["y"].astype(str)),
    "decimal comma": lambda t: t.assign(x1=[f"{v:.17f}".replace(".", ",") for v in t["x1"]]),
}


@pytest.mark.parametrize("convert", CONVERSIONS.values(), ids=CONVERSIONS)
def test_column_types_do_not_change_the_fit(mixed, convert):
    for kind in MODELS:
        expected = numbers(mixed, kind, covariates=COVARIATES)
        assert_allclose(numbers(convert(mixed), kind, covariates=COVARIATES), expected, rtol=1e-7)
    decisions = quick(convert(mixed), covariates=COVARIATES).predict(convert(mixed))
    assert_array_equal(decisions, quick(mixed, covariates=COVARIATES).predict(mixed))


@pytest.mark.parametrize("kind", MODELS)
@pytest.mark.parametrize(
    ("values", "message"),
    [
        (["1.5", "2", "7", "n/a"], "'odd'.*'n/a' cannot be read"),
        (["1,500", "2,250", "3"], "'odd'.*'1,500'"),
        (["1,5", "2.5", "3"], "'odd'.*'1,5'"),
        ([f"P{i}" for i in range(600)], "'odd' has 600 levels.*ID"),
        (["2020-01-05", "2021-03-04"], "'odd' holds dates as text"),
        (["Yes", "yes ", "No"], "'odd'.*'Yes' and 'yes '"),
        ([1.0, np.inf, 2.0], "infinite values.*'odd': 200"),
        ([1.0, np.nan, 2.0], "missing values.*'odd': 200.*missing='drop'"),
        (["a", "b", " "], "missing values.*'odd': 200"),
    ],
)
def test_unclear_columns_are_refused_by_name(data, kind, values, message):
    with pytest.raises(ValueError, match=message):
        model(data.assign(odd=np.resize(values, 600)), kind, covariates=["x1", "odd"])


@pytest.mark.parametrize(
    "convert",
    [
        lambda d: d,
        lambda d: d.dt.date,
        lambda d: d.dt.tz_localize("Asia/Tokyo"),
        lambda d: d - d.min(),
    ],
)
def test_dates_are_read_as_numbers(data, convert):
    days = (100 * data["x1"]).round()
    dates = convert(pd.Timestamp("2020-01-01") + pd.to_timedelta(days, unit="D"))
    assert_allclose(numbers(data.assign(x1=dates)), numbers(data.assign(x1=days)), rtol=1e-6)
    with pytest.raises(ValueError, match=r"'x1' held (dates|durations)"):
        quick(data.assign(x1=dates)).predict(data)


def test_a_text_outcome_is_refused(data):
    with pytest.raises(ValueError, match="'y' should hold numbers"):
        model(data.assign(y=np.where(data["y"] > 3, "Yes", "No")))


TYPES = [
    "float32",
    "Float64",
    "int16",
    "Int64",
    "bool",
    "boolean",
    "str",
    "category",
    "double[pyarrow]",
]


@settings(max_examples=15, derandomize=True, deadline=None)
@given(
    names=st.lists(
        st.text(min_size=1, max_size=6) | st.integers(0, 9), min_size=9, max_size=9, unique=True
    ),
    types=st.lists(st.sampled_from(TYPES), max_size=5),
    n=st.integers(150, 400),
    seed=st.integers(0, 1000),
)
def test_names_types_and_shapes_never_matter(names, types, n, seed):
    rng = np.random.default_rng(seed)
    plain = ps.datasets.simulate(8, n, seed)[["y", "a", "z", "w"]]
    extra = {f"c{at}": rng.integers(2, size=n) for at in range(len(types))}
    plain = plain.assign(**extra)
    odd = plain.astype(dict(zip(extra, types, strict=True))).set_axis(
        names[: plain.shape[1]], axis=1
    )
    odd.index = rng.integers(50, size=n)
    results = ps.ProximalRegime(odd, *names[:2], list(odd.columns[4:]), names[2], names[3]).fit(
        seed=0, inference=None
    )
    decisions = results.predict(odd[odd.columns[::-1]])
    assert_array_equal(decisions, quick(plain, covariates=list(extra)).predict(plain))
    assert decisions.index.equals(odd.index)
    pd.testing.assert_frame_equal(
        unpack_frame(pack_frame(odd)), odd, check_dtype=False, check_categorical=False
    )
