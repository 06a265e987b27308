"""Values to and from R, as bytes in plain lists.

Some releases of reticulate cannot convert NumPy 2 arrays, and turn NA into a number, so nothing
here relies on its conversion of arrays or tables. ``R/R/wire.R`` is the other half.
"""

import io
import zipfile
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
import pandas as pd

from proxstat import bridges, rules
from proxstat._base.fitted import Fitted, loads
from proxstat._data.labels import label
from proxstat._data.outcome.event_codes import Presumed
from proxstat._formula.r_terms import RFormulaPart, RVariable
from proxstat._storage import archive, format_1
from proxstat._storage.columnar import pack_column, unpack_column
from proxstat._storage.records import plain
from proxstat._typing import Array
from proxstat.baselines import BaselineResults

_SETTINGS = {name: getattr(module, name) for module in (bridges, rules) for name in module.__all__}
_DTYPES = {"double": float, "logical": bool, "integer": int, "factor": int, "text": int}
_SMALL_NA = -128  # flags and small integers cross as one byte each, and this one is missing


def _strings(content: bytes) -> list[str]:
    return bytes(content).decode().split("\0")[:-1]


def _string_bytes(values: Iterable[Any]) -> bytearray:
    return bytearray("".join(label(value).replace("\0", "") + "\0" for value in values).encode())


def value_labels(values: Iterable[Any]) -> list[str]:
    """Return Python's label for each value of a column, since R would write it differently."""
    return [label(value) for value in pd.Series(values).tolist()]


def _doubles(content: bytes) -> Array:
    return np.frombuffer(content, dtype="<f8").copy()


def _column_from_r(message: dict[str, Any]) -> pd.Series:
    if message["small"]:
        codes = np.frombuffer(message["values"], np.int8)
        missing, values = codes == _SMALL_NA, codes == 1 if message["kind"] == "logical" else codes
        return unpack_column(message | {"values": values, "missing": missing})
    kind, values = message["kind"], _doubles(message["values"])
    missing = np.isnan(values)
    if kind == "time":
        times = pd.Series(pd.to_datetime(values, unit="s"))
        with suppress(LookupError, ValueError):  # a date has no zone, and R knows some others
            if message["zone"]:
                times = times.dt.tz_localize("UTC").dt.tz_convert(message["zone"])
        return times
    if kind == "duration":
        return pd.Series(pd.to_timedelta(values, unit="s"))
    if kind == "other":  # a list column, which is an error only if it is used
        return pd.Series([[]] * len(values), dtype=object)
    values[missing] = 0
    packed = {
        "values": values.astype(_DTYPES[kind]),
        "missing": missing,
        "levels": _strings(message["levels"]),
    }
    return unpack_column(message | packed)


def _column_to_r(series: pd.Series) -> dict[str, Any]:
    packed = pack_column(series)
    kind, values = packed["kind"], packed["values"]
    if kind == "time":
        kind = "time" if values.dtype.kind == "M" else "duration"
        values = values.astype(f"{values.dtype.kind}8[us]").astype(np.int64) / 1e6
    missing = packed["missing"]
    small = kind in ("logical", "integer") and bool(((values >= -127) & (values <= 127)).all())
    sent = np.where(missing, _SMALL_NA if small else np.nan, values).astype(
        "i1" if small else "<f8"
    )
    return {
        "type": "column",
        "small": small,
        "kind": kind,
        "zone": packed.get("zone", "UTC").removeprefix("dateutil/"),
        "values": bytearray(sent.tobytes()),
        "levels": _string_bytes(packed.get("levels", [])),
        "ordered": packed.get("ordered", False),
    }


def _callback(function: Any) -> Any:
    def call(table: pd.DataFrame) -> Any:
        answer = function(to_r(table))
        if answer is None:  # R holds the condition, and signals it once Python has unwound
            raise RuntimeError("The rule failed in R.")
        return np.asarray(from_r(answer))

    return call


def _formula_part(variables: list[dict[str, Any]], products: list[Any]) -> RFormulaPart:
    terms = [[(at, full) for at, full in term] for term in products]
    return RFormulaPart([RVariable(**fields) for fields in variables], terms)


def from_r(message: Any) -> Any:
    match message:
        case float() if (
            message.is_integer() and abs(message) < 2**53
        ):  # R writes 1 for a count, too
            return int(message)
        case {"type": "column"}:
            column = _column_from_r(message)  # only a table's integers are left as small as a byte
            wider = {"int8": "int64", "Int8": "Int64"}.get(str(column.dtype))
            return (column.astype(wider) if wider else column).array
        case {"type": "frame", "names": names, "columns": columns, "n": n}:
            frame = pd.DataFrame(dict(enumerate(map(_column_from_r, columns))), index=range(n))
            return frame.set_axis(_strings(names), axis=1).set_axis(
                pd.Index(from_r(message["rows"]))
            )
        case {"type": "terms", "parts": parts}:
            return _formula_part(**from_r(parts))
        case {"type": "matrix", "values": values, "rows": rows, "columns": columns}:
            return _doubles(values).reshape((rows, columns), order="F")
        case {"type": "list", "items": items}:
            return [from_r(item) for item in items]
        case {"type": "dict", "names": names, "items": items}:
            return dict(zip(_strings(names), map(from_r, items), strict=True))
        case {"type": "settings", "name": name, "arguments": arguments}:
            return _SETTINGS[name](**from_r(arguments))
        case {"type": "presumed", "value": value}:
            return Presumed(from_r(value))
        case {"type": "function", "value": function}:
            return _callback(function)
        # These bytes are part of an R object, and are as trusted as the session that holds it.
        case {"type": "fit", "state": state}:
            return loads(bytes(state), True, "The fit")
        case {"type": "baseline", "state": state}:
            if zipfile.is_zipfile(io.BytesIO(state)):
                return archive.loads(bytes(state), True, "The baseline")
            return format_1.baseline(bytes(state))
    return message


def _labels(index: pd.Index) -> dict[str, bytearray]:
    return {} if index.dtype.kind in "iu" else {"labels": _string_bytes(index)}


def _withheld(value: pd.Series | pd.DataFrame) -> dict[str, str | None]:
    return {"withheld": value.attrs.get("withheld")}


def to_r(value: Any) -> Any:
    match value:
        case pd.DataFrame():
            table = value.reset_index() if any(value.index.names) else value
            columns = [_column_to_r(series) for _, series in table.items()]
            frame = {"type": "frame", "names": _string_bytes(table.columns), "columns": columns}
            return frame | {"n": len(table)} | _labels(table.index) | _withheld(value)
        case pd.Series():
            return _column_to_r(value) | _labels(value.index) | _withheld(value)
        case np.ndarray():
            rows = {"rows": len(value)} if value.ndim == 2 else {}
            return _column_to_r(pd.Series(value.ravel(order="F"))) | rows
        case list():
            return _column_to_r(pd.Series(value, dtype=object))
        case tuple():
            return {"type": "list", "items": [to_r(item) for item in value]}
        case dict():
            return to_r(tuple(value.values())) | {"names": _string_bytes(value)}
        case Fitted():
            return bytearray(value._dumps(include_data=value._training is not None))
        case BaselineResults():
            return bytearray(archive.dumps(value))
        case _ if is_dataclass(value):
            return to_r({field.name: getattr(value, field.name) for field in fields(value)})
        case int() if abs(value) >= 2**31:
            return float(value)
    return plain(value)
