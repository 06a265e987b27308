"""The funnel plot of calibration, and its layout, which the R package draws too."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from proxstat._ate.results import ATEResults
from proxstat._calibration.null import EmpiricalNull
from proxstat._caveats import warn
from proxstat._checks import check_alpha, is_ratio
from proxstat._controls.results import ControlResults
from proxstat.plots import _style
from proxstat.plots._style import BLUE, GREY, ORANGE, axes_or_new, plain_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def calibration_layout(
    results: ATEResults | ControlResults, scale: str | None, alpha: float, arm: Any
) -> tuple[pd.DataFrame, pd.DataFrame, dict[str, Any]]:
    """The estimates, of which the outcome's is first; the two funnels' edges; and the labels."""
    if not isinstance(results, ATEResults | ControlResults):
        raise TypeError(
            "results must come from ProximalATE.fit or NegativeControls.fit, not be a "
            f"{type(results).__name__}."
        )
    panel, encoding, alpha = results._panel, results._facts.encoding, check_alpha(alpha)
    as_ratio = panel.has_ratios if scale is None else is_ratio(scale)
    number = encoding.treatment.effect_number(arm)
    found = panel.on_one_scale(number, alpha, as_ratio)
    warn(found.caveats)
    errors, shown = np.sqrt(found.covariance.diagonal()), np.exp if as_ratio else np.asarray
    names = [encoding.outcome_title, *map(str, found.names)]
    points = pd.DataFrame({"name": names, "estimate": shown(found.values), "std_err": errors})
    grid = np.linspace(0, 1.15 * errors.max(), 30)
    plain = ndtri(1 - alpha / 2) * np.outer([-1, 1], grid)
    calibrated = EmpiricalNull(found.values, found.covariance).limits_of_null(grid, alpha)
    keys = "plain_lower", "plain_upper", "lower", "upper"
    edges = dict(zip(keys, shown([*plain, *calibrated]), strict=True))
    effect = f"{'Proximal' if isinstance(results, ATEResults) else 'Uncorrected'} estimate"
    effect += encoding.treatment.arms.effect_suffixes(" for {}")[number]
    labels = {
        "x": f"{effect}: {'ratio' if as_ratio else f'difference, rescaled by {panel.unit_name}'}",
        "y": "Standard error" + (" of the log ratio" if as_ratio else ""),
        "nulls": f"{panel.noun}s ({len(found.names)})",
        "plain": f"p = {alpha:g}",
        "calibrated": f"calibrated p < {alpha:g}",
        "as_ratio": as_ratio,
    }
    return points, pd.DataFrame({"std_err": grid} | edges), labels


def plot_calibration(
    results: ATEResults | ControlResults,
    scale: str | None = None,
    alpha: float = 0.05,
    arm: Any = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Each placebo's or control's estimate against its standard error, with the outcome's.

    Points outside the dashed lines are significant, and those in the shaded area still are after
    calibration. By default ``scale`` is "ratio" if all are events, and otherwise "difference".

    Examples
    --------
    >>> import numpy as np, proxstat as ps
    >>> data = ps.datasets.simulate(scenario="binary", n=1000, seed=0)
    >>> names = ["p1", "p2", "p3", "p4", "p5"]
    >>> data[names] = np.random.default_rng(0).random((1000, 5)) < 0.2
    >>> checks = ps.NegativeControls(data, "y", "a", ["x1", "x2"], names).fit()
    >>> ps.plots.plot_calibration(checks, "ratio").get_xscale()
    'log'
    """
    points, edges, labels = calibration_layout(results, scale, alpha, arm)
    ax, errors = axes_or_new(ax, height=4.6), edges["std_err"]
    _style.draw_no_effect(ax, "x", labels["as_ratio"])
    x, y, name = points["estimate"], points["std_err"], plain_text(points["name"][0])
    ax.plot(x[1:], y[1:], "o", color=BLUE, alpha=0.55, label=labels["nulls"])
    ax.plot(x[0], y[0], "D", color="gold", mec="black", ms=9, zorder=3, label=name)
    ax.plot(edges[["plain_lower", "plain_upper"]], errors, "--", color=GREY)[0].set_label(
        labels["plain"]
    )
    ax.plot(edges[["lower", "upper"]], errors, color=ORANGE)
    left, right = ax.get_xlim()
    look: dict[str, Any] = {"color": ORANGE, "alpha": 0.25, "lw": 0}
    ax.fill_betweenx(errors, left, edges["lower"], label=labels["calibrated"], **look)
    ax.fill_betweenx(errors, edges["upper"], right, **look)
    ax.set(xlim=(left, right), ylim=(0, errors.max()))
    ax.set(xlabel=plain_text(labels["x"]), ylabel=labels["y"])
    _style.draw_legend(ax, ncols=2, fontsize=9)
    return ax
