"""The methods of a regime fit that test its ranking of people by benefit."""

from typing import Any

import pandas as pd

from proxstat._analyses.effect_groups import checked_groups, group_table
from proxstat._analyses.ranking import AUTOC, checked_shares, ranking_estimates, ranking_table
from proxstat._base.results import Results
from proxstat._checks import check_alpha, check_choice
from proxstat._parallel import one_thread
from proxstat._regime.fit import RegimeFit
from proxstat.rules._policy import ONE_SIDED


class Ranked(Results):
    _fit: RegimeFit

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
        gate = self._gate(self._arms.means[0])
        check_choice("regime", regime, ONE_SIDED)
        with one_thread():
            found = kept or ranking_estimates(self._setup("ranking_test", n_jobs), regime)
        name = f"area under the ranking curve of {regime}"
        return gate.row(found.contrast(AUTOC, None, alpha), name)

    def ranking_curve(
        self, shares: Any = None, regime: str = "zw", alpha: float = 0.05, n_jobs: int | None = None
    ) -> pd.DataFrame:
        """The effect among the top share by estimated benefit, and its excess over the average.

        Each row is ranked by a rule that was learned without its fold. Of several arms, a row's
        effect is that of the one which the rule thinks best for it, the reference apart.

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
        gate = self._gate(self._arms.means[0])
        check_choice("regime", regime, ONE_SIDED)
        setup = self._setup("ranking_curve", n_jobs)
        about = self._facts.encoding.effect_label()
        with one_thread():
            return ranking_table(setup, regime, grid, alpha, about, gate)

    def effect_groups(
        self, n_groups: int = 5, regime: str = "zw", alpha: float = 0.05, n_jobs: int | None = None
    ) -> pd.DataFrame:
        """The effect in each quantile group of predicted benefit, beside what was predicted.

        Each row is put in its group by a rule that was learned without its fold. The effects are
        before any cost. Of several arms, a row's is that of the one predicted to benefit it most,
        the reference apart. Rows with one prediction stay together, so there may be fewer groups.

        Parameters
        ----------
        n_groups : int
        regime : {"zw", "z", "w", "union", "x"}
        alpha : float
        n_jobs : int, optional

        Returns
        -------
        DataFrame
            Indexed by ``group``, from 1 for those predicted to benefit least. It has the columns of
            ``compare``, the group's mean ``predicted`` effect, and its ``share`` of people. A
            person belongs to the group whose range, ``predicted_from`` to ``predicted_to``, holds
            their :meth:`effects`. :func:`proxstat.plots.plot_effect_groups` draws it.

        Examples
        --------
        >>> import proxstat as ps
        >>> data = ps.datasets.simulate(scenario=1, n=2000, seed=0)
        >>> results = ps.ProximalRegime(data, **ps.datasets.roles(data)).fit(seed=0, n_repeats=1)
        >>> (results.effect_groups(2)["estimate"] > 0).tolist()
        [False, True]
        """
        alpha, count = check_alpha(alpha), checked_groups(n_groups, self._facts.n_rows)
        gate, encoding = self._gate(*self._arms.effects), self._facts.encoding
        check_choice("regime", regime, ONE_SIDED)
        setup = self._setup("effect_groups", n_jobs)
        with one_thread():
            return group_table(setup, regime, count, alpha, encoding, gate)
