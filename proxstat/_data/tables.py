"""Find columns in whatever kind of table the user brings."""

from collections.abc import Collection, Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from proxstat._checks import nearest
from proxstat._storage.records import plain

COPIES_ON_WRITE = int(pd.__version__.split(".")[0]) >= 3


def _is_arrow(data: Any) -> bool:
    return type(data).__module__.split(".")[0] in ("pyarrow", "polars")


def _small_arrow_type(kind: Any) -> pd.ArrowDtype | None:
    """Leave flags and small integers in Arrow's memory. NumPy's types may be 64 times as large."""
    is_small = str(kind).removeprefix("u") in ("bool", "int8", "int16")
    return pd.ArrowDtype(kind) if is_small else None


def as_frame(data: Any, name: str = "data") -> pd.DataFrame:
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, Mapping):
        one_row = all(np.isscalar(value) for value in data.values())
        return pd.DataFrame(dict(data), index=[0] if one_row else None)
    if hasattr(data, "to_pandas"):
        try:
            frame = data.to_pandas(**{"types_mapper": _small_arrow_type} if _is_arrow(data) else {})
        except ImportError:  # polars converts through pyarrow, which it does not require
            frame = pd.DataFrame(data.to_dict(as_series=False))
        if isinstance(frame, pd.DataFrame):
            return frame
    raise TypeError(
        f"{name} must be a table with named columns (pandas, polars, Arrow or a dict), "
        f"not {type(data).__name__}."
    )


def own_copy(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a table that no later change to this one reaches."""
    return frame.copy(deep=not COPIES_ON_WRITE)


def one_name(role: str, name: Any) -> Hashable:
    if name is None or not isinstance(name, Hashable):
        raise TypeError(f"{role} must be the name of one column, not a {type(name).__name__}.")
    return plain(name)


def as_names(role: str, names: Any) -> list[Hashable]:
    """Return one name, several or none, as a list."""
    if names is None:
        return []
    if isinstance(names, pd.DataFrame):
        raise TypeError(f"{role} takes column names, not a table.")
    if isinstance(names, str) or not isinstance(names, Iterable):
        return [one_name(role, names)]
    if isinstance(names, set | frozenset):  # a set's order changes from one process to the next
        names = sorted(names, key=str)
    return [one_name(f"Each of {role}", name) for name in names]


def check_unique(columns: pd.Index) -> None:
    if repeated := columns[columns.duplicated()].unique().tolist():
        raise ValueError(f"The table has duplicate column names: {repeated}. Rename or drop them.")


def _hint(frame: pd.DataFrame, name: Hashable) -> str:
    if name in frame.index.names:
        return " It is in the index: call reset_index() first."
    header = str(frame.columns[0]) if frame.shape[1] == 1 else ""
    # R's read.csv turns the separators in a header into dots.
    for mark in (";", "\t", "|", ",", " ", "."):
        if str(name) in [part.strip("\"' ") for part in header.split(mark)] and mark in header:
            setting = "the right sep" if mark == "." else f"sep={mark!r}"
            return f" The table has one column, {header[:40]!r}. Read the file with {setting}."
    return nearest(name, frame.columns)


def check_present(frame: pd.DataFrame, names: Collection[Hashable], purpose: str) -> None:
    for name in names:
        if name not in frame.columns:
            hint = _hint(frame, name)
            raise ValueError(f"Column {name!r} ({purpose}) is not in the table.{hint}")
    check_unique(frame.columns[frame.columns.isin(names)])


def check_roles(frame: pd.DataFrame, roles: Mapping[str, Collection[Hashable]]) -> None:
    """Every name must be one column of the table, and have one role."""
    check_unique(frame.columns)
    seen: dict[Hashable, str] = {}
    for role, names in roles.items():
        check_present(frame, names, f"in {role}")
        for name in names:
            if name in seen:
                first = seen[name]
                where = f"twice in {role}" if first == role else f"in {first} and in {role}"
                raise ValueError(f"Column {name!r} is {where}. Give each column one role, once.")
            seen[name] = role


def row_values(frame: pd.DataFrame, role: str, given: Any) -> pd.Series:
    """Return a value for each row, from the name of a column or index level, or from an array."""
    if isinstance(given, Hashable):
        if given in frame.columns:
            return frame[given]
        return pd.Series(frame.index.get_level_values(given), frame.index)
    if np.ndim(given) != 1 or len(given) != len(frame):
        raise ValueError(
            f"{role} must be a column name, or one value for each of {len(frame)} rows."
        )
    if isinstance(given, pd.Series) and not given.index.equals(frame.index):
        raise ValueError(f"The index of {role} differs from the table's. Align them first.")
    # The values must not be taken for a column that happens to have the argument's name.
    return pd.Series(given, index=frame.index, name=f"{role}=" if role in frame.columns else role)
