"""The results of ``ProximalDose.fit``."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd
from statsmodels.iolib.summary import Summary

from proxstat._ate.results import EffectResults
from proxstat._base.analyses import Subgroups
from proxstat._base.results import compared
from proxstat._checks import check_alpha, each
from proxstat._data.labels import label
from proxstat._data.treatment.dose import Dose, checked_doses
from proxstat._diagnostics.doses import unsupported
from proxstat._dose.fit import DoseFit
from proxstat._dose.shift import changed_doses, checked_support, shift_estimates
from proxstat._dose.summary import summarise
from proxstat._gate import Gate
from proxstat._inference.estimates import Estimates
from proxstat._parallel import Run, one_thread
from proxstat._typing import Array


class DoseResults(EffectResults, Subgroups, kind="dose"):
    """The mean "slope", and the curve. ``ProximalDose.fit`` and ``load`` make these."""

    _fit: DoseFit

    @property
    def _estimates(self) -> Estimates:
        return self._fit.estimates.named(["slope"])

    def _amount(self, argument: str, given: Any) -> float:
        return cast(Dose, self._facts.encoding.treatment).amount(argument, given)

    def _seen(self, argument: str, given: Any) -> Array:
        amounts = [self._amount(argument, dose) for dose in each(given)]
        name = self._facts.encoding.treatment.name
        return checked_doses(argument, amounts, name, self._fit.doses)

    def _gate_at(self, doses: Array) -> Gate:
        """Return the gate for a claim about the mean outcome at each of these doses."""
        name, means = self._facts.encoding.treatment.name, [[dose] for dose in doses.tolist()]
        caveats = unsupported(self._fit.support, doses, name, means)
        return self._gate(*doses.tolist()).knowing(caveats)

    def curve(self, doses: Any = None, alpha: float = 0.05) -> pd.DataFrame:
        """The mean outcome if everybody got each dose.

        Parameters
        ----------
        doses : numbers, optional
            Within those that were seen. By default, 25 steps between their 2nd and 98th
            percentiles, or each of them if there are no more.
        alpha : float

        Returns
        -------
        DataFrame
            Indexed by dose. ``estimate`` has its ``std_err``, ``lower`` and ``upper``, and a mean
            has no ``pvalue``. ``band_lower`` and ``band_upper`` hold at all of these doses at
            once. ``uncorrected`` ignores the hidden confounder. ``extrapolated`` is the share of
            people for whom nobody similar got that dose. If it is over a quarter, there is a
            warning.
        """
        fit, alpha = self._fit, check_alpha(alpha)
        grid = fit.grid if doses is None else self._seen("doses", doses)
        self._gate_at(grid).warn()
        curve = fit.at(grid)
        with one_thread():
            margins = curve.margins(alpha, Run(self.seed).child("band").rng(), 0.0)
        ends = {end: curve.values + margin for end, margin in margins.items()}
        columns = {"estimate": curve.values, "std_err": curve.errors}
        columns |= {"lower": ends.pop("lower"), "upper": ends.pop("upper"), "pvalue": np.nan * grid}
        columns |= ends | {"uncorrected": fit.uncorrected @ fit.doses.basis_at(grid)}
        columns["extrapolated"] = fit.support.extrapolated(grid)
        return pd.DataFrame(columns, pd.Index(grid, name="dose"))

    def compare(
        self, first: float, second: float, alpha: float = 0.05, scale: str = "difference"
    ) -> pd.Series:
        """The mean outcome at one dose less that at another, or with ``scale="ratio"`` over it.

        The result is as in :meth:`RegimeResults.compare`.
        """
        given = {"first": first, "second": second}
        doses = np.concatenate([self._seen(k, self._amount(k, dose)) for k, dose in given.items()])
        one, other = map(label, doses)
        curve = replace(self._fit.at(doses), names=[one, other]).named([*{one: 0, other: 0}])
        return compared(self._gate_at(doses), curve, one, other, alpha, scale)

    def shift(
        self,
        change: float | Callable[[pd.Series], Any],
        alpha: float = 0.05,
        scale: str = "difference",
        n_jobs: int | None = None,
    ) -> pd.Series:
        """The change in the mean outcome from current practice, if each person's dose were changed.

        It needs only that people like each one got the new dose, and so asks less than a point
        of the curve does. The result is as in :meth:`compare`.

        Parameters
        ----------
        change : number or function
            What to add to every dose, or a function from the Series of doses to the new ones. That
            must change each dose by its own value alone.
        alpha, scale
            As in :meth:`compare`.
        n_jobs : int, optional

        Examples
        --------
        >>> import proxstat as ps
        >>> data = ps.datasets.simulate_doses(seed=0)
        >>> formula = "recovery ~ dose | age + weight | lactate | crp"
        >>> results = ps.ProximalDose.from_formula(formula, data).fit()
        >>> bool(results.shift(lambda dose: dose.clip(lower=14))["lower"] > 0)
        True
        """
        rows, setup = self._rows("shift"), self._setup("shift", n_jobs)
        given = self._facts.encoding.treatment.labelled(rows.sample.arm, rows.table.index)
        doses = changed_doses(change if callable(change) else self._amount("change", change), given)
        with one_thread():
            caveats = checked_support(self._fit, setup, doses)
            found = shift_estimates(self._fit, setup, self._effect_scores("shift"), doses)
        return compared(self._gate().knowing(caveats), found, "changed", "observed", alpha, scale)

    def sensitivity(
        self,
        *,
        z_on_outcome: Any = None,
        treatment_on_w: Any = None,
        z_on_w: Any = None,
        alpha: float = 0.05,
        n_jobs: int | None = None,
        scale: str = "difference",
    ) -> pd.DataFrame:
        """What the mean slope would be if a proxy were invalid.

        The arguments and the result are as in :meth:`ATEResults.sensitivity`. A slope has no ratio.

        Examples
        --------
        >>> import proxstat as ps
        >>> data = ps.datasets.simulate_doses(seed=0)
        >>> formula = "recovery ~ dose | age + weight | lactate | crp"
        >>> results = ps.ProximalDose.from_formula(formula, data).fit(n_repeats=1)
        >>> results.sensitivity(z_on_outcome=[0, 0.1]).index.tolist()
        [0.0, 0.1]
        """
        sizes = z_on_outcome, treatment_on_w, z_on_w
        return self._sensitivity(("slope",), sizes, alpha, n_jobs, scale)

    def summary(self, alpha: float = 0.05) -> Summary:
        return summarise(self._facts, self._fit, self._uncorrected(), alpha)
