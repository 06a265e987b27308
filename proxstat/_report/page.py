"""The parts that every model's report has, and the template that lays them out."""

import warnings
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple, cast

from proxstat import exceptions
from proxstat._base.facts import versions
from proxstat._base.fitted import Fitted
from proxstat._base.printing import FitSummary
from proxstat._base.results import Results
from proxstat._data.encoding import CONTROLS, ROLES, Block
from proxstat._diagnostics.report import NO_PROOF
from proxstat._report import tables
from proxstat._report.figures import Figure, drawn
from proxstat._report.tables import Table
from proxstat.plots import plot_balance


class Definitions(NamedTuple):
    rows: list[list[str]]  # a name and its text


class Listing(NamedTuple):
    text: str  # whose lines are kept


class Section(NamedTuple):
    heading: str
    parts: Sequence[str | Table | Figure | Definitions | Listing]


class Content(NamedTuple):
    """What is a model's own in its report."""

    question: str
    results: list[Table | Figure]  # they follow the summary's table
    sections: list[Section]
    methods: list[str]


@cache
def _template() -> Any:
    import jinja2

    loader = jinja2.PackageLoader("proxstat._report", ".")
    settings = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, keep_trailing_newline=True
    )
    settings.tests["a"] = lambda part, kind: type(part).__name__ == kind
    return settings.get_template("page.html")


def _study(results: Fitted, summary: FitSummary, roles: dict[str, str]) -> Definitions:
    """The summary's facts, with every column named where it has room for only a few."""
    encoding = results._facts.encoding
    blocks = {role.replace("_", " ").capitalize(): encoding.blocks[k] for k, role in roles.items()}
    blocks |= {"Rule covariates": encoding.rule_block} if encoding.rule_block else {}
    rows = [[name.removesuffix(":"), text] for name, text in summary._facts]
    for row in rows:
        if block := blocks.get(row[0]):
            row[1] = ", ".join(map(str, block.given)) or "none"
            row[1] += f" (as the terms {', '.join(block.names)})" if _has_terms(block) else ""
    if (events := results._facts.events_by_arm) and not encoding.endpoint:  # whose lines count them
        counts = zip(events, tables.group_names(encoding.treatment), strict=True)
        after = 1 + [name for name, _ in rows].index("Rows")
        rows.insert(after, ["Events", ", ".join(f"{count:,} with {arm}" for count, arm in counts)])
    if panel := getattr(results._facts, "placebos", None):
        rows.append(["Placebos", ", ".join(map(str, panel.names))])
    return Definitions(rows)


def _has_terms(block: Block) -> bool:
    """Whether a formula made terms that are more than the columns and their levels."""
    columns = set(map(str, block.given))
    own = (name in columns or name.partition("[")[0] in columns for name in block.names)
    return bool(block.terms) and (not all(own) or any(":" in name for name in block.names))


def _baseline(results: Fitted, roles: dict[str, str]) -> Section:
    heading = "Baseline characteristics"
    if not (results._training or results._known_baseline):
        return Section(heading, ["This fit was saved by an earlier release, without its rows."])
    baseline, proxies = results._baseline, roles["w"].replace("_", " ").capitalize()
    if not baseline.names:
        return Section(heading, ["There are no covariates or outcome controls to describe."])
    parts: list[str | Table | Figure] = [tables.of_baseline(baseline, results._facts, proxies)]
    parts.append(
        drawn("The dotted line is the customary limit of 0.1.", lambda: plot_balance(results))
    )
    if baseline.is_weighted:
        parts.append(results._meaning_of_balance)
    return Section(heading, parts)


def _diagnostics(results: Results, alpha: float) -> Section:
    found = results._diagnostics(alpha)._sections(without="balance")
    return Section("Diagnostics", [*(tables.of_frame(f"{k}.", own) for k, own in found), NO_PROOF])


def _versions(results: Fitted) -> Section:
    def listing(known: dict[str, str]) -> str:
        return ", ".join(f"{name} {version}" for name, version in known.items())

    fitted = results._facts.versions
    rows = [["Fitted with", listing(fitted) if fitted else "a release of proxstat before 0.4.0"]]
    rows += [] if fitted == versions() else [["Reported with", listing(versions())]]
    return Section("Versions and seed", [Definitions([*rows, ["Seed", str(results.seed)]])])


def page(results: Fitted, title: str | None, alpha: float, own: Callable[[], Content]) -> str:
    """Lay out a report. Any warning of its further analyses is listed beside the fit's own."""
    roles = ROLES if isinstance(results, Results) else CONTROLS
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", exceptions.ProxstatWarning)
        summary, content = cast(FitSummary, results.summary(alpha)), own()
        meaning, *notes = summary._notes
        estimates = tables.of_summary(meaning, summary._estimates, alpha)
        question = [] if title is None else [content.question]  # or else it is the title
        sections = [
            Section("The study", [*question, _study(results, summary, roles)]),
            Section("Estimates", [estimates, *content.results, *notes]),
            *content.sections,
            _baseline(results, roles),
            *([_diagnostics(results, alpha)] if isinstance(results, Results) else []),
            Section("Methods", content.methods),
            _versions(results),
        ]
    doubts = {caveat.message: (caveat.category, caveat.shareable) for caveat in summary._caveats}
    for each in caught:
        if issubclass(each.category, exceptions.ProxstatWarning):
            doubts.setdefault(str(each.message), (each.category.__name__, str(each.message)))
        else:
            warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
    answer = summary._answer and tables.of_summary("", summary._answer, alpha)
    return str(
        _template().render(
            title=content.question if title is None else title,
            kind=summary._title,
            finding=summary._finding,
            answer=answer,
            warnings=list(doubts.values()),
            sections=sections,
        )
    )
