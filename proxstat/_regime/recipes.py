"""Turn the arguments of ``fit`` into a recipe."""

from typing import Any

from proxstat import bridges, rules
from proxstat._checks import check_choice, check_number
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


def make_recipe(
    preset: str | None, steps: dict[str, Any], cost: float, budget: float | None
) -> Recipe:
    """A step that is given replaces the preset's."""
    defaults = _PRESETS[check_choice("preset", preset, _PRESETS)]
    return Recipe(
        **{
            kind: _step(kind, defaults[kind] if step is None else step)
            for kind, step in steps.items()
        },
        printed_contrast=preset == "paper",
        cost=cost,
        budget=None if budget is None else check_number("budget", budget, 0, 1),
    )
