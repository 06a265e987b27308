"""The results of ``ProximalATE.fit``."""

import pandas as pd
from statsmodels.iolib.summary import Summary

from proxstat._fits.ate import ATEFit
from proxstat._reports.ate import effect_table, summarise
from proxstat._results.base import Results
from proxstat._summaries.estimates import Estimates


class ATEResults(Results, kind="ate"):
    """The effect "ate", and the mean outcomes "treat_all" and "treat_none", over the target.

    ``ProximalATE.fit`` and ``load`` make these.
    """

    _fit: ATEFit

    @property
    def _estimates(self) -> Estimates:
        return self._fit.estimates

    def _average_effect(self, alpha: float) -> dict[str, float]:
        return self._estimates.contrast("ate", None, alpha)

    @property
    def params(self) -> pd.Series:
        """The estimates."""
        return pd.Series(self._estimates.values, self._estimates.names, name="estimate", copy=True)

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values for zero."""
        self._before_claim()
        names = self._estimates.names
        pvalues = [self._estimates.contrast(name, None, 0.05)["pvalue"] for name in names]
        return pd.Series(pvalues, names, name="pvalue")

    def weak_proxy_interval(self, alpha: float = 0.05) -> pd.Series:
        """An Anderson-Rubin interval, ``lower`` and ``upper``, that holds however weak the proxies.

        It assumes the linear, constant-effect model of "2sls", whichever method was fitted, and is
        conservative. It is infinite when the proxies cannot pin the effect down, and missing when
        the data reject that model.
        """
        return pd.Series(self._fit.reduced_form.interval(alpha), ["lower", "upper"], name="ate")

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """The summary's table: ``estimate``, ``std_err``, ``lower``, ``upper`` and ``pvalue``.

        As in the summary, only "ate" has a p-value, and weak proxies leave none.
        """
        self._before_claim()
        return effect_table(self._facts, self._fit, alpha)

    def summary(self, alpha: float = 0.05) -> Summary:
        return summarise(self._facts, self._fit, alpha)
