"""Low-rank Gaussian-kernel features, held as plain arrays."""

import numpy as np
from scipy.spatial.distance import pdist

from proxstat._matrix.algebra import row_blocks
from proxstat._regression.subsample import subsample
from proxstat._storage.records import record
from proxstat._typing import Array


def median_distance(points: Array, seed: int) -> float:
    """Return the median distance among at most 500 of the rows, the usual starting bandwidth."""
    distances = pdist(points[subsample(len(points), 500, seed)])
    return float(np.median(distances[distances > 0])) if distances.any() else 1.0


@record("kernel_sum")
class KernelSum:
    """Weighted sums of Gaussian bumps. The centres are training rows."""

    centres: Array
    bandwidth: float
    coef: Array  # (centres,) or (centres, m)

    def __call__(self, points: Array) -> Array:
        from sklearn.metrics.pairwise import rbf_kernel

        out = np.empty((len(points), *self.coef.shape[1:]))
        for rows in row_blocks(len(points)):
            out[rows] = rbf_kernel(points[rows], self.centres, 0.5 / self.bandwidth**2) @ self.coef
        return out

    def combined(self, coef: Array) -> "KernelSum":
        return KernelSum(self.centres, self.bandwidth, self.coef @ coef)


def nystroem(points: Array, bandwidth: float, rank: int, seed: int) -> KernelSum:
    """Return a map to at most ``rank`` features whose inner products approximate the kernel."""
    from sklearn.kernel_approximation import Nystroem

    fit = Nystroem(gamma=0.5 / bandwidth**2, n_components=min(rank, len(points)), random_state=seed)
    fit.fit(points)
    return KernelSum(fit.components_, bandwidth, fit.normalization_.T)
