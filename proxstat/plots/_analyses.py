"""Plots of the tables that say who benefits, and how much rests on the proxies."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from proxstat._checks import check_count
from proxstat._data.labels import level_text
from proxstat.plots import _style
from proxstat.plots._style import BLUE, ORANGE, axes_or_new, plain_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _labels(table: Any, kind: str, source: str) -> tuple[str, str]:
    """A description of the table's estimates, and the confidence level of its intervals."""
    if not isinstance(table, pd.DataFrame) or table.attrs.get("plot") != kind:
        raise TypeError(f"table must be what {source} returns.")
    return table.attrs["about"], f"{100 * (1 - table.attrs['alpha']):g}%"


def _curve(ax: "Axes", x: Any, table: pd.DataFrame, level: str) -> None:
    _style.draw_no_effect(ax, "y", table.attrs.get("scale") == "ratio")
    ax.plot(x, table["estimate"], "o-", color=BLUE)
    _style.draw_bands(ax, x, table, level, "pointwise intervals")
    ax.legend(frameon=False)


def plot_subgroups(table: pd.DataFrame, ax: "Axes | None" = None) -> "Axes":
    """A forest plot of what ``subgroup_effects`` returns. Ratios have a logarithmic axis.

    Examples
    --------
    >>> import proxstat as ps
    >>> data = ps.datasets.simulate(scenario=1, n=2000, seed=0)
    >>> results = ps.ProximalATE(data, **ps.datasets.roles(data)).fit(n_repeats=1)
    >>> ps.plots.plot_subgroups(results.subgroup_effects("x2")).get_ylabel()
    'x2'
    """
    about, level = _labels(table, "subgroups", "subgroup_effects")
    ax, places = axes_or_new(ax, height=1.9 + 0.35 * len(table)), -np.arange(len(table))
    _style.draw_no_effect(ax, "x", table.attrs.get("scale") == "ratio")
    overall = table.attrs["overall"]  # it is None if there are several effects
    if overall is not None and (table["estimate"] != 0).any():  # no events leave nothing to draw
        ax.axvline(overall, color=BLUE, linestyle="--", lw=0.8, label="overall")
        ax.legend(frameon=False, fontsize=9)
    _style.draw_intervals(ax, places, table, fmt="s", color=BLUE)
    for place in places[table["estimate"].isna()]:
        ax.text(0.02, place, "not estimable", va="center", transform=ax.get_yaxis_transform())
    names, rows = map(level_text, table.index), table.attrs["rows"]
    ax.set_yticks(places, [f"{plain_text(name)}  (n = {rows[name]:,})" for name in names])
    ax.set_title(table.attrs["note"], fontsize=9)
    ax.set(xlabel=_style.wrapped_title(f"{about}, with {level} interval", 50))
    ax.set(ylabel=plain_text(table.attrs["by"]), ylim=(0.4 - len(table), 0.6))
    return ax


def plot_ranking(table: pd.DataFrame, ax: "Axes | None" = None) -> "Axes":
    """The curve that ``RegimeResults.ranking_curve`` returns, with its band."""
    about, level = _labels(table, "ranking", "ranking_curve")
    ax, curve = axes_or_new(ax), table.sort_index()
    _curve(ax, curve.index, curve, level)
    ax.set_title(table.attrs["note"], fontsize=9)
    ax.set(xlabel="Top share, by estimated benefit")
    ax.set(ylabel=_style.wrapped_title(f"{about} in the top share, less that in everybody", 45))
    return ax


def plot_effect_groups(table: pd.DataFrame, ax: "Axes | None" = None) -> "Axes":
    """Each group's effect from ``RegimeResults.effect_groups``, beside what was predicted."""
    about, level = _labels(table, "effect_groups", "effect_groups")
    ax, groups = axes_or_new(ax), table.index.to_numpy()
    _style.draw_no_effect(ax, "y", as_ratio=False)
    ax.vlines(groups, table["lower"], table["upper"], color=BLUE)
    ax.plot(groups, table["estimate"], "o", color=BLUE, label=f"held-out, with {level} interval")
    if table["predicted"].notna().any():
        look: dict[str, Any] = {"color": ORANGE, "mfc": "none", "mew": 1.5}
        ax.plot(groups + 0.12, table["predicted"], "D", label="predicted", **look)
    ax.set(xticks=groups[:: 1 + len(groups) // 21], xlim=(groups.min() - 0.5, groups.max() + 0.5))
    ax.set(xlabel="Group, from the least to the most predicted benefit")
    ax.set(ylabel=_style.wrapped_title(about, 45))
    _style.draw_legend(ax, ncols=2)
    return ax


def plot_sensitivity(table: pd.DataFrame, ax: "Axes | None" = None) -> "Axes":
    """The estimates from ``sensitivity``, against the size of the first violation that varies."""
    about, level = _labels(table, "sensitivity", "sensitivity, given some sizes,")
    sizes = table.index.to_frame(index=False)
    at = int((sizes.nunique() > 1).argmax())
    ax, order = axes_or_new(ax), sizes.iloc[:, at].argsort().to_numpy()
    _curve(ax, sizes.iloc[order, at], table.iloc[order], level)
    ax.locator_params("x", nbins=5)  # sizes for a risk have long labels
    ax.set(xlabel=plain_text(f"Size of {table.attrs['violations'][at]}"))
    ax.set(ylabel=_style.wrapped_title(about, 45))
    return ax


def plot_importance(importance: pd.Series, n_columns: int = 15, ax: "Axes | None" = None) -> "Axes":
    """A bar for each of the first ``n_columns`` columns in ``RegimeResults.importance``."""
    if not isinstance(importance, pd.Series):
        raise TypeError("importance must be what RegimeResults.importance returns.")
    shown = importance.head(check_count("n_columns", n_columns))
    ax, places = axes_or_new(ax, height=1.2 + 0.25 * len(shown)), -np.arange(len(shown))
    ax.barh(places, shown, color=BLUE)
    ax.set_yticks(places, map(plain_text, shown.index))
    ax.set_xlabel("Standard deviation of the estimated effect, as one column varies")
    return ax
