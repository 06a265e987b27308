"""The summary of a fit of negative controls: each step, with what it assumes."""

import numpy as np
import pandas as pd

from proxstat._ate.summary import printed_table
from proxstat._base.facts import TableFacts
from proxstat._base.printing import FitSummary
from proxstat._base.summary import (
    Show,
    calibration_text,
    data_facts,
    formatter,
    inference_facts,
    interval_text,
    names_text,
    p_equals,
    test_text,
)
from proxstat._controls.fit import ControlFit
from proxstat._controls.pooling import Pool
from proxstat._data.encoding import CONTROLS
from proxstat._gate import Gate

MOST_SHOWN, _STANDING_OUT = 15, 10  # of more tests than the first, only the second are shown
_MEANING = (
    "Each row is adjusted for the covariates alone. With no hidden confounding, all but the "
    "uncorrected effect are zero. detectable: the size that a test finds four times in five."
)


def _finding(fit: ControlFit, gate: Gate, alpha: float) -> str:
    test, count = gate.row(fit.joint_test()), fit.n_outcome_tests
    if reason := test.attrs.get("withheld"):
        return f"There is no joint test of these controls, since {reason}."
    if test["pvalue"] > alpha:
        return (
            f"The controls show no clear bias (joint test: {test_text(test)}). That is not "
            "evidence of none: the notes say how much they could have missed."
        )
    links = [each.joint_test()["pvalue"] for each in fit.on_exposure_controls]
    links += [fit.joint_test(count)["pvalue"]] if count else []
    if min(links) * len(links) > alpha:
        return (
            f"The controls show a hidden cause of the outcome (joint test: {test_text(test)}). "
            "None is clearly related to the treatment, so that cause may not confound it."
        )
    return (
        f"The controls show bias (joint test: {test_text(test)}). Unless one of them is invalid, "
        "the uncorrected effect cannot be taken as causal."
    )


def _table(fit: ControlFit, gate: Gate, outcome: str, alpha: float, show: Show) -> list[list[str]]:
    names = [f"uncorrected {name}" for name in fit.uncorrected.names]
    effects = gate.table(pd.DataFrame(fit.uncorrected.rows(alpha), names))
    rows = printed_table(effects, names, alpha, show)
    rows = [[*row, "" if at else "detectable"] for at, row in enumerate(rows)]
    tests = fit.table(gate, alpha)
    for at, (name, test) in enumerate(tests.iterrows()):
        own = formatter([test["estimate"]], [test["std_err"]])
        _, (_, *numbers) = printed_table(tests.iloc[[at]], [name], alpha, own)
        title = f"effect on {name}" if at < fit.n_outcome_tests else f"{outcome} on {name}"
        rows.append([title, *numbers, own(test["detectable"])])
    return rows


def _short_table(
    fit: ControlFit, gate: Gate, outcome: str, alpha: float
) -> tuple[list[list[str]], str]:
    """Return a table of the outcome controls that stand out most, on one scale, and its note."""
    as_ratio = bool(fit.panel and fit.panel.has_ratios)
    table = fit.on_one_scale(gate, alpha, as_ratio)
    scale = "ratios" if as_ratio else "effects in residual standard deviations"
    count, n_effects = fit.n_outcome_tests, len(fit.uncorrected.names)
    effects, controls = table[:n_effects], table[n_effects : n_effects + count]
    effects = effects.set_axis([f"uncorrected {name}" for name in fit.uncorrected.names])
    sizes = np.abs(fit.tests.values / fit.tests.errors)[:count]
    furthest = controls.iloc[np.argsort(-sizes)[:_STANDING_OUT]]
    shown = pd.concat([effects, furthest.rename(index="effect on {}".format)])
    show = formatter(shown["estimate"].tolist(), shown["std_err"].tolist())
    rejected = (controls["pvalue"] < alpha).sum()
    clear = f" {rejected} have p < {alpha:g}, where chance would give {alpha * count:.1f}."
    note = (
        f"The table has {scale}, adjusted for the covariates alone: of {outcome}, and of the "
        f"{_STANDING_OUT} that stand out most among {count} outcome controls. The tests have them "
        f"all.{'' if gate.reason else clear}"
    )
    return printed_table(shown, shown.index.tolist(), alpha, show), note


