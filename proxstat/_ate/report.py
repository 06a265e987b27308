"""The summary of a fitted average effect."""

import math

import pandas as pd

from proxstat._ate.fit import ATEFit
from proxstat._base.facts import Facts
from proxstat._base.summary import (
    Report,
    Show,
    change_text,
    check_notes,
    conclusion_text,
    data_facts,
    formatter,
    inference_facts,
    pvalue_text,
    value_name,
    verdict,
)
from proxstat._diagnostics.weak import ReducedForm
from proxstat._inference.parametric import METHODS


def effect_table(facts: Facts, fit: ATEFit, alpha: float) -> pd.DataFrame:
    table = pd.DataFrame(fit.estimates.rows(alpha), fit.estimates.names)
    table["pvalue"] = table["pvalue"].mask((table.index != "ate") | facts.essentials.verdict.weak)
    return table


def summarise(facts: Facts, fit: ATEFit, alpha: float) -> Report:
    rows = effect_table(facts, fit, alpha).to_dict("index")
    show = formatter([rows["ate"]["estimate"]], [rows["ate"]["std_err"]])
    table = [["", "estimate", "std err", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]", "P>|t|"]]
    for name, row in rows.items():
        numbers = [show(row[key]) for key in ("estimate", "std_err", "lower", "upper")]
        table.append([name, *numbers, pvalue_text(row["pvalue"]) if name == "ate" else ""])
    method = METHODS[fit.method][0] if fit.method in METHODS else "adaptive bridges, cross-fitted"
    settings = [
        ["Method:", f"{method}; seed {facts.seed}"],
        *inference_facts(fit.inference),
    ]
    among = "" if fit.target == "all" else f"among the {fit.target}, "
    compared = []
    if fit.comparison is not None:
        estimate, error, pvalue = (fit.comparison[k] for k in ("adaptive", "std_err", "pvalue"))
        compared.append(
            f"One split of the adaptive method gives {show(estimate)} (SE {show(error)}). That "
            f"both methods estimate the same effect {verdict(pvalue)}."
        )
    notes = [
        f"ate: {among}the {value_name(facts)} if everybody were treated (treat_all), less that if "
        "nobody were (treat_none).",
        *check_notes(facts, None, *compared),
    ]
    title = "Proximal average treatment effect" + f" on the {fit.target}" * bool(among)
    opening = _finding_of_effect(facts, fit.target, rows["ate"], alpha, show)
    if facts.essentials.verdict.weak:
        opening += _finding_of_weak_proxies(fit.reduced_form, alpha, show)
    return Report(title, opening, data_facts(facts) + settings, table, notes)


def _finding_of_effect(
    facts: Facts, target: str, row: dict[str, float], alpha: float, show: Show
) -> str:
    opening = "Treatment" if target == "all" else f"Among the {target}, treatment"
    conclusion = conclusion_text(facts, row, "effect", "which is distinguishable from no effect")
    return f"{opening} {change_text(facts, row, alpha, show)}{conclusion}"


def _finding_of_weak_proxies(form: ReducedForm, alpha: float, show: Show) -> str:
    parts = [
        " to ".join(show(end) if math.isfinite(end) else str(end) for end in ends)
        for ends in form.confidence_set(alpha)
    ]
    return (
        f" In place of the table's interval, use the {100 * (1 - alpha):g}% Anderson-Rubin one "
        f"from weak_proxy_interval(): {', or '.join(parts) or 'it is empty'}. It assumes "
        f"{form.assumption}" + ", which the data reject" * (not parts) + "."
    )
