"""The summary of a fitted dose-response curve."""

import pandas as pd

from proxstat._ate.summary import effect_table, finding, method_facts, method_notes, printed_table
from proxstat._base.facts import Facts
from proxstat._base.printing import FitSummary
from proxstat._base.summary import data_facts, formatter
from proxstat._dose.fit import DoseFit
from proxstat._inference.estimates import Estimates


def summarise(facts: Facts, fit: DoseFit, uncorrected: Estimates, alpha: float) -> FitSummary:
    name, slope = facts.encoding.treatment.name, fit.estimates.named(["slope"])
    show = formatter(slope.values.tolist(), slope.errors.tolist())
    effects = effect_table(facts, facts.gate.quietly(), slope, alpha)
    table = printed_table(effects, ["slope"], alpha, show)
    curve = fit.at(fit.quartiles)
    means = pd.DataFrame(curve.rows(alpha), [f"{name} = {dose:.4g}" for dose in fit.quartiles])
    show_mean = formatter(curve.values.tolist(), curve.errors.tolist())
    table += printed_table(means[~means.index.duplicated()], [], alpha, show_mean)[1:]
    value = facts.encoding.value_name
    meaning = (
        f"slope: the change in the {value} for each unit of {name}, if everybody's own dose rose a "
        f"little. The other rows are the {value} if everybody got one dose, at the quartiles of "
        "those given. The curve has any others."
    )
    subject = f"At the doses given, each further unit of {name}"
    return FitSummary(
        "Proximal dose-response curve",
        finding(facts, subject, slope.rows(alpha)[0], fit.reduced_form, alpha, show),
        data_facts(facts) + method_facts(facts, fit),
        table,
        [meaning, *method_notes(facts, fit, uncorrected, show)],
        facts.caveats,
    )
