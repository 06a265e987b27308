"""The results of ``ProximalRegime.fit``."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.iolib.summary import Summary

from proxstat._analyses.budgets import budget_table
from proxstat._analyses.evaluation import extrapolated_by, rule_estimates, user_decisions
from proxstat._base.analyses import Analyses
from proxstat._caveats import warn
from proxstat._checks import check_alpha, check_choice, check_number
from proxstat._diagnostics.bridge_tests import BridgeTests, bridge_tests
from proxstat._gate import Gate
from proxstat._inference.estimates import Estimates
from proxstat._inference.scores import Scores
from proxstat._parallel import Run, one_thread
from proxstat._regime.cohort import Cohort, Sampling
from proxstat._regime.deciding import Deciding
from proxstat._regime.ranked import Ranked
from proxstat._regime.summary import (
    average_effects,
    before_cost,
    better_single_rule,
    summarise,
    value_table,
)
from proxstat.bridges import AdaptiveBridge


class RegimeResults(Deciding, Ranked, Analyses, kind="regime"):
    """Fitted regimes and their values. ``ProximalRegime.fit`` and ``load`` make these.

    The regimes are "zw" (the default), "z", "w", "union", "x", "treat_all", "treat_none",
    "joint" (both sets of proxies together) and "observed" (current practice).
    Several arms or doses have "treat_all[drug]" for each, and "treat_none" is then another name for
    the reference's. Values are on the outcome's own scale, whichever direction is better.
    """

    _default_first = "zw"

    @property
    def _estimates(self) -> Estimates:
        names = self._fit.regimes
        unknown = np.full((len(names), len(names)), np.nan)
        return self._fit.estimates or Estimates(names, unknown[0], unknown, self._facts.n_units)

    def _gate(self, *estimates: Hashable) -> Gate:
        if self._fit.estimates is None:
            raise ValueError(
                "This fit has no values or intervals. Fit again without inference=None."
            )
        return super()._gate(*estimates)

    def _bridge_tests(self) -> BridgeTests:
        bridge, of_scoring = self._fit.recipe.bridge, super()._bridge_tests()
        if of_scoring and isinstance(bridge, AdaptiveBridge):
            return of_scoring
        if self._tests is None:
            self._tests = bridge_tests(self._rows("diagnostics").sample, bridge, self.seed)
        return self._tests | {f"scoring_{name}": test for name, test in of_scoring.items()}

    @property
    def _before_cost(self) -> Estimates:
        return before_cost(self._fit, self._estimates, self._arms)

    def _average_effects(self) -> Estimates:
        return average_effects(self._fit, self._estimates, self._arms)

    def _effect_scores(self, purpose: str) -> Scores:
        arms, fit = self._arms, self._fit
        net = self._kept_scores(purpose).gains(arms, *arms.means[1:])
        return replace(net, names=arms.effects, values=net.values + fit.benefit(fit.recipe.cost))

    def _mean_scores(self, purpose: str) -> Scores:
        costs = self._fit.benefit(self._fit.recipe.costs)
        return super()._mean_scores(purpose).shifted(costs[:, None])

    @property
    def values(self) -> pd.Series:
        """Each regime's estimated value, net of any cost. Missing after ``inference=None``."""
        return pd.Series(self._estimates.values, self._estimates.names, name="value", copy=True)

    @property
    def treated_share(self) -> pd.Series:
        """The share of the fitted sample that each regime gives an arm other than the reference."""
        return pd.Series(self._fit.treated, name="treated_share")

    @property
    def arm_shares(self) -> pd.DataFrame:
        """The share of the fitted sample that each regime gives each arm, a column for each.

        Of doses, "observed" counts each row under the nearest.
        """
        levels = self._facts.encoding.treatment.levels
        return pd.DataFrame(self._fit.arm_shares, pd.Index(levels, name="arm")).T

    @property
    def disagreement(self) -> float:
        """The share of the fitted sample on whom the rules "z" and "w" disagree."""
        return self._fit.disputed

    def summary(self, alpha: float = 0.05) -> Summary:
        return summarise(self._facts, self._fit, self._estimates, self._uncorrected(), alpha)

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """The summary's table, with a row for each regime.

        The columns are ``treated_share``; the ``value`` with its ``std_err``, ``lower`` and
        ``upper``; and the ``gain`` over treating nobody, with ``gain_std_err``, ``gain_lower``,
        ``gain_upper`` and ``pvalue``. As in the summary, weak proxies leave no p-values.
        """
        return value_table(self._facts, self._facts.gate, self._fit, self._estimates, alpha)

    def compare(
        self,
        first: str = "zw",
        second: str = "treat_none",
        alpha: float = 0.05,
        scale: str = "difference",
    ) -> pd.Series:
        """One regime's value less another's: estimate, std_err, lower, upper and pvalue.

        With ``scale="ratio"`` it is the first over the second, and both must be positive. The
        p-value is then for 1. ``std_err`` is the ratio's own: divide it by the estimate for that of
        the logarithm.

        An interval that rests on few events is not symmetric about its estimate. If the p-value is
        withheld, a warning and ``attrs["withheld"]`` say why.
        """
        return self._compare(first, second, alpha, scale)

    def switch_gain(self, alpha: float = 0.05) -> pd.Series:
        """``compare`` of "zw" with whichever of "z" and "w" has the better estimated value."""
        return self.compare("zw", better_single_rule(self._fit), alpha)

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
        if against is not None:
            against = self._facts.encoding.treatment.regime(against, self._fit.regimes)
        check_choice("against", against, [*self._fit.regimes, None])
        gate = self._gate(against)
        training, setup = self._rows("evaluate"), self._setup("evaluate")
        decisions = user_decisions(rule, training.table, self._facts.encoding, setup)
        with one_thread():
            found = rule_estimates(setup, decisions, against, training.scores)
            gate = gate.knowing(extrapolated_by(decisions, setup.sample))
        warn(found.caveats)
        row = found.estimates.contrast("rule", against, alpha)
        return gate.row(row, "rule" if against is None else f"rule - {against}")

    def validate(
        self,
        new: Any,
        regime: str = "zw",
        against: str | None = "treat_none",
        alpha: float = 0.05,
        *,
        weights: Any = None,
        groups: Any = None,
        prevalence: float | bool | None = None,
        missing: str | None = None,
        n_jobs: int | None = None,
    ) -> pd.Series:
        """A fitted rule's gain in a new cohort, net of any cost, as a row like ``compare``'s.

        The rule is unchanged. The bridges are fitted afresh, so the cohort may differ in its people
        and in how they came to be treated. It gives its own warnings, and needs no fitted rows.

        Parameters
        ----------
        new : table
            With the outcome, the treatment, all covariates and both sets of proxies, under the
            fit's names and in its units. Any of the fit's placebos that it has are checked too.
        regime : str
        against : str or None
            The regime whose value is subtracted. "observed" is the new cohort's own practice. With
            None, the result is the regime's value.
        alpha : float
        weights, groups : column name, array or False, optional
            By default the same columns as in the fit. False says that the new cohort has none.
        prevalence : float or False, optional
            For a cohort that was drawn by outcome. If the fit's was, give this one's, or False.
        missing : {"raise", "drop", "indicate"}, optional
            By default as in the fit.
        n_jobs : int, optional

        Returns
        -------
        Series
            Its ``attrs`` have the cohort's ``nobs``, the regime's ``treated_share`` there, the
            ``warnings`` as text, and the cohort's :class:`Diagnostics` as ``diagnostics``,
            without the ``confounding_tests``.

        Examples
        --------
        >>> import proxstat as ps
        >>> data, new = (ps.datasets.simulate(scenario=1, n=2000, seed=seed) for seed in (0, 1))
        >>> results = ps.ProximalRegime(data, **ps.datasets.roles(data)).fit(seed=0, inference=None)
        >>> bool(results.validate(new)["lower"] > 0)
        True
        """
        alpha, regime = check_alpha(alpha), self._checked("regime", regime)
        against = None if against is None else self._checked("against", against)
        if regime == against:
            raise ValueError(f"regime and against must differ, but both are {regime!r}.")
        sampling, run = (
            Sampling(weights, groups, prevalence, missing),
            Run.checked(self.seed, n_jobs, None),
        )
        regimes = [regime] if against is None else [regime, against]
        there = RegimeResults(*Cohort(new, self._facts, self._fit, sampling).valued(regimes, run))
        numbers = there._estimates.contrast(regime, against, alpha)
        row = there._gate(*regimes).quietly().row(numbers, " - ".join(regimes))
        row.attrs |= {
            "nobs": there.nobs,
            "treated_share": there._fit.treated[regime],
            "warnings": [caveat.message for caveat in there._facts.caveats],
            "diagnostics": there._diagnostics(alpha),
        }
        return row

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
        self._arms.require_two("A budget")
        self._fit.checked(regime)
        self._gate().warn()
        grid = [check_number("budgets", budget, 0, 1) for budget in np.atleast_1d(budgets).tolist()]
        with one_thread():
            return budget_table(self._setup("budget_curve", n_jobs), regime, grid, alpha)
