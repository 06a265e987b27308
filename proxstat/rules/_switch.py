"""The default switch: low-variance scores, smoothed over the few covariates that matter."""

from dataclasses import dataclass

import numpy as np

from proxstat import _kernels
from proxstat._arms import pick_arm
from proxstat._checks import check_count, check_grid
from proxstat._matrix.split import Matrix, SplitMatrix
from proxstat._parallel import Run
from proxstat._sample import Sample
from proxstat._storage.records import record, saved_as
from proxstat._tiles import local_means
from proxstat._tuning import TUNING
from proxstat._typing import Array
from proxstat.kernels import nadaraya_watson
from proxstat.rules._protocol import (
    ConstantPreference,
    Preference,
    RulePair,
    Switch,
    with_reference,
)

_CELLS_PER_AXIS = {1: 128, 2: 32, 3: 10}  # about a thousand cells at most
_EDGE = 3.0  # covariates are clipped at this many standard deviations
_FOLDS = 5
_RANKING_CURVES = 4


@record("smoothed_preference")
class SmoothedPreference:
    """Nadaraya-Watson over the occupied cells of a grid."""

    columns: Array
    centres: Array
    means: Array
    masses: Array
    bandwidth: float
    edge: float  # where the covariates are clipped

    def __call__(self, x: Matrix) -> Array:
        return self.along(np.asarray(x[:, self.columns]))

    def gain(self) -> float:
        """Return the fitted rows' mean gain from this switch over always using the rule in W."""
        return float(np.average(self.means * (self.along(self.centres) >= 0), weights=self.masses))

    def along(self, points: Array) -> Array:
        """Return the advantage (n,) of the rule in Z, at values of the switch's own covariates."""
        query = np.clip(points, -self.edge, self.edge)
        return nadaraya_watson(
            self.centres, self.means, query, self.bandwidth, 1, weights=self.masses
        )


class _Grid:
    """Weights and scores summed by grid cell and fold, so that no later step grows with n."""

    def __init__(self, sample: Sample, columns: Array, scores: Array, fold: Array) -> None:
        self.columns, count = columns, _CELLS_PER_AXIS[len(columns)]
        points = np.clip(np.asarray(sample.x[:, columns]), -_EDGE, _EDGE)
        steps = np.rint((points + _EDGE) * ((count - 1) / (2 * _EDGE))).astype(int)
        self.cell = np.unique(steps @ count ** np.arange(len(columns)), return_inverse=True)[1]
        self.fold = fold
        slot, size = self.cell * _FOLDS + fold, (self.cell.max() + 1) * _FOLDS
        summed = sample.weights * scores, sample.weights
        self.sums = np.hstack([np.bincount(slot, v, size).reshape(-1, _FOLDS) for v in summed])
        self.masses = self.sums[:, _FOLDS:].sum(axis=1)
        totals = [np.bincount(self.cell, sample.weights * axis) for axis in points.T]
        self.centres = np.column_stack(totals) / self.masses[:, None]

    def held_out(self, bandwidth: float) -> Array:
        """Return each row's smoothed score, from the other folds."""
        ones = np.ones(len(self.sums))
        local = local_means(self.centres, self.sums, ones, self.centres, bandwidth)
        score, mass = (part.sum(axis=0) - part for part in local.T.reshape(2, _FOLDS, -1))
        return (score / np.maximum(mass, 1e-9))[self.fold, self.cell]

    def preference(self, bandwidth: float) -> SmoothedPreference:
        means = self.sums[:, :_FOLDS].sum(axis=1) / self.masses
        return SmoothedPreference(self.columns, self.centres, means, self.masses, bandwidth, _EDGE)


def _ranked_columns(sample: Sample, scores: Array) -> Array:
    """Rank the covariates by how much of the scores their slope and smoothest curves explain."""
    space, basis = sample.space, sample.space.basis
    centred, constant = sample.weights * (scores - sample.mean(scores)), np.zeros(1, np.intp)
    x = SplitMatrix.of(sample.x)
    (sums,) = _kernels.feature_sums(basis, x, np.ones((1, sample.n)), centred, constant)
    by_feature = sums**2 / (space.mean_squares + 1e-100)
    explained = by_feature[1 : 1 + basis.dim]
    explained[basis.curved] += by_feature[basis.curve_index[:, :_RANKING_CURVES]].sum(axis=1)
    return np.argsort(-explained, kind="stable")


def _advantage(pair: RulePair) -> Array:
    """Return scores whose mean given X is the advantage of the rule in Z.

    Both rules' gains have the same mean given X, so each may be taken about its mean over the arms.
    That cancels much of the noise.
    """
    gains = {side: with_reference(pair.gains[side]) for side in "zw"}
    return np.subtract(*(pick_arm(gains[s], pair.treats[s]) - gains[s].mean(axis=0) for s in "zw"))


def _margin(pair: RulePair) -> float:
    """Return the gain that the rule in W, or a switch, needs in order to displace the rule in Z.

    Those rest on more estimates, so they must win by more than noise.
    """
    sample = pair.whole
    residual = sample.y - sample.observed(pair.h)
    return float(TUNING.switch_margin * np.sqrt(sample.mean(residual**2) / sample.n_units))


@saved_as("AdaptiveSwitch")
@dataclass(frozen=True)
class AdaptiveSwitch(Switch):
    """The default switch. By name: ``switch="adaptive"``.

    Cross-validation picks the covariates and the bandwidth. Unless switching gains more than
    noise would, one rule is followed everywhere.

    Parameters
    ----------
    max_covariates : int
        The most covariates that the switch may depend on, from 0 to 3.
    bandwidths : sequence of float
        Candidates, in standard deviations of a covariate.

    Examples
    --------
    >>> AdaptiveSwitch(max_covariates=1).max_covariates
    1
    """

    max_covariates: int = 3
    bandwidths: tuple[float, ...] = (0.15, 0.3, 0.6, 1.2)

    _is_dense = False

    def __post_init__(self) -> None:
        if check_count("max_covariates", self.max_covariates, 0) > max(_CELLS_PER_AXIS):
            raise ValueError(f"max_covariates must be at most 3, not {self.max_covariates}.")
        object.__setattr__(self, "bandwidths", check_grid("bandwidths", self.bandwidths))

    def _fit(self, pair: RulePair, run: Run) -> tuple[Preference, float]:
        sample, scores, margin = pair.sample, _advantage(pair), _margin(pair)
        overall, smooth = float(sample.mean(scores)), self._smooth(sample, scores, run)
        if smooth and smooth.gain() - max(overall, 0) > margin:
            return smooth, overall + margin
        return ConstantPreference(overall + margin), overall + margin

    def _smooth(self, sample: Sample, scores: Array, run: Run) -> SmoothedPreference | None:
        """Return the best smoother, if any predicts the scores better than their mean does."""
        best = None
        fold = sample.folds(min(_FOLDS, sample.n_units), run.rng())
        error = sample.mean((scores - sample.mean(scores)) ** 2)
        ranked = _ranked_columns(sample, scores)[: self.max_covariates]
        for count in range(1, len(ranked) + 1):
            grid = _Grid(sample, ranked[:count], scores, fold)
            tried = {h: sample.mean((scores - grid.held_out(h)) ** 2) for h in self.bandwidths}
            bandwidth = min(tried, key=tried.__getitem__)
            if tried[bandwidth] >= error:
                break
            best, error = grid.preference(bandwidth), tried[bandwidth]
        return best
