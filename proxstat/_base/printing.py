"""A statsmodels Summary in which the user's names stay plain text in every format."""

import csv
import io
import re
import textwrap
from collections.abc import Callable, Mapping, Sequence
from html import escape
from typing import Any

from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

from proxstat._caveats import Caveat

_WIDTH = 88
_LATEX = str.maketrans(
    {char: rf"\{char}" for char in "#$%&_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}"}
)


def _wrapped(text: str, indent: int = 0) -> str:
    return textwrap.fill(text, _WIDTH, subsequent_indent=" " * indent, break_on_hyphens=False)


def _latex(text: str) -> str:
    return text.translate(_LATEX)


def _inert(cell: str) -> str:
    """Quote a table's entry if a spreadsheet would otherwise take it for a formula."""
    number = re.fullmatch(r"-([\d.]+(e[-+]\d+)?)?", cell)
    return f"'{cell}" if re.match(r"\s*[-+=@]", cell) and not number else cell


def _as_csv(rows: list[list[str]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_inert, row) for row in rows)
    return text.getvalue()


class _Table(SimpleTable):
    """Its cells are the user's text, which each format quotes in its own way."""

    def __init__(self, rows: list[list[str]], title: str | None = None) -> None:
        """With no title, the first row is a header."""
        self._rows, self._caption = rows, title
        super().__init__(**self._arguments(str))

    def _arguments(self, quote: Callable[[str], str]) -> dict[str, Any]:
        rows = [[quote(cell) for cell in row] for row in self._rows]
        if self._caption:
            look: dict[str, Any] = {"title": self._caption, "data_aligns": "l"}
        else:
            look = {"headers": rows.pop(0)[1:]}
        body = {"data": [row[1:] for row in rows], "stubs": [row[0] for row in rows]}
        return {**body, **look, "ltx_fmt": {"replacements": {}}, "stubs_align": "l"}

    def as_html(self, **look: Any) -> str:
        return str(SimpleTable(**self._arguments(escape)).as_html(**look))

    def as_latex_tabular(self, center: bool = True, **look: Any) -> str:
        return str(SimpleTable(**self._arguments(_latex)).as_latex_tabular(center, **look))

    def as_csv(self, **look: Any) -> str:
        return _as_csv(([[self._caption]] if self._caption else []) + self._rows)


class FitSummary(Summary):
    """The finding, facts about the fit, a table whose first row is its header, notes and warnings.

    A table of the ``answer`` may follow the finding. Programs read ``tables`` and the CSV, so those
    keep their rows and headings. Only a reader sees the ``headings`` that replace some of those.
    """

    def __init__(
        self,
        title: str,
        finding: str,
        facts: list[list[str]],
        estimates: list[list[str]],
        notes: list[str],
        caveats: Sequence[Caveat],
        answer: list[list[str]] | None = None,
        headings: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__()
        self._title, self._finding, self._answer, self._facts = title, finding, answer, facts
        self._notes, self._caveats, self._as_read = notes, caveats, estimates
        self._estimates = [[(headings or {}).get(h, h) for h in estimates[0]], *estimates[1:]]
        self.tables = [_Table(facts, title), _Table(estimates)]
        wrapped = (_wrapped(note, 2) for note in self._remarks)
        self.extra_txt = "\n".join(wrapped)

    @property
    def _remarks(self) -> list[str]:
        return [*self._notes, *(f"Warning: {caveat.message}" for caveat in self._caveats)]

    @property
    def _shown(self) -> list[SimpleTable]:
        answer = [_Table(self._answer)] if self._answer else []
        return [*answer, self.tables[0], _Table(self._estimates)]

    def as_text(self) -> str:
        facts = "\n".join(_wrapped(f"{name:<19}{value}", 19) for name, value in self._facts)
        opening = "\n".join([self._title, "=" * _WIDTH, _wrapped(self._finding)])
        tables = (facts if table is self.tables[0] else table.as_text() for table in self._shown)
        return "\n\n".join([opening, *tables, self.extra_txt])

    def as_csv(self) -> str:
        rows = [[self._title], [self._finding], *self._facts, [], *self._as_read, []]
        return _as_csv(rows + [[note] for note in self._remarks])

    def as_html(self) -> str:
        finding, *notes = (f"<p>{escape(text)}</p>" for text in [self._finding, *self._remarks])
        return "\n".join([finding, *(table.as_html() for table in self._shown), *notes])

    def as_latex(self) -> str:
        tables = [table.as_latex_tabular() for table in self._shown]
        return "\n\n".join([_latex(self._finding), *tables, *map(_latex, self._remarks)])

    def __repr__(self) -> str:
        return self.as_text()
