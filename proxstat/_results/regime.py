"""The results of ``ProximalRegime.fit``."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.iolib.summary import Summary

from proxstat._caveats import failed_resamples, warn
from proxstat._checks import check_alpha, check_choice, check_number
from proxstat._diagnostics.bridge_tests import BridgeTests, bridge_tests
from proxstat._fits.average import AverageEffect
from proxstat._fits.sensitivity import Contrast, RegimeContrast
from proxstat._fits.valuation import Valuation
from proxstat._parallel import Run, one_thread
from proxstat._reports.regime import better_single_rule, summarise, value_table
from proxstat._results.analyses import Analyses
from proxstat._results.deciding import Deciding
from proxstat._results.ranking import checked_shares, ranking_table
from proxstat._results.user_rule import user_decisions
from proxstat._scoring.ranking import AREA
from proxstat._summaries.estimates import Estimates
from proxstat.bridges import AdaptiveBridge
from proxstat.rules._policy import ONE_SIDED


class RegimeResults(Deciding, Analyses, kind="regime"):
    """Fitted regimes and their values. ``ProximalRegime.fit`` and ``load`` make these.

    The regimes are "zw" (the default), "z", "w", "union", "x", "treat_all", "treat_none",
    "joint" (both sets of proxies together) and "observed" (current practice).
    Values are on the outcome's own scale, whichever direction is better.
    """

    @property
    def _estimates(self) -> Estimates:
        names = self._fit.regimes
        unknown = np.full((len(names), len(names)), np.nan)
        return self._fit.estimates or Estimates(names, unknown[0], unknown, self._facts.n_units)

    def _before_claim(self) -> None:
        if self._fit.estimates is None:
            raise ValueError(
                "This fit has no values or intervals. Fit again without inference=None."
            )
        super()._before_claim()

    def _valuation(self, purpose: str, n_jobs: int | None) -> Valuation:
        fit, run = self._fit, Run.checked(self.seed, n_jobs, None)
        assert fit.inference
        return Valuation(self._rows(purpose).sample, fit.recipe, fit.sign, fit.inference, run)

    def _bridge_tests(self) -> BridgeTests:
        bridge, of_scoring = self._fit.recipe.bridge, super()._bridge_tests()
        if of_scoring and isinstance(bridge, AdaptiveBridge):
            return of_scoring
        if self._tests is None:
            self._tests = bridge_tests(self._rows("diagnostics").sample, bridge, self.seed)
        return self._tests | {f"scoring_{name}": test for name, test in of_scoring.items()}

    def _average_effect(self, alpha: float) -> dict[str, float]:
        fit, estimates = self._fit, self._estimates
        gross = estimates.values + fit.sign * fit.recipe.cost * self.treated_share.to_numpy()
        return replace(estimates, values=gross).contrast("treat_all", "treat_none", alpha)

    def _effect(self, purpose: str, n_jobs: int | None) -> AverageEffect:
        scores, of = self._kept_scores(purpose), self._valuation(purpose, n_jobs)
        return AverageEffect(
            of.sample, of.sign, of.gross_effect(scores), "all", of.inference, of.run
        )

    def _contrast(self, first: str | None, second: str) -> tuple[Contrast, float]:
        fit, sample = self._fit, self._rows("sensitivity").sample
        names = fit.checked(first or "zw"), fit.checked(second)
        return RegimeContrast(sample, fit, names), fit.sign

    @property
    def values(self) -> pd.Series:
        """Each regime's estimated value, net of any cost. Missing after ``inference=None``."""
        return pd.Series(self._estimates.values, self._estimates.names, name="value", copy=True)

    @property
    def treated_share(self) -> pd.Series:
        """The share of the fitted sample that each regime treats."""
        return pd.Series(self._fit.treated, name="treated_share")

    @property
    def disagreement(self) -> float:
        """The share of the fitted sample on whom the rules "z" and "w" disagree."""
        return self._fit.disputed

    def summary(self, alpha: float = 0.05) -> Summary:
        return summarise(self._facts, self._fit, self._estimates, alpha)

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """The summary's table, with a row for each regime.

        The columns are ``treated_share``; the ``value`` with its ``std_err``, ``lower`` and
        ``upper``; and the ``gain`` over treating nobody, with ``gain_std_err``, ``gain_lower``,
        ``gain_upper`` and ``pvalue``. As in the summary, weak proxies leave no p-values.
        """
        super()._before_claim()
        return value_table(self._facts, self._fit, self._estimates, alpha)

    def compare(
        self,
        first: str = "zw",
        second: str = "treat_none",
        alpha: float = 0.05,
        scale: str = "difference",
    ) -> pd.Series:
        """One regime's value less another's: estimate, std_err, lower, upper and pvalue.

        With ``scale="ratio"`` it is the first over the second, and both must be positive. The
        interval and the p-value, which is for 1, are then made on the log scale. ``std_err`` is the
        ratio's own: divide it by the estimate for that of the logarithm.
        """
        for regime in (first, second):
            self._fit.checked(regime)
        return self._compare(first, second, alpha, scale)

    def switch_gain(self, alpha: float = 0.05) -> pd.Series:
        """``compare`` of "zw" with whichever of "z" and "w" has the better estimated value."""
        return self.compare("zw", better_single_rule(self._fit), alpha)

    def ranking_test(
        self, regime: str = "zw", alpha: float = 0.05, n_jobs: int | None = None
    ) -> pd.Series:
        """Whether ranking people by estimated benefit finds any who benefit more than others.

        The estimate is the area under the :meth:`ranking_curve`, which is zero if the effect is the
        same for everybody. The result has the form that :meth:`compare` returns.

        Examples
        --------
        >>> import proxstat as ps
        >>> data = ps.datasets.simulate(scenario=7, n=1000, seed=0)
        >>> results = ps.ProximalRegime(data, **ps.datasets.roles(data)).fit(seed=0, n_repeats=1)
        >>> bool(results.ranking_test()["lower"] > 0)
        True
        """
        alpha = check_alpha(alpha)
        kept = self._fit.ranking if regime == "zw" else None
        self._before_claim()
        found = kept or self._ranking("ranking_test", regime, [], n_jobs)
        name = f"area under the ranking curve of {regime}"
        return self._row(found.contrast(AREA, None, alpha), name)

    def _ranking(
        self, purpose: str, regime: str, shares: list[float], n_jobs: int | None
    ) -> Estimates:
        check_choice("regime", regime, ONE_SIDED)
        with one_thread():
            return self._valuation(purpose, n_jobs).of_ranking(regime, shares)

    def ranking_curve(
        self, shares: Any = None, regime: str = "zw", alpha: float = 0.05, n_jobs: int | None = None
    ) -> pd.DataFrame:
        """The effect among the top share by estimated benefit, and its excess over the average.

        Each row is ranked by a rule that was learned without its fold.

        Parameters
        ----------
        shares : numbers, optional
            Over 0 and up to 1. By default, each tenth.
        regime : {"zw", "z", "w", "union", "x"}
        alpha : float
        n_jobs : int, optional

        Returns
        -------
        DataFrame
            Indexed by share. ``estimate`` is the excess, on the outcome's own scale, with its
            ``std_err``, ``lower`` and ``upper``. ``band_lower`` and ``band_upper`` hold at all of
            the shares at once. ``effect`` is the top share's own, with ``effect_lower`` and
            ``effect_upper``. :func:`proxstat.plots.plot_ranking` draws it.
        """
        alpha, grid = check_alpha(alpha), checked_shares(shares, self._facts.n_rows)
        self._before_claim()
        found = self._ranking("ranking_curve", regime, grid, n_jobs)
        return ranking_table(found, grid, self._facts, alpha)

    def evaluate(
        self, rule: Callable[[pd.DataFrame], Any], against: str | None = None, alpha: float = 0.05
    ) -> pd.Series:
        """The value of your own rule, net of any cost, in the form that ``compare`` returns.

        The interval is of the fit's own kind, so after ``inference="refit"`` it is slow.

        Parameters
        ----------
        rule : function
            Takes a table of covariates and proxies, and returns each row's treatment label, or
            True to treat. It may use both sets of proxies, and may read the treatment that was
            given, by that column's name. It must have been chosen without looking at these data's
            outcomes. It is called many times, with proxies and treatments changed.
        against : str, optional
            A regime whose value is subtracted.
        alpha : float

        Examples
        --------
        >>> import proxstat as ps
        >>> data = ps.datasets.simulate(scenario=1, n=2000, seed=0)
        >>> results = ps.ProximalRegime(data, **ps.datasets.roles(data)).fit(seed=0)
        >>> gain = results.evaluate(lambda rows: rows["x2"] < 0.25, against="treat_none")
        >>> bool(gain["lower"] > 0)
        True
        >>> as_now_but = lambda rows: (rows["a"] == 1) & (rows["x2"] < 0.5)
        >>> bool(results.evaluate(as_now_but, against="observed")["estimate"] > 0)
        True
        """
        check_choice("against", against, [*self._fit.regimes, None])
        self._before_claim()
        training, valuation = self._rows("evaluate"), self._valuation("evaluate", None)
        probes = valuation.run.child("probes")
        decisions = user_decisions(rule, training, self._facts.encoding, probes)
        with one_thread():
            estimates, failures = valuation.of_rule(decisions, against, training.scores)
        warn(failed_resamples(failures, valuation.inference.n_boot or 0))
        row = estimates.contrast("rule", against, alpha)
        return self._row(row, "rule" if against is None else f"rule - {against}")

    def budget_curve(
        self,
        budgets: Sequence[float] = (0.0, 0.1, 0.2, 0.4, 0.6, 0.8, 1.0),
        regime: str = "zw",
        alpha: float = 0.05,
        n_jobs: int | None = None,
    ) -> pd.DataFrame:
        """Learn again under each budget, for the regime's value and its gain over treating nobody.

        Returns
        -------
        DataFrame
            Indexed by budget: ``treated_share``, ``value``, and the ``gain`` with its ``std_err``,
            ``lower`` and ``upper``. Intervals resample the scores, and are pointwise.
        """
        self._fit.checked(regime)
        self._before_claim()
        grid = [check_number("budgets", budget, 0, 1) for budget in np.atleast_1d(budgets).tolist()]
        valuation, rows = self._valuation("budget_curve", n_jobs), []
        with one_thread():
            shares, estimates = valuation.under_budgets(regime, grid)
        for at, share in enumerate(shares):
            value = estimates.contrast(f"rule {at}", None, alpha)["estimate"]
            gain = estimates.contrast(f"rule {at}", f"treat_none {at}", alpha)
            rows.append([share, value, *list(gain.values())[:4]])
        columns = ["treated_share", "value", "gain", "std_err", "lower", "upper"]
        return pd.DataFrame(rows, pd.Index(grid, name="budget"), columns)
