"""How strongly the two sets of proxies are linked, given treatment and covariates."""

import numpy as np
from scipy.linalg import pinvh
from scipy.special import chdtrc

from proxstat._data.sample import Sample
from proxstat._regression.canonical import canonical
from proxstat._scoring.scores import sandwich
from proxstat._typing import Array

WEAK_F = 10.0


def proxy_strength(sample: Sample) -> dict[str, Array]:
    """Each partial canonical correlation, with a robust test that it and the smaller ones are 0.

    The test is a rank test in the manner of Kleibergen and Paap. F is one plus its excess over
    chance for each proxy, which is the first-stage F when one side has a single proxy.
    """
    weights = sample.weights
    net = sample.net_of_covariates(np.column_stack([sample.arm, sample.z, sample.w]))
    arm = net[:, 0] / np.sqrt(weights @ net[:, 0] ** 2)
    net = net[:, 1:] - np.outer(arm, (weights * arm) @ net[:, 1:])
    z, w = np.hsplit(net, [sample.z.shape[1]])
    correlations, of_z, of_w = canonical(z, w, weights)
    z, w = z @ of_z / np.sqrt(sample.n), w @ of_w / np.sqrt(sample.n)
    coef = (z.T * weights) @ w
    # Leave-one-out residuals, or else one outlying row would look like a perfect instrument.
    residuals = (w - z @ coef).T / np.maximum(1 - weights * (z**2).sum(axis=1), 1e-12)
    influence = ((z.T * weights)[:, None] * residuals).reshape(-1, sample.n)
    lost = sample.n / max(sample.n - sample.x.shape[1] - z.shape[1] - 1, 1)
    covariance = lost * sandwich(sample, influence)
    cell = np.arange(coef.size).reshape(coef.shape)
    rows = []
    for rank in range(len(correlations)):
        block, proxies = cell[rank:, rank:].ravel(), max(coef.shape) - rank
        tested = coef.ravel()[block]
        wald = tested @ pinvh(covariance[np.ix_(block, block)]) @ tested
        rows.append((max(0, 1 + (wald - len(block)) / proxies), chdtrc(len(block), wald)))
    statistic, pvalue = np.array(rows).T
    return {"correlation": correlations, "F": statistic, "pvalue": pvalue}


def strong_directions(statistics: Array) -> int:
    return int(np.cumprod(statistics >= WEAK_F).sum())
