"""The report's tables, as rows of text."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import pandas as pd

from proxstat._base.facts import TableFacts
from proxstat._base.summary import end_headings, formatter, pvalue_text
from proxstat._data.labels import level_text
from proxstat._data.treatment.arms import Treatment
from proxstat._diagnostics.baseline import Baseline
from proxstat._regime.rule.structure import LinearTerms

_HEADINGS = {"std_err": "SE", "std err": "SE", "pvalue": "p", "P>|t|": "p"}


class Table(NamedTuple):
    """The first cell of each row is its name. A row of that alone is a heading within the table."""

    caption: str
    header: list[str]
    rows: list[list[str]]


def _interval_merged(row: Sequence[str], starts: list[int]) -> list[str]:
    cells = list(row)
    for at in reversed(starts):
        cells[at : at + 2] = [
            " to ".join(cells[at : at + 2]) if cells[at].strip("-") else cells[at]
        ]
    return cells


def of_summary(caption: str, rows: list[list[str]], alpha: float) -> Table:
    """A summary's table, with each interval's two ends in one cell."""
    header, *body = rows
    starts = [at for at, heading in enumerate(header) if heading == end_headings(alpha)[0]]
    level = f"{100 * (1 - alpha):g}% interval"
    kept = [(at, heading) for at, heading in enumerate(header) if at - 1 not in starts]
    headings = [level if at in starts else _HEADINGS.get(name, name) for at, name in kept]
    return Table(caption, headings, [_interval_merged(row, starts) for row in body])


def _number(value: float) -> str:
    if math.isnan(value):
        return "-"
    is_whole = 1000 <= abs(value) < 1e9 or (abs(value) < 1000 and value.is_integer())
    return f"{value:,.0f}" if is_whole else f"{value + 0.0:#.3g}".removesuffix(".")


def of_frame(caption: str, frame: pd.DataFrame) -> Table:
    headings = [_HEADINGS.get(name, str(name).replace("_", " ")) for name in frame.columns]
    shows = [pvalue_text if str(name).endswith("pvalue") else _number for name in frame.columns]
    rows = [
        [level_text(name), *(show(value) for show, value in zip(shows, row, strict=True))]
        for name, row in zip(frame.index, frame.to_numpy(float), strict=True)
    ]
    return Table(caption, ["", *headings], rows)


def of_effect_groups(table: pd.DataFrame, alpha: float) -> Table:
    show = formatter(table["estimate"].tolist(), table["std_err"].tolist())

    def span(low: str, high: str) -> list[str]:
        ends = zip(table[low], table[high], strict=True)
        return [f"{show(one)} to {show(other)}" for one, other in ends]

    cells: dict[str, Iterable[str]] = {"group": map(str, table.index)}
    cells["share"] = map("{:.0%}".format, table["share"])
    if table["predicted"].notna().all():
        cells["predictions"] = span("predicted_from", "predicted_to")
        cells["their mean"] = map(show, table["predicted"])
    cells["effect"] = map(show, table["estimate"])
    cells[f"{100 * (1 - alpha):g}% interval"] = span("lower", "upper")
    return Table(table.attrs["note"], list(cells), [*map(list, zip(*cells.values(), strict=True))])


def of_coefficients(terms: LinearTerms, treatment: Treatment, side: str) -> Table:
    reference, *others = treatment.arm_words
    names = ["Intercept", *(term.name for term in terms.inputs)]
    rows = [
        [name, *(f"{value:.6g}" for value in own)]
        for name, own in zip(names, terms.coefficients.T, strict=True)
    ]
    given = "the arm of the greatest sum" if others[1:] else others[0]
    caption = (
        f"The coefficients of the rule {side}. It gives {given} if the sum is positive, and "
        f"otherwise {reference}."
    )
    return Table(caption, ["", *others], rows)


def _cell(baseline: Baseline, at: int, mean: float, spread: float) -> str:
    if math.isnan(mean):
        return "-"
    if baseline.are_shares[at]:
        return f"{mean:.1%}"
    if date := baseline.dates[at]:
        return f"{date.show(mean)[:10]} ({spread:,.0f} days)"
    show = formatter(baseline.means[:, at].tolist(), (baseline.variances[:, at] ** 0.5).tolist())
    return f"{show(mean)} ({show(spread)})"


def group_names(treatment: Treatment) -> list[str]:
    return treatment.stratum_names if treatment.arms.degree else treatment.arm_words


def of_baseline(baseline: Baseline, facts: TableFacts, proxies: str) -> Table:
    treatment, spreads = facts.encoding.treatment, baseline.variances**0.5
    arms = group_names(treatment)
    counts = facts.rows_by_arm or []
    if len(counts) == len(arms):
        arms = [f"{arm} (n\xa0=\xa0{count:,})" for arm, count in zip(arms, counts, strict=True)]
    shown = ["smd_before", "smd_after"] if baseline.is_weighted else ["smd_before"]
    differences = baseline.table(treatment.stratum_labels)[shown].to_numpy()
    rows = []
    for at, name in enumerate(baseline.names):
        if at in (0, baseline.n_covariates):
            rows.append(["Covariates" if at < baseline.n_covariates else proxies])
        by_arm = zip(baseline.means[:, at], spreads[:, at], strict=True)
        sizes = ("-" if math.isnan(d) else f"{round(d, 2) + 0.0:.2f}" for d in differences[at])
        rows.append([name, *(_cell(baseline, at, *own) for own in by_arm), *sizes])
    caption = "Means, with standard deviations in brackets, or shares"
    if facts.weighted or facts.encoding.sampled:
        caption += ", under the sampling weights"
    caption += ". SMD is the standardised difference"
    caption += ", before and after weighting" if baseline.is_weighted else ""
    caption += ": the largest between any two of the groups." if len(arms) > 2 else "."
    headings = ["SMD before", "SMD after"] if baseline.is_weighted else ["SMD"]
    return Table(caption, ["", *arms, *headings], rows)
