"""Plots of negative controls."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np

from proxstat._controls.layouts import forest_layout, slopes_layout
from proxstat._controls.results import ControlResults
from proxstat.plots._layouts import arm_colours
from proxstat.plots._style import BLUE, GREY, axes_or_new, checked, plain_text, wrapped_title

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEGEND: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "frameon": False}


def plot_controls(results: ControlResults, alpha: float = 0.05, ax: "Axes | None" = None) -> "Axes":
    """A forest plot of each control's test, beside the uncorrected effect.

    Examples
    --------
    >>> import proxstat as ps
    >>> data = ps.datasets.simulate_controls(2000, seed=0)
    >>> results = ps.NegativeControls(data, "admitted", "vaccine", "age", "falls").fit()
    >>> [text.get_text() for text in ps.plots.plot_controls(results).get_yticklabels()]
    ['admitted', 'falls']
    """
    table, label = forest_layout(checked(results, ControlResults, "NegativeControls"), alpha)
    ax, kinds = axes_or_new(ax, height=1.7 + 0.35 * len(table)), table.groupby("kind", sort=False)
    ax.axvline(0, color=GREY, linestyle=":")
    for colour, marker, (kind, rows) in zip(arm_colours(3), "sov", kinds, strict=False):
        look: dict[str, Any] = {"fmt": marker, "color": colour, "capsize": 3, "label": kind}
        ax.errorbar(rows["estimate"], -rows.index, xerr=rows["upper"] - rows["estimate"], **look)
    ax.set_yticks(-np.arange(len(table)), map(plain_text, table["name"]))
    ax.set(xlabel=plain_text(wrapped_title(label, 60)), ylim=(0.4 - len(table), 0.6))
    ax.legend(ncols=3, fontsize=9, **_LEGEND)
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
    (curve, marks, labels), ax = (
        slopes_layout(results, control, alpha, arm),
        axes_or_new(ax, height=4.6),
    )
    ax.axhline(0, color=GREY, linestyle=":")
    ax.plot(curve["slope"], curve["estimate"], color=BLUE)
    look: dict[str, Any] = {"color": BLUE, "alpha": 0.2, "lw": 0}
    key = f"{100 * (1 - alpha):g}% intervals"
    ax.fill_between(curve["slope"], curve["lower"], curve["upper"], label=key, **look)
    for colour, marker, mark in zip(arm_colours(5)[1:], "sovD", marks.itertuples(), strict=False):
        ax.plot(mark.slope, mark.estimate, marker, color=colour, label=mark.choice, ms=8)
    ax.set_xlabel(plain_text(wrapped_title(labels["x"], 60)))
    ax.set_ylabel(plain_text(wrapped_title(labels["y"], 45)))
    ax.legend(ncols=2, fontsize=9, **_LEGEND)
    return ax
