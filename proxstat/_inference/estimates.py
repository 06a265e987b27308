"""Named estimates with their covariance, and the intervals and tests that follow."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import fdtrc, stdtr, stdtrit

from proxstat._checks import check_alpha
from proxstat._inference import units
from proxstat._inference.few_events import EventWeights, Margins
from proxstat._storage.records import record
from proxstat._typing import Array

COLUMNS = ["estimate", "std_err", "lower", "upper", "pvalue"]  # of an interval
_BAND_DRAWS = 20_000
_NULL_EIGENVALUE = 1e-10  # as a share of the largest


def critical_value(alpha: float, freedom: float) -> float:
    """Return the two-sided critical value of the t distribution.

    It is infinite for an estimate that rests on one unit, whose variance cannot be known.
    """
    level = 1 - check_alpha(alpha) / 2
    return float(stdtrit(freedom, level)) if freedom > alpha else np.inf


def _normal_draws(correlation: Array, rng: np.random.Generator) -> Array:
    """Draw from a normal distribution whose correlation matrix may be singular.

    An eigenvalue that is only rounding error counts as zero, since its square root is large enough
    to make the draws depend on the processor.
    """
    spectrum, axes = np.linalg.eigh(correlation)
    spectrum[spectrum <= _NULL_EIGENVALUE * spectrum.max()] = 0
    return rng.standard_normal((_BAND_DRAWS, len(spectrum))) @ (axes * np.sqrt(spectrum)).T


@record("estimates")
class Estimates:
    """Named estimates, their covariance, and what their small-sample corrections need.

    Files before format 4 lack the last three fields, and so keep their Wald intervals.
    """

    names: list[Any]
    values: Array
    covariance: Array
    n_units: int
    concentration: Array | None = None  # (k, k): see ``units.concentration``
    events: tuple[EventWeights, ...] = ()  # for each outcome that is made of events
    ungrouped: "Estimates | None" = None  # where there are groups: as if rows were independent

    def _weights(self, first: Hashable, second: Hashable = None) -> Array:
        return np.array([(name == first) - (name == second) for name in self.names], dtype=float)

    def named(self, names: list[Any]) -> "Estimates":
        at = [self.names.index(name) for name in names]
        chosen = self.combined(names, np.eye(len(self.names))[at])
        return replace(chosen, values=self.values[at], covariance=self.covariance[np.ix_(at, at)])

    def combined(self, names: list[Any], weights: Array) -> "Estimates":
        """Return linear combinations of the estimates, one for each row of ``weights``."""
        concentration = self.concentration
        if concentration is not None:
            concentration = units.of_combinations(concentration, self.errors**2, weights)
        events = (outcome.combined(weights) for outcome in self.events)
        return Estimates(
            names,
            weights @ self.values,
            weights @ self.covariance @ weights.T,
            self.n_units,
            concentration,
            tuple(outcome for outcome in events if outcome.loadings.any()),
            self.ungrouped and self.ungrouped.combined(names, weights),
        )

    @property
    def errors(self) -> Array:
        return np.sqrt(np.diag(self.covariance).clip(min=0))

    @property
    def freedom(self) -> Array:
        """The degrees of freedom of each estimate's variance."""
        if self.concentration is None:
            return np.full(len(self.names), self.n_units - 1.0)
        return (1 / np.diag(self.concentration) - 1).clip(min=1e-9)

    def with_freedom_of(self, other: "Estimates") -> "Estimates":
        """Return these with the degrees of freedom of as many other estimates, of the same rows."""
        ungrouped = self.ungrouped
        if ungrouped and other.ungrouped:
            ungrouped = ungrouped.with_freedom_of(other.ungrouped)
        return replace(self, concentration=other.concentration, ungrouped=ungrouped)

    def _freedom_of(self, weights: Array) -> float:
        plain = replace(self, events=(), ungrouped=None)
        return float(plain.combined([0], weights[None]).freedom[0])

    def margins_of(self, weights: Array) -> tuple[float, Margins]:
        """Return the estimate of one linear combination, and its margins of error."""
        estimate, variance = weights @ self.values, weights @ self.covariance @ weights
        # Two regimes that decide alike differ by rounding alone, which is no evidence.
        if variance <= 1e-12 * weights**2 @ np.diag(self.covariance):
            variance = 0.0
            estimate *= abs(estimate) > 1e-9 * np.abs(self.values).max()
        counts = (count for outcome in self.events for count in outcome.of_contrast(weights))
        return float(estimate + 0.0), Margins(variance, counts)

    def interval(self, weights: Array, alpha: float) -> dict[str, float]:
        """Return the interval for one linear combination, and the two-sided p-value for zero."""
        (estimate, margins), freedom = self.margins_of(weights), self._freedom_of(weights)
        below, above = margins(critical_value(alpha, freedom))
        return {
            "estimate": estimate,
            "std_err": margins.std_err,
            "lower": estimate - below,
            "upper": estimate + above,
            "pvalue": float(2 * stdtr(freedom, -abs(margins.statistic(estimate)))),
        }

    def contrast(self, first: Hashable, second: Hashable, alpha: float) -> dict[str, float]:
        """Return the interval for the first estimate, less the second unless that is None."""
        return self.interval(self._weights(first, second), alpha)

    def rows(self, alpha: float) -> list[dict[str, float]]:
        return [self.interval(weights, alpha) for weights in np.eye(len(self.names))]

    @property
    def statistics(self) -> Array:
        """The t statistics, which allow for few events."""
        each = map(self.margins_of, np.eye(len(self.names)))
        return np.array([margins.statistic(estimate) for estimate, margins in each])

    def margins(self, alpha: float, rng: np.random.Generator, rounding: float) -> dict[str, Array]:
        """Return the offsets from the estimates to their pointwise and simultaneous limits.

        The band uses the quantile of the largest absolute t statistic. A standard error under
        ``rounding`` counts as zero.
        """
        errors, freedom = self.errors, self.freedom
        band = pointwise = np.array([critical_value(alpha, each) for each in freedom])
        if (varies := errors > rounding).sum() > 1:
            sizes, typical = errors[varies], np.median(freedom[varies])
            correlation = self.covariance[varies][:, varies] / np.outer(sizes, sizes)
            draws = _normal_draws(correlation, rng)
            spread = np.sqrt(rng.chisquare(typical, _BAND_DRAWS) / typical)
            largest = np.quantile(np.abs(draws).max(axis=1) / spread, 1 - alpha)
            band = pointwise * max(1, largest / critical_value(alpha, typical))
        each = [self.margins_of(weights)[1] for weights in np.eye(len(self.names))]
        found: dict[str, Array] = {}
        for prefix, multiples in (("", pointwise), ("band_", band)):
            pairs = zip(each, multiples, strict=True)
            below, above = np.transpose([margins(multiple) for margins, multiple in pairs])
            found |= {f"{prefix}lower": -below, f"{prefix}upper": above}
        return found

    def joint_test(self) -> dict[str, float]:
        """Test that all the estimands are zero.

        One that is a linear combination of the others, as among many doses, adds nothing.

        It is Hotelling's F test for independent rows, with Rao and Scott's correction for any
        groups. That needs only traces of the groups' covariance, which is never inverted.
        """
        by_row = self.ungrouped or self
        # An arm with no events shows no variance, but is not known exactly.
        unseen = sum(outcome.covariance_of_one_more() for outcome in self.events)
        spectrum, axes = np.linalg.eigh(by_row.covariance + unseen)
        kept = spectrum > _NULL_EIGENVALUE * spectrum.max(initial=0)
        whitening, count = (axes[:, kept] / np.sqrt(spectrum[kept])).T, int(kept.sum())
        rows = float(by_row.n_units)
        if count and by_row.concentration is not None:
            rows = units.for_covariance(by_row.concentration)
        if not count or rows - count < 1:
            return {"statistic": np.nan, "df": count, "pvalue": np.nan}
        # Wald's statistic is the squared t of the combination that stands out most.
        boldest = whitening.T @ whitening @ self.values
        estimate, margins = replace(self, covariance=by_row.covariance).margins_of(boldest)
        statistic = margins.statistic(estimate) ** 2 / count
        over, under = float(count), rows - count
        if self.ungrouped:
            design_effects = whitening @ (self.covariance + unseen) @ whitening.T
            statistic /= design_effects.trace() / count
            over = design_effects.trace() ** 2 / (design_effects**2).sum()
            under = min(under, over * (1 / np.mean(1 / (self.freedom + 1)) - 1))
        pvalue = fdtrc(over, under, statistic * (rows - count) / (rows - 1))
        return {"statistic": float(statistic), "df": count, "pvalue": float(pvalue)}

    def ratio(self, first: Hashable, second: Hashable, alpha: float) -> dict[str, float]:
        """Return the interval for the ratio of two estimates, and the p-value for a ratio of 1."""
        pair = self.named([first, second])
        for name, row in zip(pair.names, pair.rows(alpha), strict=True):
            # A mean of events may be estimated just under zero when there were none.
            if row["upper" if pair.events else "estimate"] <= 0:
                raise ValueError(
                    f"A ratio needs two positive means, but that of {name!r} is estimated at "
                    f"{row['estimate']:.4g}. Use scale='difference'."
                )
        return _ratio_of_events(pair, alpha) if pair.events else _ratio_on_log_scale(pair, alpha)


