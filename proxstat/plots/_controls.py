"""Plots of negative controls, and their layouts, which the R package draws too."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from proxstat._checks import is_ratio
from proxstat._controls.results import ControlResults
from proxstat.plots import _style
from proxstat.plots._layouts import arm_colours
from proxstat.plots._style import BLUE, GREY, axes_or_new, checked, plain_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ENDS = ["estimate", "lower", "upper"]
# Difference in differences has a slope of 1, and is left out if that is more than this many times
# the slope at the bounds.
_FARTHEST = 3
_MOST_LABELS = 40


def forest_layout(
    results: ControlResults, alpha: float, scale: str = "difference"
) -> tuple[pd.DataFrame, str]:
    """The uncorrected effects and the controls' tests on one scale, and that scale's label.

    Many outcome controls are put in order of size, and only some are ``labelled``.
    """
    fit, encoding = results._fit, results._facts.encoding
    as_ratio, names = is_ratio(scale), encoding.treatment.arms.by_effect(encoding.outcome_title)
    table = fit.on_one_scale(results._gate().quietly(), alpha, as_ratio)[_ENDS]
    counts = len(names), fit.n_outcome_tests, len(table) - len(names) - fit.n_outcome_tests
    table = table.assign(name=[*names, *map(str, table.index[len(names) :])], labelled=True)
    table["kind"] = np.repeat(["uncorrected effect", "outcome control", "exposure control"], counts)
    table, controls = table.reset_index(drop=True), np.arange(counts[0], counts[0] + counts[1])
    if len(controls) > _MOST_LABELS:
        table.iloc[controls] = table.iloc[controls].sort_values("estimate", ascending=False)
        step = int(np.ceil(len(table) / _MOST_LABELS))
        table.loc[controls, "labelled"] = controls % step == 0
    label = f"{encoding.treatment.effect_phrase}, {'as a ratio' if as_ratio else 'in residual SDs'}"
    if counts[2]:
        label += " (for an exposure control, the partial correlation)"
    return table, f"{label}, with {100 * (1 - alpha):g}% interval"


def slopes_layout(
    results: ControlResults, control: Hashable, alpha: float, arm: Any
) -> tuple[pd.DataFrame, pd.DataFrame, dict[str, str]]:
    """The effect over a range of slopes, the effect at each usual choice, and the axes' labels."""
    single = results._single_control("The plot", control, arm)
    usual = {"uncorrected": 0.0, "adjusting for the control": single.slope_if_exact("control")}
    if single.related:
        usual["control outcome calibration"] = single.slope_if_exact("outcome")
    reach = max(single.spread_ratio, *np.abs([*usual.values()]))
    if _FARTHEST * reach >= 1:
        usual["difference in differences"] = 1.0
    far = np.copysign(reach, usual["adjusting for the control"])
    low, high = min(far, *usual.values()), max(far, *usual.values())

    def at(slopes: Any) -> pd.DataFrame:
        rows = [single.at_slope(slope, alpha) for slope in slopes]
        return pd.DataFrame(rows)[_ENDS].assign(slope=slopes)

    name = results._fit.outcome_controls[0] if control is None else control
    encoding = results._facts.encoding
    across = f"How far the confounder moves {encoding.outcome}, for each unit of {name}"
    labels = {"x": across, "y": f"Effect on the {encoding.estimand}"}
    marks = at([*usual.values()]).assign(choice=[*usual])
    return at(low + (high - low) * np.linspace(-0.05, 1.05, 45)), marks, labels


def plot_controls(
    results: ControlResults,
    alpha: float = 0.05,
    ax: "Axes | None" = None,
    scale: str = "difference",
) -> "Axes":
    """A forest plot of each control's test, beside the uncorrected effect.

    With ``scale="ratio"`` it has the outcome controls' ratios, on a logarithmic axis.

    Examples
    --------
    >>> import proxstat as ps
    >>> data = ps.datasets.simulate_controls(2000, seed=0)
    >>> results = ps.NegativeControls(data, "admitted", "vaccine", "age", "falls").fit()
    >>> [text.get_text() for text in ps.plots.plot_controls(results).get_yticklabels()]
    ['admitted', 'falls']
    """
    table, label = forest_layout(checked(results, ControlResults, "NegativeControls"), alpha, scale)
    ax = axes_or_new(ax, height=1.7 + min(0.35 * len(table), 7))
    kinds, many = table.groupby("kind", sort=False), len(table) > _MOST_LABELS
    _style.draw_no_effect(ax, "x", is_ratio(scale))
    for colour, marker, (kind, rows) in zip(arm_colours(3), "sov", kinds, strict=False):
        look: dict[str, Any] = {"ms": 2, "lw": 0.7, "capsize": 0} if many and marker != "s" else {}
        _style.draw_intervals(ax, -rows.index, rows, fmt=marker, color=colour, label=kind, **look)
    named = table[table["labelled"]]
    ax.set_yticks(-named.index, map(plain_text, named["name"]), fontsize=8 if many else None)
    ax.set(
        xlabel=_style.wrapped_title(label, 60),
        ylim=(0.4 - 1.01 * len(table), 0.6 + len(table) / 100),
    )
    _style.draw_legend(ax, ncols=3, fontsize=9)
    return ax


def plot_slopes(
    results: ControlResults,
    control: Hashable = None,
    alpha: float = 0.05,
    arm: Any = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """``ControlResults.effect`` against the slope, with the usual choices marked.

    The bounds are at "adjusting for the control" and at "control outcome calibration".
    """
    results = checked(results, ControlResults, "NegativeControls")
    curve, marks, labels = slopes_layout(results, control, alpha, arm)
    ax = axes_or_new(ax, height=4.6)
    ax.axhline(0, color=GREY, linestyle=":")
    ax.plot(curve["slope"], curve["estimate"], color=BLUE)
    _style.draw_bands(ax, curve["slope"], curve, f"{100 * (1 - alpha):g}%")
    for colour, marker, mark in zip(arm_colours(5)[1:], "sovD", marks.itertuples(), strict=False):
        ax.plot(mark.slope, mark.estimate, marker, color=colour, label=mark.choice, ms=8)
    ax.set_xlabel(_style.wrapped_title(labels["x"], 60))
    ax.set_ylabel(_style.wrapped_title(labels["y"], 45))
    _style.draw_legend(ax, ncols=2, fontsize=9)
    return ax
