"""The results of ``ProximalATE.fit``."""

import pandas as pd
from statsmodels.iolib.summary import Summary

from proxstat._inference.ate import METHODS
from proxstat._inference.estimates import Estimates
from proxstat._inference.weak import ReducedForm
from proxstat._models.results import Results
from proxstat._models.summary import Report, check_notes, data_facts, formatter, pvalue_text
from proxstat._records import record
from proxstat.bridges._protocol import Bridge


@record("ate_fit")
class ATEFit:
    method: str
    bridge: Bridge
    inference: str  # where the covariance came from, in words
    estimates: Estimates
    reduced_form: ReducedForm


class ATEResults(Results, kind="ate"):
    """The effect "ate", and the mean outcomes "treat_all" and "treat_none".

    ``ProximalATE.fit`` and ``load`` make these.
    """

    _fit: ATEFit

    @property
    def _estimates(self) -> Estimates:
        return self._fit.estimates

    @property
    def _bridge(self) -> Bridge:
        return self._fit.bridge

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

    def summary(self, alpha: float = 0.05) -> Summary:
        facts, fit = self._facts, self._fit
        rows = {name: fit.estimates.contrast(name, None, alpha) for name in fit.estimates.names}
        show = formatter([rows["ate"]["estimate"]], [rows["ate"]["std_err"]])
        table = [["", "estimate", "std err", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]", "P>|t|"]]
        for name, row in rows.items():
            numbers = [show(row[key]) for key in ("estimate", "std_err", "lower", "upper")]
            table.append(
                [name, *numbers, pvalue_text(row["pvalue"], facts) if name == "ate" else ""]
            )
        method = [["Method:", METHODS[fit.method]], ["Inference:", fit.inference]]
        notes = [
            "ate: the mean outcome if everybody were treated (treat_all), less that if nobody were "
            "(treat_none).",
            "Held-out tests of the linear bridges: p = {:.3f} for the outcome's, and {:.3f} for "
            "the treatment's.".format(*self._bridge_tests()["pvalue"]),
            *check_notes(facts, None),
        ]
        if any(doubt.category == "WeakProxyWarning" for doubt in facts.doubts):
            notes.append("weak_proxy_interval() gives an interval that allows for weak proxies.")
        return Report("Proximal average treatment effect", data_facts(facts) + method, table, notes)
