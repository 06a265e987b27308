"""The summary of a fitted regime model."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from proxstat._analyses.ranking import AUTOC
from proxstat._arms import Arms
from proxstat._base.facts import Facts
from proxstat._base.printing import FitSummary
from proxstat._base.summary import (
    Show,
    change_text,
    check_notes,
    conclusion_text,
    data_facts,
    end_headings,
    formatter,
    inference_facts,
    joint_text,
    names_text,
    pvalue_text,
)
from proxstat._data.outcome.plain import better
from proxstat._diagnostics.stability import differ_widely
from proxstat._gate import Gate
from proxstat._inference.estimates import Estimates
from proxstat._regime.fit import RegimeFit
from proxstat._regime.recipes import name_of
from proxstat._regime.rule.inputs import inputs
from proxstat._regime.rule.readable import condition_text, heaviest_first, score_meaning
from proxstat._regime.rule.structure import risk_score
from proxstat.rules._switch import SmoothedPreference

_MOST_WEIGHTS = 3  # of a risk score, that the summary names
_MOST_COMPARED = 4  # of more arms, the answer has only the reference and the best
_LONGEST_LABEL = 22


def better_single_rule(fit: RegimeFit) -> str:
    """Return whichever of "z" and "w" has the better estimated value."""
    if fit.estimates is None:
        return fit.policy.union_side
    values = dict(zip(fit.estimates.names, fit.benefit(fit.estimates.values), strict=True))
    return max("zw", key=values.__getitem__)


def before_cost(fit: RegimeFit, estimates: Estimates, arms: Arms) -> Estimates:
    """The value of giving everybody each arm, with its cost added back."""
    means = estimates.named(arms.means)
    return replace(means, values=means.values + fit.benefit(fit.recipe.costs))


def average_effects(fit: RegimeFit, estimates: Estimates, arms: Arms) -> Estimates:
    """Each other arm's value less the reference's, before any cost."""
    return before_cost(fit, estimates, arms).combined(arms.effects, arms.effects_of_means)


def _method_facts(facts: Facts, fit: RegimeFit) -> list[list[str]]:
    recipe = fit.recipe
    steps = ", ".join(
        f"{name_of(kind, getattr(recipe, kind))} {kind}" for kind in ("bridge", "rule", "switch")
    )
    preset = "the paper's preset; " if recipe.printed_contrast else ""
    rows = [["Method:", f"{preset}{steps}; seed {facts.seed}"]]
    unvalued = "none (inference=None), so values are not estimated"
    rows += inference_facts(fit.inference) if fit.inference else [["Inference:", unvalued]]
    if block := facts.encoding.rule_block:
        rows.append(["Rule covariates:", names_text(block.names)])
    if recipe.costs.any():
        text = facts.encoding.treatment.costs_text(recipe.costs)
        rows.append(["Cost:", f"{text}, counted in the values"])
    if recipe.budget is not None:
        most = f"at most {100 * recipe.budget:g}% given {facts.encoding.treatment.arm_words[1]}"
        rows.append(["Budget:", f"{most} by each learned rule"])
    return rows


def _switch_note(facts: Facts, fit: RegimeFit, alpha: float, show: Show) -> str:
    preference = fit.policy.preference
    note = f"Rules z and w disagree on {fit.disputed:.1%} of the rows. "
    if side := fit.policy.only_side:
        note += f"The switch follows {side} everywhere."
    else:
        if isinstance(preference, SmoothedPreference):
            names = [facts.encoding.for_rules.blocks["x"].names[at] for at in preference.columns]
            note += f"The switch looks at {', '.join(names)}, and "
        else:
            neighbours = f"{fit.neighbours:.1f} effective neighbours"
            note += f"The switch has {neighbours} for the median row, and "
        note += f"sides with z on {fit.settled_for_z / (fit.disputed or 1):.0%} of those rows."
    if fit.estimates is not None:
        single = better_single_rule(fit)
        gain = fit.estimates.contrast("zw", single, alpha)
        ends = f"{show(gain['lower'])} to {show(gain['upper'])}"
        note += f" Value of zw less that of {single}: {show(gain['estimate'])} ({ends})."
    return note


def _held_out_notes(fit: RegimeFit, estimates: Estimates, reference: str, show: Show) -> list[str]:
    """Explain any gap between zw and the rule that it follows, in its decisions or its value."""
    values, side = dict(zip(estimates.names, estimates.values, strict=True)), fit.policy.only_side
    if fit.overruled:
        return [
            f"To meet the budget, zw ranks people by the rule that it follows, but has a threshold "
            f"of its own. It departs from that rule on {fit.overruled:.1%} of the rows, and can "
            "differ there from both z and w."
        ]
    twin = side if fit.treated["zw"] else reference
    if twin is None or show(values["zw"]) == show(values[twin]):
        return []
    return [
        f"zw decides as {twin} does for every row, yet their values differ. Values are held-out: "
        "each fold is scored by rules and a switch learned without it, and some of those decided "
        "otherwise. The interval allows for that."
    ]


def _valued_otherwise(fit: RegimeFit, regimes: Iterable[str]) -> str:
    """Return a sentence on any regimes whose folds' rules treat a very different share."""
    in_folds = fit.treated_in_folds or {}
    found = [
        f"{in_folds[name]:.1%} for {name}, against {fit.treated[name]:.1%}"
        for name in regimes
        if name in in_folds and differ_widely(in_folds[name], fit.treated[name])
    ]
    if not found:
        return ""
    return (
        " What was valued is the rules learned in the folds, which treat quite another share than "
        f"the rule from all rows: {'; '.join(found)}."
    )


