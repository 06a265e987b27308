"""Read an event column: which rows are censored, and which kind of event the others had.

The user can say which values mean censored. Otherwise that is inferred from the labels, with a
warning unless they are plain. A word that these lists lack costs a warning, and no more.
"""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from proxstat._caveats import Caveat
from proxstat._checks import each, nearest
from proxstat._data import numbers
from proxstat._data.labels import distinct, label, listed
from proxstat._survival.follow_up import COMPETING, EVENT, LOST
from proxstat._typing import Array
from proxstat.exceptions import FollowUpWarning

_ALIASES = {"true": "1", "false": "0"}
_YES_OR_NO = re.compile(r"\d+|true|false|y(es)?|no?|[tf]")  # these take their sense from the name
_NO_EVENT = re.compile(r"0|false|no?|none|no event|event.free|alive|censor(ed|ing)?|lost( to .*)?")
_MARKS_CENSORING = re.compile(r"(.*[^a-z]|is)?(censored|cnsr)")
_EVENT = re.compile(
    r"\b(event|death|died|dead|deceased|dth|fail(ed|ure)?|relapsed?|recurrence|progress(ed|ion))s?\b"
    r"|^(status|fu?stat|delta|cause)$"
)
_NEGATION = re.compile(r"\b(no|not|never|without|before|prior|alive|lost)\b|free|cens|cnsr|surviv")
_TEST = re.compile(r"[=<>!~]|^\(?1 ?-|%in%|\.isin\b")  # in a column that a formula computes
_REMEDY = "Say which values mean censored, with censored=."


class Presumed(NamedTuple):
    """The value that R's Surv() takes for censoring, which its user may not have meant."""

    value: Any


class AsFitted(NamedTuple):
    """The values that stood for EVENT, COMPETING and LOST in a fit to another table."""

    values: list[list[str]]


class Events(NamedTuple):
    name: str
    status: Array  # EVENT, COMPETING or LOST
    values: list[list[str]]  # the column's values that stand for each of those
    rows: dict[str, int]  # how many rows have each value
    caveats: list[Caveat]


def _text(value: Any) -> str:
    """Return a value as text, in which 1, 1.0 and "1" are the same."""
    (number,) = numbers.parsed([label(value)])
    return label(value).strip() if np.isnan(number) else f"{number:.15g}"


def _code(value: Any) -> str:
    """Return a value as text for comparisons, in which True is also the same as 1."""
    return _ALIASES.get(_text(value).casefold(), _text(value))


def _is_no_event(value: str) -> bool:
    return bool(_NO_EVENT.fullmatch(value.casefold()))


