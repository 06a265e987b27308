"""The treatment's labels, and decisions expressed in them."""

import re
from collections.abc import Collection, Hashable
from datetime import timedelta
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from proxstat._arms import TWO_ARMS, Arms
from proxstat._checks import check_choice, warn_user
from proxstat._data.labels import SAS_ZERO, check_spelling, distinct, label, listed
from proxstat._data.numbers import misfits
from proxstat._data.treatment.wording import SEVERAL, TWO, Wording
from proxstat._storage.records import plain, record
from proxstat._typing import Array
from proxstat.exceptions import MissingDataWarning, ProxstatWarning

MOST_ARMS = 10
_NO_NAME = re.compile(r"(?i)\s*(y(es)?|no?|t(rue)?|f(alse)?|[-+.\d]+)\s*")
_OBVIOUS = ({"0", "1"}, {"-1", "1"}, {"false", "true"})


_CONTROL = re.compile(
    r"placebo|sham|control|ctrl|comparator|usual|standard|none|untreated|unexposed|^(n|no|not|non)\b"
)


def _suggestion(values: list[Any]) -> str:
    """Suggest ``treated=`` for the level that is not plainly a control, or for both if unclear."""
    active = [value for value in values if not _CONTROL.search(label(value).casefold())]
    written = (v if isinstance(v, int | float) else label(v) for v in active or values)
    return " or ".join(f"treated={value!r}" for value in written)


def _same(level: Any, given: Any) -> bool:
    first, second = (label(value).removesuffix(" 00:00:00") for value in (level, given))
    return bool(level == given) or first == second


def _level(argument: str, given: Any, name: Hashable, values: list[Any]) -> Any:
    if not (same := [value for value in values if _same(value, plain(given))]):
        known = listed(values, MOST_ARMS)
        raise ValueError(f"{argument}={given!r} is not a level of {name!r}, which has {known}.")
    return same[0]


def _check_count(name: Hashable, values: list[Any], several: bool, for_a_dose: str) -> None:
    count = len(values)
    if 2 <= len(set(map(label, values))) == count <= (MOST_ARMS if several else 2):
        return
    advice = "Recode it, or keep the rows of the levels to compare."
    if 2 < count <= MOST_ARMS:
        advice += " If they are several arms, say with reference= which the others are set against."
    if count > 2 and (isinstance(values[0], timedelta) or not misfits(values)):
        advice += f" If it is a dose, {for_a_dose}."
    wanted = f"from two to {MOST_ARMS}" if several else "exactly two"
    raise ValueError(
        f"The treatment {name!r} must have {wanted} levels, but has {count}: {listed(values)}. "
        + advice
    )


def _reference(name: Hashable, values: list[Any], treated: Any, reference: Any) -> Any:
    if reference is not None:
        reference = _level("reference", reference, name, values)
        if treated is None:
            return reference
        if len(values) > 2 or _same(reference, plain(treated)):
            raise ValueError("Give reference= alone: every other level is then a treatment.")
    if treated is None:
        if {label(value).strip().casefold() for value in values} not in _OBVIOUS:
            raise ValueError(
                f"The treatment {name!r} has levels {listed(values)}. Say which one is the "
                f"treatment, as in {_suggestion(values)}."
            )
        treated = next(v for v in values if label(v).strip().casefold() in ("1", "true"))
    return values[1] if values[0] is _level("treated", treated, name, values) else values[0]


def _numbers(series: pd.Series, levels: list[Any]) -> Array:
    codes, values = distinct(series)
    number = {label(level): at for at, level in enumerate(levels)}
    return np.array([number[label(value)] for value in values], int)[codes]


