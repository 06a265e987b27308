"""How strongly the two sets of proxies are linked, given treatment and covariates."""

from dataclasses import replace

import numpy as np

from proxstat._inference.estimates import Estimates
from proxstat._inference.fold import Setup
from proxstat._inference.scores import TARGETS, covariance_of_means, sandwich
from proxstat._inference.units import concentration
from proxstat._matrix.algebra import beside
from proxstat._regression.canonical import canonical
from proxstat._regression.space import detrended
from proxstat._sample import Sample
from proxstat._storage.records import record
from proxstat._tuning import TUNING
from proxstat._typing import Array

WEAK_F = 10.0


def _shortfall(covariance: Array, least: Array) -> Array:
    """Return what must be added to a covariance to make it at least diag(least) everywhere."""
    root = np.sqrt(least.clip(min=1e-300))
    spectrum, axes = np.linalg.eigh(covariance / np.outer(root, root))
    axes = axes * root[:, None]
    return (axes * (1 - spectrum).clip(min=0)) @ axes.T


def _rank_tests(sample: Sample, net: Array, n_fitted: int) -> dict[str, Array]:
    """Return the partial canonical correlations, and test that each and all smaller ones are 0.

    ``net`` holds the residuals of (Z, W) from a regression on ``n_fitted`` terms. The test is a
    robust rank test in the manner of Kleibergen and Paap. F is one plus its excess over chance for
    each proxy, which is the first-stage F when one side has a single proxy. With groups it is
    Montiel Olea and Pflueger's effective F: that of independent rows, over the mean design effect.
    """
    weights, (z, w) = sample.weights, np.hsplit(net, [sample.z.shape[1]])
    correlations, of_z, of_w = canonical(z, w, weights)
    z, w = z @ of_z / np.sqrt(sample.n), w @ of_w / np.sqrt(sample.n)
    coef = (z.T * weights) @ w
    # Leave-one-out residuals, or else one outlying row would look like a perfect instrument.
    residuals = (w - z @ coef).T / np.maximum(1 - weights * (z**2).sum(axis=1), 1e-12)
    influence = ((z.T * weights)[:, None] * residuals).reshape(-1, sample.n)
    lost = sample.n / max(sample.n - n_fitted - z.shape[1], 1)
    covariance = lost * sandwich(replace(sample, groups=None), influence)
    # Two rare flags that never meet leave no residual to show how uncertain their link is.
    unexplained = 1 - (coef**2).sum(axis=0).clip(max=1 - 1e-12)
    classical = np.outer(((z.T * weights) ** 2).sum(axis=1), unexplained / sample.n).ravel()
    lacking = _shortfall(covariance, TUNING.least_robust * classical)
    names = [*range(coef.size)]
    found = Estimates(names, coef.ravel(), covariance + lacking, sample.n)
    if sample.groups is not None:
        # Many proxies can fit the groups' own means, and leave no trace of them in the residuals.
        products = (z.T[:, None] * w.T).reshape(-1, sample.n) * sample.n
        by_group = lost * covariance_of_means(sample, products) + lacking
        spread = concentration(weights[None], sample.groups) * np.ones_like(by_group)
        found = Estimates(names, found.values, by_group, sample.n_units, spread, ungrouped=found)
    position, rows = np.arange(coef.size).reshape(coef.shape), []
    for rank in range(len(correlations)):
        block, proxies = position[rank:, rank:].ravel().tolist(), max(coef.shape) - rank
        test = found.named(block).joint_test()
        excess = np.nan_to_num(test["statistic"]) - 1
        rows.append((max(0, 1 + excess * len(block) / proxies), test["pvalue"]))
    statistic, pvalue = np.array(rows).T
    return {"correlation": correlations, "F": statistic, "pvalue": pvalue}


def pooled_strength(sample: Sample) -> dict[str, Array]:
    """Return the proxies' strength in each canonical direction, with all arms or doses pooled."""
    given = replace(sample, x=beside(sample.x, sample.treatment.codes.T))
    net = given.net_of_covariates(np.hstack([sample.z, sample.w]))
    return _rank_tests(sample, net, given.x.shape[1])


def strength_by_arm(sample: Sample) -> dict[str, Array]:
    """Return the proxies' strength within each arm, in the strongest canonical direction.

    The covariates are regressed out in all rows first. An arm then adjusts that fit only where its
    own rows clearly call for it, since it may be small.
    """
    proxies = np.hstack([sample.z, sample.w])
    net, found = sample.net_of_covariates(proxies), []
    for rows in sample.in_arm:
        within = sample.take(rows)
        varies = np.ptp(proxies[rows], axis=0) > 0  # or else its residual is rounding error
        trend = within.space.linear_fit(net[rows])
        left = detrended(net[rows], within.x, trend).T * varies
        found.append(_rank_tests(within, left, int(np.count_nonzero(trend, axis=0).max())))
    return {key: np.array([tests[key][0] for tests in found]) for key in found[0]}


@record("proxy_verdict")
class Verdict:
    """The smallest F among those that an estimate needs."""

    statistic: float
    place: str

    @classmethod
    def of(cls, by_arm: Array, pooled: float, setup: Setup) -> "Verdict":
        """Choose among the arms whose bridges are needed, and the pooled rows if they share one.

        The target arm's outcomes are seen, so it needs no bridge of its own.
        """
        arms, shared = setup.sample.arms, setup.method == "2sls"
        places = [*arms.places, arms.pooled_place]
        statistics = [*by_arm[: len(arms.places)], pooled]
        needed = [at for at in range(len(arms.places)) if at != TARGETS[setup.target]]
        if shared or not needed:
            needed = [*range(len(places))]
        at = min(needed, key=statistics.__getitem__)
        return cls(float(statistics[at]), places[at])

    @property
    def weak(self) -> bool:
        return not self.statistic >= WEAK_F
