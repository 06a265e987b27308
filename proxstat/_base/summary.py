"""A statsmodels Summary in which the user's names stay plain text in every format."""

import csv
import io
import math
import re
import textwrap
from collections.abc import Callable, Mapping, Sequence
from html import escape
from typing import Any

import pandas as pd
from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

from proxstat._base.facts import Facts, TableFacts
from proxstat._calibration.panel import Panel
from proxstat._caveats import CUT_SHORT, Caveat
from proxstat._data.encoding import ROLES, Block
from proxstat._diagnostics.bridge_tests import BridgeTests
from proxstat._diagnostics.misfit import REJECTION
from proxstat._inference.effects import equal_means_test
from proxstat._inference.estimates import Estimates
from proxstat._inference.fold import Inference

_WIDTH = 88
_LATEX = str.maketrans(
    {char: rf"\{char}" for char in "#$%&_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}"}
)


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
        wrapped = (textwrap.fill(note, _WIDTH, subsequent_indent="  ") for note in self._remarks)
        self.extra_txt = "\n".join(wrapped)

    @property
    def _remarks(self) -> list[str]:
        return [*self._notes, *(f"Warning: {caveat.message}" for caveat in self._caveats)]

    @property
    def _shown(self) -> list[SimpleTable]:
        answer = [_Table(self._answer)] if self._answer else []
        return [*answer, self.tables[0], _Table(self._estimates)]

    def as_text(self) -> str:
        facts = "\n".join(
            textwrap.fill(f"{name:<19}{value}", _WIDTH, subsequent_indent=" " * 19)
            for name, value in self._facts
        )
        opening = "\n".join([self._title, "=" * _WIDTH, textwrap.fill(self._finding, _WIDTH)])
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


def formatter(values: Sequence[float], errors: Sequence[float]) -> Callable[[float], str]:
    """A number format that shows about three digits of a typical standard error."""
    guide = errors if any(error > 0 for error in errors) else values
    sizes = [abs(size) for size in guide if abs(size) > 0]
    order = math.floor(math.log10(max(sizes, default=1.0)))
    spec = f".{max(0, 2 - order)}f" if -6 < order < 9 else ".3e"
    return lambda number: format(number + 0.0, spec) if not math.isnan(number) else "-"


def pvalue_text(pvalue: float) -> str:
    if math.isnan(pvalue):
        return "-"
    return f"{pvalue:.3f}" if pvalue >= 0.001 else "<0.001"


def p_equals(pvalue: float) -> str:
    return "p < 0.001" if pvalue < 0.001 else f"p = {pvalue_text(pvalue)}"


def test_text(test: pd.Series) -> str:
    """Describe an F test, or say why the gate withheld it."""
    if reason := test.attrs.get("withheld"):
        return f"none is given, since {reason}"
    return f"F = {test['statistic']:.2f} on {test['df']:g} df, {p_equals(test['pvalue'])}"


def names_text(names: Sequence[object], most: int = 8) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(map(str, names[:most])) + more if names else "none"


def _filling_facts(block: Block) -> list[list[str]]:
    if not block.filling or not block.filling.indicated:
        return []
    columns, fills = {column.name: column for column in block.columns}, block.filling.fills
    filled = [f"{name} = {columns[name].show(fills[name])}" for name in block.filling.indicated]
    return [["Missing values:", f"marked by indicators, and filled in as {names_text(filled)}"]]


def rows_text(facts: TableFacts, noun: str = "") -> str:
    treatment = facts.encoding.treatment
    by_arm = facts.rows_by_arm or [facts.n_rows - facts.n_treated, facts.n_treated]
    rows = f"{facts.n_rows:,}{noun}{treatment.rows_text(by_arm)}"
    if facts.grouped:
        rows += f", in {facts.n_units:,} groups"
    if facts.weighted:
        rows += ", weighted"
    left_out = {"with missing values": facts.n_missing, "of weight zero": facts.n_weightless}
    return rows + "".join(f"; dropped {n:,} {reason}" for reason, n in left_out.items() if n)


def data_facts(
    facts: TableFacts, direction: str = "", roles: dict[str, str] = ROLES
) -> list[list[str]]:
    encoding, treatment = facts.encoding, facts.encoding.treatment
    title, outcome = encoding.kind_of_outcome.heading(encoding.outcome)
    return [
        [title, outcome + (direction or encoding.kind_of_outcome.direction)],
        ["Treatment:", f"{treatment.name} ({treatment.description})"],
        *(
            [role.replace("_", " ").capitalize() + ":", names_text(encoding.blocks[side].names)]
            for side, role in roles.items()
        ),
        ["Rows:", rows_text(facts)],
        *encoding.kind_of_outcome.facts(encoding.outcome, treatment),
        *_filling_facts(encoding.blocks["x"]),
    ]


