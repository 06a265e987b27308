"""Colours, axes and text that the plots share."""

from contextvars import ContextVar
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd

from proxstat.plots import _layouts

if TYPE_CHECKING:
    from matplotlib.axes import Axes

T = TypeVar("T")
BLUE, ORANGE, GREY = "#2166ac", "#e08214", "#777777"
SLANTED: dict[str, Any] = {"rotation_mode": "anchor", "ha": "right"}  # for rotated tick labels
# Whether new figures are kept from pyplot, which would show them in a window or a notebook.
DETACHED = ContextVar("detached", default=False)


def checked(results: object, kind: type[T], model: str) -> T:
    if not isinstance(results, kind):
        raise TypeError(f"results must come from {model}.fit, not be a {type(results).__name__}.")
    return results


def axes_or_new(ax: "Axes | None", width: float = 6.4, height: float = 4.0) -> "Axes":
    if ax is not None:
        return ax
    if DETACHED.get():
        from matplotlib.figure import Figure

        return Figure((width, height), layout="constrained").subplots()
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=(width, height), layout="constrained")[1]


def plain_text(name: object) -> str:
    """Escape a user's name, so that matplotlib does not read it as mathematics."""
    return str(name).replace("$", r"\$")


def wrapped_title(title: str, width: int = 70) -> str:
    """Plain text on up to three lines. It is wrapped first, so that no escape is split."""
    return plain_text(_layouts.wrapped(title, width))


def draw_no_effect(ax: "Axes", axis: str, as_ratio: bool) -> None:
    """Mark where there is no effect on the "x" or the "y" axis, which for ratios is logarithmic."""
    from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

    (ax.axvline if axis == "x" else ax.axhline)(float(as_ratio), color=GREY, linestyle=":")
    if not as_ratio:
        return
    ax.set(**{f"{axis}scale": "log"})
    own = getattr(ax, f"{axis}axis")

    def label(value: float, _: int) -> str:
        """Label as many of the ticks as the range leaves room for."""
        low, high = own.get_view_interval()
        leading = f"{value:.1e}"[:3]
        shown = ("1.0",) if high > 300 * low else ("1.0", "2.0", "5.0")
        return f"{value:g}" if leading in shown or high < 5 * low else ""

    own.set_major_locator(LogLocator(subs=(1, 1.5, 2, 3, 5, 7), numticks=60))
    own.set_major_formatter(FuncFormatter(label))
    own.set_minor_formatter(NullFormatter())


def draw_intervals(ax: "Axes", places: Any, table: pd.DataFrame, **look: Any) -> None:
    """Draw each row's ``estimate``, and a bar from ``lower`` to ``upper`` that need not hold it.

    An infinite end, or one of zero on a logarithmic axis, is drawn as an arrow to the edge.
    """
    estimate, ends = table["estimate"].to_numpy(), table[["lower", "upper"]].to_numpy().T
    least = 0 if ax.get_xscale() == "log" else -np.inf
    endless = (ends <= least) | (ends == np.inf)
    estimate = np.where((least < estimate) & (estimate < np.inf), estimate, np.nan)
    # An estimate that cannot be drawn leaves its arrow to start from the end that can.
    start = np.where(endless[0], np.where(endless[1], 1, ends[1]), ends[0])
    inside = np.where(np.isnan(estimate), start, np.clip(estimate, *ends))
    margins = np.where(endless, 0, np.abs(ends - inside))
    look.setdefault("capsize", 3)
    ax.errorbar(inside, places, xerr=margins, **look).lines[0].set_xdata(estimate)
    ax.update_datalim(np.column_stack([estimate, places]))
    for edge, row in np.argwhere(endless).tolist():
        arrow = {"arrowstyle": "->", "color": look["color"], "linewidth": 1.5}
        tip, tail = (edge, places[row]), (inside[row], places[row])
        ax.annotate("", tip, tail, ax.get_yaxis_transform(), "data", arrow)


def draw_bands(
    ax: "Axes", x: Any, table: pd.DataFrame, level: str, kind: str = "intervals", colour: str = BLUE
) -> None:
    """Shade a curve's pointwise intervals, and dash its simultaneous band if it has one.

    Both are labelled for a legend with the confidence ``level``, unless that is empty.
    """
    key = f"{level} {kind}" if level else None
    ax.fill_between(x, table["lower"], table["upper"], color=colour, alpha=0.2, lw=0, label=key)
    if "band_lower" in table:
        band = ax.plot(x, table[["band_lower", "band_upper"]], "--", color=colour, lw=0.8)
        band[0].set_label(f"{level} simultaneous band" if level else "")


def draw_legend(ax: "Axes", keys: list[Any] | None = None, **look: Any) -> None:
    """Put a legend above the axes, of the given artists or else of all that have labels."""
    keys = keys or ax.get_legend_handles_labels()[0]
    place: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "frameon": False}
    # The labels are set afterwards, because matplotlib may drop one that begins with "_".
    legend = ax.legend(keys, [" "] * len(keys), **place, **look)
    for text, key in zip(legend.get_texts(), keys, strict=True):
        text.set_text(key.get_label())
