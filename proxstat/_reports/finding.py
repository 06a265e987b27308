"""The sentences that open a summary."""

import math
from collections.abc import Callable

from proxstat._diagnostics.weak import ReducedForm
from proxstat._fits.facts import Facts
from proxstat._fits.regime import RegimeFit
from proxstat._reports.inputs import inputs
from proxstat._scoring.ranking import AREA

Show = Callable[[float], str]


def _change(facts: Facts, row: dict[str, float], alpha: float, show: Show) -> str:
    ends = f"{100 * (1 - alpha):g}% interval {show(row['lower'])} to {show(row['upper'])}"
    change = f"changes the {facts.encoding.estimand} by {show(row['estimate'])}"
    return change if facts.essentials.verdict.weak else f"{change} ({ends})"


def _conclusion(facts: Facts, row: dict[str, float], noun: str, clear: str) -> str:
    if facts.essentials.verdict.weak:
        return ", but the proxies are too weak for that to be relied on."
    unclear = row["lower"] <= 0 <= row["upper"]
    verdict = f"which cannot be distinguished from no {noun}" if unclear else clear
    doubts = any(caveat.category != "DroppedColumnWarning" for caveat in facts.caveats)
    return f", {verdict}" + ", subject to the warnings below" * doubts + "."


def _whom(facts: Facts, fit: RegimeFit) -> str:
    share = fit.treated["zw"]
    if share < 1e-9 or share > 1 - 1e-9:
        return "everybody" if share > 0.5 else "nobody"
    columns, traits = inputs(facts.encoding.for_rules, "zw"), []
    for at, higher in fit.profile or []:
        column = columns[at]
        if column.two_valued:
            traits.append(column.condition(0, higher))
        else:
            traits.append(f"{column.name} is {'high' if higher else 'low'}")
    return f"{share:.1%} of people" + f", more often where {' or '.join(traits)}" * bool(traits)


def of_regime(facts: Facts, fit: RegimeFit, alpha: float, show: Show) -> str:
    whom = _whom(facts, fit)
    if fit.estimates is None:
        return f"The rule zw treats {whom}. Its gain was not estimated."
    if whom == "nobody":
        return "The rule zw treats nobody, so it gains nothing. No group was shown to benefit."
    gain = fit.estimates.contrast("zw", "treat_none", alpha)
    better = fit.sign * gain["estimate"] > 0
    clear = f"a {'gain' if better else 'loss'} that is distinguishable from nothing"
    return (
        f"The rule zw treats {whom}. Compared with treating nobody, it "
        f"{_change(facts, gain, alpha, show)}{' net of cost' * bool(fit.recipe.cost)}"
        + _conclusion(facts, gain, "gain", clear)
    )


def of_ranking(facts: Facts, fit: RegimeFit, alpha: float) -> str:
    if fit.ranking is None or facts.essentials.verdict.weak:
        return ""
    area = fit.ranking.contrast(AREA, None, alpha)
    if area["pvalue"] < alpha and fit.sign * area["estimate"] > 0:
        return ""
    return (
        " No difference between people in the effect of treatment has been shown (ranking test, "
        f"p = {area['pvalue']:.2f})."
    )


def of_effect(facts: Facts, target: str, row: dict[str, float], alpha: float, show: Show) -> str:
    opening = "Treatment" if target == "all" else f"Among the {target}, treatment"
    conclusion = _conclusion(facts, row, "effect", "which is distinguishable from no effect")
    return f"{opening} {_change(facts, row, alpha, show)}{conclusion}"


def of_weak_proxies(form: ReducedForm, alpha: float, show: Show) -> str:
    parts = [
        " to ".join(show(end) if math.isfinite(end) else str(end) for end in ends)
        for ends in form.confidence_set(alpha)
    ]
    return (
        f" In place of the table's interval, use the {100 * (1 - alpha):g}% Anderson-Rubin one "
        f"from weak_proxy_interval(): {', or '.join(parts) or 'it is empty'}. It assumes "
        f"{form.assumption}" + ", which the data reject" * (not parts) + "."
    )
