"""Simulated data with a known truth, and the right heart catheterization study."""

from proxstat.datasets._patients import simulate_controls, simulate_doses, simulate_patients
from proxstat.datasets._rhc import load_rhc, rhc_roles
from proxstat.datasets._simulate import roles, simulate
from proxstat.datasets._truth import oracle_rule, true_value

__all__ = [
    "load_rhc",
    "oracle_rule",
    "rhc_roles",
    "roles",
    "simulate",
    "simulate_controls",
    "simulate_doses",
    "simulate_patients",
    "true_value",
]
