"""The model of a dose's effect."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from proxstat._ate.model import EffectModel, checked_plan, method_and_bridge
from proxstat._base.arguments import check_others, documented
from proxstat._base.model import Names
from proxstat._checks import check_choice
from proxstat._data.outcome.question import Question
from proxstat._data.prepare import Design
from proxstat._data.treatment.levels import Levels
from proxstat._diagnostics.doses import fit_support, unsupported
from proxstat._dose.fit import DoseFit, histogram, uncorrected_curve, usual_doses
from proxstat._dose.results import DoseResults
from proxstat._doses import Doses
from proxstat._parallel import Run, one_thread


class ProximalDose(EffectModel):
    """The effect of a numeric treatment, using two sets of proxies for a hidden confounder.

    The estimands are the dose-response curve, which is the mean outcome if everybody got a given
    dose, and the mean slope, which is the change in the mean outcome for each unit if everybody's
    own dose rose a little.

    Examples
    --------
    >>> import proxstat as ps
    >>> data = ps.datasets.simulate_doses(seed=0)
    >>> model = ps.ProximalDose(data, "recovery", "dose", ["age", "weight"], "lactate", "crp")
    >>> bool(model.fit().compare(20, 10)["lower"] > 0)
    True
    """

    @documented
    def __init__(
        self,
        data: Any,
        outcome: Hashable,
        treatment: Hashable,
        covariates: Names = None,
        treatment_proxies: Names = None,
        outcome_proxies: Names = None,
        *,
        weights: Any = None,
        groups: Any = None,
        missing: str = "raise",
        event: Hashable = None,
        horizon: Any = None,
        estimand: str = "rmst",
        cause: Any = None,
        censored: Any = None,
        person_time: Hashable = None,
        counted: Names = None,
        control_times: Mapping[Hashable, Hashable] | None = None,
        prevalence: float | None = None,
        **others: Any,
    ) -> None:
        levels = Levels(others.pop("treated", None), others.pop("reference", None), is_dose=True)
        check_others(self, others)
        columns = outcome, treatment, covariates, treatment_proxies, outcome_proxies
        follow_up = event, horizon, estimand, cause, censored, person_time, counted
        question = Question(*follow_up, control_times, prevalence, others.get("maximize"))
        super().__init__(data, columns, levels, question, Design(weights, groups, missing))

    def fit(
        self,
        method: str = "adaptive",
        *,
        inference: str = "sandwich",
        n_folds: int = 5,
        n_repeats: int | None = None,
        n_boot: int = 500,
        seed: int | None = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> DoseResults:
        """Estimate the curve and the mean slope.

        Parameters
        ----------
        method : {"adaptive", "2sls"}
            "adaptive" takes the curve as a cubic spline, which may differ between people, and
            averages cross-fitted scores. "2sls" is proximal two-stage least squares: one straight
            line for everybody.
        inference, n_folds, n_repeats, n_boot, seed, n_jobs, progress
            As in :meth:`ProximalATE.fit`.
        """
        method = check_choice("method", method, ["adaptive", "2sls"])
        method, bridge = method_and_bridge(method, None)
        plan, seed = checked_plan(inference, n_folds, n_repeats, n_boot, seed)
        straight, run = method == "2sls", Run.checked(seed, n_jobs, progress)
        data, setup, caveats = self._start(run, winsorise=not straight)
        doses = Doses.fit(setup.sample.arm, setup.sample.weights, straight)
        sample, penalty = replace(setup.sample, arms=doses), getattr(bridge, "penalty", None)
        setup = replace(setup, sample=sample, plan=plan, method=method, penalty=penalty)
        with one_thread():
            support, grid = fit_support(sample), usual_doses(sample.arm)
            quartiles = np.quantile(sample.arm, [0.25, 0.5, 0.75], method="nearest")
            caveats += unsupported(support, quartiles, data.encoding.treatment.name)
            facts, effects, training = self._effects(data, setup, bridge, caveats)
            fit = DoseFit(
                **vars(effects),
                doses=doses,
                support=support,
                uncorrected=uncorrected_curve(sample),
                grid=grid,
                quartiles=quartiles,
                bars=histogram(sample, grid),
            )
        return DoseResults(facts, fit, training)
