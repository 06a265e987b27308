"""A table as packed columns, each with what it takes to give it its own type again."""

import re
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from proxstat._storage.columnar import pack_column, storable, unpack_column
from proxstat._typing import Array

_BLANKS = [np.nan, None, pd.NA, pd.NaT]  # the ways in which a column of objects can lack a value


def _dtype_name(dtype: Any) -> str:
    if isinstance(dtype, pd.ArrowDtype):
        return f"arrow {dtype.pyarrow_dtype}"
    if isinstance(dtype, pd.DatetimeTZDtype):  # the column carries its zone
        return f"unit {dtype.unit}"
    if isinstance(dtype, pd.StringDtype) and dtype.na_value is pd.NA:
        return f"string[{dtype.storage}]"
    return str(dtype)


def _arrow_type(name: str) -> Any:
    import pyarrow as pa

    if found := re.fullmatch(r"dictionary<values=(.*), indices=(.*), ordered=(\d)>", name):
        return pa.dictionary(_arrow_type(found[2]), _arrow_type(found[1]), found[3] == "1")
    if found := re.fullmatch(r"(decimal\d+)\((\d+), (-?\d+)\)", name):
        return getattr(pa, found[1])(int(found[2]), int(found[3]))
    if found := re.fullmatch(r"timestamp\[(\w+), tz=(.*)\]", name):
        return pa.timestamp(found[1], found[2])
    return pa.type_for_alias(name)


def _with_dtype(series: pd.Series, name: str) -> pd.Series:
    """Cast a column to the named type, or leave it plain if that needs a missing library."""
    family, _, rest = name.partition(" ")
    dtype: Any = name
    with suppress(ImportError, TypeError, ValueError, NotImplementedError):
        if family == "arrow" and series.dtype.kind in "biu":
            return series.astype(pd.ArrowDtype(_arrow_type(rest)))
        if family == "arrow":
            values = series.astype(object).where(series.notna(), None).tolist()
            return pd.Series(values, dtype=pd.ArrowDtype(_arrow_type(rest)))
        if found := re.fullmatch(
            r"Sparse\[(bool|u?int\d+|float\d+), (?:np\.\w+\()?([^()]*)\)?\]", name
        ):
            fill = found[2] == "True" if found[1] == "bool" else float(found[2])
            dtype = pd.SparseDtype(found[1], np.dtype(found[1]).type(fill).item())
        return series.dt.as_unit(rest) if family == "unit" else series.astype(dtype)
    return series


def _shrunk(values: Array) -> Any:
    """Store flags as bits, and other numbers by their non-zeros, in the least room that serves."""
    if values.dtype.kind not in "biuf":
        return values
    if values.dtype == bool:
        return {"n": len(values), "bits": np.packbits(values) if values.any() else None}
    rows = np.flatnonzero(values)
    own = values if 2 * len(rows) > len(values) else values[rows]
    if values.dtype.kind != "f" and np.array_equal(small := own.astype(np.int8), own):
        own = small
    where = None if len(own) == len(values) else _shrunk(values != 0)
    return {"type": values.dtype.str, "where": where, "values": own}


def _regrown(stored: Any) -> Array:
    match stored:
        case {"n": n, "bits": bits}:
            return np.zeros(n, bool) if bits is None else np.unpackbits(bits, count=n).view(bool)
        case {"type": dtype, "where": None, "values": own}:
            return own.astype(dtype)
        case {"type": dtype, "where": where, "values": own}:
            values = np.zeros(where["n"], dtype)
            values[_regrown(where)] = own
            return values
    return stored  # as every array was before format 4


def _pack(column: pd.Series | pd.Index) -> dict[str, Any]:
    series = pd.Series(column.array, dtype=column.dtype)
    if isinstance(series.dtype, pd.CategoricalDtype):
        parts = series.cat.codes.to_numpy(), _pack(series.cat.categories), bool(series.cat.ordered)
        return {"category": parts}
    if series.dtype != object:
        packed = pack_column(series.sparse.to_dense() if hasattr(series, "sparse") else series)
        arrays = {key: _shrunk(packed[key]) for key in ("values", "missing")}
        return packed | arrays | {"dtype": _dtype_name(series.dtype)}
    codes, levels = pd.factorize(series.to_numpy())
    position = {id(blank): at for at, blank in enumerate(_BLANKS)}
    codes[codes < 0] = [len(levels) + position.get(id(blank), 0) for blank in series[codes < 0]]
    return {"objects": (codes, list(map(storable, levels)))}


def _unpack(packed: dict[str, Any]) -> pd.Series:
    match packed:
        case {"category": (codes, levels, ordered)}:
            return pd.Series(pd.Categorical.from_codes(codes, _index(levels), ordered))
        case {"objects": (codes, levels)}:
            return pd.Series(np.fromiter([*levels, *_BLANKS], dtype=object)[codes], dtype=object)
        case {"dtype": name}:
            arrays = {key: _regrown(packed[key]) for key in ("values", "missing")}
            return _with_dtype(unpack_column(packed | arrays), name)
    return unpack_column(packed)  # formats 1 and 2 kept no types


def _index(packed: dict[str, Any], name: Any = None) -> pd.Index:
    series = _unpack(packed)
    return pd.Index(series.array, series.dtype, name=name, tupleize_cols=False)


def pack_frame(frame: pd.DataFrame) -> dict[str, Any]:
    index = frame.index
    return {
        "names": list(map(storable, frame.columns)),
        "columns": [_pack(series) for _, series in frame.items()],
        "index_names": list(map(storable, index.names)),
        "index": [_pack(index.get_level_values(level)) for level in range(index.nlevels)],
        "freq": getattr(index, "freqstr", None),
    }


def unpack_frame(packed: dict[str, Any]) -> pd.DataFrame:
    levels = list(map(_index, packed["index"], packed["index_names"]))
    index: Any = pd.MultiIndex.from_arrays(levels) if len(levels) > 1 else levels[0]
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        with suppress(ValueError):  # a frequency with holidays of its own has no name
            index = type(index)(index, freq=packed.get("freq"))
    frame = pd.DataFrame(dict(enumerate(map(_unpack, packed["columns"]))), range(len(index)))
    return frame.set_axis(packed["names"], axis=1).set_axis(index)