def _is_event(text: str) -> bool:
    words = " ".join(re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", text)).casefold()
    return bool(_EVENT.search(words) and not _NEGATION.search(words))


def _stated(name: str, values: list[str], declared: list[str], censored: Any) -> list[str]:
    codes = [_code(value) for value in each(censored)]
    known = {"0", *map(_code, values + declared)}
    if unknown := [code for code in codes if code not in known]:
        raise ValueError(
            f"censored names {listed(unknown)}, but the event column {name!r} has "
            f"{listed(values, 12)}.{nearest(unknown[0], values)} If nobody was censored, give an "
            "empty list."
        )
    return [value for value in values if _code(value) in codes]


def _as_fitted(name: str, values: list[str], fitted: AsFitted) -> tuple[list[str], str]:
    """Return the values that mean censored, and the cause. A new kind of ending is refused."""
    events, competing, lost = ({*map(_code, own)} for own in fitted.values)
    others = [value for value in values if _code(value) not in events | competing]
    if new := [value for value in others if not (_code(value) in lost or _is_no_event(value))]:
        raise ValueError(
            f"The event column {name!r} has {listed(new)}, which the fit never saw. Recode it with "
            f"the fit's values: {listed([value for own in fitted.values for value in own], 12)}."
        )
    return others, min(events)


def _ambiguity(name: str, values: list[str], cause: str | None, presumed: str | None) -> str | None:
    """Return the reason why the censoring value cannot be inferred, or None if it can."""
    codes, plain = numbers.parsed(values), list(filter(_is_no_event, values))
    if _MARKS_CENSORING.fullmatch(name.casefold()) and not _TEST.search(name):
        return "its name says that it marks the censored rows, and not the events"
    if presumed is not None:
        if _is_no_event(presumed) or not (plain or _is_event(presumed)):
            return None
        rival = f", and not {plain[0]!r}" if plain else ""
        return f"Surv() takes its first level, {presumed!r}, for censoring{rival}; see relevel()"
    if set(values) == {"1", "2"} and cause != "1":
        return "1 and 2 may be two kinds of event, or 1 may be censoring, as R's Surv() has it"
    if not np.isnan(codes).any():
        whole = ((codes >= 0) & (codes % 1 == 0)).all()
        return None if whole else f"it holds {listed(values)}, not all whole numbers from 0"
    if not plain and cause is None and values != ["True"]:
        return f"none of {listed(values)} plainly means censored"
    return None


def _doubts(name: str, meaning: list[list[str]], marks: list[str], has_cause: bool) -> list[str]:
    """List the doubts about a reading that was inferred.

    ``marks`` are the values that were taken to mean censored, whether or not any row has them.
    """
    events, competing, _ = meaning
    doubts = []
    if not has_cause and events and not _TEST.search(name):
        if _YES_OR_NO.fullmatch(events[0].casefold()):
            plain = _is_event(name)
        else:
            plain = _is_event(events[0]) or any("censor" in mark.casefold() for mark in marks)
        if not plain:
            doubts.append(f"{events[0]!r} was read as the event, though it may mean none")
    if competing and not marks:
        rows = f"the rows with {', '.join(competing)}"
        doubts.append(f"no value marks censoring, so {rows} count as competing events")
    elif unclear := [v for v in competing if not (v.isdecimal() or _is_event(v))]:
        doubts.append(f"{listed(unclear)} count as competing events, and not as censoring")
    if unclear := [mark for mark in marks if not (mark.isdecimal() or _is_no_event(mark))]:
        doubts.append(f"{listed(unclear)} was read as censoring, since it is the first level")
    return doubts


def _chosen(name: str, kinds: list[str], cause: str | None) -> list[str]:
    if cause is None and len(kinds) > 1:
        raise ValueError(
            f"The event column {name!r} has several kinds of event: {listed(kinds)}. If some "
            "mean censored, list those in censored=. Pick one with cause=, and the others will "
            "count as competing events. To study the first event of any kind, give a column of 0 "
            "and 1."
        )
    chosen = [kind for kind in kinds if cause in (None, _code(kind))]
    if not chosen and cause is not None and (kinds or cause != "1"):
        raise ValueError(
            f"cause must be a kind of event in {name!r}, not {cause!r}. "
            + (f"It has {listed(kinds)}." if kinds else "It has no events.")
        )
    return chosen


def read_events(series: pd.Series, cause: Any, censored: Any) -> Events:
    name, (codes, found) = str(series.name), distinct(series)
    texts = [_text(value) for value in found]
    values, cause = sorted(set(texts)), None if cause is None else _code(cause)
    declared = [_text(level) for level in getattr(series.dtype, "categories", [])]
    inferred = censored is None or isinstance(censored, Presumed)
    if inferred:
        presumed = censored and _text(censored.value)
        if why := _ambiguity(name, values, cause, presumed):
            raise ValueError(
                f"The event column {name!r} could be read in two ways: {why}. {_REMEDY}"
            )
        marks = [v for v in dict.fromkeys(values + declared) if _is_no_event(v) or v == presumed]
    elif isinstance(censored, AsFitted):
        marks, cause = _as_fitted(name, values, censored)
    else:
        marks = _stated(name, values, declared, censored)
    chosen = _chosen(name, [value for value in values if value not in marks], cause)
    status = {v: EVENT if v in chosen else LOST if v in marks else COMPETING for v in values}
    meaning = [[v for v in values if status[v] == end] for end in (EVENT, COMPETING, LOST)]

    doubts = _doubts(name, meaning, marks, cause is not None) if inferred else []
    message = (
        f"In the event column {name!r}, {'; '.join(doubts)}. If that is wrong, so are the "
        f"estimates. {_REMEDY}"
    )
    caveats = [Caveat.of(FollowUpWarning, message)] if doubts else []
    by_row = np.array([status[text] for text in texts], dtype=np.int8)[codes]
    counts = pd.Series(np.bincount(codes)).groupby(np.array(texts)).sum()
    return Events(name, by_row, meaning, {value: int(counts[value]) for value in values}, caveats)
