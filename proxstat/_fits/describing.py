"""Whom a policy treats among the fitted rows, in the few numbers that a saved fit keeps."""

from typing import Any

import numpy as np

from proxstat._data.sample import Sample
from proxstat._fits.assigning import unlearned
from proxstat._regression.subsample import subsample
from proxstat._typing import Array
from proxstat.rules._policy import REGIMES, Policy

_MOST_TRAITS = 3
_LEAST_EXPLAINED = 0.05  # of the decisions' variance, by a column that is worth naming


def _profile(sample: Sample, treats: Array) -> list[tuple[int, bool]]:
    """Forward selection in a linear regression of the decisions."""
    thinned = subsample(sample.n, 20_000, sample.seed)
    root = np.sqrt(sample.weights[thinned])
    columns = np.hstack([part[thinned] for part in (sample.x, sample.z, sample.w)]).T * root
    left, found = (treats - sample.mean(treats))[thinned] * root, []
    least = _LEAST_EXPLAINED * (left @ left) + 1e-9
    for _ in range(_MOST_TRAITS):
        sizes, cross = np.einsum("ij,ij->i", columns, columns) + 1e-9, columns @ left
        best = int((cross**2 / sizes).argmax())
        if cross[best] ** 2 / sizes[best] < least:
            break
        found.append((best, bool(cross[best] > 0)))
        columns -= np.outer(columns @ columns[best] / sizes[best], columns[best])
    return found


def describe_decisions(sample: Sample, policy: Policy) -> dict[str, Any]:
    """The fields of a RegimeFit that follow from its decisions for the fitted rows."""

    def share(rows: Array) -> float:
        return float(np.clip(sample.mean(rows), 0, 1))

    arm, by_z, _ = policy.decide_all(sample.rows)
    arm |= {name: decisions.arm for name, decisions in unlearned(sample).items()}
    disputed = arm["z"] != arm["w"]
    return {
        "treated": {name: share(arm[name]) for name in REGIMES},
        "disputed": share(disputed),
        "settled_for_z": share(disputed & by_z),
        "overruled": share(arm["zw"] != np.where(by_z, arm["z"], arm["w"])),
        "profile": _profile(sample, arm["zw"]),
    }
