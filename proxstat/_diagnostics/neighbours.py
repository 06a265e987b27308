"""Whether the paper's fixed bandwidths leave a row any neighbours."""

import numpy as np
from scipy.spatial.distance import cdist

from proxstat._caveats import Caveat
from proxstat._regression.subsample import subsample
from proxstat._sample import Sample
from proxstat._typing import Array
from proxstat.bridges._neural import NeuralBridge, outcome_points
from proxstat.exceptions import FewNeighboursWarning
from proxstat.rules._paper_switch import PaperPreference
from proxstat.rules._policy import Policy, Recipe

_FEW = 5.0
_PROBES = 100


def effective_neighbours(points: Array, bandwidth: float, seed: int) -> float:
    """Return the median over rows of the effective number of others that the kernel weights."""
    counts = []
    for row in np.arange(len(points))[subsample(len(points), _PROBES, seed)]:
        distances = np.delete(cdist(points[[row]], points, "sqeuclidean")[0], row)
        weights = np.exp(np.maximum((distances.min() - distances) / (2 * bandwidth**2), -100))
        counts.append(weights.sum() ** 2 / (weights @ weights))
    return float(np.median(counts))


def switch_neighbours(policy: Policy, seed: int) -> float | None:
    fitted = policy.preference
    if not isinstance(fitted, PaperPreference):
        return None
    return effective_neighbours(fitted.points, fitted.bandwidth, seed)


def few_neighbours(sample: Sample, recipe: Recipe, in_switch: float | None) -> list[Caveat]:
    counts = {"paper's switch": in_switch}
    if isinstance(recipe.bridge, NeuralBridge):
        points = outcome_points(sample)
        counts["neural bridge"] = effective_neighbours(points, recipe.bridge.bandwidth, sample.seed)
    return [
        Caveat.of(
            FewNeighboursWarning,
            f"The kernel of the {name} gives the median row {count:.1f} effective neighbours, so "
            "it learns little. Widen its bandwidth, or use the default fit.",
        )
        for name, count in counts.items()
        if count is not None and count < _FEW
    ]
