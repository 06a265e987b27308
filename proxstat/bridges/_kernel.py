"""Minimax kernel bridges, on low-rank features.

Each bridge f solves E[target - 1{A = a} f | conditions] = 0. The worst violation over a ball of
test functions has a closed form, so the estimate is a ridge regression.
"""

from dataclasses import dataclass

import numpy as np

from proxstat._arms import pick_arm
from proxstat._checks import check_count, check_grid, check_positive
from proxstat._matrix.algebra import row_blocks, with_constant
from proxstat._matrix.split import Matrix
from proxstat._parallel import Run
from proxstat._regression.nystroem import KernelSum, median_distance, nystroem
from proxstat._sample import Sample
from proxstat._storage.records import record, saved_as
from proxstat._typing import Array
from proxstat.bridges._protocol import Bridge, Bridges

_FOLDS = 3
_CRITIC_RIDGE = 3.0  # in rows: a test function must vary over a few rows to count


@record("kernel_function")
class KernelFunction:
    """In each arm, a linear function of (x, proxies) plus a kernel expansion."""

    linear: Array  # (1 + d + k, arms)
    bumps: KernelSum

    def __call__(self, x: Matrix, proxies: Array, arm: Array | None = None) -> Array:
        each = (with_constant(x, proxies) @ self.linear + self.bumps(np.hstack([x, proxies]))).T
        return each if arm is None else pick_arm(each, arm)


def _solve(sums: Array, size: int, ridge: Array) -> Array:
    """Return the minimax coefficients (size,) of the features.

    ``sums`` holds the cross products of the test functions (the critics) with themselves, the
    features and the target, side by side.
    """
    gram, cross, target = np.split(sums, [len(sums), len(sums) + size], axis=1)
    projected = np.linalg.solve(gram + _CRITIC_RIDGE * np.eye(len(gram)), cross)
    return np.linalg.solve(cross.T @ projected + np.diag(ridge), projected.T @ target[:, 0])


def _violation(sums: Array, coef: Array, gram: Array) -> float:
    """Return the squared violation of the moment equations, in the metric of the critics' gram."""
    moment = sums[:, -1] - sums[:, len(sums) : -1] @ coef
    return float(moment @ np.linalg.solve(gram + _CRITIC_RIDGE * np.eye(len(gram)), moment))


@saved_as("KernelBridge")
@dataclass(frozen=True)
class KernelBridge(Bridge):
    """Minimax bridges with a linear plus Gaussian kernel. By name: ``bridge="kernel"``.

    The cost is linear in the number of rows.

    Parameters
    ----------
    rank : int
        The number of Nystroem features.
    bandwidth : float, optional
        On standardised columns. By default, half the median distance between rows.
    penalties : sequence of float
        Ridge on the kernel part, in rows. Each bridge and arm takes the one that violates its
        moment equation least on held-out rows.

    Examples
    --------
    >>> KernelBridge(rank=50).rank
    50
    """

    rank: int = 100
    bandwidth: float | None = None
    penalties: tuple[float, ...] = (0.01, 0.1, 1.0, 10.0, 100.0)

    def __post_init__(self) -> None:
        check_count("rank", self.rank)
        if self.bandwidth is not None:
            check_positive("bandwidth", self.bandwidth)
        object.__setattr__(self, "penalties", check_grid("penalties", self.penalties))

    def _fit(self, sample: Sample, run: Run) -> Bridges:
        points = [np.hstack([sample.x, proxies]) for proxies in (sample.w, sample.z)]
        widths = (self.bandwidth or median_distance(at, sample.seed) / 2 for at in points)
        maps = [
            nystroem(at, width, self.rank, run.integer())
            for at, width in zip(points, widths, strict=True)
        ]
        of_w, of_z = (
            np.asarray(with_constant(at, map_(at))) for at, map_ in zip(points, maps, strict=True)
        )
        fold = sample.folds(min(_FOLDS, sample.n_units), run.rng())
        ones = np.ones(sample.n)
        h = [self._tuned(sample, fold, of_w, of_z, arm, arm, sample.y) for arm in sample.in_arm]
        q = [self._tuned(sample, fold, of_z, of_w, arm, ones, ones) for arm in sample.in_arm]
        return Bridges(_function(h, maps[0]), _function(q, maps[1]))

    def _tuned(
        self,
        sample: Sample,
        fold: Array,
        features: Array,
        critics: Array,
        in_arm: Array,
        counted: Array,
        target: Array,
    ) -> Array:
        """Return one arm's coefficients on the features, with a cross-validated penalty.

        Among the ``counted`` rows, target - in_arm * f is to be orthogonal to the critics (n, m).
        """
        size = features.shape[1]
        sums = np.zeros((fold.max() + 1, critics.shape[1], critics.shape[1] + size + 1))
        for rows in row_blocks(sample.n):
            for k, total in enumerate(sums):
                at = rows.start + np.flatnonzero((fold[rows] == k) & (counted[rows] > 0))
                right = np.column_stack([critics[at], features[at] * in_arm[at, None], target[at]])
                total += (critics[at].T * sample.weights[at]) @ right
        whole = sums.sum(axis=0)
        ridges = np.full((len(self.penalties), size), 0.5)
        ridges[:, 0] = 1e-8
        ridges[:, -min(self.rank, sample.n) :] = np.array(self.penalties)[:, None]  # kernel part
        gram = whole[:, : len(whole)]
        losses = [
            sum(_violation(held, _solve(whole - held, size, ridge), gram) for held in sums)
            for ridge in ridges
        ]
        return _solve(whole, size, ridges[np.argmin(losses)])


def _function(by_arm: list[Array], features: KernelSum) -> KernelFunction:
    linear, rest = np.split(np.column_stack(by_arm), [-len(features.centres)])
    return KernelFunction(linear, features.combined(rest))
