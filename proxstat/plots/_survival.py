"""The plot of survival curves."""

from typing import TYPE_CHECKING, Any

from proxstat._ate.results import ATEResults
from proxstat.plots import _layouts
from proxstat.plots._style import GREY, axes_or_new, checked, draw_legend, plain_text, wrapped_title

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_survival(
    results: ATEResults,
    times: Any = None,
    difference: bool = False,
    alpha: float = 0.05,
    ax: "Axes | None" = None,
) -> "Axes":
    """Each arm's curve, or its ``difference`` from the reference's. See ``survival_curves``."""
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    checked(results, ATEResults, "ProximalATE")
    table, across, up = _layouts.survival_layout(results, times, difference, alpha)
    ax = axes_or_new(ax)
    keys: list[Any] = []
    curves = table.groupby("curve", sort=False)
    for colour, (name, curve) in zip(_layouts.arm_colours(len(curves)), curves, strict=True):
        keys += ax.plot(
            curve["time"], curve["estimate"], ".-", color=colour, label=plain_text(name)
        )
        ax.fill_between(
            curve["time"], curve["lower"], curve["upper"], color=colour, alpha=0.2, lw=0
        )
        ax.plot(curve["time"], curve[["band_lower", "band_upper"]], "--", color=colour, lw=0.8)
    if difference:
        ax.axhline(0, color=GREY, linestyle=":")
    level = f"{100 * (1 - alpha):g}%"
    keys.append(Patch(color=GREY, alpha=0.3, lw=0, label=f"{level} pointwise intervals"))
    keys.append(Line2D([], [], color=GREY, ls="--", lw=0.8, label=f"{level} simultaneous band"))
    draw_legend(ax, keys, ncols=2)
    ax.set(xlabel=plain_text(across), ylabel=wrapped_title(up, 45))
    return ax
