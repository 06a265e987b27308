"""The switch as the paper prints it: the query's x goes into h, q and both rules."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist

from proxstat._arms import TwoArms, pick_arm
from proxstat._checks import check_number, check_positive
from proxstat._matrix.split import Matrix
from proxstat._parallel import Run
from proxstat._sample import Sample
from proxstat._storage.records import record, saved_as
from proxstat._typing import Array
from proxstat.bridges._network import NeuralOutcomeBridge
from proxstat.bridges._protocol import Bridges
from proxstat.rules._protocol import Decider, Preference, RulePair, Switch

MOST_ROWS = 50_000  # every query visits every training row
_BLOCK_PAIRS = 2**18


def _kernel_weights(fitted: Array, x: Array, bandwidth: float) -> Iterator[tuple[slice, Array]]:
    """Yield Gaussian kernel weights (queries, n), for a block of queries at a time.

    They are relative to the nearest row's weight, so that no weighted mean is 0 / 0.
    """
    step = max(1, _BLOCK_PAIRS // len(fitted))
    for start in range(0, len(x), step):
        distances = cdist(x[start : start + step], fitted, "sqeuclidean")
        exponent = (distances.min(axis=1, keepdims=True) - distances) / (2 * bandwidth**2)
        yield slice(start, start + step), np.exp(np.maximum(exponent, -100))


@record("paper_preference")
class PaperPreference:
    sample: Sample
    bridges: Bridges
    deciders: dict[str, Decider]
    price: float
    bandwidth: float
    tolerance: float
    covariates: Array | None = None  # the positions of those that a query has, if not all

    @property
    def points(self) -> Array:
        return np.asarray(self.sample.narrowed(self.covariates).x)

    def gaps(self, x: Array, rows: Array) -> Array:
        """h(W, d_z, x) - Y q(Z, A, x) 1{d_w = A}, for training rows each paired with an x."""
        sample, outcome = self.sample, self.bridges.outcome
        z, w, arm = sample.z[rows], sample.w[rows], sample.arm[rows]
        by_z, by_w = self.deciders["z"](x, z), self.deciders["w"](x, w)
        if self.covariates is not None:  # the bridges take the others from the training row
            query, x = x, sample.x[rows]
            x[:, self.covariates] = query
        if isinstance(outcome, NeuralOutcomeBridge):  # one pass through the network, and not two
            gaps = outcome.at(x, w, by_z)
        else:
            gaps = pick_arm(outcome(x, w), by_z)
        same = by_w == arm
        assert self.bridges.treatment
        gaps[same] -= sample.y[rows[same]] * self.bridges.treatment(x[same], z[same], arm[same])
        return gaps - self.price * (by_z.astype(float) - by_w)

    def __call__(self, x: Matrix) -> Array:
        out, x = np.empty(len(x)), np.asarray(x)
        for block, kernel in _kernel_weights(self.points, x, self.bandwidth):
            queries, rows = np.nonzero(kernel > self.tolerance)
            weights = kernel[queries, rows] * self.sample.weights[rows]
            gaps = self.gaps(x[block][queries], rows)
            out[block] = np.bincount(queries, weights * gaps) / np.bincount(queries, weights)
        return out


@saved_as("PaperSwitch")
@dataclass(frozen=True)
class PaperSwitch(Switch):
    """The paper's Nadaraya-Watson switch over all covariates. By name: ``switch="paper"``.

    It keeps the training rows, and changes when a constant is added to the outcome.

    Parameters
    ----------
    bandwidth : float, optional
        On standardised covariates. By default Scott's rule, 1.06 n^(-1/5).
    tolerance : float
        Rows whose kernel weight is under this share of the nearest row's are skipped. With 0,
        none is.

    Examples
    --------
    >>> PaperSwitch(bandwidth=0.5).bandwidth
    0.5
    """

    bandwidth: float | None = None
    tolerance: float = 1e-3

    def __post_init__(self) -> None:
        if self.bandwidth is not None:
            check_positive("bandwidth", self.bandwidth)
        check_number("tolerance", self.tolerance, 0, 0.5)

    _kinds = (TwoArms.kind,)

    def _check_size(self, n_rows: int) -> None:
        if n_rows > MOST_ROWS:
            raise ValueError(
                f"The paper's switch is limited to {MOST_ROWS:,} rows, and there are {n_rows:,}. "
                "Use switch='adaptive'."
            )

    def _fit(self, pair: RulePair, run: Run) -> tuple[Preference, float]:
        sample = pair.sample
        bandwidth = self.bandwidth or 1.06 * sample.n ** (-1 / 5)
        deciders = {side: pair.deciders[side] for side in "zw"}
        fitted = PaperPreference(
            replace(pair.whole, x=np.asarray(pair.whole.x)),
            pair.bridges,
            deciders,
            pair.price,
            bandwidth,
            self.tolerance,
            pair.covariates,
        )
        return fitted, float(sample.mean(fitted.gaps(fitted.points, np.arange(sample.n))))
