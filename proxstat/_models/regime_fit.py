"""The saved state of a fitted regime model."""

import numpy as np

from proxstat._data.sample import Sample
from proxstat._inference.values import Valuation
from proxstat._records import record
from proxstat._typing import Array
from proxstat.rules._policy import REGIMES, Policy, Recipe


@record("shares")
class Shares:
    """Weighted shares of the fitted sample."""

    treated: Array  # in the order of REGIMES
    disputed: float  # where the rules in Z and in W disagree
    settled_for_z: float  # where they disagree, and the combined rule agrees with the one in Z


def measure_shares(sample: Sample, policy: Policy) -> Shares:
    treats = {regime: policy.decide(sample.rows, regime) for regime in REGIMES}
    disputed = treats["z"] != treats["w"]
    for_z = disputed & (treats["zw"] == treats["z"])
    shares = np.clip(sample.mean(np.array([*treats.values(), disputed, for_z])), 0, 1)
    return Shares(shares[:-2], float(shares[-2]), float(shares[-1]))


@record("regime_fit")
class RegimeFit:
    sign: float  # -1 where a smaller outcome is better; the rest is on the scale of sign times Y
    recipe: Recipe
    policy: Policy
    valuation: Valuation | None
    shares: Shares
    neighbours: float | None  # effective neighbours in the paper's switch
