"""A table that prints a note beneath itself."""

from html import escape
from textwrap import fill
from typing import Any

import pandas as pd


class NotedFrame(pd.DataFrame):
    """A DataFrame that prints ``attrs["note"]``. Tables derived from it are plain DataFrames."""

    @classmethod
    def of(cls, table: pd.DataFrame, **attrs: Any) -> pd.DataFrame:
        noted = cls(table)
        noted.attrs.update(attrs.items())
        return noted

    def __repr__(self) -> str:
        return f"{super().__repr__()}\n\n{fill(self.attrs.get('note', ''), 88)}"

    def _repr_html_(self) -> str:
        return f"{self.to_html()}<p>{escape(self.attrs.get('note', ''))}</p>"
