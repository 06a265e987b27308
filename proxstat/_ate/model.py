"""The model of the average treatment effect."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from proxstat._ate.fit import ATEFit
from proxstat._ate.results import ATEResults
from proxstat._base.arguments import check_others, documented
from proxstat._base.facts import Facts, Training
from proxstat._base.model import Model, Names
from proxstat._caveats import Caveat
from proxstat._checks import check_choice, check_count, check_splits
from proxstat._data.outcome.question import Question
from proxstat._data.prepare import Design, Prepared
from proxstat._data.treatment.levels import Levels
from proxstat._diagnostics.bridge_tests import bridge_tests
from proxstat._diagnostics.misfit import adaptive_misfit, against_adaptive, parametric_misfit
from proxstat._diagnostics.strength import WEAK_F
from proxstat._diagnostics.weak import ReducedForm
from proxstat._inference.effects import average_effect
from proxstat._inference.fold import Inference, Setup
from proxstat._inference.parametric import METHODS
from proxstat._inference.scores import TARGETS, members_of
from proxstat._parallel import Run, one_thread
from proxstat.bridges import AdaptiveBridge, ParametricBridge
from proxstat.bridges._parametric import AdditiveBridge
from proxstat.bridges._protocol import Bridge


def method_and_bridge(method: str | None, penalty: float | None) -> tuple[str, Bridge]:
    """Return the method's name and its bridge's settings.

    A penalty belongs to the parametric bridges, so with no method it selects "dr".
    """
    if method is None:
        method = "adaptive" if penalty is None else "dr"
    if check_choice("method", method, ["adaptive", *METHODS]) != "adaptive":
        bridge = AdditiveBridge if method == "2sls" else ParametricBridge
        return method, bridge() if penalty is None else bridge(penalty)
    if penalty is not None:
        raise ValueError("method='adaptive' has no penalty to set. Leave it out, or use 'dr'.")
    return method, AdaptiveBridge()


class EffectModel(Model):
    """A model that learns no rule."""

    def _check_target(self, target: str) -> None:
        if check_choice("target", target, TARGETS) != "all":
            self._data.sample.arms.require_two(f"target={target!r}")

    def _effects(
        self, data: Prepared, setup: Setup, bridge: Bridge, caveats: list[Caveat]
    ) -> tuple[Facts, ATEFit, Training]:
        """Estimate the effects by the setup's method, and run that method's diagnostics."""
        sample, method, comparison = setup.sample, setup.method, None
        form = setup.bridges.form if method == "adaptive" else None
        tested = setup.run.start(bridge_tests, replace(sample), bridge, setup.run.seed, form)
        (effect, overview), tests = average_effect(setup), tested()
        if method == "adaptive":
            caveats = caveats + adaptive_misfit(tests)
        else:
            w = np.where(sample.is_censored_w, sample.w, self._data.sample.w)
            winsorised = replace(
                self._data.sample, y=sample.y, w=w, seed=sample.seed, bound=sample.bound
            )
            comparison = against_adaptive(setup, winsorised)
            caveats = caveats + parametric_misfit(method, tests, comparison)
        facts = self._facts(data, setup, overview, tests, caveats + effect.caveats, effect.scores)
        # Slopes that one arm cannot show must not be borrowed from the others.
        lopsided = facts.essentials.verdict.weak and facts.essentials.strength["F"][0] >= WEAK_F
        members = members_of(sample, setup.target) if lopsided else None
        first, *more = (ReducedForm.fit(sample, members, at) for at in range(sample.arms.n_plain))
        found = effect.estimates, effect.plan, first, comparison
        fit = ATEFit(method, setup.target, *found, setup.penalty, tuple(more))
        return facts, fit, self._training(data, setup, effect.scores, overview.q)


def checked_plan(
    inference: str, n_folds: int, n_repeats: int | None, n_boot: int, seed: int | None
) -> tuple[Inference, int | None]:
    """Check the arguments for inference, and return the plan and the seed.

    If no seed is given, the sandwich takes 0 so that a fit repeats.
    """
    check_choice("inference", inference, ["sandwich", "bootstrap"])
    n_boot = check_count("n_boot", n_boot, 2)
    draws = n_boot if inference == "bootstrap" else None
    plan = Inference(inference, *check_splits(n_folds, n_repeats), draws)
    return plan, 0 if seed is None and not draws else seed


class ProximalATE(EffectModel):
    """The average treatment effect, using two sets of proxies for a hidden confounder.

    The estimand is the mean outcome if everybody were treated, less that if nobody were, among
    everybody or in one arm. It is on the outcome's own scale. With ``reference``,
    each other arm has such an effect against that one.

    References
    ----------
    Tchetgen Tchetgen and others (2020), *An introduction to proximal causal learning*,
    arXiv:2009.10982. Cui and others (2024), *Semiparametric proximal causal inference*, JASA 119.

    Examples
    --------
    >>> import proxstat as ps
    >>> data = ps.datasets.simulate(scenario=3, n=5000, seed=0)
    >>> results = ps.ProximalATE(data, **ps.datasets.roles(data)).fit()
    >>> bool(results.conf_int().loc["ate", "upper"] < 0)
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
        treated: Any = None,
        reference: Any = None,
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
        placebos: Names = None,
        **others: Any,
    ) -> None:
        check_others(self, others)
        columns = outcome, treatment, covariates, treatment_proxies, outcome_proxies
        follow_up = event, horizon, estimand, cause, censored, person_time, counted
        question = Question(*follow_up, control_times, prevalence, others.get("maximize"))
        design = Design(weights, groups, missing, placebos=placebos)
        super().__init__(data, columns, Levels(treated, reference), question, design)

    def fit(
        self,
        method: str | None = None,
        *,
        target: str = "all",
        inference: str = "sandwich",
        penalty: float | None = None,
        n_folds: int = 5,
        n_repeats: int | None = None,
        n_boot: int = 500,
        seed: int | None = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> ATEResults:
        """Estimate the effect.

        Parameters
        ----------
        method : {"adaptive", "dr", "2sls", "or", "ipw"}, optional
            "adaptive", the default, averages the cross-fitted scores that value a regime. The
            others are parametric. "2sls" fits one linear h with a constant effect. "or" averages a
            linear h for each arm. "ipw" weights by q = 1 + exp(linear). "dr" is right if either
            that h or that q is.
        target : {"all", "treated", "untreated"}
            The people to average over. The effect on the treated needs only that some of the
            untreated resemble each of them. Several arms take only "all".
        inference : {"sandwich", "bootstrap"}
            Both count the error of the bridges. The bootstrap resamples the adaptive scores, or
            fits parametric bridges again. With up to 200 groups, a parametric method's sandwich
            gives way to a jackknife that leaves out each group.
        penalty : float, optional
            Ridge on a parametric q, as in :class:`proxstat.bridges.ParametricBridge`. With no
            ``method``, it selects "dr".
        n_folds, n_repeats
            For "adaptive", as in :meth:`ProximalRegime.fit`.
        n_boot, n_jobs, progress
            As in :meth:`ProximalRegime.fit`.
        seed : int, optional
            Without one, the sandwich uses 0, so that a fit repeats. The bootstrap draws one.
        """
        method, bridge = method_and_bridge(method, penalty)
        self._check_target(target)
        plan, seed = checked_plan(inference, n_folds, n_repeats, n_boot, seed)
        run = Run.checked(seed, n_jobs, progress)
        data, setup, caveats = self._start(run, winsorise=method == "adaptive")
        penalty = getattr(bridge, "penalty", None)
        setup = replace(setup, plan=plan, target=target, method=method, penalty=penalty)
        with one_thread():
            return ATEResults(*self._effects(data, setup, bridge, caveats))
