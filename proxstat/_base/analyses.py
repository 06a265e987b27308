"""The further analyses of a proximal fit: who benefits, and sensitivity."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from proxstat._analyses.modifiers import Modifier
from proxstat._analyses.sensitivity.breakdown import breakdown_table
from proxstat._analyses.sensitivity.contrast import contrast_row, stated_table
from proxstat._analyses.sensitivity.violations import KINDS
from proxstat._analyses.subgroups import AverageEffect, projection_table, subgroup_table
from proxstat._base.results import Results
from proxstat._checks import check_alpha, is_ratio
from proxstat._data.tables import as_names
from proxstat._inference.effects import equal_means_test
from proxstat._inference.estimates import Estimates
from proxstat._parallel import one_thread


class Subgroups(Results):
    """What every proximal model's results offer."""

    def _modified(
        self, purpose: str, names: list[Hashable], n_jobs: int | None, as_ratio: bool = False
    ) -> tuple[AverageEffect, list[Modifier]]:
        gate, treatment = self._gate(), self._facts.encoding.treatment
        setup = self._setup(purpose, n_jobs)
        scores = self._mean_scores(purpose) if as_ratio else self._effect_scores(purpose)
        table = self._rows(purpose).table
        if setup.method != "adaptive":
            raise ValueError(
                f"{purpose} needs method='adaptive'. A parametric method's scores show the average "
                "effect, but not how it varies."
            )
        effect = AverageEffect(setup, scores, gate, treatment, as_ratio)
        return effect, [Modifier.read(table, self._facts.encoding, name) for name in names]

    def _is_ratio(self, scale: str) -> bool:
        if is_ratio(scale) and not self._arms.compares_means:
            raise ValueError(
                "A mean slope has no ratio. For one, compare two doses, or shift the doses."
            )
        return is_ratio(scale)

    def _sensitivity(
        self,
        names: tuple[str, ...],
        sizes: Sequence[Any],
        alpha: float,
        n_jobs: int | None,
        scale: str,
    ) -> pd.DataFrame:
        """``names`` are two regimes, or one effect. ``sizes`` are in the order of ``KINDS``."""
        alpha, as_ratio, gate = check_alpha(alpha), self._is_ratio(scale), self._gate(*names)
        setup = replace(self._setup("sensitivity", n_jobs), regimes=names)
        encoding = self._facts.encoding
        given = {kind: own for kind, own in zip(KINDS, sizes, strict=True) if own is not None}
        with one_thread():
            if given:
                return stated_table(setup, given, encoding, alpha, gate, as_ratio)
            gate.warn()
            return breakdown_table(setup, contrast_row(self._estimates, names, alpha), encoding)

    def subgroup_effects(
        self,
        by: Any,
        n_groups: Any = None,
        cuts: Any = None,
        alpha: float = 0.05,
        n_jobs: int | None = None,
        scale: str = "difference",
    ) -> pd.DataFrame:
        """The average effect of treatment in each subgroup, before any cost.

        For ``ProximalDose`` it is the mean slope at the doses that the subgroup's people got.

        Parameters
        ----------
        by : column name, or a list of them
            A covariate or a proxy. A category, or a number with up to ten values, gives a subgroup
            for each. Other numbers give quartiles. Rows that lack the column are one more.
            Several columns give a subgroup for each combination that occurs.
        n_groups : int, optional
            The number of quantile groups of a numeric column.
        cuts : numbers, dates or durations, optional
            The edges between its groups, instead. Each belongs to the group below it. With several
            columns, this and ``n_groups`` may be dicts by column.
        alpha : float
        n_jobs : int, optional
            For a proxy, whose subgroups need the bridges fitted again.
        scale : {"difference", "ratio"}
            With "ratio", each subgroup's mean under treatment over that under the reference.

        Returns
        -------
        DataFrame
            Indexed by level, with the columns of ``compare``. It prints :meth:`subgroup_test`, and
            :func:`proxstat.plots.plot_subgroups` draws it. A subgroup that would be too small to
            fit, or has only one treatment, gets a warning and missing values. With several arms,
            the index begins with the ``effect``, such as "ate[drug]".

        Examples
        --------
        >>> import proxstat as ps
        >>> data = ps.datasets.simulate(scenario=1, n=2000, seed=0)
        >>> results = ps.ProximalATE(data, **ps.datasets.roles(data)).fit()
        >>> (results.subgroup_effects("x2", cuts=0.25)["estimate"] > 0).tolist()
        [True, False]
        """
        alpha = check_alpha(alpha)
        single = isinstance(by, tuple) and by in self._rows("subgroup_effects").table.columns
        if not (names := [by] if single else as_names("by", by)):
            raise ValueError("by needs at least one column.")
        effect, columns = self._modified("subgroup_effects", names, n_jobs, self._is_ratio(scale))
        about = self._facts.encoding.effect_label(effect.as_ratio)
        if effect.setup.target != "all":
            about += f", {self._facts.encoding.treatment.among(effect.setup.target)}"
        with one_thread():
            return subgroup_table(effect, columns, n_groups, cuts, alpha, about)

    def subgroup_test(
        self,
        by: Any,
        n_groups: Any = None,
        cuts: Any = None,
        n_jobs: int | None = None,
        scale: str = "difference",
    ) -> pd.Series:
        """Whether the :meth:`subgroup_effects` are equal: F ``statistic``, ``df``, ``pvalue``."""
        table = self.subgroup_effects(by, n_groups, cuts, n_jobs=n_jobs, scale=scale)
        gate = self._gate(*self._arms.effects).quietly()  # the table has given its warnings
        return gate.row(table.attrs["test"], by if isinstance(by, Hashable) else table.attrs["by"])


