"""The plot of a dose-response curve."""

from typing import TYPE_CHECKING, Any

from proxstat._dose.results import DoseResults
from proxstat.plots import _layouts
from proxstat.plots._style import (
    BLUE,
    GREY,
    ORANGE,
    axes_or_new,
    checked,
    plain_text,
    wrapped_title,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BARS_HEIGHT = 0.14  # as a share of the axes'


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
    look: dict[str, Any] = {"color": BLUE, "alpha": 0.2, "lw": 0}
    ax.fill_between(dose, curve["lower"], curve["upper"], label=f"{level} intervals", **look)
    band = ax.plot(dose, curve[["band_lower", "band_upper"]], "--", color=BLUE, lw=0.8)
    band[0].set_label(f"{level} simultaneous band")
    if len(doubted := curve[curve["doubted"]]):
        ax.plot(doubted["dose"], doubted["estimate"], "x", color="black", label=labels["doubt"])
    low, high = ax.get_ylim()
    height = (high - low) * _BARS_HEIGHT / (1 - _BARS_HEIGHT)
    sizes = height * bars["share"] / bars["share"].max(), bars["right"] - bars["left"]
    ax.bar(
        bars["left"], *sizes, low - height, align="edge", color=GREY, alpha=0.4, label="doses given"
    )
    ax.set(xlabel=plain_text(labels["x"]), ylabel=wrapped_title(labels["y"], 45))
    ax.set_ylim(low - height, high)
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False, fontsize=9)
    return ax
