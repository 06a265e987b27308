"""The plot of a simulation study."""

from typing import Any

import numpy as np

from proxstat._checks import check_choice
from proxstat._data.tables import as_frame, check_present
from proxstat.plots._style import ORANGE, SLANTED, plain_text


def plot_study(study: Any, column: str = "value", ax: Any = None) -> Any:
    """The paper's boxplots of a ``run_study`` table: one panel for each scenario.

    ``column`` is "value", "regret" or "gain". ``ax`` holds one axes for each scenario, and an array
    of them is returned.
    """
    table = as_frame(study, "study")
    check_choice("column", column, ["value", "regret", "gain"])
    check_present(table, ["scenario", "method", column], "from run_study")
    panels = table.groupby("scenario", sort=False)
    if ax is None:
        import matplotlib.pyplot as plt

        across = min(len(panels), 4 if len(panels) > 6 else 3)
        down = -(-len(panels) // across)
        figure = plt.figure(figsize=(3.6 * across, 3.4 * down), layout="constrained")
        ax = [figure.add_subplot(down, across, at + 1) for at in range(len(panels))]
    axes = np.ravel(ax)
    if len(axes) != len(panels):
        raise ValueError(
            f"ax must hold {len(panels)} axes, one for each scenario, not {len(axes)}."
        )
    for panel, (scenario, rows) in zip(axes, panels, strict=True):
        methods, values = zip(*rows.groupby("method", sort=False)[column], strict=True)
        panel.boxplot(values, medianprops={"color": ORANGE}, flierprops={"markersize": 2})
        places = 1 + np.arange(len(methods))
        panel.set_xticks(places, map(plain_text, methods), rotation=50, **SLANTED)
        panel.set(title=plain_text(f"Scenario {scenario}"), ylabel=f"True {column}")
    return axes