class Analyses(Subgroups):
    """What the results for arms offer too."""

    @property
    def _before_cost(self) -> Estimates:
        """Estimates that include the arms' means, with no cost taken off."""
        return self._estimates

    def joint_test(self) -> pd.Series:
        """Whether all arms have the same mean outcome: F ``statistic``, ``df`` and ``pvalue``.

        It is before any cost.
        """
        gate = self._gate(*self._arms.effects)
        return gate.row(equal_means_test(self._before_cost, self._arms), "joint test")

    def placebo_tests(self, alpha: float = 0.05, scale: str = "difference") -> pd.DataFrame:
        """The same proximal correction applied to each placebo, whose true effect is none.

        The table is indexed by placebo, and has the columns of ``compare``. A difference is in the
        placebo's own units. Several arms have rows such as "gout[drug]".
        """
        panel = self._panel
        labels = [label for name in panel.names for label in self._arms.by_effect(name)]
        return self._facts.gate.table(panel.table(labels, check_alpha(alpha), is_ratio(scale)))

    def effect_projection(
        self, columns: Any, alpha: float = 0.05, n_jobs: int | None = None
    ) -> pd.DataFrame:
        """The best linear summary of the effect, which need not be linear itself.

        Parameters
        ----------
        columns : column names
            Covariates or proxies. A slope is for one of the column's own units. A category's levels
            are set against its first. Missing values are filled with the mean, and get a term,
            which columns with the same gaps share.
        alpha, n_jobs
            As in :meth:`subgroup_effects`.

        Returns
        -------
        DataFrame
            Indexed by term, from "intercept", with the columns of ``compare``. With several arms,
            the index begins with the ``effect``.

        Examples
        --------
        >>> import proxstat as ps
        >>> data = ps.datasets.simulate(scenario=1, n=2000, seed=0)
        >>> results = ps.ProximalATE(data, **ps.datasets.roles(data)).fit()
        >>> results.effect_projection(["x1", "x2"]).index.tolist()
        ['intercept', 'x1', 'x2']
        """
        alpha = check_alpha(alpha)
        effect, read = self._modified("effect_projection", as_names("columns", columns), n_jobs)
        with one_thread():
            return projection_table(effect, read, alpha)

    def sensitivity(
        self,
        first: str | None = None,
        second: str = "treat_none",
        *,
        z_on_outcome: Any = None,
        treatment_on_w: Any = None,
        z_on_w: Any = None,
        alpha: float = 0.05,
        n_jobs: int | None = None,
        scale: str = "difference",
    ) -> pd.DataFrame:
        """What ``compare`` would give if a proxy were invalid, with the rules held fixed.

        Sizes are in the columns' own units. Violations that are named together hold together, row
        by row. Where there is only one proxy to name, its sizes may be given without a dict. The
        printed table says which other violations are not covered.

        Parameters
        ----------
        first, second : str
            As in ``compare``: by default the gain of "zw", or the average effect.
        z_on_outcome : dict, optional
            For a treatment proxy, the changes in the outcome that one unit of it causes.
        treatment_on_w : dict, optional
            For an outcome proxy, the changes in it that treatment causes: any arm but the
            reference, or one unit of a dose.
        z_on_w : dict, optional
            For a pair ``(z, w)``, the changes in that W for one unit of that Z, apart from the
            confounder. If W also causes the outcome, name that route in ``z_on_outcome`` too.
        alpha : float
        n_jobs : int, optional
        scale : {"difference", "ratio"}
            As in ``compare``. A ratio reaches 1 at the same sizes as a difference reaches zero.

        Returns
        -------
        DataFrame
            A row for each size, with the columns of ``compare``. Each size costs a third of a fit.
            :func:`proxstat.plots.plot_sensitivity` draws it.

            With no sizes, a row for each violation and proxy: the approximate sizes
            ``estimate_zero`` and ``interval_zero`` at which those reach zero, the strongest
            ``covariate``, and the ``covariate_size`` at which the violation would be as strong.

        Examples
        --------
        >>> import proxstat as ps
        >>> data = ps.datasets.simulate(scenario=1, n=2000, seed=0)
        >>> results = ps.ProximalATE(data, **ps.datasets.roles(data)).fit(n_repeats=1)
        >>> results.sensitivity(z_on_outcome={"z": [0, 0.1]}).index.tolist()
        [0.0, 0.1]
        """
        first = self._default_first if first is None else first
        names = self._checked("first", first), self._checked("second", second)
        if names[0] == names[1]:
            raise ValueError(f"first and second must differ, but both are {second!r}.")
        sizes = z_on_outcome, treatment_on_w, z_on_w
        return self._sensitivity(names, sizes, alpha, n_jobs, scale)
