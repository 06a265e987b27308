"""Tables as typed arrays with explicit missing masks: the form that is saved, and sent to R."""

from typing import Any

import numpy as np
import pandas as pd

from proxstat._storage.records import plain
from proxstat._storage.scalars import tag_of

_DTYPES = {"b": ("logical", bool), "i": ("integer", "<i8"), "u": ("integer", "<i8")}


def pack_column(series: pd.Series | pd.Index) -> dict[str, Any]:
    series = pd.Series(series).infer_objects()
    missing, kind = series.isna().to_numpy(), series.dtype.kind
    if isinstance(series.dtype, pd.CategoricalDtype):
        kind, values, levels = "factor", series.cat.codes.to_numpy(), series.cat.categories
        ordered = {"ordered": bool(series.cat.ordered)}
    elif kind in "biuf":
        kind, dtype = _DTYPES.get(kind, ("double", "<f8"))
        return {"kind": kind, "values": series.to_numpy(dtype, na_value=0), "missing": missing}
    elif kind in "mM" and isinstance(series.dtype, np.dtype):
        return {"kind": "time", "values": series.to_numpy(), "missing": missing}
    elif kind == "M":
        zone = str(getattr(series.dtype, "tz", "UTC"))
        utc = pd.to_datetime(series.astype(object), utc=True).dt.tz_localize(None)
        return pack_column(utc) | {"zone": zone}
    else:
        kind, ordered = "text", {}
        values, levels = pd.factorize(series)
    simple = [
        v if isinstance(v, str | int | float) or tag_of(v) else str(v) for v in map(plain, levels)
    ]
    return {
        "kind": kind,
        "values": values.astype("<i8"),
        "missing": missing,
        "levels": simple,
    } | ordered


def unpack_column(packed: dict[str, Any]) -> pd.Series:
    kind, values, missing = packed["kind"], packed["values"], packed["missing"]
    if kind in ("factor", "text"):
        codes, levels = np.where(missing, -1, values), packed["levels"]
        if kind == "factor":
            return pd.Series(pd.Categorical.from_codes(codes, levels, packed["ordered"]))
        return pd.Series(np.array([*levels, None], dtype=object)[codes])
    series = pd.Series(values)
    if packed.get("zone"):
        series = series.dt.tz_localize("UTC").dt.tz_convert(packed["zone"])
    if not missing.any():
        return series
    return (series.convert_dtypes() if kind in ("logical", "integer") else series).mask(missing)


def pack_frame(frame: pd.DataFrame) -> dict[str, Any]:
    index = frame.index
    return {
        "names": [plain(name) for name in frame.columns],
        "columns": [pack_column(series) for _, series in frame.items()],
        "index_names": list(index.names),
        "index": [pack_column(index.get_level_values(level)) for level in range(index.nlevels)],
    }


def unpack_frame(packed: dict[str, Any]) -> pd.DataFrame:
    levels = [unpack_column(level) for level in packed["index"]]
    frame = pd.DataFrame(dict(enumerate(map(unpack_column, packed["columns"]))), levels[0].index)
    index = pd.MultiIndex.from_arrays(levels, names=packed["index_names"])
    frame = frame.set_axis(packed["names"], axis=1)
    return frame.set_axis(index if index.nlevels > 1 else index.get_level_values(0))
