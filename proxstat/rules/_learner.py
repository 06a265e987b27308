"""Any scikit-learn regressor, or classifier that takes sample weights, as a rule."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from proxstat._matrix.split import Matrix
from proxstat._parallel import Run
from proxstat._storage.records import Foreign, record, saved_as
from proxstat._typing import Array
from proxstat.rules._protocol import Rule, Score, Task
from proxstat.rules._regression import LinearScore
from proxstat.rules._weighting import fit_weighted, weight_keyword


def _seeded(learner: Any, seed: int) -> Any:
    """Return a copy in which every unset random state, a splitter's too, is the given seed."""
    from sklearn.base import clone

    copy = clone(learner)
    for name, value in copy.get_params().items():
        if name.split("__")[-1] == "random_state" and value is None:
            copy.set_params(**{name: seed})
        elif hasattr(value, "get_n_splits") and getattr(value, "random_state", 0) is None:
            value.random_state = seed
    return copy


@record("learner_score")
class LearnerScore:
    learner: Foreign

    def __call__(self, x: Matrix, proxies: Array) -> Array:
        from sklearn.base import is_classifier

        inputs, learner = np.hstack([x, proxies]), self.learner.value
        if not len(inputs):
            return np.empty(0)
        if not is_classifier(learner):
            return np.ravel(learner.predict(inputs))
        if hasattr(learner, "decision_function"):
            return np.ravel(learner.decision_function(inputs))
        if hasattr(learner, "predict_proba"):
            return learner.predict_proba(inputs)[:, 1] - 0.5
        return learner.predict(inputs) - 0.5


@saved_as("learner_rule")
@dataclass(frozen=True)
class LearnerRule(Rule):
    learner: Foreign

    @classmethod
    def wrap(cls, learner: Any) -> "LearnerRule":
        from sklearn.base import clone, is_classifier, is_regressor

        if not (is_regressor(learner) or is_classifier(learner)):
            raise TypeError(
                f"rule must be a regressor or a classifier, and {learner!r} is neither."
            )
        if is_classifier(learner) and weight_keyword(learner) is None:
            raise TypeError(
                f"{type(learner).__name__} takes no sample_weight, which a classifier needs to "
                "learn a rule. Use a regressor, or a classifier that takes weights."
            )
        return cls(Foreign(clone(learner), f"your own learner ({type(learner).__name__})"))

    @property
    def _gives_effects(self) -> bool:
        from sklearn.base import is_classifier

        return not is_classifier(self.learner.value)

    def _fit(self, task: Task, run: Run) -> Score:
        inputs, target, weights = task.inputs, task.contrast, task.sample.weights
        if not self._gives_effects:
            weights, target = weights * np.abs(target), (target > 0).astype(int)
        if not inputs.shape[1] or np.ptp(target) == 0:
            return LinearScore(float(task.sample.mean(task.contrast)), np.zeros(inputs.shape[1]))
        learner = _seeded(self.learner.value, run.integer())
        if np.ptp(weights) == 0:
            learner.fit(inputs, target)
        else:
            fit_weighted(learner, inputs, target, weights / weights.mean())
        return LearnerScore(Foreign(learner, self.learner.description))