@record("treatment")
class Treatment:
    """A treatment of several arms, in the user's labels. The other kinds extend this one."""

    name: Hashable
    untreated: Any  # the reference
    treated: Any  # with several arms, the first one after the reference
    categories: list[Any] | None  # when the column was categorical
    ordered: bool
    further: tuple[Any, ...] = ()
    arms: Arms = TWO_ARMS

    @staticmethod
    def from_fields(**fields: Any) -> "Treatment":
        """Return the kind that has these fields, since two arms share the tag of several."""
        return (Treatment if fields.get("further") else TwoLevels)(**fields)

    @staticmethod
    def learn(
        series: pd.Series, treated: Any, reference: Any, for_a_dose: str
    ) -> tuple["Treatment", Array]:
        """Return the treatment and each row's arm. After the reference, levels keep their order."""
        name, values = series.name, sorted(distinct(series)[1], key=label)
        values = [0.0 if isinstance(v, float) and v == SAS_ZERO else plain(v) for v in values]
        check_spelling(name, [label(value) for value in values])
        _check_count(name, values, reference is not None, for_a_dose)
        first, categories = label(_reference(name, values, treated, reference)), None
        if isinstance(series.dtype, pd.CategoricalDtype):
            categories = series.cat.categories.tolist()
            values = [level for level in categories if label(level) in map(label, values)]
        elif all(isinstance(value, Real) for value in values):
            values.sort()
        values.sort(key=lambda value: label(value) != first)
        arm, ordered = _numbers(series, values), bool(categories and series.cat.ordered)
        arms = Arms.of([label(value) for value in values], arm)
        kind = Treatment if values[2:] else TwoLevels
        return kind(name, values[0], values[1], categories, ordered, tuple(values[2:]), arms), arm

    def in_another(self, series: pd.Series, weights: Array) -> tuple["Treatment", Array]:
        """Read the treatment of another table, which must have the same arms."""
        codes, values = distinct(series)
        found = [[_same(level, value) for level in self.levels] for value in values]
        if not (np.any(found, axis=0).all() and np.any(found, axis=1).all()):
            raise ValueError(
                f"The treatment {self.name!r} must have the fit's levels, "
                f"{listed(self.levels, MOST_ARMS)}, but has {listed(values, MOST_ARMS)}."
            )
        return self, np.argmax(found, axis=1)[codes]

    @property
    def levels(self) -> list[Any]:
        return [self.untreated, self.treated, *self.further]

    @property
    def arm_names(self) -> list[str]:
        """Each arm in the user's words, such as "drug = yes"."""
        return [f"{self.name} = {label(level)}" for level in self.levels]

    @property
    def arm_words(self) -> list[str]:
        """Each arm within a sentence: its label if all labels are names, such as "drug"."""
        are_names = all(isinstance(v, str) and not _NO_NAME.fullmatch(v) for v in self.levels)
        return list(self.levels) if are_names else self.arm_names

    def among(self, target: str) -> str:
        """Say over whom an effect is averaged, as in "among those given drug"."""
        return f"among those given {self.arm_words[target == 'treated']}"

    @property
    def stratum_names(self) -> list[str]:
        return self.arm_names

    @property
    def stratum_labels(self) -> list[str]:
        return [label(level) for level in self.levels]

    @property
    def stratum_titles(self) -> list[tuple[str, str]]:
        """For each stratum's line in a summary, its title and its opening words."""
        return [("", f"with {name}, ") for name in self.stratum_names]

    @property
    def wording(self) -> Wording:
        return SEVERAL

    @property
    def effect_phrase(self) -> str:
        return "Effect"

    @property
    def description(self) -> str:
        reference, *others = map(label, self.levels)
        return f"reference = {reference}, against {', '.join(others)}"

    def rows_text(self, rows_by_arm: list[int]) -> str:
        counts = zip(rows_by_arm, self.arm_words, strict=True)
        return f" ({', '.join(f'{count:,} with {arm}' for count, arm in counts)})"

    def costs_text(self, costs: Array) -> str:
        by_level = zip(costs, map(label, self.levels), strict=True)
        return ", ".join(f"{cost:g} for {level}" for cost, level in by_level if cost)

    def shares_text(self, shares: Array, whom: str) -> str:
        """Say what a rule does, from its share in each arm, or from ``whom`` it treats."""
        by_arm = zip(self.arm_words, shares, strict=True)
        return "gives " + ", ".join(f"{level} to {share:.1%}" for level, share in by_arm if share)

    def rows_to_count(self, received: Array) -> tuple[Array, str]:
        """Return the sets of rows (sets, n) that must each be large enough, and their sizes."""
        in_arm = self.arms.indicators(received)
        counts = zip(self.levels, in_arm.sum(axis=1), strict=True)
        return in_arm, " and ".join([f"{count} with {level!r}" for level, count in counts][::-1])

    def per_effect(self, values: Array, index: pd.Index, name: str) -> Any:
        """Return values (effects, rows) with a column for each effect, or as one Series."""
        return pd.DataFrame(values.T, index, pd.Index(self.levels[1:], name=self.name))

    def stacked(self, tables: list[pd.DataFrame]) -> pd.DataFrame:
        """Join a table for each effect, under a first level of the index if there are several."""
        return pd.concat(tables, keys=self.arms.effects, names=["effect"])

    def by_other_arm(self, index: pd.Index) -> pd.Index:
        """Return the index once for each arm but the reference."""
        return pd.MultiIndex.from_product([pd.Index(self.stratum_labels[1:], name="arm"), index])

    def arm_of(self, given: Any) -> int | None:
        """The number of the arm that has this label, if one does."""
        labels = [label(level) for level in self.levels]
        return labels.index(label(given)) if label(given) in labels else None

    def regime(self, given: Any, taken: Collection[str] = ()) -> Any:
        """Translate an arm's label, or an alias, to the regime that gives everybody that arm.

        Our own names, and those ``taken`` by other regimes, win over an arm's label. That arm is
        then reached as "treat_all[label]".
        """
        means, text = self.arms.means, label(given)
        if text in means or text in taken:
            return text
        if text == "treat_none":
            return means[0]
        inner = re.fullmatch(r"treat_all\[(.*)\]", text, re.DOTALL)
        arm = self.arm_of(inner[1]) if inner else None
        arm = self.arm_of(given) if arm is None else arm
        return given if arm is None else means[arm]

    def effect_number(self, arm: Any) -> int:
        """Return the position of one arm's effect among the effects."""
        levels = self.arms.labels[1:]
        return levels.index(check_choice("arm", label(arm), levels))

    def _decision_words(self) -> tuple[dict[str, int], str]:
        """Return the answers, beside the labels, that a rule may give, and all of them in words."""
        return {}, f"one of {listed(self.levels, len(self.levels))}"

    def read(self, series: pd.Series) -> Array:
        """Convert a rule's decisions to arms. They are labels, or for two arms True to treat.

        Where False is the treated label, booleans are labels only under the treatment's own name,
        which is how ``predict`` returns them.
        """
        codes, values = distinct(series)
        meaning = {label(level): arm for arm, level in enumerate(self.levels)}
        booleans = all(isinstance(value, bool | np.bool_) for value in values)
        if booleans and meaning.get("False") and series.name != self.name:
            warn_user(
                f"The rule's True is read as 'treat', which here is {self.name} = False. If the "
                "rule returns labels, compare them with False first.",
                ProxstatWarning,
            )
            meaning = {}
        others, wanted = self._decision_words()
        meaning = others | meaning
        if codes.min(initial=0) < 0 or any(label(value) not in meaning for value in values):
            found = listed(values) + (" and missing values" if codes.min() < 0 else "")
            raise ValueError(f"Decisions must be {wanted}, but they include {found}.")
        return np.array([meaning[label(value)] for value in values], dtype=int)[codes]

    def received(self, table: pd.DataFrame) -> pd.Series:
        """Return the treatments that a table records, in the form of decisions."""
        if self.name not in table.columns:
            warn_user(
                f"'observed' is the treatment that was given, and the table has no {self.name!r}, "
                "so the decisions are missing. A learned regime, such as 'zw', needs none.",
                MissingDataWarning,
            )
            return self.decisions(np.empty(0), np.zeros(len(table), dtype=bool), table.index)
        return self._as_decisions(table[self.name])

    def _as_decisions(self, given: pd.Series) -> pd.Series:
        known = distinct(given)[0] >= 0
        return self.decisions(self.read(given[known]), known, given.index)

    def labelled(self, received: Array, index: pd.Index) -> pd.Series:
        """Return a sample's treatments in the user's own labels."""
        return self.decisions(received, np.ones(len(index), dtype=bool), index)

    def decisions(self, treats: Array, complete: Array, index: pd.Index) -> pd.Series:
        """Return the arms' labels for the complete rows, and missing values for the others."""
        labels = pd.Series(self.levels)
        if self.categories is not None:
            labels = labels.astype(pd.CategoricalDtype(self.categories, self.ordered))
        elif not complete.all() and labels.dtype.kind in "ib":
            labels = labels.convert_dtypes()
        codes = np.full(len(index), -1)
        codes[complete] = treats
        return pd.Series(labels.array.take(codes, allow_fill=True), index=index, name=self.name)


