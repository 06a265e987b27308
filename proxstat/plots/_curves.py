"""Plots of dose-response curves and survival curves."""

import textwrap
from typing import TYPE_CHECKING, Any

import pandas as pd

from proxstat._ate.results import ATEResults
from proxstat._dose.results import DoseResults
from proxstat.plots import _layouts, _style
from proxstat.plots._style import BLUE, GREY, ORANGE, axes_or_new, checked, plain_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BARS_HEIGHT = 0.14  # the histogram's share of the height of the axes


def plot_dose(
    results: DoseResults, doses: Any = None, alpha: float = 0.05, ax: "Axes | None" = None
) -> "Axes":
    """The dose-response curve, the uncorrected one, and a histogram of the doses that were given.

    Crosses mark where the curve cannot be relied on. See ``DoseResults.curve``.

    Examples
    --------
    >>> import proxstat as ps
    >>> data = ps.datasets.simulate_doses(seed=0)
    >>> model = ps.ProximalDose(data, "recovery", "dose", ["age", "weight"], "lactate", "crp")
    >>> ps.plots.plot_dose(model.fit(), [10, 15, 20]).get_ylabel()
    'Mean of recovery'
    """
    checked(results, DoseResults, "ProximalDose")
    curve, bars, labels = _layouts.dose_layout(results, doses, alpha)
    ax, dose, level = axes_or_new(ax, height=4.6), curve["dose"], f"{100 * (1 - alpha):g}%"
    ax.plot(dose, curve["estimate"], color=BLUE, label="proximal")
    ax.plot(dose, curve["uncorrected"], "-.", color=ORANGE, label="uncorrected")
    _style.draw_bands(ax, dose, curve, level)
    if len(doubted := curve[curve["doubted"]]):
        ax.plot(doubted["dose"], doubted["estimate"], "x", color="black", label=labels["doubt"])
    low, high = ax.get_ylim()
    height = (high - low) * _BARS_HEIGHT / (1 - _BARS_HEIGHT)
    heights, widths = height * bars["share"] / bars["share"].max(), bars["right"] - bars["left"]
    look: dict[str, Any] = {"align": "edge", "color": GREY, "alpha": 0.4, "label": "doses given"}
    ax.bar(bars["left"], heights, widths, low - height, **look)
    ax.set(xlabel=plain_text(labels["x"]), ylabel=_style.wrapped_title(labels["y"], 45))
    ax.set_ylim(low - height, high)
    _style.draw_legend(ax, ncols=2, fontsize=9)
    return ax


def _draw_numbers_at_risk(ax: "Axes", counts: pd.DataFrame) -> None:
    """Write a line of counts for each arm beneath the axis, under its ticks."""
    ax.set_xticks(counts.index, map("{:g}".format, counts.index))

    def write(text: str, time: float | None, line: int, **look: Any) -> None:
        anchor = ax.transAxes if time is None else ax.get_xaxis_transform()
        offset = -22 if time is None else 0, -44 - 12 * line
        ax.annotate(text, (time or 0, 0), offset, anchor, "offset points", fontsize=9, **look)

    write("At risk", None, 0, ha="right", weight="bold")
    colours = _layouts.arm_colours(counts.shape[1])
    for line, (colour, (arm, own)) in enumerate(zip(colours, counts.items(), strict=True), 1):
        name = textwrap.fill(str(arm), 24, max_lines=1, placeholder="...")
        write(plain_text(name), None, line, ha="right", color=colour)
        for time, count in zip(own.index, own, strict=True):
            write(f"{count:,}", time, line, ha="center")


def plot_survival(
    results: ATEResults,
    times: Any = None,
    difference: bool = False,
    alpha: float = 0.05,
    ax: "Axes | None" = None,
) -> "Axes":
    """Each arm's curve of survival or of risk, or its ``difference`` from the reference arm's.

    The uncorrected curves are drawn too, and the numbers at risk are written beneath. See
    ``ATEResults.survival_curves``.
    """
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    checked(results, ATEResults, "ProximalATE")
    table, across, up, counts = _layouts.survival_layout(results, times, difference, alpha)
    ax, level = axes_or_new(ax, 7, 4.8 + 0.17 * counts.shape[1]), f"{100 * (1 - alpha):g}%"
    keys: list[Any] = []
    curves = table.groupby("curve", sort=False)
    for colour, (name, curve) in zip(_layouts.arm_colours(len(curves)), curves, strict=True):
        time = curve["time"]
        keys += ax.plot(time, curve["estimate"], ".-", color=colour, label=plain_text(name))
        ax.plot(time, curve["uncorrected"], ":", color=colour, lw=1.8)
        _style.draw_bands(ax, time, curve, level="", colour=colour)
    if difference:
        ax.axhline(0, color=GREY, lw=0.6)
    keys.append(Line2D([], [], color=GREY, ls=":", lw=1.8, label="uncorrected"))
    keys.append(Patch(color=GREY, alpha=0.3, lw=0, label=f"{level} pointwise intervals"))
    keys.append(Line2D([], [], color=GREY, ls="--", lw=0.8, label=f"{level} simultaneous band"))
    _style.draw_legend(ax, keys, ncols=2)
    ax.set(xlabel=plain_text(across), ylabel=_style.wrapped_title(up, 45))
    _draw_numbers_at_risk(ax, counts)
    return ax
