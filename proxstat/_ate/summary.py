"""The summary of a fitted average effect."""

import pandas as pd

from proxstat._ate.fit import ATEFit
from proxstat._base.facts import Facts
from proxstat._base.printing import FitSummary
from proxstat._base.summary import (
    Show,
    calibration_text,
    change_text,
    check_notes,
    conclusion_text,
    data_facts,
    end_headings,
    formatter,
    inference_facts,
    interval_text,
    joint_text,
    pvalue_text,
    verdict,
)
from proxstat._diagnostics.weak import ReducedForm
from proxstat._gate import Gate
from proxstat._inference.estimates import Estimates
from proxstat._inference.parametric import METHODS


def effect_table(facts: Facts, gate: Gate, estimates: Estimates, alpha: float) -> pd.DataFrame:
    """Return a row for each estimate. Only the effects have a p-value."""
    table = pd.DataFrame(estimates.rows(alpha), estimates.names)
    table["pvalue"] = table["pvalue"].where(table.index.isin(facts.encoding.treatment.arms.effects))
    return gate.table(table, zip(estimates.names))


def printed_table(
    table: pd.DataFrame, effects: list[str], alpha: float, show: Show
) -> list[list[str]]:
    rows = [["", "estimate", "std err", *end_headings(alpha), "P>|t|"]]
    for name, row in table.to_dict("index").items():
        numbers = [show(row[key]) for key in ("estimate", "std_err", "lower", "upper")]
        rows.append([str(name), *numbers, pvalue_text(row["pvalue"]) if name in effects else ""])
    return rows


def method_facts(facts: Facts, fit: ATEFit) -> list[list[str]]:
    method = METHODS[fit.method][0] if fit.method in METHODS else "adaptive bridges, cross-fitted"
    return [["Method:", f"{method}; seed {facts.seed}"], *inference_facts(fit.inference)]


def method_notes(facts: Facts, fit: ATEFit, uncorrected: Estimates, show: Show) -> list[str]:
    if fit.comparison is None:
        return check_notes(facts, uncorrected, None)
    arms = facts.encoding.treatment.arms
    estimate, error, pvalue = (fit.comparison[key] for key in ("adaptive", "std_err", "pvalue"))
    which = arms.effect_suffixes(" for ate[{}]")[0]
    reason = facts.gate.reason
    outcome = f"is not tested, since {reason}" if reason else verdict(pvalue)
    compared = (
        f"One split of the adaptive method gives {show(estimate)} (SE {show(error)}){which}. That "
        f"both methods estimate the same effect{'s' if which else ''} {outcome}."
    )
    return check_notes(facts, uncorrected, None, compared, bridges=METHODS[fit.method][1])


def _ratio_notes(facts: Facts, fit: ATEFit, alpha: float) -> list[str]:
    """Return the risk ratios, if the user asked for risks and the intervals may be given."""
    arms = facts.encoding.treatment.arms
    if not facts.encoding.kind_of_outcome.is_risk or facts.gate.about(*arms.effects).reason:
        return []
    try:
        rows = [fit.estimates.ratio(mean, arms.means[0], alpha) for mean in arms.means[1:]]
    except ValueError:
        return ["There is no risk ratio, since a risk is estimated to be negative."]
    show = "{:.3g}".format
    ratios = (
        f"{show(row['estimate'])}{arm} ({interval_text(row, alpha, show)})"
        for row, arm in zip(rows, arms.effect_suffixes(" for {}"), strict=True)
    )
    return [f"Risk ratio: {'; '.join(ratios)}."]


def summarise(facts: Facts, fit: ATEFit, uncorrected: Estimates, alpha: float) -> FitSummary:
    treatment, arms = facts.encoding.treatment, facts.encoding.treatment.arms
    table = effect_table(facts, facts.gate.quietly(), fit.estimates, alpha)
    effects = fit.estimates.named(arms.effects)
    show = formatter(effects.values.tolist(), effects.errors.tolist())
    among = "" if fit.target == "all" else f"{treatment.among(fit.target)}, "
    reference, *others = treatment.arm_words
    words = {"among": among, "value": facts.encoding.value_name, "reference": reference}
    meaning = treatment.wording.meaning.format(arm=others[0], **words)
    subjects = [treatment.wording.subject.format(arm=arm, **words) for arm in others]
    subjects = [subject[0].upper() + subject[1:] for subject in subjects]
    findings = zip(subjects, effects.rows(alpha), fit.reduced_forms, strict=True)
    return FitSummary(
        "Proximal average treatment effect" + (f" on the {fit.target}" if among else ""),
        " ".join(finding(facts, *each, alpha, show) for each in findings)
        + joint_text(facts, fit.estimates)
        + (calibration_text(facts, facts.placebos, alpha, show) if facts.placebos else ""),
        data_facts(facts) + method_facts(facts, fit),
        printed_table(table, arms.effects, alpha, show),
        [meaning, *_ratio_notes(facts, fit, alpha), *method_notes(facts, fit, uncorrected, show)],
        facts.caveats,
    )


def finding(
    facts: Facts, subject: str, row: dict[str, float], form: ReducedForm, alpha: float, show: Show
) -> str:
    passed = facts.gate.quietly().row(row)
    conclusion = conclusion_text(facts, passed, "effect", "which is distinguishable from no effect")
    text = f"{subject} {change_text(facts, passed, alpha, show)}{conclusion}"
    if facts.essentials.verdict.weak:
        text += _finding_of_weak_proxies(facts, form, alpha, show)
    return text


def _finding_of_weak_proxies(facts: Facts, form: ReducedForm, alpha: float, show: Show) -> str:
    parts = [
        " to ".join(map(show, ends))
        for ends in form.confidence_set(alpha, facts.encoding.largest_effect)
    ]
    rejected = "" if parts else ", which the data reject"
    return (
        f" In place of the table's interval, use the {100 * (1 - alpha):g}% Anderson-Rubin one "
        f"from weak_proxy_interval(): {', or '.join(parts) or 'it is empty'}. It assumes "
        f"{form.assumption}{rejected}."
    )
