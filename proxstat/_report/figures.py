"""Plots as images that lie inside the page."""

import base64
import io
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from proxstat._base.results import Results
from proxstat.plots import _style
from proxstat.plots._style import BLUE, DETACHED, ORANGE

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Figure(NamedTuple):
    caption: str
    source: str  # a data URL


def drawn(caption: str, plot: Callable[[], "Axes"]) -> Figure:
    """Draw in the default style, with text left as text so that a browser can show any script."""
    import matplotlib.style

    image, token = io.BytesIO(), DETACHED.set(True)
    look: list[Any] = ["default", {"svg.fonttype": "none", "svg.hashsalt": "proxstat"}]
    try:
        with matplotlib.style.context(look), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
            no_metadata = dict.fromkeys(["Creator", "Date", "Format", "Type"])
            plot().figure.savefig(image, format="svg", metadata=no_metadata)  # type: ignore[union-attr]
    finally:
        DETACHED.reset(token)
    # A column's name may hold characters that XML forbids.
    content = image.getvalue().translate(None, bytes([*range(9), 11, 12, *range(14, 32)]))
    return Figure(caption, f"data:image/svg+xml;base64,{base64.b64encode(content).decode()}")


def plot_correction(results: Results, alpha: float) -> "Axes":
    """Each average effect, with and without the correction for hidden confounding."""
    table, encoding = results._diagnostics(alpha).effects, results._facts.encoding
    arms = encoding.treatment.arm_words[1:]
    ax, places = _style.axes_or_new(None, height=1.6 + 0.55 * len(arms)), -np.arange(len(arms))
    _style.draw_no_effect(ax, "x", as_ratio=False)
    proximal, plain = table.iloc[::2], table.iloc[1::2]
    _style.draw_intervals(ax, places + 0.15, proximal, fmt="o", color=BLUE, label="proximal")
    if plain["estimate"].notna().all():
        _style.draw_intervals(ax, places - 0.15, plain, fmt="s", color=ORANGE, label="uncorrected")
    ax.set_yticks(places, [_style.wrapped_title(arm, 24) for arm in arms])
    label = f"{encoding.effect_label()}, with {100 * (1 - alpha):g}% interval"
    ax.set(xlabel=_style.wrapped_title(label, 60), ylim=(0.4 - len(arms), 0.6))
    _style.draw_legend(ax, ncols=2)
    return ax
