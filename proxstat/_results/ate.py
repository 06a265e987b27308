"""The results of ``ProximalATE.fit``."""

from typing import Any

import numpy as np
import pandas as pd
from statsmodels.iolib.summary import Summary

from proxstat._caveats import failed_resamples, warn
from proxstat._checks import check_alpha, check_choice
from proxstat._diagnostics.follow_up import few_events
from proxstat._fits.ate import ATEFit
from proxstat._fits.average import AverageEffect
from proxstat._fits.curves import survival_estimates
from proxstat._fits.sensitivity import ArmContrast, Contrast
from proxstat._parallel import Run, one_thread
from proxstat._reports.ate import effect_table, summarise
from proxstat._results.analyses import Analyses
from proxstat._scoring.scores import ARM_MEANS
from proxstat._summaries.curves import curves
from proxstat._summaries.estimates import Estimates


class ATEResults(Analyses, kind="ate"):
    """The effect "ate", and the mean outcomes "treat_all" and "treat_none", over the target.

    ``ProximalATE.fit`` and ``load`` make these.
    """

    _fit: ATEFit

    @property
    def _estimates(self) -> Estimates:
        return self._fit.estimates

    def _average_effect(self, alpha: float) -> dict[str, float]:
        return self._estimates.contrast("ate", None, alpha)

    def _effect(self, purpose: str, n_jobs: int | None) -> AverageEffect:
        fit, run = self._fit, Run.checked(self.seed, n_jobs, None)
        scores = self._kept_scores(purpose).named("ate")
        return AverageEffect(
            self._rows(purpose).sample, 1.0, scores, fit.target, fit.inference, run
        )

    def _contrast(self, first: str | None, second: str) -> tuple[Contrast, float]:
        first = check_choice("first", first or "treat_all", ARM_MEANS)
        names = first, check_choice("second", second, ARM_MEANS)
        return ArmContrast(self._rows("sensitivity").sample, self._fit, names), 1.0

    @property
    def params(self) -> pd.Series:
        """The estimates."""
        return pd.Series(self._estimates.values, self._estimates.names, name="estimate", copy=True)

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values for zero. They are missing if the proxies are weak."""
        self._before_claim()
        names = self._estimates.names
        pvalues = [
            self._withheld(self._estimates.contrast(name, None, 0.05))["pvalue"] for name in names
        ]
        return pd.Series(pvalues, names, name="pvalue")

    def compare(
        self,
        first: str = "treat_all",
        second: str = "treat_none",
        alpha: float = 0.05,
        scale: str = "difference",
    ) -> pd.Series:
        """One arm's mean less the other's, or over it, as in :meth:`RegimeResults.compare`.

        Examples
        --------
        >>> import proxstat as ps
        >>> data = ps.datasets.simulate(scenario="binary", n=1000, seed=0)
        >>> results = ps.ProximalATE(data, **ps.datasets.roles(data)).fit()
        >>> results.compare(scale="ratio").name
        'treat_all / treat_none'
        """
        check_choice("first", first, ARM_MEANS)
        check_choice("second", second, ARM_MEANS)
        return self._compare(first, second, alpha, scale)

    def survival_curves(
        self, times: Any = None, alpha: float = 0.05, n_jobs: int | None = None
    ) -> pd.DataFrame:
        """The chance of being free of the event at each time, if everybody or nobody were treated.

        It uses the fit's method, target and inference. Each arm's curve, and each end of its
        intervals, is the nearest one that never rises and lies within 0 and 1.

        Parameters
        ----------
        times : numbers, optional
            From 0 to the horizon. By default, 20 even steps.
        alpha : float
        n_jobs : int, optional

        Returns
        -------
        DataFrame
            Indexed by ``curve``, which is "treat_all", "treat_none" or "difference", and by
            ``time``, in order. ``lower`` and ``upper`` are pointwise. ``band_lower`` and
            ``band_upper`` hold one curve at all of these times at once.

        Examples
        --------
        >>> import numpy as np, proxstat as ps
        >>> data = ps.datasets.simulate(scenario=1, n=500, seed=0)
        >>> data["years"], data["died"] = np.exp(data["y"] / 5), data.index % 4 > 0
        >>> formula = "Surv(years, died) ~ a | x1 + x2 | z | w"
        >>> results = ps.ProximalATE.from_formula(formula, data, horizon=3).fit()
        >>> results.survival_curves([2, 3]).loc["difference"].columns.tolist()
        ['estimate', 'std_err', 'lower', 'upper', 'band_lower', 'band_upper']
        """
        endpoint, alpha = self._facts.encoding.endpoint, check_alpha(alpha)
        if endpoint is None:
            raise ValueError("Survival curves need a fit with event= and horizon=.")
        rows, grid = self._rows("survival_curves"), endpoint.times(times)
        assert rows.follow_up
        self._before_claim()
        run = Run.checked(self.seed, n_jobs, None)
        with one_thread():
            found, failures = survival_estimates(rows.sample, rows.follow_up, self._fit, grid, run)
            by_curve = curves(found, alpha, run.child("band").rng())
        warn(few_events(rows.sample, rows.follow_up, grid))
        warn(failed_resamples(failures, self._fit.inference.n_boot or 0))
        index = pd.Index(grid, name="time")
        tables = {name: pd.DataFrame(columns, index) for name, columns in by_curve.items()}
        return pd.concat(tables, names=["curve"])

    def weak_proxy_interval(self, alpha: float = 0.05) -> pd.Series:
        """An Anderson-Rubin interval, ``lower`` and ``upper``, that holds however weak the proxies.

        Whichever method was fitted, it assumes the linear, constant-effect model of "2sls". Where
        the proxies are weak in an arm but not overall, each arm has its own linear bridge instead.
        It is infinite when the proxies cannot pin the effect down, and missing when the data reject
        the model. The set may be two rays: ``attrs["gaps"]`` then has the ends of what it leaves
        out, and ``attrs["assumes"]`` always has the model in words.
        """
        with one_thread():
            ends = np.ravel(self._fit.reduced_form.confidence_set(alpha)).tolist() or [np.nan]
        found = pd.Series([ends[0], ends[-1]], ["lower", "upper"], name="ate")
        found.attrs = {"gaps": ends[1:-1], "assumes": self._fit.reduced_form.assumption}
        return found

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """The summary's table: ``estimate``, ``std_err``, ``lower``, ``upper`` and ``pvalue``.

        As in the summary, only "ate" has a p-value, and weak proxies leave none.
        """
        self._before_claim()
        return effect_table(self._facts, self._fit, alpha)

    def summary(self, alpha: float = 0.05) -> Summary:
        return summarise(self._facts, self._fit, alpha)
