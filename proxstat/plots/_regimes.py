"""Plots of fitted regimes."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from proxstat._regime.results import RegimeResults
from proxstat._typing import Array
from proxstat.plots import _layouts, _style
from proxstat.plots._style import BLUE, GREY, ORANGE, SLANTED, axes_or_new, checked, plain_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _value_label(results: RegimeResults) -> str:
    checked(results, RegimeResults, "ProximalRegime")
    label = _layouts.value_label(results)
    return f"{label}, net of cost" if results._fit.recipe.costs.any() else label


def plot_values(results: RegimeResults, alpha: float = 0.05, ax: "Axes | None" = None) -> "Axes":
    """Each regime's value, with its interval.

    Examples
    --------
    >>> import proxstat as ps
    >>> data = ps.datasets.simulate(scenario=1, n=2000, seed=0)
    >>> results = ps.ProximalRegime(data, **ps.datasets.roles(data)).fit(seed=0)
    >>> ps.plots.plot_values(results).get_xlabel()
    'Mean of y, with 95% interval'
    """
    title = _style.wrapped_title(f"{_value_label(results)}, with {100 * (1 - alpha):g}% interval")
    values, ends, ax = results.values, results.conf_int(alpha), axes_or_new(ax)
    rows = -np.arange(len(values))
    ax.axvline(values[results._arms.means[0]], color=GREY, linestyle=":")
    _style.draw_intervals(ax, rows, ends.assign(estimate=values), fmt="o", color=BLUE)
    ax.set_yticks(rows, map(plain_text, values.index))
    ax.set(xlabel=title, ylabel="Regime")
    return ax


def plot_concordance(
    results: RegimeResults, new: Any = None, n_rows: int = 50, ax: "Axes | None" = None
) -> "Axes":
    """The paper's figure: four regimes' decisions for the first rows of ``new``, or of the fit."""
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch

    decided = _layouts.concordance(checked(results, RegimeResults, "ProximalRegime"), new, n_rows)
    names, ax = results._facts.encoding.treatment.arm_names, axes_or_new(ax, 8, 2.4)
    colours = _layouts.arm_colours(len(names))
    ax.pcolormesh(
        np.arange(len(decided) + 1) + 0.5, np.arange(5) - 0.5, decided.to_numpy().T,
        cmap=ListedColormap(colours), vmin=0, vmax=len(names) - 1, edgecolor="white", linewidth=0.5,
    )  # fmt: skip
    ax.set_yticks(range(4), decided.columns)
    ax.set(xlabel="Row", ylabel="Regime", ylim=(3.5, -0.5))
    keys = [Patch(color=colours[arm], label=plain_text(name)) for arm, name in enumerate(names)]
    _style.draw_legend(ax, keys, ncols=4)
    return ax


def _coordinates(axis: Any, level: pd.Index) -> Array:
    """Label an axis, and return the places along it: a number's values, or one for each level."""
    axis.set_label_text(_style.wrapped_title(str(level.name), 60))
    if level.dtype.kind == "f":
        return level.to_numpy()
    places = np.arange(len(level))
    axis.set_ticks(places, [_style.wrapped_title(name, 30) for name in level], fontsize=9)
    return places


def _draw_advantage(surface: pd.Series, title: str, ax: "Axes") -> None:
    level, advantage = surface.index.get_level_values(0), surface.to_numpy()
    if level.dtype.kind == "f":
        x = _coordinates(ax.xaxis, level)
        ax.plot(x, advantage, color="black")
        ax.set_ylabel(title)
        for colour, where in ((BLUE, advantage >= 0), (ORANGE, advantage < 0)):
            ax.fill_between(x, advantage, where=where, interpolate=True, color=colour, alpha=0.5)
        return
    y = _coordinates(ax.yaxis, level)
    ax.barh(y, advantage, color=np.where(advantage >= 0, BLUE, ORANGE), alpha=0.7)
    ax.set_xlabel(title)


