"""Fitted rules and the switch, in the user's own units and labels."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from proxstat._checks import nearest
from proxstat._data.columns import label
from proxstat._data.encoding import Encoding
from proxstat._fits.regime import RegimeFit
from proxstat.rules._regression import LinearScore
from proxstat.rules._switch import SmoothedPreference
from proxstat.rules._tree import TreeScore


@dataclass(frozen=True)
class _Input:
    name: str
    centre: float
    scale: float
    low: float
    high: float
    two_valued: bool
    level: tuple[str, str] | None  # the column and level of an indicator
    dated: bool

    def condition(self, threshold: float, above: bool) -> str:
        if self.level is not None:
            return f"{self.level[0]} is {'' if above else 'not '}{self.level[1]}"
        if self.two_valued and not self.dated:
            return f"{self.name} = {self.high if above else self.low:g}"
        value = self.centre + self.scale * threshold
        # Enough digits to place the threshold within a thousandth of a standard deviation.
        digits = 4 + max(0, int(np.log10(abs(value) / self.scale + 1e-9)) + 1)
        shown = (
            str(pd.Timestamp(value, unit="D").round("s")) if self.dated else f"{value:.{digits}g}"
        )
        return f"{self.name} {'>' if above else '<='} {shown}"


def _inputs(encoding: Encoding, sides: str) -> Iterator[_Input]:
    for block in (encoding.blocks[side] for side in sides):
        levels = {
            name: (str(column.name), level)
            for column in block.columns
            for level in column.levels
            for name in (f"{column.name}[{level}]", f"{column.name}[T.{level}]")
        }
        dates = {str(column.name) for column in block.columns if column.kind == "date"}
        numbers = zip(
            block.centre, block.scale, block.low, block.high, block.two_valued, strict=True
        )
        for name, (centre, scale, low, high, two_valued) in zip(block.names, numbers, strict=True):
            yield _Input(
                name, centre, scale, low, high, two_valued, levels.get(name), name in dates
            )


def _sides(side: str) -> str:
    return "x" if side == "x" else "x" + side


def coefficients(encoding: Encoding, fit: RegimeFit, side: str) -> pd.Series:
    decider = fit.policy.deciders[side]
    if not isinstance(decider.score, LinearScore):
        raise ValueError(
            "Only a linear rule has coefficients. Fit with rule='linear' or 'linear_hinge'."
        )
    inputs = list(_inputs(encoding, _sides(side)))
    slopes = decider.score.slopes / [column.scale for column in inputs]
    intercept = (
        decider.score.intercept - decider.cut - slopes @ [column.centre for column in inputs]
    )
    return pd.Series(
        [intercept, *slopes], ["Intercept", *(c.name for c in inputs)], name="coefficient"
    )


def tree_nodes(encoding: Encoding, fit: RegimeFit, side: str) -> pd.DataFrame:
    """A row for each node, parents first, with the condition that leads to it."""
    decider, treatment = fit.policy.deciders[side], encoding.treatment
    tree = decider.score
    if not isinstance(tree, TreeScore):
        raise ValueError("Only a tree rule has if-then lines. Fit with rule='tree'.")
    inputs = list(_inputs(encoding, _sides(side)))
    parent, condition = np.full(len(tree.left), -1), [""] * len(tree.left)
    for at in np.flatnonzero(tree.left >= 0):
        for child, above in ((tree.left[at], False), (tree.right[at], True)):
            parent[child] = at
            condition[child] = inputs[tree.column[at]].condition(tree.threshold[at], above)
    labels = [label(treatment.untreated), label(treatment.treated)]
    return pd.DataFrame(
        {
            "parent": parent,
            "condition": condition,
            "leaf": tree.left < 0,
            "treats": tree.effect > decider.cut,
            "decision": [f"{treatment.name} = {labels[int(e > decider.cut)]}" for e in tree.effect],
            "effect": fit.sign * (tree.effect + fit.recipe.cost),
            "share": tree.share,
        }
    )


def tree_lines(nodes: pd.DataFrame) -> str:
    paths: list[list[str]] = []
    lines = []
    for node in nodes.to_dict("records"):
        # A later bound on the same column, from the same side, is tighter and replaces the earlier.
        bound = re.match(r".* (>|<=) ", node["condition"])
        above = paths[node["parent"]] if node["parent"] >= 0 else None
        kept = [test for test in above or [] if not (bound and test.startswith(bound[0]))]
        paths.append([] if above is None else [*kept, node["condition"]])
        if node["leaf"]:
            test = f"if {' and '.join(paths[-1])} then" if paths[-1] else "always"
            detail = f"effect {node['effect']:+.3g}, {node['share']:.0%} of rows"
            lines.append(f"{test} {node['decision']}  ({detail})")
    return "\n".join(lines)


def switch_surface(
    encoding: Encoding, fit: RegimeFit, names: Sequence[object], size: int
) -> pd.DataFrame:
    inputs, preference = list(_inputs(encoding, "x")), fit.policy.preference
    position = {column.name: at for at, column in enumerate(inputs)}
    for name in names:
        if str(name) not in position:
            raise ValueError(
                f"{name!r} is not one of the coded covariates.{nearest(name, position)}"
            )
    chosen = [position[str(name)] for name in names]
    if not chosen:
        used = (
            preference.columns if isinstance(preference, SmoothedPreference) else range(len(inputs))
        )
        chosen = list(used)[:2]
    if not 1 <= len(set(chosen)) == len(chosen) <= 2:
        raise ValueError("The switch is shown over one covariate, or two different ones.")
    shown = [inputs[at] for at in chosen]
    axes = [np.linspace(c.low, c.high, 2 if c.two_valued else size) for c in shown]
    grid = np.array(list(product(*axes)))
    x = np.zeros((len(grid), len(inputs)))
    x[:, chosen] = (grid - [c.centre for c in shown]) / [c.scale for c in shown]
    index = pd.MultiIndex.from_arrays(grid.T, names=[c.name for c in shown])
    return pd.DataFrame({"advantage": preference(x)}, index)