def _ratio_on_log_scale(pair: Estimates, alpha: float) -> dict[str, float]:
    logs = replace(pair.combined([0, 1], np.diag(1 / pair.values)), values=np.log(pair.values))
    row = logs.contrast(0, 1, alpha)
    row |= {key: float(np.exp(min(row[key], 700))) for key in ("estimate", "lower", "upper")}
    return row | {"std_err": row["estimate"] * row["std_err"]}


def _ratio_of_events(pair: Estimates, alpha: float) -> dict[str, float]:
    """Return Fieller's interval for the ratio of two means of events.

    It holds each ratio r at which the first mean less r times the second could be zero. It needs no
    logarithm, so an arm with no events gives an end at zero or at infinity.
    """
    means = map(pair.margins_of, np.eye(2))
    over, under = (0.0 if margins.is_eventless(mean) else max(mean, 0.0) for mean, margins in means)
    multiple = critical_value(alpha, pair._freedom_of(np.array([1.0, -1.0])))

    def end(share: float, upper: bool) -> float:
        """Return one confidence limit for that difference, at r = share / (1 - share)."""
        estimate, margins = pair.margins_of(np.array([1 - share, -share]))
        below, above = margins(multiple)
        return estimate + above if upper else estimate - below

    lower = brentq(end, 0, 1, args=(False,)) if end(0, False) > 0 else 0.0
    upper = brentq(end, 0, 1, args=(True,)) if end(1, True) < 0 else 1.0
    with np.errstate(divide="ignore", invalid="ignore"):
        estimate, lower, upper = np.divide([over, lower, upper], [under, 1 - lower, 1 - upper])
        lower, upper = np.fmin(lower, estimate), np.fmax(upper, estimate)
        slopes = np.array([1, -estimate]) / np.float64(under)
        error = np.sqrt(max(slopes @ pair.covariance @ slopes, 0)) if under else np.nan
    numbers = estimate, error, lower, upper, pair.interval(np.array([1.0, -1.0]), alpha)["pvalue"]
    return dict(zip(COLUMNS, map(float, numbers), strict=True))


class Projection(NamedTuple):
    """The effects' coefficients on some terms, ordered by effect and then by term."""

    estimates: Estimates
    n_effects: int

    def equality_test(self) -> dict[str, float]:
        """Test that, within each effect, all the terms have the same coefficient."""
        n_terms = len(self.estimates.names) // self.n_effects
        gaps = np.kron(np.eye(self.n_effects), np.diff(np.eye(n_terms), axis=0))
        return self.estimates.combined([*range(len(gaps))], gaps).joint_test()
