"""Everything that is needed to read format 1, and the baselines that R then held as pickles."""

import io
import pickle
from functools import partial
from typing import Any

import numpy as np

from proxstat._storage.records import RECORDS, Foreign, made_from
from proxstat._typing import Array

# What format 1 left to the code: the order of its unnamed arrays, and three constants.
_REGIMES = ["zw", "z", "w", "union", "x", "treat_all", "treat_none"]
_BRIDGES = ["outcome_bridge", "treatment_bridge"]
_UNSAVED: dict[str, dict[str, Any]] = {
    "basis": {"reach": 4.0},
    "smoothed_preference": {"edge": 3.0},
    "exponential_bridge": {"cap": 30.0},
    "training": {"scores": None},
}
_TERMS = {"adaptive_fit": "terms", "sieve": "terms", "expansion": "curves"}
# These stay plain fields until ``content`` has all of their parts.
_REBUILT = {"facts", "regime_fit", "ate_fit", "valuation", "shares", "additive_bridge"}


def record(tag: str, fields: dict[str, Any]) -> Any:
    """Convert a record of format 1 to its current counterpart."""
    if tag in _REBUILT:
        return fields
    fields = fields | _UNSAVED.get(tag, {})
    if tag in _TERMS:
        fields[_TERMS[tag]] = RECORDS["terms"](*fields[_TERMS[tag]].T)
    if tag == "column" and fields["kind"] == "date":  # it stood for durations too
        fields["kind"] = "days"
    if tag == "sample":  # the arms were -1 and 1
        fields["arm"] = (fields["arm"] > 0).astype(int)
    return made_from("caveat" if tag == "doubt" else tag, fields)


def _regime_fit(fit: dict[str, Any], n_units: int) -> Any:
    valuation, shares = fit.pop("valuation"), fit.pop("shares")
    estimates = inference = None
    if valuation is not None:
        draws = valuation["errors"] if valuation["refits"] is None else valuation["refits"]
        values, failed = fit["sign"] * valuation["values"], valuation["n_failed"]
        estimates = RECORDS["estimates"](_REGIMES, values, np.cov(draws.T), n_units)
        plan = valuation["method"], valuation["n_folds"], 1, len(draws) + failed, failed
        inference = RECORDS["inference"](*plan)
    shares["treated"] = dict(zip(_REGIMES, shares["treated"].tolist(), strict=True))
    return RECORDS["regime_fit"](**fit, **shares, estimates=estimates, inference=inference)


def _ate_fit(fit: dict[str, Any]) -> Any:
    word = fit["inference"].split()[0]  # "sandwich", "jackknife", or the number of resamples
    method, n_boot = (word, None) if word.isalpha() else ("refit", int(word.replace(",", "")))
    inference = RECORDS["inference"](method, None, None, n_boot)
    parts = fit["estimates"], inference, fit["reduced_form"]
    return RECORDS["ate_fit"](fit["method"], "all", *parts, comparison=None)


def _named_tests(tests: dict[str, Array]) -> dict[str, dict[str, float]]:
    return {name: {key: float(tests[key][at]) for key in tests} for at, name in enumerate(_BRIDGES)}


def content(root: dict[str, Any]) -> dict[str, Any]:
    """Convert a file's root to the current format, after ``record`` has converted its records."""
    facts, tests = root["facts"], root["tests"] and _named_tests(root["tests"])
    if root["kind"] == "ate":
        fit, of_estimates, of_learning = _ate_fit(root["fit"]), tests, None
    else:
        fit, of_estimates, of_learning = _regime_fit(root["fit"], facts["n_units"]), None, tests
    facts = RECORDS["facts"](caveats=facts.pop("doubts"), bridge_tests=of_estimates, **facts)
    return root | {"facts": facts, "fit": fit, "tests": of_learning}


_PICKLED = {
    "AdaptiveFit": "adaptive_fit",
    "BaselineResults": "baseline",
    "Basis": "basis",
    "Block": "block",
    "Column": "column",
    "Encoding": "encoding",
    "Expansion": "expansion",
    "LinearScore": "linear_score",
    "SmoothFit": "smooth_fit",
    "Treatment": "treatment",
    "_forest_effect": "forest_effect",
    "_regression_effect": "regression_effect",
}


class _Pickled:
    """Stands in for one of the package's classes or functions, wherever that lives today."""

    tag: str


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if module.split(".")[0] == "proxstat":
            return type(name, (_Pickled,), {"tag": _PICKLED[name]})
        return super().find_class(module, name)


def _unpickled(value: Any) -> Any:
    match value:
        case _Pickled():
            return record(value.tag, _unpickled(vars(value)))
        case partial():
            tag, fitted = getattr(value.func, "tag"), _unpickled(value.args[0])  # noqa: B009
            return RECORDS[tag](Foreign(fitted, "a forest") if tag == "forest_effect" else fitted)
        case list():
            return [_unpickled(item) for item in value]
        case dict():
            return {key: _unpickled(item) for key, item in value.items()}
    return value


def baseline(pickled: bytes) -> Any:
    """Load a baseline that an R object held as a pickle. Like any pickle, this can run code."""
    return _unpickled(_Unpickler(io.BytesIO(pickled)).load())
