"""Turn the arguments of ``fit`` into a recipe."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from proxstat import bridges, rules
from proxstat._checks import check_choice, check_number
from proxstat._data.encoding import Encoding
from proxstat._data.labels import listed
from proxstat._data.times import in_units
from proxstat._typing import Array
from proxstat.rules._learner import LearnerRule
from proxstat.rules._policy import Recipe

NAMED: dict[str, dict[str, type]] = {
    "bridge": {
        "adaptive": bridges.AdaptiveBridge,
        "kernel": bridges.KernelBridge,
        "neural": bridges.NeuralBridge,
        "parametric": bridges.ParametricBridge,
    },
    "rule": {
        "regression": rules.RegressionRule,
        "linear": rules.LinearRule,
        "linear_hinge": rules.LinearHingeRule,
        "kernel_hinge": rules.KernelHingeRule,
        "tree": rules.TreeRule,
    },
    "switch": {"adaptive": rules.AdaptiveSwitch, "paper": rules.PaperSwitch},
}
_PRESETS: dict[str | None, dict[str, Any]] = {
    None: {"bridge": "adaptive", "rule": "regression", "switch": "adaptive"},
    "paper": {
        "bridge": bridges.NeuralBridge(select="training"),
        "rule": "linear_hinge",
        "switch": "paper",
    },
}


def _step(kind: str, given: Any) -> Any:
    named = NAMED[kind]
    if isinstance(given, str):
        return named[check_choice(kind, given, named)]()
    if isinstance(given, tuple(named.values())):
        return given
    if kind == "rule" and hasattr(given, "get_params") and not isinstance(given, type):
        return LearnerRule.wrap(given)
    other = ", or a scikit-learn estimator" if kind == "rule" else ""
    raise TypeError(
        f"{kind} must be one of {list(named)}, or a settings object such as "
        f"{next(iter(named.values())).__name__}(){other}, not {given!r}."
    )


def name_of(kind: str, step: Any) -> str:
    if isinstance(step, LearnerRule):
        return type(step.learner.value).__name__
    return next(name for name, cls in NAMED[kind].items() if isinstance(step, cls))


def _costs(cost: Any, encoding: Encoding) -> Array:
    """Return each arm's cost. A single number is the cost of every arm but the reference."""
    treatment = encoding.treatment
    means, costs = treatment.arms.means, np.zeros(treatment.arms.count)
    if not isinstance(cost, Mapping | pd.Series):
        costs[1:] = in_units("cost", cost, encoding.outcome_kind, low=0)
        return costs
    for level, own in cost.items():
        arm = treatment.arm_of(level)  # a key is a label first, even if a regime has that name
        if (name := treatment.regime(level) if arm is None else means[arm]) not in means:
            raise ValueError(
                f"cost names {level!r}, which is not an arm. The arms are "
                f"{listed(treatment.levels, len(means))}."
            )
        costs[means.index(name)] = in_units("cost", own, encoding.outcome_kind, low=0)
    return costs


def make_recipe(
    preset: str | None, steps: dict[str, Any], cost: Any, budget: float | None, encoding: Encoding
) -> Recipe:
    """Check the arguments and build the recipe. A step that is given replaces the preset's."""
    defaults, arms = _PRESETS[check_choice("preset", preset, _PRESETS)], encoding.treatment.arms
    if preset or budget is not None:
        arms.require_two(f"preset={preset!r}" if preset else "A budget")
    steps = {kind: _step(kind, defaults[kind] if s is None else s) for kind, s in steps.items()}
    for kind, step in steps.items():
        if arms.kind not in step._kinds:
            raise ValueError(
                f"{kind}={name_of(kind, step)!r} cannot take {arms.kind}. Use the default, or keep "
                "the rows of two arms."
            )
    for kind in ("bridge", "switch") if encoding.censored_controls else ():
        if name_of(kind, steps[kind]) != "adaptive":
            raise ValueError(f"{kind}={name_of(kind, steps[kind])!r} cannot take control_times.")
    reference, *others = _costs(cost, encoding).tolist()
    return Recipe(
        **steps,
        printed_contrast=preset == "paper",
        cost=np.array(others)[:, None] - reference if arms.labels else others[0] - reference,
        budget=None if budget is None else check_number("budget", budget, 0, 1),
        reference_cost=reference,
    )
