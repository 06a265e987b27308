"""The paper's comparators, none of which uses proxies to remove hidden confounding.

Each takes the arguments of :class:`proxstat.ProximalRegime`, and treats any proxies as further
covariates. ``fit`` returns results with the same ``predict``.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from proxstat._arms import TWO_ARMS, effect_coded
from proxstat._base.arguments import check_others
from proxstat._base.model import Names
from proxstat._base.rule_model import RuleModel
from proxstat._caveats import warn
from proxstat._data.encoding import Encoding
from proxstat._diagnostics.table_checks import table_caveats
from proxstat._matrix.split import Matrix
from proxstat._parallel import Run, one_thread
from proxstat._regression.smooth import SmoothFit, fit_smooth
from proxstat._sample import Rows, Sample
from proxstat._storage.records import Foreign, record, saved_as
from proxstat._typing import Array
from proxstat.rules import LinearHingeRule
from proxstat.rules._protocol import Score, Task

__all__ = [
    "BaselineResults",
    "CausalForest",
    "InstrumentalRule",
    "OutcomeRegression",
    "OutcomeWeightedLearning",
]

_LEAST_PROBABILITY = 0.01
_LEAST_COMPLIANCE = 0.05


def _proxies(rows: Rows, sides: str) -> Array:
    return np.hstack([rows.proxies(side) for side in sides])


@saved_as("baseline")
@dataclass(frozen=True, repr=False, eq=False)
class BaselineResults:
    """A comparator's fitted rule. A baseline's ``fit`` makes these."""

    _encoding: Encoding
    _score: Score
    _sides: str

    def predict(self, new: Any) -> pd.Series:
        """Decisions in the treatment's own labels, on the index of ``new``."""
        rows, complete, index = self._encoding.encode(new, self._sides)

        def score(own: Rows) -> Array:
            return self._score(own.x, _proxies(own, self._sides))

        with one_thread():
            scores = rows.in_blocks(score) if len(rows.x) else np.empty(0)
        return self._encoding.treatment.decisions(scores > 0, complete, index)


class _Baseline(RuleModel, ABC):
    _sides = "xzw"
    _is_dense = True  # whether it makes every covariate dense

    def __init__(
        self,
        data: Any,
        outcome: Hashable,
        treatment: Hashable,
        covariates: Names = None,
        treatment_proxies: Names = None,
        outcome_proxies: Names = None,
        **options: Any,
    ) -> None:
        """Take the arguments of ``ProximalRegime``, but for doses, placebos and rule_covariates."""
        check_others(
            self, {name: options.get(name) for name in ("doses", "rule_covariates", "placebos")}
        )
        roles = outcome, treatment, covariates, treatment_proxies, outcome_proxies
        super().__init__(data, *roles, **options)

    def _check_proxies(self) -> None:
        sample = self._data.sample
        sample.arms.require_two(f"The baseline {type(self).__name__}")
        if not sample.x.shape[1] + _proxies(sample.rows, self._sides).shape[1]:
            raise ValueError("A baseline needs at least one covariate to base its rule on.")

    @abstractmethod
    def _learn(self, sample: Sample, proxies: Array, run: Run) -> Score: ...

    def fit(self, *, seed: int | None = None) -> BaselineResults:
        """Learn the rule. ``seed`` fixes every random choice."""
        run = Run.checked(seed, 1, False)
        if self._is_dense:
            self._data.size.all_dense().check(f"Fitting {type(self).__name__}")
        data, setup, caveats = self._start(run)
        warn(table_caveats(self._as_given) + caveats)
        with one_thread():
            sample = setup.sample.narrowed(self._rule_columns)
            score = self._learn(sample, _proxies(sample.rows, self._sides), run)
        return BaselineResults(data.encoding.for_rules, score, self._sides)


def _chance(inputs: Matrix, happened: Array, weights: Array) -> Array:
    """The fitted probability of what each row did."""
    from sklearn.linear_model import LogisticRegression

    inputs = np.asarray(inputs)
    fitted = LogisticRegression(max_iter=1000).fit(inputs, happened, sample_weight=weights)
    own = fitted.predict_proba(inputs)[np.arange(len(inputs)), happened.astype(int)]
    return np.maximum(own, _LEAST_PROBABILITY)


@record("regression_effect")
class _RegressionEffect:
    fit: SmoothFit

    def __call__(self, x: Matrix, proxies: Array) -> Array:
        return TWO_ARMS.contrasts[0] @ self.fit(x, proxies)


