"""The plot of standardised differences, and its layout, which the R package draws too."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from proxstat._base.fitted import Fitted
from proxstat._checks import check_count
from proxstat.plots import _style
from proxstat.plots._style import BLUE, GREY, ORANGE, axes_or_new, plain_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

USUAL_LIMIT = 0.1  # the difference above which a column is customarily called unbalanced
_LONGEST_NAME = 36


def balance_layout(results: Fitted | pd.DataFrame, n_columns: int) -> tuple[pd.DataFrame, str]:
    """The sizes of the largest differences, in order of their size before, and the axis's label."""
    table = results.balance() if isinstance(results, Fitted) else results
    if not (isinstance(table, pd.DataFrame) and {"smd_before", "smd_after"} <= set(table.columns)):
        raise TypeError("results must come from a model's fit, or be what its balance returns.")
    sizes = table[["smd_before", "smd_after"]].abs().set_axis(["before", "after"], axis=1)
    sizes = sizes.rename_axis("name").reset_index()
    largest = sizes[["before", "after"]].max(axis=1).sort_values(ascending=False, kind="stable")
    shown = sizes.loc[largest.index[: check_count("n_columns", n_columns)]]
    label = "Absolute standardised difference"
    if len(shown) < len(sizes):
        label += f": the {len(shown)} largest of {len(sizes):,}"
    shown["name"] = [
        name if len(name) <= _LONGEST_NAME else f"{name[:18]}...{name[-15:]}"
        for name in map(str, shown["name"])
    ]
    return shown.sort_values("before", ascending=False, kind="stable", ignore_index=True), label


def plot_balance(
    results: Fitted | pd.DataFrame, n_columns: int = 30, ax: "Axes | None" = None
) -> "Axes":
    """The standardised differences of a fit's ``balance``, before and after weighting.

    It shows the ``n_columns`` largest. Balance after weighting is forced, and is no evidence.

    Examples
    --------
    >>> import proxstat as ps
    >>> data = ps.datasets.simulate(scenario=8, n=2000, seed=0)
    >>> results = ps.ProximalATE(data, **ps.datasets.roles(data)).fit()
    >>> ps.plots.plot_balance(results).get_yticklabels()[0].get_text()
    'w'
    """
    table, label = balance_layout(results, n_columns)
    ax, places = axes_or_new(ax, height=1.5 + 0.2 * len(table)), -np.arange(len(table))
    ax.axvline(USUAL_LIMIT, color=GREY, linestyle=":")
    ax.hlines(places, table["before"], table["after"], color="0.85", zorder=1)
    ax.plot(
        table["before"], places, "o", color=ORANGE, mfc="white", mew=1.5, label="before weighting"
    )
    if table["after"].notna().any():
        ax.plot(table["after"], places, "o", color=BLUE, ms=5, label="after weighting")
    ax.set_yticks(places, map(plain_text, table["name"]), fontsize=9)
    ax.set(xlabel=label, ylim=(0.4 - max(len(table), 1), 0.6))
    ax.set_xlim(left=-0.02 * ax.get_xlim()[1])
    _style.draw_legend(ax, ncols=2, fontsize=9)
    return ax
