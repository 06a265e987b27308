"""Pass sample weights to a scikit-learn estimator, through any wrappers around it."""

import inspect
from typing import Any

from proxstat._typing import Array


def _wrapped(learner: Any) -> list[Any]:
    """Return the estimators to which a wrapper hands the response."""
    if hasattr(learner, "steps"):
        return [learner.steps[-1][1]]
    settings = learner.get_params(deep=False)
    members = [member for _, member in settings.get("estimators") or []]
    members += [settings.get(name) for name in ("estimator", "regressor", "final_estimator")]
    return [member for member in members if hasattr(member, "fit")]


def weight_keyword(learner: Any) -> str | None:
    """Return the argument of ``fit`` that takes weights, if there is one."""
    inner = [weight_keyword(member) for member in _wrapped(learner)]
    if hasattr(learner, "steps"):
        return inner[0] and f"{learner.steps[-1][0]}__{inner[0]}"
    parameters = inspect.signature(learner.fit).parameters
    if "sample_weight" in parameters:
        return "sample_weight"
    passes_on = any(p.kind is p.VAR_KEYWORD for p in parameters.values())
    if not passes_on or not all(inner):
        return None
    return inner[0] if len(inner) == 1 else "sample_weight"


def _request_weights(learner: Any) -> None:
    """Make the estimators ask for weights, which metadata routing passes only on request."""
    members = _wrapped(learner)
    for member in members:
        _request_weights(member)
    others = [step for _, step in getattr(learner, "steps", [])[:-1]]
    for part in [learner, *others]:
        for method in ("fit", "score"):
            setter = getattr(part, f"set_{method}_request", None)
            if setter and "sample_weight" in inspect.signature(setter).parameters:
                setter(sample_weight=part is learner)


def fit_weighted(learner: Any, inputs: Array, target: Array, weights: Array) -> None:
    from sklearn import config_context

    keyword = weight_keyword(learner)
    if keyword is None:
        raise TypeError(
            f"{type(learner).__name__} takes no sample_weight, so it cannot honour weights=. "
            "Use a learner that does."
        )
    try:
        with config_context(enable_metadata_routing=False):
            learner.fit(inputs, target, **{keyword: weights})
    except (TypeError, ValueError) as error:
        # Some wrappers pass weights on only by routing them.
        if "sample_weight" not in str(error):
            raise
        with config_context(enable_metadata_routing=True):
            _request_weights(learner)
            learner.fit(inputs, target, sample_weight=weights)