class TwoLevels(Treatment):
    """A treatment and its absence."""

    wording = TWO

    @property
    def stratum_titles(self) -> list[tuple[str, str]]:
        arms = (f"with {arm}, " for arm in self.arm_words)
        return list(zip(["Untreated:", "Treated:"], arms, strict=True))

    @property
    def description(self) -> str:
        return f"treated = {label(self.treated)}, untreated = {label(self.untreated)}"

    def costs_text(self, costs: Array) -> str:
        given = f"{costs[1]:g} for each person given {self.arm_words[1]}"
        return super().costs_text(costs) if costs[0] else given

    def shares_text(self, shares: Array, whom: str) -> str:
        reference, arm = self.arm_words
        if shares.min() < 1e-9:
            return f"gives {arm} to {whom}"
        return f"gives {arm} to {whom}{',' if ',' in whom else ''} and {reference} to the rest"

    def per_effect(self, values: Array, index: pd.Index, name: str) -> Any:
        return pd.Series(values.ravel(), index, name=name)

    def stacked(self, tables: list[pd.DataFrame]) -> pd.DataFrame:
        return tables[0]

    def by_other_arm(self, index: pd.Index) -> pd.Index:
        return index

    def effect_number(self, arm: Any) -> int:
        if arm is not None and not _same(self.treated, plain(arm)):
            raise ValueError(
                f"arm must be the treated level of {self.name!r}, which is {self.treated!r}, and "
                f"not {arm!r}. Two arms have one effect, so it can be left out."
            )
        return 0

    def _decision_words(self) -> tuple[dict[str, int], str]:
        wanted = f"{self.treated!r} and {self.untreated!r}, or True and False"
        return {"True": 1, "False": 0}, wanted