def _test_notes(fit: ControlFit, gate: Gate, alpha: float, show: Show) -> list[str]:
    tests, count, notes = fit.table(gate, alpha), fit.n_outcome_tests, []
    if count:
        missed = (tests["detectable"] * fit.spreads[0] / fit.test_spreads)[:count]
        notes.append(
            "If the confounder moves a control by as many residual SDs as it moves the outcome, "
            f"even the best test could have missed a bias of {show(missed.min())}. A control that "
            "it moves less could miss far more."
        )
    if fit.exposure_controls:
        pvalues = tests["treatment_pvalue"][count:]
        links = [f"{name} ({p_equals(pvalue)})" for name, pvalue in pvalues.items()]
        notes.append(
            "An exposure control shows confounding only if it is also related to the treatment. "
            f"Tests of that: {', '.join(links)}."
        )
    return notes


def _bounds_notes(fit: ControlFit, suffixes: list[str], alpha: float, show: Show) -> list[str]:
    (name,), (calibrations,) = fit.outcome_controls, fit.calibrations
    if not calibrations[0].related:
        return [
            f"{name} is not clearly related to the outcome, so it puts no bounds on the effect."
        ]
    bounds = [fit.bounds(single, at, alpha) for at, single in enumerate(calibrations)]
    found = [
        f"{show(b['smallest'])} to {show(b['largest'])}{suffix} ({interval_text(b, alpha, show)})"
        for b, suffix in zip(bounds, suffixes, strict=True)
    ]
    return [
        f"Bounds on the effect: {'; '.join(found)}. They assume one hidden confounder, which acts "
        f"linearly on the outcome and on {name}, and is all that links the two."
    ]


def _pooling_notes(
    fit: ControlFit, gate: Gate, suffixes: list[str], alpha: float, show: Show
) -> list[str]:
    assert fit.pooling
    whole, kept, set_aside = fit.pooling.whole, fit.pooling.kept, fit.pooling.set_aside

    def names(controls: list[int]) -> str:
        return names_text([fit.outcome_controls[at] for at in controls])

    found = [
        f"{show(row['estimate'])}{suffix} ({interval_text(row, alpha, show)})"
        for row, suffix in zip(kept.effects.rows(alpha), suffixes, strict=True)
    ]

    def tests(pool: Pool) -> str:
        text = f"that they agree: {test_text(gate.row(pool.agreement))}."
        if pool.exclusion:
            text += f" That none affects the outcome: {test_text(gate.row(pool.exclusion))}."
        return text

    agreement = f"Test {tests(whole)}"
    if set_aside:
        agreement += f" Set aside: {names(set_aside)}. Then, {tests(kept)}"
    if idle := np.setdiff1d(range(len(fit.outcome_controls)), kept.members + set_aside).tolist():
        agreement += f" Too weakly related to the others to be used: {names(idle)}."
    return [
        f"Pooled effect, from {names(kept.members)}: {'; '.join(found)}. It assumes one hidden "
        "confounder, which acts linearly and is all that links these controls to each other, to "
        "the treatment and to the outcome.",
        f"{agreement} A flaw that is small, or that all of them share, cannot be seen.",
    ]


def summarise(facts: TableFacts, fit: ControlFit, alpha: float) -> FitSummary:
    show = formatter(fit.uncorrected.values.tolist(), fit.uncorrected.errors.tolist())
    gate = facts.gate.quietly()
    if fit.n_outcome_tests > MOST_SHOWN:
        table, meaning = _short_table(fit, gate, facts.encoding.outcome_title, alpha)
    else:
        table, meaning = _table(fit, gate, facts.encoding.outcome, alpha, show), _MEANING
    notes = [meaning, *_test_notes(fit, gate, alpha, show)]
    suffixes = facts.encoding.treatment.arms.effect_suffixes(" for ate[{}]")
    if len(fit.outcome_controls) == 1:
        notes += _bounds_notes(fit, suffixes, alpha, show)
    if fit.pooling:
        notes += _pooling_notes(fit, gate, suffixes, alpha, show)
    score = facts.encoding.treatment.wording.adjustment
    about = [["Method:", f"{score} scores, cross-fitted; seed {facts.seed}"]]
    if fit.target != "all":
        about.append(["Target:", f"the {fit.target}, {facts.encoding.treatment.among(fit.target)}"])
    return FitSummary(
        "Negative controls",
        _finding(fit, gate, alpha)
        + (calibration_text(facts, fit.panel, alpha, show) if fit.panel else ""),
        data_facts(facts, roles=CONTROLS) + about + inference_facts(fit.inference),
        table,
        notes,
        facts.caveats + fit.pooling_caveats(),
    )
