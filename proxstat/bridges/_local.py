"""Keep a dose's outcome bridge from carrying its curves in W far beyond the rows.

A dose and W are often related, so the dose-response curve needs h at pairs that never occur. A
plane can be carried there, but products of curves grow without bound. Where h is far from linear in
W, its surface in (A, W) is replaced by a Gaussian-kernel fit to its own values. That agrees with it
among the rows, and falls back to their mean away from them.
"""

from dataclasses import replace

import numpy as np

from proxstat._doses import Doses, spanning
from proxstat._matrix.algebra import scaled_rows
from proxstat._regression.index import multipliers
from proxstat._regression.nystroem import median_distance, nystroem
from proxstat._regression.subsample import subsample
from proxstat._regression.terms import CONSTANT
from proxstat._sample import Sample
from proxstat._tuning import TUNING
from proxstat._typing import Array
from proxstat.bridges._second_stage import SecondStage

_RANK = 80


def localised(h: Array, second: SecondStage, sample: Sample) -> Array:
    """Return h (size, n), with its surface in (A, W) smoothed by a kernel if it is far from linear.

    ``h`` holds the second stage's values at the sample's rows. For arms it is returned unchanged.
    """
    doses, bridge, terms = sample.arms, second.bridge, second.bridge.fit.terms
    if not isinstance(doses, Doses) or not len(bridge.expansion.curves):
        return h
    factors = bridge.expansion.factors(scaled_rows(sample.x, np.zeros(sample.n)), sample.w)

    def part(kept: Array) -> Array:
        chosen = replace(bridge, fit=bridge.fit.select(kept & (terms.first == CONSTANT)))
        return chosen.at(second.covariates(sample.x), factors)

    curved = bridge.layout[1][terms.factor] > sample.w.shape[1]
    if sample.observed(part(curved)).var() < TUNING.curved_share * second.noise:
        return h

    def points(dose: Array) -> Array:
        return np.column_stack([(dose - sample.arm.mean()) / sample.arm.std(), sample.w])

    surface = part(np.ones_like(curved))
    rows = subsample(sample.n, TUNING.shaping_rows, sample.seed)
    seen, values = points(sample.arm)[rows], sample.observed(surface)[rows]
    features = nystroem(seen, median_distance(seen, sample.seed) / 2**0.5, _RANK, sample.seed)
    design = features(seen)
    gram = design.T @ design + (second.noise / values.var() + 1e-8) * np.eye(design.shape[1])
    smooth = features.combined(np.linalg.solve(gram, design.T @ (values - values.mean())))
    grid = spanning(doses.knots, doses.size)
    at_grid = [values.mean() + smooth(points(np.full(sample.n, dose))) for dose in grid]
    smoothed = np.linalg.pinv(doses.basis_at(grid).T) @ at_grid
    return h + multipliers(second.covariates(sample.x), second.index) * (smoothed - surface)