@record("forest_effect")
class _ForestEffect:
    forest: Foreign

    def __call__(self, x: Matrix, proxies: Array) -> Array:
        return np.ravel(self.forest.value.predict(np.hstack([x, proxies])))


class OutcomeRegression(_Baseline):
    """Treat where a regression of Y on treatment, X, Z and W predicts a gain.

    It uses the adaptive regression of the default fit, so the two differ only in the correction.

    Examples
    --------
    >>> import proxstat as ps
    >>> data = ps.datasets.simulate(scenario=1, n=2000, seed=0)
    >>> results = ps.baselines.OutcomeRegression(data, **ps.datasets.roles(data)).fit(seed=0)
    >>> sorted(results.predict(data).unique().tolist())
    [-1, 1]
    """

    _is_dense = False

    def _learn(self, sample: Sample, proxies: Array, run: Run) -> Score:
        return _RegressionEffect(fit_smooth(sample.space, sample.y, proxies, sample.treatment)[0])


class OutcomeWeightedLearning(_Baseline):
    """A linear hinge rule on the centred outcome, weighted by a logistic propensity score."""

    def _learn(self, sample: Sample, proxies: Array, run: Run) -> Score:
        chance = _chance(np.hstack([sample.x, proxies]), sample.arm, sample.weights)
        contrast = effect_coded(sample.arm) * (sample.y - sample.mean(sample.y)) / chance
        return LinearHingeRule()._fit(Task(sample, proxies, contrast), run)


class CausalForest(_Baseline):
    """Treat where econml's causal forest predicts a gain. Needs the ``forest`` extra.

    The forest has 100 trees. Outcome and treatment are first centred on adaptive regressions.
    """

    def _learn(self, sample: Sample, proxies: Array, run: Run) -> Score:
        try:
            from econml.grf import CausalForest as Forest
        except ModuleNotFoundError:
            raise ImportError(
                "CausalForest needs econml. Run `pip install econml`, or `pip install '.[forest]'` "
                "in the proxstat source folder."
            ) from None
        arm, y = (
            part - fit_smooth(sample.space, part, proxies)[1]
            for part in (effect_coded(sample.arm), sample.y)
        )
        forest = Forest(n_estimators=100, inference=False, n_jobs=1, random_state=run.integer())
        forest.fit(np.hstack([sample.x, proxies]), arm, y, sample_weight=sample.weights)
        return _ForestEffect(Foreign(forest, "a forest"))


class InstrumentalRule(_Baseline):
    """Cui and Tchetgen Tchetgen's linear rule, for data with a binary instrument.

    The instrument must affect the outcome through treatment alone, and the hidden confounder must
    not change both how people respond to the instrument and how they respond to treatment.

    Parameters
    ----------
    data, outcome, treatment, covariates, **options
        As in :class:`proxstat.ProximalRegime`. Pass any proxies among the covariates.
    instrument : column name
        Two levels. New data does not need it.
    """

    _sides = "x"

    def __init__(
        self,
        data: Any,
        outcome: Hashable,
        treatment: Hashable,
        covariates: Names,
        instrument: Hashable,
        **options: Any,
    ) -> None:
        super().__init__(data, outcome, treatment, covariates, [instrument], None, **options)
        if self._data.encoding.blocks["z"].two_valued.tolist() != [True]:
            raise ValueError(f"The instrument {instrument!r} must have exactly two levels.")

    def _learn(self, sample: Sample, proxies: Array, run: Run) -> Score:
        nudge = sample.z[:, 0] > 0
        uptake = fit_smooth(sample.space, sample.arm, None, TWO_ARMS.coded(nudge))[0]
        compliance = _RegressionEffect(uptake)(sample.x, proxies)
        if sample.mean(np.abs(compliance)) < _LEAST_COMPLIANCE:
            raise ValueError(
                "The instrument barely moves the treatment, so it cannot identify a rule."
            )
        compliance = np.copysign(np.maximum(np.abs(compliance), _LEAST_COMPLIANCE), compliance)
        residual = sample.y - fit_smooth(sample.space, sample.y)[1]
        contrast = (
            effect_coded(nudge) * residual / (compliance * _chance(sample.x, nudge, sample.weights))
        )
        return LinearHingeRule()._fit(Task(sample, proxies, contrast), run)
