"""Ways of learning a rule, for ``fit(rule=...)``, and of switching, for ``fit(switch=...)``."""

from proxstat.rules._hinge import KernelHingeRule, LinearHingeRule
from proxstat.rules._paper_switch import PaperSwitch
from proxstat.rules._regression import LinearRule, RegressionRule
from proxstat.rules._switch import AdaptiveSwitch
from proxstat.rules._tree import TreeRule

__all__ = [
    "AdaptiveSwitch",
    "KernelHingeRule",
    "LinearHingeRule",
    "LinearRule",
    "PaperSwitch",
    "RegressionRule",
    "TreeRule",
]
