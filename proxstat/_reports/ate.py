"""The summary of a fitted average effect."""

import pandas as pd

from proxstat._fits.ate import ATEFit
from proxstat._fits.facts import Facts
from proxstat._reports import finding
from proxstat._reports.summary import (
    Report,
    check_notes,
    data_facts,
    formatter,
    inference_facts,
    pvalue_text,
    value_name,
    verdict,
)
from proxstat._scoring.parametric import METHODS


def effect_table(facts: Facts, fit: ATEFit, alpha: float) -> pd.DataFrame:
    names = fit.estimates.names
    table = pd.DataFrame([fit.estimates.contrast(name, None, alpha) for name in names], names)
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
    opening = finding.of_effect(facts, fit.target, rows["ate"], alpha, show)
    if facts.essentials.verdict.weak:
        opening += finding.of_weak_proxies(fit.reduced_form, alpha, show)
    return Report(title, opening, data_facts(facts) + settings, table, notes)
