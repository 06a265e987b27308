"""The model of the average treatment effect."""

from functools import partial

import numpy as np

from proxstat._checks import check_choice, check_count, check_positive
from proxstat._data.sample import Sample
from proxstat._diagnostics.essentials import Doubt
from proxstat._diagnostics.moments import bridge_tests
from proxstat._inference.ate import METHODS, AdditiveBridge, average_effect
from proxstat._inference.bootstrap import jackknife, refit_draws
from proxstat._inference.estimates import Estimates
from proxstat._inference.weak import ReducedForm
from proxstat._models.ate_results import ATEFit, ATEResults
from proxstat._models.base import Model, failure_doubts
from proxstat._models.facts import Training
from proxstat._parallel import Run, one_thread
from proxstat._typing import Array
from proxstat.bridges import ParametricBridge
from proxstat.exceptions import MisfitWarning

_FEW_GROUPS = 200  # the plain sandwich runs narrow when single groups have much leverage
_CLEAR_REJECTION, _REJECTION = 0.002, 0.1


def _estimate(method: str, penalty: float, sample: Sample, run: Run) -> Array:
    return average_effect(sample, method, penalty)[0]


def _misfit(method: str, tests: dict[str, Array]) -> list[Doubt]:
    """A warning when the data clearly reject every bridge that the method could rest on."""
    of_h, of_q = tests["pvalue"]
    relied_on = np.array({"dr": [of_h, of_q], "ipw": [of_q]}.get(method, [of_h]))
    if not (relied_on.min() <= _CLEAR_REJECTION and relied_on.max() <= _REJECTION):
        return []
    message = (
        f"The data reject the linear model behind method={method!r}, so the estimate may be biased "
        "and its interval wrong. Add curves or interactions in a formula, or use the adaptive "
        "bridges: compare 'treat_all' with 'treat_none' in a regime fit."
    )
    return [Doubt.of(MisfitWarning, message)]


class ProximalATE(Model):
    """The average treatment effect, using two sets of proxies for a hidden confounder.

    The estimand is the mean outcome if everybody were treated, less that if nobody were. It is on
    the outcome's own scale, whatever ``maximize`` says.

    Examples
    --------
    >>> import proxstat as ps
    >>> data = ps.datasets.simulate(scenario=3, n=5000, seed=0)
    >>> results = ps.ProximalATE(data, **ps.datasets.roles(data)).fit(method="dr")
    >>> bool(results.conf_int().loc["ate", "upper"] < 0)
    True
    """

    def fit(
        self,
        method: str = "dr",
        *,
        inference: str = "sandwich",
        penalty: float = 0.02,
        n_boot: int = 500,
        seed: int | None = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> ATEResults:
        """Estimate the effect with parametric bridges.

        Parameters
        ----------
        method : {"dr", "2sls", "or", "ipw"}
            "2sls" fits one linear h with a constant effect. "or" averages a linear h for each arm.
            "ipw" weights by q = 1 + exp(linear). "dr" is right if either that h or that q is.
        inference : {"sandwich", "bootstrap"}
            Both count the error of the bridges. The bootstrap fits them again on each resample.
            With up to 200 groups, the sandwich gives way to a jackknife that leaves out each group.
        penalty : float
            Ridge on q, as in :class:`proxstat.bridges.ParametricBridge`.
        n_boot, seed, n_jobs, progress
            For the bootstrap, as in :meth:`ProximalRegime.fit`.
        """
        check_choice("method", method, METHODS)
        check_choice("inference", inference, ["sandwich", "bootstrap"])
        penalty, n_boot = check_positive("penalty", penalty), check_count("n_boot", n_boot, 2)
        # The sandwich draws nothing, and its diagnostics should not change from run to run.
        run = Run.checked(0 if seed is None and inference == "sandwich" else seed, n_jobs, progress)
        sample = self._data.sample
        bridge = (AdditiveBridge if method == "2sls" else ParametricBridge)(penalty)
        with one_thread():
            values, covariance, q = average_effect(sample, method, penalty)
            estimator, source, failures = (
                partial(_estimate, method, penalty),
                "sandwich",
                list[str](),
            )
            if inference == "bootstrap":
                draws, failures = refit_draws(estimator, sample, n_boot, run)
                covariance, source = np.cov(draws.T), f"{len(draws):,} resamples; seed {run.seed}"
            elif sample.groups is not None and sample.n_units <= _FEW_GROUPS:
                covariance, source = jackknife(estimator, sample, run), "jackknife over groups"
            tests = bridge_tests(sample, bridge, run.seed)
            facts = self._facts(
                run.seed, q, failure_doubts(failures, n_boot) + _misfit(method, tests)
            )
            reduced_form = ReducedForm.fit(sample)
        estimates = Estimates(
            ["ate", "treat_all", "treat_none"], values, covariance, sample.n_units
        )
        fit = ATEFit(method, bridge, source, estimates, reduced_form)
        return ATEResults(facts, fit, Training(sample, self._data.table), tests)
