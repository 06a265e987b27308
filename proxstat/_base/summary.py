"""The numbers, facts and sentences that the summaries of all models share."""

import math
from collections.abc import Callable, Collection, Sequence

import pandas as pd

from proxstat._base.facts import Facts, TableFacts
from proxstat._calibration.panel import Panel
from proxstat._caveats import CUT_SHORT
from proxstat._data.encoding import ROLES, Block
from proxstat._diagnostics.bridge_tests import BridgeTests
from proxstat._diagnostics.misfit import REJECTION
from proxstat._inference.effects import equal_means_test
from proxstat._inference.estimates import Estimates
from proxstat._inference.fold import Inference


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
    """Count the rows for a line of facts, or with a ``noun`` for a sentence."""
    treatment = facts.encoding.treatment
    by_arm = facts.rows_by_arm or [facts.n_rows - facts.n_treated, facts.n_treated]
    rows = f"{facts.n_rows:,}{noun}{treatment.rows_text(by_arm)}"
    if facts.grouped:
        rows += f", in {facts.n_units:,} groups"
    if facts.weighted:
        rows += ", with weights" if noun else ", weighted"
    left_out = {"with missing values": facts.n_missing, "of weight zero": facts.n_weightless}
    dropped = [f"{count:,} {reason}" for reason, count in left_out.items() if count]
    if noun and dropped:
        return f"{rows}, after dropping {' and '.join(dropped)}"
    return "; dropped ".join([rows, *dropped])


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
    facts: Facts,
    plain: Estimates,
    proximal: Estimates | None,
    *more: str,
    bridges: Collection[str] | None = None,
    has_cost: bool = False,
) -> list[str]:
    """Return the essential diagnostics, and the ``plain`` uncorrected effects.

    ``bridges`` names those that the estimates rest on, if not all.
    """
    treatment = facts.encoding.treatment
    show = formatter(plain.values.tolist(), plain.errors.tolist())

    def listing(found: Estimates) -> str:
        suffixes = treatment.arms.effect_suffixes(" for {}")
        parts = zip(found.values, found.errors, suffixes, strict=True)
        return ", ".join(f"{show(value)} (SE {show(error)}){arm}" for value, error, arm in parts)

    effects = f"{treatment.wording.effect} if hidden confounding is ignored: {listing(plain)}."
    if proximal is not None:
        effects += f" Proximal: {listing(proximal)}."
    effects += " These are before any cost." if has_cost else ""
    used = {k: test for k, test in (facts.bridge_tests or {}).items() if k in (bridges or [k])}
    tests = [_bridge_note(used)] if used else []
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


def end_headings(alpha: float) -> tuple[str, str]:
    """Return a table's headings for the two ends of an interval, as statsmodels writes them."""
    return f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"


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
