"""Named estimates with their covariance, and the intervals that follow."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import pinvh
from scipy.special import fdtrc, stdtr, stdtrit

from proxstat._checks import check_alpha
from proxstat._storage.records import record
from proxstat._typing import Array

COLUMNS = ["estimate", "std_err", "lower", "upper", "pvalue"]  # of an interval
_BAND_DRAWS = 20_000


def critical_value(alpha: float, n_units: float) -> float:
    return float(stdtrit(n_units - 1, 1 - check_alpha(alpha) / 2))


def interval(estimate: float, std_err: float, alpha: float, n_units: float) -> dict[str, float]:
    """A t interval, and the two-sided p-value for zero."""
    margin = critical_value(alpha, n_units) * std_err
    ratio = abs(estimate) / std_err if std_err else np.inf if estimate else 0.0
    return {
        "estimate": float(estimate),
        "std_err": float(std_err),
        "lower": float(estimate - margin),
        "upper": float(estimate + margin),
        "pvalue": float(2 * stdtr(n_units - 1, -ratio)),
    }


@record("estimates")
class Estimates:
    names: list[Any]
    values: Array
    covariance: Array
    n_units: int

    def named(self, names: list[Any]) -> "Estimates":
        at = [self.names.index(name) for name in names]
        return Estimates(names, self.values[at], self.covariance[np.ix_(at, at)], self.n_units)

    @property
    def errors(self) -> Array:
        return np.sqrt(np.diag(self.covariance))

    def rows(self, alpha: float) -> list[dict[str, float]]:
        return [self.contrast(name, None, alpha) for name in self.names]

    def margins(self, alpha: float, rng: np.random.Generator, rounding: float) -> dict[str, Array]:
        """What to add to the estimates for each end of their intervals, and of a band for them all.

        The band uses the quantile of the largest absolute t statistic. A standard error under
        ``rounding`` counts as zero.
        """
        errors, freedom = self.errors, self.n_units - 1
        band = pointwise = critical_value(alpha, self.n_units)
        if (varies := errors > rounding).sum() > 1:
            sizes = errors[varies]
            correlation = self.covariance[varies][:, varies] / np.outer(sizes, sizes)
            draws = rng.multivariate_normal(
                0 * sizes, correlation, _BAND_DRAWS, "ignore", method="eigh"
            )
            spread = np.sqrt(rng.chisquare(freedom, _BAND_DRAWS) / freedom)
            band = max(pointwise, float(np.quantile(np.abs(draws).max(axis=1) / spread, 1 - alpha)))
        ends = {"lower": -pointwise, "upper": pointwise, "band_lower": -band, "band_upper": band}
        return {end: multiple * errors for end, multiple in ends.items()}

    def combined(self, names: list[Any], weights: Array) -> "Estimates":
        """Linear combinations, each with a row of weights."""
        covariance = weights @ self.covariance @ weights.T
        return Estimates(names, weights @ self.values, covariance, self.n_units)

    def joint_test(self) -> dict[str, float]:
        """That all are zero. Any that follow from the others, as many doses' do, add nothing."""
        spectrum, axes = np.linalg.eigh(self.covariance)
        axes = axes[:, spectrum > 1e-10 * spectrum.max()]
        return wald_test(self.values @ axes, axes.T @ self.covariance @ axes, self.n_units)

    def contrast(self, first: Hashable, second: Hashable, alpha: float) -> dict[str, float]:
        """The interval for one estimate, less another if one is given."""
        weights = np.array([(name == first) - (name == second) for name in self.names], dtype=float)
        estimate, variance = weights @ self.values, weights @ self.covariance @ weights
        # Two regimes that decide alike differ by rounding alone, which is no evidence.
        if variance <= 1e-12 * np.abs(weights) @ np.diag(self.covariance):
            variance = 0.0
            estimate *= abs(estimate) > 1e-9 * np.abs(self.values).max()
        return interval(estimate + 0.0, np.sqrt(variance), alpha, self.n_units)

    def ratio(self, first: str, second: str, alpha: float) -> dict[str, float]:
        """One estimate over another, with the interval and the test of 1 made on the log scale."""
        values, covariance = (pair := self.named([first, second])).values, pair.covariance
        if not (values > 0).all():
            name, value = (first, second)[values.argmin()], values.min()
            raise ValueError(
                f"A ratio needs two positive means, but that of {name!r} is estimated at "
                f"{value:.4g}. Use scale='difference'. A rare outcome's mean can be estimated at "
                "or below zero, since nothing holds the bridges above it."
            )
        covariance = covariance / np.outer(values, values)
        logs = Estimates(["first", "second"], np.log(values), covariance, self.n_units)
        row = logs.contrast("first", "second", alpha)
        row |= {key: float(np.exp(min(row[key], 700))) for key in ("estimate", "lower", "upper")}
        return row | {"std_err": row["estimate"] * row["std_err"]}


def wald_test(
    values: Array, covariance: Array, n_units: int, most: float = np.inf
) -> dict[str, float]:
    """Hotelling's F test that all values are zero. Its denominator has at ``most`` this freedom."""
    count, left = len(values), n_units - len(values)
    if not count or left < 1:
        return {"statistic": np.nan, "df": count, "pvalue": np.nan}
    statistic = values @ pinvh(covariance) @ values / count * left / (n_units - 1)
    pvalue = fdtrc(count, min(left, most), statistic)
    return {"statistic": float(statistic), "df": count, "pvalue": float(pvalue)}


class Projection(NamedTuple):
    coef: Array  # (effects, terms)
    covariance: Array
    units: Array  # the effective number of independent units behind each coefficient
    n_units: int

    def rows(self, alpha: float) -> list[dict[str, float]]:
        parts = zip(self.coef.ravel(), np.sqrt(np.diag(self.covariance)), self.units, strict=True)
        return [interval(coef, error, alpha, units) for coef, error, units in parts]

    def equality_test(self) -> dict[str, float]:
        """That each effect has one coefficient for all the terms."""
        gaps = np.kron(np.eye(len(self.coef)), np.diff(np.eye(self.coef.shape[1]), axis=0))
        most, values = self.units.min(initial=np.inf) - 1, gaps @ self.coef.ravel()
        return wald_test(values, gaps @ self.covariance @ gaps.T, self.n_units, most)