def _threshold_notes(facts: Facts, fit: RegimeFit) -> list[str]:
    if fit.thresholds is None:
        return []
    columns = inputs(facts.encoding, "x")
    boxes = (
        " and ".join(
            condition_text(column.split(cut, above))
            for column, *cuts in zip(columns, *box, strict=True)
            for cut, above in zip(cuts, (True, False), strict=True)
            if np.isfinite(cut)
        )
        for box in zip(fit.thresholds.lower, fit.thresholds.upper, strict=True)
    )
    return [
        "The outcome or the effect changes abruptly at the edge of these groups, which were found "
        f"in the data and used as further covariates: {'; '.join(boxes)}."
    ]


def _score_notes(facts: Facts, fit: RegimeFit) -> list[str]:
    if (score := risk_score(facts.encoding.for_rules, fit, "zw")) is None:
        return []
    heaviest = [term.name for term, _ in heaviest_first(score.terms)[:_MOST_WEIGHTS]]
    return [
        "The rules read a risk score, a weighted sum of the covariates that was learned from the "
        f"data. It rests most on {', '.join(heaviest)}. {score_meaning(score)} rule_text() lists "
        "its weights."
    ]


def value_table(
    facts: Facts, gate: Gate, fit: RegimeFit, estimates: Estimates, alpha: float
) -> pd.DataFrame:
    reference = facts.encoding.treatment.arms.means[0]
    values, gains = (
        pd.DataFrame([estimates.contrast(name, base, alpha) for name in fit.regimes], fit.regimes)
        for base in (None, reference)
    )
    pvalues = gains.pop("pvalue").mask(gains.index == reference)
    parts = [
        pd.Series(fit.treated, name="treated_share"),
        values.drop(columns="pvalue").rename(columns={"estimate": "value"}),
        gains.add_prefix("gain_").rename(columns={"gain_estimate": "gain"}),
        pvalues,
    ]
    return gate.about(reference).table(pd.concat(parts, axis=1), zip(fit.regimes))


def _named(facts: Facts, wording: str) -> str:
    reference, arm, *_ = facts.encoding.treatment.arm_words
    return wording.format(reference=reference, arm=arm)


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_LABEL else f"{text[: _LONGEST_LABEL - 3]}..."


def _answer(facts: Facts, fit: RegimeFit, alpha: float, show: Show) -> list[list[str]] | None:
    """Set the default rule beside what could be done without one."""
    if fit.estimates is None:
        return None
    treatment, means = facts.encoding.treatment, facts.encoding.treatment.arms.means
    others = dict(zip(means, (f"everybody given {a}" for a in treatment.arm_words), strict=True))
    if len(means) > _MOST_COMPARED:
        values = fit.benefit(fit.estimates.named(means).values)
        others = {name: others[name] for name in (means[0], means[values.argmax()])}
    others |= {"observed": "current practice"} if "observed" in fit.regimes else {}
    rows = [["", "change under the rule zw", *end_headings(alpha), "P>|t|"]]
    for name, words in others.items():
        row = facts.gate.about(name).quietly().row(fit.estimates.contrast("zw", name, alpha))
        numbers = (show(row[key]) for key in ("estimate", "lower", "upper"))
        rows.append([f"from {words}", *numbers, pvalue_text(row["pvalue"])])
    return rows


def _glossary(facts: Facts, fit: RegimeFit) -> list[str]:
    treatment = facts.encoding.treatment
    columns = _named(facts, treatment.wording.columns)
    regimes = (
        "z uses the covariates and the treatment proxies; w, the covariates and the outcome "
        "proxies. zw, the default, lets the covariates choose between z and w. union follows one "
        f"of them for everybody (here {fit.policy.union_side}). x uses the covariates only. "
        + _named(facts, treatment.wording.fixed_regimes)
    )
    if "joint" in fit.regimes:
        regimes += (
            " joint uses the covariates and both sets of proxies together. observed is the "
            "treatment that was given."
        )
    value = f"value: the {facts.encoding.value_name} if everybody got what the regime says."
    return [f"{value} {columns}", regimes]


