"""The saved state of a fitted regime model."""

import numpy as np

from proxstat._data.assignment import Assignment
from proxstat._data.sample import Sample
from proxstat._fits.facts import Inference
from proxstat._storage.records import record
from proxstat._summaries.estimates import Estimates
from proxstat.rules._policy import Policy, Recipe


@record("regime_fit")
class RegimeFit:
    sign: float  # -1 where a smaller outcome is better. The policy is on the scale of sign times Y
    recipe: Recipe
    policy: Policy
    estimates: Estimates | None  # each regime's value, on the outcome's own scale
    inference: Inference | None
    treated: dict[str, float]  # each regime's weighted share of the fitted sample
    disputed: float  # the share on which the rules in Z and in W disagree
    settled_for_z: float  # the share on which they do, and the combined rule agrees with Z's
    neighbours: float | None  # effective neighbours in the paper's switch

    @property
    def regimes(self) -> list[str]:
        return list(self.treated)


def measure_shares(sample: Sample, final: Assignment) -> tuple[dict[str, float], float, float]:
    """``treated``, ``disputed`` and ``settled_for_z``."""
    arm = dict(zip(final.names, final.arm, strict=True))
    disputed = arm["z"] != arm["w"]
    for_z = disputed & (arm["zw"] == arm["z"])
    *treated, of_disputed, of_for_z = np.clip(
        sample.mean(np.vstack([final.arm, disputed, for_z])), 0, 1
    ).tolist()
    return dict(zip(final.names, treated, strict=True)), of_disputed, of_for_z
