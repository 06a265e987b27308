"""Carry out one call from R, and hand back its value, warnings and error as data."""

import atexit
import multiprocessing
import warnings
from collections.abc import Callable
from functools import reduce
from typing import Any

import pandas as pd
from joblib.externals.loky import get_reusable_executor

import proxstat
from proxstat import _plot_data
from proxstat._data.columns import label
from proxstat._r.wire import from_r, to_r
from proxstat._results.base import Results


def _described(results: Results) -> dict[str, Any]:
    """The fit itself, and what R can show of it without Python."""
    facts, estimates = results._facts, results._estimates
    treatment = facts.encoding.treatment
    described = {
        "state": results,
        "kind": results._kind,
        "coefficients": pd.Series(estimates.values, estimates.names),
        "vcov": estimates.covariance,
        "nobs": results.nobs,
        "seed": results.seed,
        "n_repeats": results.n_repeats,
        "proxy_f": facts.essentials.strength["F"][-1],
        "outcome": facts.encoding.outcome,
        "levels": [
            f"{treatment.name} = {label(v)}" for v in (treatment.untreated, treatment.treated)
        ],
        "text": results.summary().as_text(),
    }
    if isinstance(results, proxstat.RegimeResults):
        described |= {"treated_share": results.treated_share, "disagreement": results.disagreement}
    return described


def _fit(kind: str, formula: str | None, roles: dict[str, Any], options: dict[str, Any]) -> Any:
    cls = _resolve(kind)
    model = cls(**roles) if formula is None else cls.from_formula(formula, **roles)
    results = model.fit(**options)
    return _described(results) if isinstance(results, Results) else results


def _member(fit: Any, name: str, **arguments: Any) -> Any:
    member = getattr(fit, name)
    return member(**arguments) if callable(member) else member


_SPECIAL: dict[str, Callable[..., Any]] = {
    "fit": _fit,
    "member": _member,
    "load": lambda **arguments: _described(proxstat.load(**arguments)),
    "summary_text": lambda fit, alpha: fit.summary(alpha).as_text(),
    "oracle": lambda new, **arguments: proxstat.datasets.oracle_rule(**arguments)(new),
    "fitted_rows": lambda fit: fit._rows("Leaving out the new data").table.reset_index(drop=True),
    "concordance": _plot_data.concordance,
    "rule_layout": _plot_data.rule_layout,
}


def _resolve(name: str) -> Any:
    return _SPECIAL.get(name) or reduce(getattr, name.split("."), proxstat)


def _condition(problem: BaseException) -> dict[str, str]:
    return {"class": type(problem).__name__, "message": str(problem)}


def call(name: str, arguments: Any) -> dict[str, Any]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", proxstat.exceptions.ProxstatWarning)
        try:
            reply = {"value": to_r(_resolve(name)(**from_r(arguments)))}
        except Exception as error:
            reply = {"error": _condition(error)}
    messages = [warning.message for warning in caught if isinstance(warning.message, Warning)]
    return reply | {"warnings": [_condition(message) for message in messages]}


def stop_workers() -> None:
    """Older reticulate never finalises Python, so joblib would report its workers as leaked."""
    if multiprocessing.active_children():
        get_reusable_executor(max_workers=1).shutdown()
    atexit._run_exitfuncs()
