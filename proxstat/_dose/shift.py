"""A change to each person's own dose, against current practice."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from proxstat._caveats import PROXIMAL, Caveat
from proxstat._data.treatment.dose import dose_column, one_dose, read_doses
from proxstat._diagnostics.doses import MOST_EXTRAPOLATED, unsupported_rows
from proxstat._dose.fit import DoseFit
from proxstat._inference.crossfit import cross_fit
from proxstat._inference.estimates import Estimates
from proxstat._inference.fold import Fold, Setup
from proxstat._inference.scorer import Functional
from proxstat._inference.scores import Scores
from proxstat._typing import Array
from proxstat.exceptions import ExtrapolationWarning

_FEW_OUTSIDE = 0.05  # of the rows. Any shift takes the most extreme ones beyond the doses seen


def changed_doses(change: Any, given: pd.Series) -> Array:
    column = dose_column(given)
    if not callable(change):
        return column.read(given) + one_dose("change", change, column)
    answer = change(given.copy())
    if np.shape(answer) not in ((), given.shape):
        raise ValueError(
            f"change must return one dose for each of the {len(given):,} rows, but its answer has "
            f"shape {np.shape(answer)}."
        )
    if isinstance(answer, pd.Series) and not answer.index.equals(given.index):
        raise ValueError("change must keep the doses' index, and their order.")
    doses = read_doses(pd.Series(answer, given.index, name="that change returns"), column)
    if not np.isfinite(doses).all():
        raise ValueError("change must return a finite dose for every row.")
    return doses


def checked_support(fit: DoseFit, setup: Setup, doses: Array) -> list[Caveat]:
    sample, (low, high) = setup.sample, fit.doses.seen
    outside = sample.mean((doses < low) | (doses > high))
    beyond = (
        f"The change takes {outside:.0%} of people outside the doses that were seen, from "
        f"{low:.6g} to {high:.6g}. Use a smaller change, or a function that clips the new doses."
    )
    if outside > MOST_EXTRAPOLATED:
        raise ValueError(beyond)
    found = unsupported_rows(fit.support, sample, doses, "The change")
    if outside > _FEW_OUTSIDE:
        reason = "too many of the new doses lie outside those that were seen"
        found.insert(0, Caveat.of(ExtrapolationWarning, beyond, [PROXIMAL], reason))
    return found


def _change(moved: Array, fold: Fold) -> dict[str, Array]:
    return fold.scorer({"change": Functional(moved, np.ones(fold.sample.n, dtype=bool))})


def shift_estimates(fit: DoseFit, setup: Setup, slope: Scores, doses: Array) -> Estimates:
    """Estimate the mean outcome as it was "observed", and with the doses "changed"."""
    sample = setup.sample
    if setup.method == "adaptive":
        moved = sample.arms.basis_at(doses) - sample.arms.basis_at(sample.arm)
        change = cross_fit(setup, partial(_change, moved)).scores
    else:
        # The change is the slope times the mean step. The slope's scores are rescaled to give the
        # standard error that the fit reported.
        step, found = doses - sample.arm, fit.estimates.named(["slope"])
        unscaled_error = slope.means(sample).errors + 1e-300
        errors = (slope.values - found.values) * found.errors / unscaled_error
        values = found.values * step + sample.mean(step) * errors
        change = Scores(["change"], values, slope.drift, sample.mean(step) * slope.representer)
    both = change.join(Scores(["observed"], sample.y[None], np.zeros((1, sample.n)), 1.0))
    values = both.combined({"changed": {"observed": 1, "change": 1}, "observed": {"observed": 1}})
    n_boot = setup.plan.n_boot if setup.method == "adaptive" else None
    return values.means(sample, n_boot, setup.run)