def summarise(
    facts: Facts, fit: RegimeFit, estimates: Estimates, uncorrected: Estimates, alpha: float
) -> FitSummary:
    arms = facts.encoding.treatment.arms
    frame = value_table(facts, facts.gate.quietly(), fit, estimates, alpha)
    show = formatter(frame["value"].tolist(), frame["std_err"].tolist())
    ends, gain = end_headings(alpha), facts.encoding.treatment.wording.gain
    table = [["", "treated", "value", "std err", *ends, gain, *ends, "P>|t|"]]
    for regime, row in frame.to_dict("index").items():
        own = [show(row[key]) for key in ("value", "std_err", "lower", "upper")]
        versus = [show(row[key]) for key in ("gain", "gain_lower", "gain_upper")]
        versus = [""] * 4 if regime == arms.means[0] else [*versus, pvalue_text(row["pvalue"])]
        table.append([regime, f"{row['treated_share']:.1%}", *own, *versus])
    effects = fit.estimates and average_effects(fit, estimates, arms)
    joint = joint_text(facts, before_cost(fit, estimates, arms)) if effects else ""
    if has_cost := bool(fit.recipe.costs.any()):
        joint = joint and f"{joint} That is before any cost."
    in_headline = {"zw"} if fit.treated["zw"] >= 1e-9 else set()
    others = _valued_otherwise(fit, [name for name in fit.regimes if name not in in_headline])
    notes = [
        *_glossary(facts, fit),
        joint.strip(),
        *_threshold_notes(facts, fit),
        *_score_notes(facts, fit),
        _switch_note(facts, fit, alpha, show),
        *_held_out_notes(fit, estimates, arms.means[0], show),
        others.strip(),
        *check_notes(facts, uncorrected, effects, has_cost=has_cost),
    ]
    direction = better(fit.benefit(1) > 0)
    return FitSummary(
        "Proximal treatment regimes",
        _finding_of_regime(facts, fit, alpha, show) + _finding_of_ranking(facts, fit, alpha),
        data_facts(facts, direction) + _method_facts(facts, fit),
        table,
        [note for note in notes if note],
        facts.caveats,
        _answer(facts, fit, alpha, show),
        {"treated": _shortened(_named(facts, facts.encoding.treatment.wording.share))},
    )


def _whom(facts: Facts, fit: RegimeFit) -> str:
    share = fit.treated["zw"]
    if share < 1e-9 or share > 1 - 1e-9:
        return "everybody" if share > 0.5 else "nobody"
    columns, traits = inputs(facts.encoding.for_rules, "zw"), []
    for at, higher in fit.profile or []:
        column = columns[at]
        if column.two_valued:
            traits.append(condition_text(column.split(0, higher)))
        else:
            traits.append(f"{column.name} is {'high' if higher else 'low'}")
    where = f", more often where {' or '.join(traits)}" if traits else ""
    return f"{share:.1%} of people{where}"


def _finding_of_regime(facts: Facts, fit: RegimeFit, alpha: float, show: Show) -> str:
    treatment, arms = facts.encoding.treatment, facts.encoding.treatment.arms
    does = treatment.shares_text(fit.arm_shares["zw"], _whom(facts, fit))
    baseline = _named(facts, "giving everybody {reference}")
    if fit.estimates is None:
        return f"The rule zw {does}. Its gain was not estimated."
    if fit.treated["zw"] < 1e-9:
        return f"The rule zw {does}, so it gains nothing. No group was shown to benefit."
    gate = facts.gate.about(arms.means[0]).quietly()
    gain = gate.row(fit.estimates.contrast("zw", arms.means[0], alpha))
    better = fit.benefit(gain["estimate"]) > 0
    clear = f"a {'gain' if better else 'loss'} that is distinguishable from zero"
    change = change_text(facts, gain, alpha, show)
    if fit.recipe.costs.any():
        change += " net of cost"
    ending = conclusion_text(facts, gain, "gain", clear) + _valued_otherwise(fit, ["zw"])
    return f"The rule zw {does}. Compared with {baseline}, it {change}{ending}"


def _finding_of_ranking(facts: Facts, fit: RegimeFit, alpha: float) -> str:
    if fit.ranking is None or facts.gate.about(facts.encoding.treatment.arms.means[0]).reason:
        return ""
    area = fit.ranking.contrast(AUTOC, None, alpha)
    if area["pvalue"] < alpha and fit.benefit(area["estimate"]) > 0:
        return ""
    return (
        " No difference between people in the effect of treatment has been shown (ranking test, "
        f"p = {area['pvalue']:.2f})."
    )
