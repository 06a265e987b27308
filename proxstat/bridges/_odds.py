"""A convex first guess at q, by logistic regression on the predicted treatment proxies.

If q = 1 + exp(t Z + f(X)) and the noise of Z given (W, A, X) is independent of them, then the log
odds of treatment given (W, X) are linear in E[Z | W, A, X], with the same coefficients t.
"""

import numpy as np
from scipy.special import expit

from proxstat._data.sample import Sample
from proxstat._records import record
from proxstat._regression.adaptive import AdaptiveFit
from proxstat._regression.basis import row_blocks
from proxstat._regression.smooth import fit_smooth
from proxstat._typing import Array

_NEWTON_STEPS = 5
_SLOPE_PRECISION = 1.0  # of a standardised proxy's log odds ratio; matters only when it is weak


@record("odds_bridge")
class OddsBridge:
    """q = 1 + level[arm] exp(-arm (f(x) + z slopes)), with the exponent capped."""

    covariates: AdaptiveFit
    slopes: Array
    levels: Array
    cap: float

    def __call__(self, x: Array, z: Array, arm: Array) -> Array:
        index = self.covariates.predict(x, np.ones((1, len(x)))) + z @ self.slopes
        return 1 + self.levels[(arm > 0).astype(int)] * np.exp(np.minimum(-arm * index, self.cap))


def _logistic(design: Array, sample: Sample, precision: Array) -> Array:
    coef = np.zeros(len(design))
    for _ in range(_NEWTON_STEPS):
        p = expit(coef @ design)
        curvature, root = (
            np.diag(precision),
            np.sqrt(sample.weights * np.maximum(p * (1 - p), 0.01)),
        )
        for rows in row_blocks(sample.n):
            scaled = design[:, rows] * root[rows]
            curvature += scaled @ scaled.T
        gradient = design @ (sample.weights * ((sample.arm > 0) - p)) - precision * coef
        coef += np.linalg.solve(curvature, gradient)
    return coef


def fit_odds_bridge(sample: Sample) -> OddsBridge:
    space, n_proxies = sample.space, sample.z.shape[1]
    # A linear probability model chooses the covariate terms, and how hard to shrink them.
    pilot = fit_smooth(space, sample.arm)[0].fit
    to_log_odds = 2 / (1 - sample.mean(sample.arm) ** 2)
    prior = np.minimum(pilot.prior * to_log_odds**2, 1.0)
    prior[0] = 1e4

    both = np.column_stack([sample.w, sample.arm, sample.z])
    trend = space.linear_fit(both)
    smooth = trend[0] + sample.x @ trend[1:]
    given, net_z = np.split(both - smooth, [-n_proxies], axis=1)
    weighted = given.T * sample.weights
    on_w = np.linalg.solve(weighted @ given + 1e-6 * np.eye(len(weighted)), weighted @ net_z)[:-1]
    expected_z = given[:, :-1] @ on_w

    terms = space.basis.design(pilot.terms, sample.x, np.ones((1, sample.n)))
    precision = np.append(1 / prior, np.full(n_proxies, _SLOPE_PRECISION))
    coef, slopes = np.split(
        _logistic(np.vstack([terms, expected_z.T]), sample, precision), [-n_proxies]
    )
    # The slopes belong to Z net of the covariates, so that trend joins the covariate terms.
    linear = np.outer(np.arange(len(trend)), [0, 1, 0])
    covariates = AdaptiveFit(
        space.basis,
        np.vstack([pilot.terms, linear]),
        np.append(coef, -trend[:, -n_proxies:] @ slopes),
        np.append(prior, np.ones(len(trend))),
    )
    shares = sample.mean(sample.in_arm)
    cap = float(np.log(sample.n) / 3 + abs(np.log(shares[0] / shares[1])))
    odds = OddsBridge(covariates, slopes, np.ones(2), cap)(sample.x, sample.z, sample.arm) - 1
    return OddsBridge(covariates, slopes, shares[::-1] / sample.mean(sample.in_arm * odds), cap)
