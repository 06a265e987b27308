"""Whom to treat, from observational data with unmeasured confounding and two sets of proxies."""

from proxstat import baselines, bridges, datasets, exceptions, kernels, plots, rules
from proxstat._ate.model import ProximalATE
from proxstat._ate.results import ATEResults
from proxstat._base.fitted import load
from proxstat._calibration.null import calibrate
from proxstat._controls.model import NegativeControls
from proxstat._controls.results import ControlResults
from proxstat._diagnostics.report import Diagnostics
from proxstat._dose.model import ProximalDose
from proxstat._dose.results import DoseResults
from proxstat._formula import r_terms as _r_terms  # noqa: F401  (a saved file may need its records)
from proxstat._proxies import rank_proxies
from proxstat._regime.allocations import compare_allocations
from proxstat._regime.model import ProximalRegime
from proxstat._regime.results import RegimeResults
from proxstat._report import models as _models  # noqa: F401  (it gives each fit its report)
from proxstat._study.runner import run_study
from proxstat._version import __version__

__all__ = [
    "ATEResults",
    "ControlResults",
    "Diagnostics",
    "DoseResults",
    "NegativeControls",
    "ProximalATE",
    "ProximalDose",
    "ProximalRegime",
    "RegimeResults",
    "__version__",
    "baselines",
    "bridges",
    "calibrate",
    "compare_allocations",
    "datasets",
    "exceptions",
    "kernels",
    "load",
    "plots",
    "rank_proxies",
    "rules",
    "run_study",
]
