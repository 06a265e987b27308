"""Choose for each proxy between its own units and its normal score.

The bridges start linear in the proxies. For a laboratory value that is right on the log scale, and
for a count on the raw one, so the data decide.
"""

from collections.abc import Callable

import numpy as np

from proxstat._matrix.split import Matrix
from proxstat._regression.scales import NormalScore, rescaled
from proxstat._regression.smooth import crossed
from proxstat._regression.space import detrended
from proxstat._regression.thresholds import Thresholds, with_thresholds
from proxstat._sample import Sample
from proxstat._storage.records import record
from proxstat._tuning import TUNING
from proxstat._typing import Array
from proxstat.bridges._protocol import OutcomeBridge, TreatmentBridge

Scales = list[NormalScore | None]


@record("rescaled_bridge")
class RescaledBridge:
    """A bridge fitted to rescaled proxies and any boxes, but called with the original columns."""

    bridge: OutcomeBridge | TreatmentBridge
    scales: Scales
    thresholds: Thresholds | None = None

    def __call__(self, x: Matrix, proxies: Array, *arm: Array) -> Array:
        x = with_thresholds(x, self.thresholds)
        return self.bridge(x, rescaled(proxies, self.scales), *arm)


def on_scales(sample: Sample, z_scales: Scales, w_scales: Scales) -> Sample:
    return sample.with_columns(z=rescaled(sample.z, z_scales), w=rescaled(sample.w, w_scales))


def _offered(columns: Array, weights: Array) -> Scales:
    """Return each column's normal score, or None for a column that is already close to it."""
    scales: Scales = []
    for column in columns.T:
        score = NormalScore.fit(column, weights)
        (_, together), (_, variance) = np.cov(score(column), column, aweights=weights, ddof=0)
        skewed = len(score.knots) > 2 and together < TUNING.near_normal * np.sqrt(variance)
        scales.append(score if skewed else None)
    return scales


def _descend(offered: Scales, misfit: Callable[[Array], float]) -> Scales:
    """Start from every normal score, and give a column its own units where that lowers the misfit.

    ``misfit`` takes an index into the raw columns followed by their normal scores.
    """
    count = len(offered)
    chosen = count + np.arange(count)
    for at in (at for at, scale in enumerate(offered) if scale):
        chosen = min(chosen, np.where(np.arange(count) == at, at, chosen), key=misfit)
    return [scale if index >= count else None for scale, index in zip(offered, chosen, strict=True)]


def _unexplained(responses: Array, regressors: Array) -> Array:
    return responses - regressors @ np.linalg.lstsq(regressors, responses, rcond=1e-8)[0]


def choose_scales(sample: Sample) -> tuple[Scales, Scales]:
    """Return the scales of Z and of W: for each proxy, its normal score or None.

    Each Z takes the scale that best predicts W. Each W takes the scale whose two-stage least
    squares leaves the least of Y to be explained by instruments that are curved in Z.
    """
    of_z, of_w = (_offered(columns, sample.weights) for columns in (sample.z, sample.w))
    of_w = [None if flat else own for own, flat in zip(of_w, sample.is_censored_w, strict=True)]
    if not any(of_z + of_w):
        return of_z, of_w
    z, w, codes = rescaled(sample.z, of_z), rescaled(sample.w, of_w), sample.treatment.codes

    def net(*parts: Array) -> list[Array]:
        """Return each set of columns net of X and the treatment, times the weights' root."""
        space, columns = sample.space, np.vstack([codes, *(part.T for part in parts)]).T
        arm, *others = np.hsplit(
            (detrended(columns, sample.x, space.linear_fit(columns)) * space.root).T,
            np.cumsum([len(codes), *(part.shape[1] for part in parts[:-1])]),
        )
        return [_unexplained(part, arm) for part in others]

    raw_z, scores_of_z, raw_w, scores_of_w, y = net(sample.z, z, sample.w, w, sample.y[:, None])
    both_z, both_w = np.hstack([raw_z, scores_of_z]), np.hstack([raw_w, scores_of_w])
    z_scales = _descend(of_z, lambda at: np.sum(_unexplained(scores_of_w, both_z[:, at]) ** 2))

    # W's index in Z carries the signal, so its powers are the instruments for any curvature.
    index = np.linalg.svd(np.linalg.lstsq(scores_of_z, scores_of_w, rcond=1e-8)[0])[0]
    index = z @ index[:, : min(z.shape[1], w.shape[1], 2)]
    index /= index.std(axis=0)
    by_treatment = crossed(sample.treatment.plain, index.T).T
    (curved,) = net(np.hstack([index**2, index**2 * index, by_treatment]))
    instruments = np.linalg.qr(np.hstack([scores_of_z, curved]))[0]
    y, both_w = instruments.T @ y, instruments.T @ both_w
    return z_scales, _descend(of_w, lambda at: np.sum(_unexplained(y, both_w[:, at]) ** 2))