def plot_switch(results: RegimeResults, covariates: Any = None, ax: "Axes | None" = None) -> "Axes":
    """Where the combined rule follows "z" and where "w". See ``RegimeResults.switch_surface``."""
    from matplotlib.colors import LinearSegmentedColormap

    title = _style.wrapped_title(f"Advantage of z over w ({_value_label(results)})", 50)
    (table, side), ax = _layouts.switch_layout(results, covariates), axes_or_new(ax)
    surface = table["advantage"]
    key = "Blue: follow z. Orange: follow w.\nOther covariates are at their means."
    ax.set_title(f"zw follows {side} everywhere" if side else key)
    if surface.index.nlevels == 1:
        _draw_advantage(surface, title, ax)
        return ax
    across, up = (surface.index.unique(level) for level in range(2))
    x = _coordinates(ax.xaxis, across)
    if across.dtype.kind != "f":
        for text in ax.get_xticklabels():
            text.set(rotation=30, **SLANTED)
    y = _coordinates(ax.yaxis, up)
    grid, limit = surface.to_numpy().reshape(len(x), len(y)).T, surface.abs().max() or 1.0
    colours = LinearSegmentedColormap.from_list("switch", [ORANGE, "white", BLUE])
    if side:
        ax.pcolormesh(x, y, 0 * grid + (1 if side == "z" else -1), cmap=colours, vmin=-4, vmax=4)
        message = f"The switch looks at no covariate.\nEverybody follows rule {side}."
        ax.text(0.5, 0.5, message, ha="center", va="center", transform=ax.transAxes)
        return ax
    mesh = ax.pcolormesh(x, y, grid, cmap=colours, vmin=-limit, vmax=limit)
    if surface.min() < 0 < surface.max() and across.dtype.kind == up.dtype.kind == "f":
        ax.contour(x, y, grid, levels=[0], colors="black")
    ax.figure.colorbar(mesh, ax=ax, label=title)
    return ax


def _draw_tree(nodes: pd.DataFrame, ax: "Axes") -> None:
    for node in nodes.to_dict("records"):
        x, y = node["x"], -node["depth"]
        if node["parent"] >= 0:
            ax.plot([nodes["x"][node["parent"]], x, x], [y + 1, y + 1, y], color=GREY, zorder=1)
        colour = (ORANGE if node["treats"] else BLUE) if node["leaf"] else GREY
        box = {"boxstyle": "round", "facecolor": "white", "edgecolor": colour, "linewidth": 2}
        ax.text(x, y, plain_text(node["text"]), ha="center", va="center", fontsize=9, bbox=box)
    ax.set(xlim=(-0.6, nodes["x"].max() + 0.6), ylim=(-nodes["depth"].max() - 0.5, 0.3))
    ax.set_axis_off()


def plot_rule(results: RegimeResults, regime: str = "z", ax: "Axes | None" = None) -> "Axes":
    """A tree rule, or the 20 largest standardised coefficients of a linear rule or a risk score."""
    checked(results, RegimeResults, "ProximalRegime")
    table, title, axis = _layouts.rule_layout(results, regime)
    if "parent" in table:
        ax = axes_or_new(ax, max(6.4, 1.9 * table["leaf"].sum()))
        _draw_tree(table, ax)
    else:
        ax, sizes = axes_or_new(ax, 8, 1.6 + 0.2 * len(table)), table["size"]
        ax.barh(-np.arange(len(table)), sizes, color=np.where(sizes > 0, ORANGE, BLUE))
        ax.set_yticks(-np.arange(len(table)), map(plain_text, table["name"]))
        ax.axvline(0, color="black", linewidth=0.8)
        ax.set_xlabel(axis)
    ax.set_title(title)
    return ax


def plot_budget(
    results: RegimeResults,
    budgets: Sequence[float] = (0.0, 0.1, 0.2, 0.4, 0.6, 0.8, 1.0),
    regime: str = "zw",
    alpha: float = 0.05,
    ax: "Axes | None" = None,
) -> "Axes":
    """Value against budget, relative to treating nobody. See ``RegimeResults.budget_curve``."""
    title = _style.wrapped_title(f"{_value_label(results)}, less that with nobody treated", 50)
    curve, ax = results.budget_curve(budgets, regime, alpha).sort_index(), axes_or_new(ax)
    band = f"{100 * (1 - alpha):g}% interval"
    ax.axhline(0, color=GREY, linestyle=":")
    ax.plot(curve.index, curve["gain"], "o-", color=BLUE, label=f"regime {regime}")
    ax.fill_between(curve.index, curve["lower"], curve["upper"], color=BLUE, alpha=0.2, label=band)
    ax.set(xlabel="Budget: the largest share that may be treated", ylabel=title)
    ax.legend(frameon=False, loc="upper left")
    return ax
