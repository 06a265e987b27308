"""Tables laid out for drawing, which matplotlib and the R package both use."""

import textwrap
from itertools import cycle, islice
from typing import Any

import numpy as np
import pandas as pd

from proxstat._ate.results import ATEResults
from proxstat._base.fitted import Fitted
from proxstat._checks import check_count, check_flag
from proxstat._data.tables import as_frame, as_names
from proxstat._diagnostics.doses import MOST_EXTRAPOLATED
from proxstat._dose.results import DoseResults
from proxstat._regime.results import RegimeResults
from proxstat._regime.rule import readable
from proxstat._regime.rule.structure import Node, linear_terms, risk_score, tree_nodes
from proxstat._regime.surface import switch_surface

_MOST_COEFFICIENTS = 20
_TREE_COLUMNS = "parent condition leaf treats decision effect share depth x text"
# Blue, orange, and then colours that are told apart from those under most colour blindness.
_COLOURS = "#2166ac #e08214 #1b9e77 #cc79a7 #555555 #56b4e9 #a6761d #762a83 #d7c428 #b2182b"


def arm_colours(count: int) -> list[str]:
    return list(islice(cycle(_COLOURS.split()), count))


def wrapped(text: str, width: int) -> str:
    return textwrap.fill(text, width, max_lines=3, placeholder="...")


def _capitalised(text: str) -> str:
    return text[0].upper() + text[1:]


def value_label(results: Fitted) -> str:
    return _capitalised(results._facts.encoding.estimand)


def dose_layout(
    results: DoseResults, doses: Any, alpha: float
) -> tuple[pd.DataFrame, pd.DataFrame, dict[str, str]]:
    """The curve, a histogram of the doses, and the labels. ``doubted`` marks unreliable points."""
    facts, table = results._facts, results.curve(doses, alpha).sort_index().reset_index()
    table["doubted"] = (table["extrapolated"] > MOST_EXTRAPOLATED) | bool(facts.gate.reason)
    doubt = facts.gate.reason or "extrapolated for over a quarter of people"
    labels = {"x": str(facts.encoding.treatment.name), "y": value_label(results)}
    bars = pd.DataFrame(results._fit.bars, columns=["left", "right", "share"])
    return table, bars, labels | {"doubt": f"not reliable: {doubt}"}


def _round_times(times: list[float]) -> list[float]:
    """Return up to seven times: those given, or else round ones between them, and the last."""
    if len(times) <= 7:
        return times
    first, last = times[0], times[-1]
    power = 10 ** np.floor(np.log10((last - first) / 6))
    step = next(size * power for size in (1, 2, 2.5, 5, 10) if 6 * size * power >= last - first)
    return [*step * np.arange(np.ceil(first / step - 1e-9), last / step - 0.5), last]


def survival_layout(
    results: ATEResults, times: Any, difference: bool, alpha: float
) -> tuple[pd.DataFrame, str, str, pd.DataFrame]:
    """The curves, the axes' labels, and the numbers at risk at some round times.

    The curves are named for a legend, and the reference arm's is first.
    """
    check_flag("difference", difference)
    table = results.survival_curves(times, alpha, uncorrected=True)
    encoding = results._facts.encoding
    endpoint, treatment, target = encoding.endpoint, encoding.treatment, results._fit.target
    assert endpoint
    (reference, *others), arms = treatment.arm_names, treatment.arms
    shown = dict(zip(arms.means, treatment.arm_names, strict=True))
    if difference:
        pairs = zip(arms.by_effect("difference"), others, strict=True)
        shown = {key: f"{arm} less {reference}" for key, arm in pairs}
    up = f"Difference in the {endpoint.chance}" if difference else _capitalised(endpoint.chance)
    if target != "all":
        up += f", {treatment.among(target)}"
    across = endpoint.time_label(encoding.outcome)
    table = table.loc[list(shown)].rename(shown, level="curve").reset_index()
    counts = results.numbers_at_risk(_round_times(sorted(set(table["time"]))))
    return table, across, up, counts.set_axis(treatment.arm_names, axis=1)


def concordance(results: RegimeResults, new: Any, n_rows: int) -> pd.DataFrame:
    """The number of the arm that each regime gives each row, or NaN where it cannot decide."""
    table = results._rows("Leaving out the new data").table if new is None else as_frame(new, "new")
    shown = table.head(check_count("n_rows", n_rows))
    number = {level: arm for arm, level in enumerate(results._facts.encoding.treatment.levels)}
    decisions = {regime: results.predict(shown, regime) for regime in ("z", "w", "union", "zw")}
    return pd.DataFrame({k: [number.get(arm, np.nan) for arm in d] for k, d in decisions.items()})


def _tree_layout(nodes: list[Node], arm_names: list[str]) -> pd.DataFrame:
    """A row for each node. Leaves are evenly spaced, and a parent is centred over its children."""
    table = pd.DataFrame(nodes)
    x = np.cumsum(table["leaf"].to_numpy()) - 1.0
    for at in np.flatnonzero(~table["leaf"])[::-1]:
        x[at] = x[table["parent"] == at].mean()
    rows = []
    for node in nodes:
        condition = readable.condition_text(node.path[-1]) if node.path else ""
        text, decision = wrapped(condition or "everybody", 22), arm_names[node.arm]
        if node.leaf:
            text += f"\n{wrapped(decision, 22)}\neffect {node.effect:+.3g}"
            text += f"\n{node.share:.0%} of rows"
        rows.append((condition, node.arm > 0, decision, float(len(node.path)), text))
    table[["condition", "treats", "decision", "depth", "text"]] = pd.DataFrame(rows)
    return table.assign(x=x)[_TREE_COLUMNS.split()]


def rule_layout(results: RegimeResults, regime: str) -> tuple[pd.DataFrame, str, str]:
    """A tree's nodes, or a rule's largest standardised coefficients, with a title and an axis's."""
    encoding, fit = results._facts.encoding.for_rules, results._fit
    side = readable.single_side(fit, fit.checked(regime, learned=True))
    title, suffixes = f"Rule of {readable.title(regime, side)}", [""]
    if nodes := tree_nodes(encoding, fit, regime, side):
        return _tree_layout(nodes, encoding.treatment.arm_names), title, ""
    if terms := linear_terms(encoding, fit, regime, side):
        suffixes = encoding.treatment.arms.effect_suffixes(", for {}")
        axis = "Coefficient for one standard deviation (positive favours treating)"
    elif score := risk_score(encoding, fit, regime):
        terms, title = score.terms, f"Risk score of regime {regime}"
        axis = "Weight for one standard deviation (positive raises the score)"
    else:
        raise ValueError(
            "Only a linear or tree rule can be drawn. Fit with rule='linear' or 'tree'."
        )
    names = [term.name + suffix for suffix in suffixes for term in terms.inputs]
    table = pd.DataFrame({"name": names, "size": terms.standardised.ravel()})
    if len(table) > _MOST_COEFFICIENTS:
        title += f": the {_MOST_COEFFICIENTS} largest of {len(table)}"
    largest = table.sort_values("size", key=abs, ascending=False).head(_MOST_COEFFICIENTS)
    return largest, title, axis


def switch_layout(results: RegimeResults, covariates: Any) -> tuple[pd.DataFrame, str | None]:
    """The advantage of z over w on a grid, and the side that everybody follows, if there is one."""
    names, fit = as_names("covariates", covariates), results._fit
    surface = switch_surface(results._facts.encoding.for_rules, fit, names, 40, labelled=True)
    return surface, fit.policy.only_side