def inference_facts(inference: Inference) -> list[list[str]]:
    resamples = f"{(inference.n_boot or 0) - inference.n_failed:,} resamples of"
    sources = {
        "sandwich": "sandwich",
        "jackknife": "jackknife over groups",
        "bootstrap": f"{resamples} the scores",
        "refit": f"{resamples} the whole pipeline ({inference.n_failed} more failed)",
    }
    rows = [["Inference:", sources[inference.method]]]
    if inference.n_repeats:
        splits = f"{inference.n_repeats} splits" if inference.n_repeats > 1 else "1 split"
        rows.insert(0, ["Cross-fitting:", f"{splits} into {inference.n_folds} folds"])
    return rows


def verdict(pvalue: float) -> str:
    if math.isnan(pvalue):
        return "could not be tested, as the sample is too small for the model"
    finding = "rejected" if pvalue <= REJECTION else "consistent with the data"
    return f"is {finding} ({p_equals(pvalue)})"


def _bridge_note(tests: BridgeTests) -> str:
    findings = (f"the {name.replace('_', ' ')} {verdict(t['pvalue'])}" for name, t in tests.items())
    return f"Held-out tests of the bridges behind the estimates: {'; '.join(findings)}."


def check_notes(
    facts: Facts, plain: Estimates, proximal: Estimates | None, *more: str
) -> list[str]:
    """Return the essential diagnostics, and the ``plain`` uncorrected effects."""
    treatment = facts.encoding.treatment
    show = formatter(plain.values.tolist(), plain.errors.tolist())

    def listing(found: Estimates) -> str:
        suffixes = treatment.arms.effect_suffixes(" for {}")
        parts = zip(found.values, found.errors, suffixes, strict=True)
        return ", ".join(f"{show(value)} (SE {show(error)}){arm}" for value, error, arm in parts)

    effects = f"{treatment.wording.effect} if hidden confounding is ignored: {listing(plain)}."
    if proximal is not None:
        effects += f" Proximal: {listing(proximal)}."
    tests = [_bridge_note(facts.bridge_tests)] if facts.bridge_tests else []
    gate = facts.gate.quietly()
    if spare := facts.essentials.over_identification:
        tests.append(f"Test that the treatment proxies agree: {test_text(gate.row(spare))}.")
    if panel := facts.placebos:
        every, average = (test_text(gate.row(test)) for test in panel.tests().values())
        tests.append(
            f"Placebos ({names_text(panel.names)}). Test that the correction leaves no effect on "
            f"any: {every}. That it leaves none on average: {average}."
        )
    return [*facts.essentials.sentences(treatment), *tests, *more, effects]


Show = Callable[[float], str]


def interval_text(row: dict[str, float] | pd.Series, alpha: float, show: Show) -> str:
    return f"{100 * (1 - alpha):g}% interval {show(row['lower'])} to {show(row['upper'])}"


def calibration_text(facts: TableFacts, panel: Panel, alpha: float, show: Show) -> str:
    """Return a sentence on the calibrated effects, or nothing if they cannot be had."""
    if panel.doubts or any(caveat.reason == CUT_SHORT for caveat in facts.caveats):
        return ""
    suffixes, found = facts.encoding.treatment.arms.effect_suffixes(" for {}"), []
    show = "{:.3g}".format if panel.has_ratios else show
    for effect, arm in enumerate(suffixes):
        try:
            row = panel.calibrated(facts.gate.quietly(), effect, alpha, panel.has_ratios)
        except ValueError:  # there are too few nulls or events, as ``calibrated`` would say
            return ""
        if "withheld" in row.attrs:
            return ""
        text = f"{show(row['estimate'])}{arm} ({interval_text(row, alpha, show)})"
        if panel.has_ratios:
            text += f" in place of {show(panel.for_ratios.ratio(0, effect, alpha)['estimate'])}"
        found.append(text)
    return (
        f" Calibrated by {len(row.attrs['used'])} {panel.noun}s, the "
        f"{'ratio' if panel.has_ratios else 'effect'} is {'; '.join(found)}, if the outcome's "
        "bias is like theirs."
    )


def change_text(facts: Facts, row: pd.Series, alpha: float, show: Show) -> str:
    """Describe an estimated change, with its interval unless the gate withheld the p-value."""
    change = f"changes the {facts.encoding.estimand} by {show(row['estimate'])}"
    return change if "withheld" in row.attrs else f"{change} ({interval_text(row, alpha, show)})"


def joint_text(facts: Facts, means: Estimates) -> str:
    """Return a sentence on the joint test of several arms, or nothing if there are two."""
    if not (arms := facts.encoding.treatment.arms).labels:
        return ""
    test = facts.gate.about(*arms.effects).quietly().row(equal_means_test(means, arms))
    return f" Test that all arms have the same {facts.encoding.value_name}: {test_text(test)}."


def conclusion_text(facts: Facts, row: pd.Series, noun: str, clear: str) -> str:
    if reason := row.attrs.get("withheld"):
        return f", but {reason} for that to be relied on."
    unclear = row["lower"] <= 0 <= row["upper"]
    verdict = f"which cannot be distinguished from no {noun}" if unclear else clear
    doubts = any(caveat.category != "DroppedColumnWarning" for caveat in facts.caveats)
    return f", {verdict}, subject to the warnings below." if doubts else f", {verdict}."
