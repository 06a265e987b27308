"""Tables laid out for drawing, which matplotlib and the R package both use."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd

from proxstat._ate.results import ATEResults
from proxstat._base.results import Results
from proxstat._checks import check_count, check_flag
from proxstat._data.tables import as_frame, as_names
from proxstat._inference.scores import ARM_MEANS
from proxstat._regime import readable
from proxstat._regime.results import RegimeResults
from proxstat._regime.surface import switch_surface
from proxstat._survival.events import COMPETING
from proxstat.rules._regression import LinearScore
from proxstat.rules._tree import TreeScore

_MOST_COEFFICIENTS = 20


def wrapped(text: str, width: int) -> str:
    return textwrap.fill(text, width, max_lines=3, placeholder="...")


def value_label(results: Results) -> str:
    estimand = results._facts.encoding.estimand
    return estimand[0].upper() + estimand[1:]


def survival_layout(
    results: ATEResults, times: Any, difference: bool, alpha: float
) -> tuple[pd.DataFrame, str, str]:
    """The curves to draw, untreated first and named for a legend, and the axes' labels."""
    check_flag("difference", difference)
    table, encoding = results.survival_curves(times, alpha), results._facts.encoding
    endpoint, treatment, target = encoding.endpoint, encoding.treatment, results._fit.target
    assert endpoint
    names = dict(zip(ARM_MEANS, treatment.arm_names, strict=True))
    shown = {"difference": " less ".join(reversed(names.values()))} if difference else names
    chance = f"being free of {endpoint.cause}" if endpoint.values[COMPETING] else "surviving"
    up = f"{'Difference in the chance' if difference else 'Chance'} of {chance}"
    up += f", among the {target}" * (target != "all")
    across = f"Time ({'days' if endpoint.in_days else encoding.outcome})"
    return table.loc[list(shown)].rename(shown, level="curve").reset_index(), across, up


def concordance(results: RegimeResults, new: Any, n_rows: int) -> pd.DataFrame:
    """1 where a regime treats a row, 0 where it does not, and NaN where it cannot decide."""
    table = results._rows("Leaving out the new data").table if new is None else as_frame(new, "new")
    shown = table.head(check_count("n_rows", n_rows))
    treated = results._facts.encoding.treatment.treated
    decisions = {regime: results.predict(shown, regime) for regime in ("z", "w", "union", "zw")}
    return pd.DataFrame(
        {regime: np.where(d.isna(), np.nan, d.isin([treated])) for regime, d in decisions.items()}
    )


def _tree_layout(nodes: pd.DataFrame) -> pd.DataFrame:
    parents, leaves = nodes["parent"].to_numpy(), nodes["leaf"].to_numpy()
    depth, x = np.zeros(len(nodes)), np.cumsum(leaves) - 1.0
    for at in range(1, len(nodes)):
        depth[at] = depth[parents[at]] + 1
    for at in np.flatnonzero(~leaves)[::-1]:
        x[at] = x[parents == at].mean()
    text = [
        wrapped(node.condition or "everybody", 22)
        + f"\n{wrapped(node.decision, 22)}\neffect {node.effect:+.3g}\n{node.share:.0%} of rows"
        * node.leaf
        for node in nodes.itertuples()
    ]
    return nodes.assign(depth=depth, x=x, text=text)


def rule_layout(results: RegimeResults, regime: str) -> tuple[pd.DataFrame, str]:
    """A tree's placed nodes, or a linear rule's largest standardised coefficients; and a title."""
    encoding, fit = results._facts.encoding.for_rules, results._fit
    side, decider = readable.single_rule(fit, fit.checked(regime, learned=True))
    title, score = f"Rule of {readable.title(regime, side)}", decider.score
    if isinstance(score, TreeScore):
        return _tree_layout(readable.tree_nodes(encoding, fit, side, decider)), title
    if not isinstance(score, LinearScore):
        raise ValueError(
            "Only a linear or tree rule can be drawn. Fit with rule='linear' or 'tree'."
        )
    table = pd.DataFrame({"name": results.coefficients(regime).index[1:], "size": score.slopes})
    if len(table) > _MOST_COEFFICIENTS:
        title += f": the {_MOST_COEFFICIENTS} largest of {len(table)}"
    return table.sort_values("size", key=abs, ascending=False).head(_MOST_COEFFICIENTS), title


def switch_layout(results: RegimeResults, covariates: Any) -> tuple[pd.DataFrame, str | None]:
    """The switch's surface, with levels as text, and the side that it picks if it is constant."""
    names, fit = as_names("covariates", covariates), results._fit
    surface = switch_surface(results._facts.encoding.for_rules, fit, names, 40, labelled=True)
    return surface, fit.policy.only_side
