"""A column as a typed array with a missing mask: the form that is saved, and sent to R."""

from typing import Any

import numpy as np
import pandas as pd

from proxstat._storage.records import plain
from proxstat._storage.scalars import tag_of
from proxstat._storage.zones import zone_name

_DTYPES = {"b": ("logical", bool), "i": ("integer", "<i8"), "u": ("integer", "<u8")}


def storable(value: Any) -> Any:
    """Return a label as it is if a file can hold it with no pickle, and otherwise as text."""
    if isinstance(value, tuple):
        return tuple(map(storable, value))
    value = plain(value)
    needs_no_pickle = value is None or isinstance(value, str | int | float) or tag_of(value)
    return value if needs_no_pickle else str(value)


def pack_column(series: pd.Series | pd.Index) -> dict[str, Any]:
    series = pd.Series(series).infer_objects()
    missing, kind = series.isna().to_numpy(), series.dtype.kind
    if isinstance(series.dtype, pd.CategoricalDtype):
        kind, values, levels = "factor", series.cat.codes.to_numpy(), series.cat.categories
        ordered = {"ordered": bool(series.cat.ordered)}
    elif kind in "biuf":
        kind, dtype = _DTYPES.get(kind, ("double", "<f8"))
        values = series.to_numpy(dtype, na_value=False if kind == "logical" else 0)
        return {"kind": kind, "values": values, "missing": missing}
    elif kind in "mM" and isinstance(series.dtype, np.dtype):
        return {"kind": "time", "values": series.to_numpy(), "missing": missing}
    elif kind == "M":
        zone = zone_name(getattr(series.dtype, "tz", "UTC")) or "UTC"
        utc = pd.to_datetime(series.astype(object), utc=True).dt.tz_localize(None)
        return pack_column(utc) | {"zone": zone}
    else:
        kind, ordered = "text", {}
        values, levels = pd.factorize(series)
    packed = {"kind": kind, "values": values.astype("<i8"), "missing": missing}
    return packed | {"levels": list(map(storable, levels))} | ordered


def unpack_column(packed: dict[str, Any]) -> pd.Series:
    kind, values, missing = packed["kind"], packed["values"], packed["missing"]
    if kind in ("factor", "text"):
        codes, levels = np.where(missing, -1, values), packed["levels"]
        if kind == "factor":
            return pd.Series(pd.Categorical.from_codes(codes, levels, packed["ordered"]))
        return pd.Series(np.fromiter([*levels, None], dtype=object)[codes])
    series = pd.Series(values)
    if packed.get("zone"):
        series = series.dt.tz_localize("UTC").dt.tz_convert(zone_name(packed["zone"]) or "UTC")
    if not missing.any():
        return series
    return (series.convert_dtypes() if kind in ("logical", "integer") else series).mask(missing)
