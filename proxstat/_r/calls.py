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
from proxstat._base.fitted import Fitted
from proxstat._base.results import Results
from proxstat._data.encoding import ROLES
from proxstat._data.labels import level_text
from proxstat._formula.specials import check_calls, refuse_treatment_terms
from proxstat._r.wire import from_r, to_r
from proxstat.plots import _balance, _calibration, _controls, _layouts


def _described(results: Fitted) -> dict[str, Any]:
    """Return the fit itself, and all that R can show of it without calling Python."""
    facts, estimates = results._facts, results._estimates
    treatment, blocks = facts.encoding.treatment, facts.encoding.blocks
    described = {
        "state": results,
        "kind": results._kind,
        "coefficients": pd.Series(estimates.values, estimates.names),
        "vcov": estimates.covariance,
        "nobs": results.nobs,
        "seed": results.seed,
        "n_repeats": results.n_repeats,
        "outcome": facts.encoding.outcome,
        "value_label": _layouts.value_label(results),
        "levels": treatment.arm_names,
        "df_residual": facts.n_units - 1,
        "r_state": facts.encoding.r_state,
        "roles": {"outcome": [facts.encoding.outcome], "treatment": [treatment.name]}
        | {role: blocks[side].sources for side, role in ROLES.items()},
        "durations": [
            c.name for block in blocks.values() for c in block.columns if c.kind == "duration"
        ],
        "text": results.summary().as_text(),
    }
    if isinstance(results, Results):
        verdict = results._facts.essentials.verdict
        described |= {"proxy_f": verdict.statistic, "weak": verdict.weak}
    if isinstance(results, proxstat.ControlResults):
        joint = facts.gate.quietly().row(results._fit.joint_test())
        described |= {"joint_pvalue": joint["pvalue"], "set_aside": results.set_aside}
    if isinstance(results, proxstat.RegimeResults):
        described |= {"treated_share": results.treated_share, "disagreement": results.disagreement}
    return described


def _fit(
    kind: str, roles: dict[str, Any], options: dict[str, Any], r_state: str, n_omitted: int
) -> Any:
    """Build and fit a model. R has already dropped ``n_omitted`` rows by its ``na.action``."""
    build = _resolve(kind)
    model = build(**build._own_roles(roles))
    model._note_front_end(r_state, n_omitted)
    results = model.fit(**options)
    fit = _described(results) if isinstance(results, Fitted) else results
    kept = pd.Series(roles["data"].index.isin(model._data.table.index))
    return {"fit": fit, "kept": kept}


def _member(fit: Any, name: str, **arguments: Any) -> Any:
    member = getattr(fit, name)
    return member(**arguments) if callable(member) else member


def _noted(fit: Results, name: str, **arguments: Any) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Call a method that returns a table, and return the table and its ``attrs``."""
    table = getattr(fit, name)(**arguments)
    if name == "subgroup_effects":
        index, several = table.index, bool(fit._arms.labels)
        levels = pd.Index(map(level_text, index.droplevel(0) if several else index), name="level")
        table.index = [index.get_level_values(0), levels] if several else levels
    return table, table.attrs


def _with_row_names(fit: Results, table: pd.DataFrame) -> pd.DataFrame:
    """Index the table by R's row names if the fit has R's ``r_state``, or else by position."""
    if fit._facts.encoding.r_state is None:
        return table.reset_index(drop=True)
    return table.set_axis(table.index.astype(str))


def _coefficients(fit: proxstat.RegimeResults, regime: str) -> tuple[Any, str]:
    found = fit.coefficients(regime)
    return found.rename_axis(None), found.index.name


def _cohort_columns(fit: proxstat.RegimeResults) -> dict[str, list[Any]]:
    """Name the columns of a new cohort that R may have to compute, or to convert."""
    encoding, reading = fit._facts.encoding, fit._fit.reading
    controls = reading.control_times if reading else encoding.censored_controls
    responses = [own.columns for own in reading.responses.values()] if reading else []
    computed_from = [column.name for own in responses for column in own if column.is_time]
    event = [encoding.endpoint.event] if encoding.endpoint else []
    return {
        "times": list(dict.fromkeys([encoding.outcome, *computed_from, *controls.values()])),
        "controls": list(controls),
        "others": [encoding.treatment.name, *event],
    }


_SPECIAL: dict[str, Callable[..., Any]] = {
    "fit": _fit,
    "member": _member,
    "noted": _noted,
    "load": lambda **arguments: _described(proxstat.load(**arguments)),
    "summary_text": lambda fit, alpha: fit.summary(alpha).as_text(),
    "proxy_f": lambda fit: fit._facts.essentials.verdict.statistic,
    "weak_set": lambda fit, **given: (ends := fit.weak_proxy_interval(**given), ends.attrs["gaps"]),
    "check_calls": check_calls,
    "refuse_treatment_terms": refuse_treatment_terms,
    "oracle": lambda new, **arguments: proxstat.datasets.oracle_rule(**arguments)(new),
    "fitted_rows": lambda fit: _with_row_names(fit, fit._rows("Leaving out the new data").table),
    "scores": lambda fit: _with_row_names(fit, fit.scores),
    "coefficients": _coefficients,
    "importance": lambda fit, regime: (found := fit.importance(regime), found.attrs),
    "validate": lambda fit, **given: (row := fit.validate(**given), row.attrs),
    "cohort_columns": _cohort_columns,
    "balance_layout": lambda table, **given: _balance.balance_layout(
        table.set_index("column"), **given
    ),
    "arm_colours": _layouts.arm_colours,
    "calibration_layout": _calibration.calibration_layout,
    "concordance": _layouts.concordance,
    "dose_layout": _layouts.dose_layout,
    "forest_layout": _controls.forest_layout,
    "slopes_layout": _controls.slopes_layout,
    "rule_layout": _layouts.rule_layout,
    "survival_layout": _layouts.survival_layout,
    "switch_layout": _layouts.switch_layout,
}


def _resolve(name: str) -> Any:
    return _SPECIAL.get(name) or reduce(getattr, name.split("."), proxstat)


def _condition(problem: BaseException) -> dict[str, str]:
    return {"class": type(problem).__name__, "message": str(problem)}


def _stop_pool() -> None:
    """Shut down any worker processes before returning to R.

    R holds Python's lock between calls, so a fork would hang on any thread that awaits it.
    """
    if multiprocessing.active_children():
        get_reusable_executor(max_workers=1).shutdown()


def call(name: str, arguments: Any) -> dict[str, Any]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", proxstat.exceptions.ProxstatWarning)
        try:
            reply = {"value": to_r(_resolve(name)(**from_r(arguments)))}
        except Exception as error:
            reply = {"error": _condition(error)}
        finally:
            _stop_pool()
    messages = [warning.message for warning in caught if isinstance(warning.message, Warning)]
    return reply | {"warnings": [_condition(message) for message in messages]}


def stop_workers() -> None:
    """Run Python's exit handlers.

    Older reticulate never finalises Python, so joblib would report its files as leaked.
    """
    atexit._run_exitfuncs()
