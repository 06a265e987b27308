"""The least-squares projection of the effect on some terms, from scores of its moments."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import pinvh
from scipy.special import fdtrc

from proxstat._data.sample import Sample
from proxstat._regression.space import group_sums
from proxstat._scoring.scores import Scores
from proxstat._summaries.estimates import interval
from proxstat._summaries.means import means
from proxstat._typing import Array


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
    coef: Array
    covariance: Array
    units: Array  # the effective number of independent units behind each coefficient
    n_units: int

    def intervals(self, alpha: float) -> list[dict[str, float]]:
        parts = zip(self.coef, np.sqrt(np.diag(self.covariance)), self.units, strict=True)
        return [interval(coef, error, alpha, units) for coef, error, units in parts]

    def equality_test(self) -> dict[str, float]:
        gaps = np.diff(np.eye(len(self.coef)), axis=0)
        most = self.units.min(initial=np.inf) - 1
        return wald_test(gaps @ self.coef, gaps @ self.covariance @ gaps.T, self.n_units, most)


def project(sample: Sample, terms: Array, moments: Scores, to_units: Array) -> Projection:
    """``terms`` (k, n) are zero outside the target, and ``moments`` score E[term times effect].

    The coefficients are mapped ``to_units`` (k, k). Few units may carry one. Its variance and its
    degrees of freedom are those of a mean of as many as Carter, Schnepel and Steigerwald (2017)
    count, which for a subgroup is its size.
    """
    weighted = terms * (sample.weights / sample.n)
    inverse = np.linalg.inv(weighted @ terms.T)
    coef = inverse @ sample.mean(moments.values)
    residuals = moments.values - terms * (coef @ terms)
    coef, inverse = to_units @ coef, to_units @ inverse
    influence = Scores(moments.names, inverse @ residuals, inverse @ moments.drift)
    masses = group_sums((inverse @ weighted) ** 2, sample.groups)
    units = np.maximum(masses.sum(axis=1) ** 2 / (masses**2).sum(axis=1), 2)
    factor = np.sqrt(units / (units - 1) * (1 - 1 / sample.n_units))
    covariance = means(sample, influence).covariance * np.outer(factor, factor)
    return Projection(coef, covariance, units, sample.n_units)
