"""The results of ``ProximalATE.fit``."""

from typing import Any

import numpy as np
import pandas as pd
from statsmodels.iolib.summary import Summary

from proxstat._analyses.curves import at_risk, survival_table
from proxstat._ate.fit import ATEFit
from proxstat._ate.summary import effect_table, summarise
from proxstat._base.analyses import Analyses
from proxstat._base.results import Results
from proxstat._checks import check_alpha, check_choice, check_flag, is_ratio
from proxstat._data.outcome.endpoint import Endpoint
from proxstat._inference.estimates import Estimates
from proxstat._inference.scores import Scores
from proxstat._parallel import one_thread


class EffectResults(Results):
    """The results of a model that learns no rule."""

    _fit: ATEFit

    @property
    def _estimates(self) -> Estimates:
        return self._fit.estimates

    def _average_effects(self) -> Estimates:
        return self._estimates.named(self._arms.effects)

    def _effect_scores(self, purpose: str) -> Scores:
        return self._kept_scores(purpose).named(*self._arms.effects)

    def _checked(self, argument: str, regime: Any) -> str:
        name = self._facts.encoding.treatment.regime(regime)
        return check_choice(argument, name, self._arms.means)

    @property
    def params(self) -> pd.Series:
        """The estimates."""
        return pd.Series(self._estimates.values, self._estimates.names, name="estimate", copy=True)

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values for zero. If any is withheld, ``attrs["withheld"]`` says why."""
        names = self._estimates.names
        table = pd.DataFrame(self._estimates.rows(0.05), names)
        return self._gate().table(table, zip(names))["pvalue"]

    def weak_proxy_interval(self, alpha: float = 0.05, arm: Any = None) -> pd.Series:
        """An Anderson-Rubin interval, ``lower`` and ``upper``, that holds however weak the proxies.

        Whichever method was fitted, it assumes the linear, constant-effect model of "2sls". Where
        the proxies are weak in an arm but not overall, each arm has its own linear bridge instead.
        It is infinite when the proxies cannot pin the effect down, and missing when the data reject
        the model. The set may be two rays: ``attrs["gaps"]`` then has the ends of what it leaves
        out, and ``attrs["assumes"]`` always has the model in words.

        Of several arms, name the ``arm`` whose effect is wanted.
        """
        at = self._facts.encoding.treatment.effect_number(arm)
        form = self._fit.reduced_forms[at]
        with one_thread():
            ends = np.ravel(
                form.confidence_set(alpha, self._facts.encoding.largest_effect)
            ).tolist() or [np.nan]
        found = pd.Series([ends[0], ends[-1]], ["lower", "upper"], name=self._arms.effects[at])
        found.attrs = {"gaps": ends[1:-1], "assumes": form.assumption}
        return found

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """The summary's table: ``estimate``, ``std_err``, ``lower``, ``upper`` and ``pvalue``.

        As in the summary, only effects have a p-value, and weak proxies leave none.
        """
        return effect_table(self._facts, self._gate(), self._estimates, alpha)


class ATEResults(EffectResults, Analyses, kind="ate"):
    """The effect "ate", and the mean outcomes "treat_all" and "treat_none", over the target.

    Several arms have "ate[drug]" for each but the reference, and then "treat_all[drug]" for each.
    ``ProximalATE.fit`` and ``load`` make these.
    """

    _default_first = "treat_all"

    def compare(
        self,
        first: str = "treat_all",
        second: str = "treat_none",
        alpha: float = 0.05,
        scale: str = "difference",
    ) -> pd.Series:
        """One arm's mean less the other's, or over it, as in :meth:`RegimeResults.compare`.

        Of several arms, name one as "treat_all[drug]", or as "drug". "treat_none" is the reference.

        Examples
        --------
        >>> import proxstat as ps
        >>> data = ps.datasets.simulate(scenario="binary", n=1000, seed=0)
        >>> results = ps.ProximalATE(data, **ps.datasets.roles(data)).fit()
        >>> results.compare(scale="ratio").name
        'treat_all / treat_none'
        """
        return self._compare(first, second, alpha, scale)

    def calibrated(
        self, alpha: float = 0.05, scale: str = "difference", arm: Any = None
    ) -> pd.Series:
        """The proximal effect, calibrated by the bias that is left in the placebos.

        It assumes that the outcome's bias is drawn from the same normal distribution as those of
        the placebos. Differences are compared in units of each column's mean if all are events, and
        otherwise of its standard deviation. ``attrs["units"]`` says which.

        Returns
        -------
        Series
            The columns of ``compare``, and the ``bias`` and its ``spread`` between outcomes. Those
            two are in the outcome's units, or with ``scale="ratio"`` on the log scale.
        """
        effect = self._facts.encoding.treatment.effect_number(arm)
        return self._panel.calibrated(self._gate(), effect, check_alpha(alpha), is_ratio(scale))

    def survival_curves(
        self,
        times: Any = None,
        alpha: float = 0.05,
        n_jobs: int | None = None,
        uncorrected: bool = False,
    ) -> pd.DataFrame:
        """The chance of being free of the event at each time, if everybody or nobody were treated.

        With ``estimand="risk"`` it is the chance of having had the event, and the curves rise.
        It uses the fit's method, target and inference. Each arm's curve, and each end of its
        intervals, is the nearest one that never turns back and lies within 0 and 1.

        Parameters
        ----------
        times : numbers, optional
            From 0 to the horizon. By default, 20 even steps.
        alpha : float
        n_jobs : int, optional
        uncorrected : bool
            Whether to add a column ``uncorrected``, which ignores the hidden confounder.

        Returns
        -------
        DataFrame
            Indexed by ``curve``, which is "treat_all", "treat_none" or "difference", and by
            ``time``, in order. ``lower`` and ``upper`` are pointwise. ``band_lower`` and
            ``band_upper`` hold one curve at all of these times at once. Several arms have curves
            such as "treat_all[drug]" and "difference[drug]".

        Examples
        --------
        >>> import numpy as np, proxstat as ps
        >>> data = ps.datasets.simulate(scenario=1, n=2000, seed=0)
        >>> data["years"], data["died"] = np.exp(data["y"] / 5), data.index % 4 > 0
        >>> formula = "Surv(years, died) ~ a | x1 + x2 | z | w"
        >>> results = ps.ProximalATE.from_formula(formula, data, horizon=3).fit()
        >>> results.survival_curves([2, 3]).loc["difference"].columns.tolist()
        ['estimate', 'std_err', 'lower', 'upper', 'band_lower', 'band_upper']
        """
        endpoint, alpha = self._endpoint, check_alpha(alpha)
        rows, grid = self._rows("survival_curves"), endpoint.times(times)
        assert rows.follow_up
        kinds = endpoint.is_risk, check_flag("uncorrected", uncorrected)
        self._gate().warn()
        with one_thread():
            setup = self._setup("survival_curves", n_jobs)
            return survival_table(setup, rows.follow_up, grid, alpha, *kinds)

    def numbers_at_risk(self, times: Any = None) -> pd.DataFrame:
        """How many of each arm's rows were still followed at each time, with no event before it.

        They are counts of rows, without any weights. ``times`` is as in :meth:`survival_curves`.
        """
        grid, rows = self._endpoint.times(times), self._rows("numbers_at_risk")
        assert rows.follow_up
        counts = at_risk(rows.follow_up, rows.sample.in_arm, grid)
        arms = pd.Index(self._facts.encoding.treatment.stratum_labels, name="arm")
        return pd.DataFrame(counts, pd.Index(grid, name="time"), arms)

    @property
    def _endpoint(self) -> Endpoint:
        if (endpoint := self._facts.encoding.endpoint) is None:
            raise ValueError("Survival curves need a fit with event= and horizon=.")
        return endpoint

    def summary(self, alpha: float = 0.05) -> Summary:
        return summarise(self._facts, self._fit, self._uncorrected(), alpha)
