"""Plots. Each takes matplotlib axes, or makes them, and returns them."""

from proxstat.plots._analyses import (
    plot_effect_groups,
    plot_importance,
    plot_ranking,
    plot_sensitivity,
    plot_subgroups,
)
from proxstat.plots._balance import plot_balance
from proxstat.plots._calibration import plot_calibration
from proxstat.plots._controls import plot_controls, plot_slopes
from proxstat.plots._curves import plot_dose, plot_survival
from proxstat.plots._regimes import (
    plot_budget,
    plot_concordance,
    plot_rule,
    plot_switch,
    plot_values,
)
from proxstat.plots._study import plot_study

__all__ = [
    "plot_balance",
    "plot_budget",
    "plot_calibration",
    "plot_concordance",
    "plot_controls",
    "plot_dose",
    "plot_effect_groups",
    "plot_importance",
    "plot_ranking",
    "plot_rule",
    "plot_sensitivity",
    "plot_slopes",
    "plot_study",
    "plot_subgroups",
    "plot_survival",
    "plot_switch",
    "plot_values",
]
