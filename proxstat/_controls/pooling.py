"""The effect from several outcome controls: each is W in turn, with the others as its Z."""

import numpy as np
from scipy.linalg import pinvh

from proxstat._controls.scores import Adjusted, named, product, slope
from proxstat._diagnostics.misfit import REJECTION
from proxstat._diagnostics.strength import WEAK_F
from proxstat._inference.estimates import Estimates
from proxstat._storage.records import record
from proxstat._typing import Array


def _as_outcome_proxy(adjusted: Adjusted, control: int, others: list[int]) -> Array:
    """The scores of the effects, by two-stage least squares on the residuals."""
    sample, residuals = adjusted.sample, adjusted.residuals
    y, w, z = residuals[:, 0], residuals[:, 1 + control], residuals[:, np.add(1, others)]
    z = z / z[0].std(axis=1, keepdims=True)
    weighted = z[0] * sample.weights
    s = slope(sample, y, w, pinvh(weighted @ z[0].T) @ (weighted @ w[0]) @ z)
    t_y, t_w = adjusted.effects[:, 0], adjusted.effects[:, 1 + control]
    mean_s, mean_t = sample.mean(s[0]), sample.mean(t_w[0])[:, None]
    return t_y - mean_s * t_w - mean_t * (s - [[mean_s], [0]])[:, None]


def _is_predicted(adjusted: Adjusted, control: int, others: list[int]) -> bool:
    residuals = adjusted.residuals[:, 1:]
    products = product(residuals[:, [control]], residuals[:, others])
    sizes = products[0].std(axis=1, keepdims=True)
    return named(products / sizes).means(adjusted.sample).joint_test()["statistic"] >= WEAK_F


def _least_squares(each: Estimates, n_effects: int) -> Estimates:
    """Generalised least squares, or a plain mean if there are too few units to weight by."""
    design = np.tile(np.eye(n_effects), (len(each.names) // n_effects, 1))
    freedom, spent = each.n_units - 1, len(each.names) - n_effects
    if freedom <= 4 * spent:
        return each.combined([*range(n_effects)], np.linalg.pinv(design))
    weighted = design.T @ pinvh(each.covariance)
    best = each.combined([*range(n_effects)], np.linalg.solve(weighted @ design, weighted))
    covariance = best.covariance * (freedom / (freedom - spent)) ** 2
    return Estimates(best.names, best.values, covariance, each.n_units - spent)


@record("pool")
class Pool:
    members: list[int]  # the controls that are W in turn
    weak: bool  # no two of them predict each other, so all are used, in vain
    effects: Estimates
    agreement: dict[str, float]

    @classmethod
    def of(cls, adjusted: Adjusted, controls: list[int]) -> "Pool":
        strong = [at for at in controls if _is_predicted(adjusted, at, _without(controls, at))]
        members = strong if len(strong) > 1 else controls
        scores = [_as_outcome_proxy(adjusted, at, _without(members, at)) for at in members]
        each, count = named(np.stack(scores, axis=1)).means(adjusted.sample), len(scores[0][0])
        gaps = np.kron(np.diff(np.eye(len(members)), axis=0), np.eye(count))
        agreement = each.combined([*range(len(gaps))], gaps).joint_test()
        return cls(members, len(strong) < 2, _least_squares(each, count), agreement)

    @property
    def disagrees(self) -> bool:
        return self.agreement["pvalue"] <= REJECTION


def _without(controls: list[int], one: int) -> list[int]:
    return [at for at in controls if at != one]


@record("pooling")
class Pooling:
    whole: Pool
    kept: Pool
    set_aside: list[int]

    @classmethod
    def fit(cls, adjusted: Adjusted) -> "Pooling":
        """While they disagree, set aside the one that most stands out, if a majority is left."""
        whole = kept = Pool.of(adjusted, [*range(adjusted.sample.w.shape[1])])
        set_aside = []
        while kept.disagrees and not kept.weak and len(kept.members) - 1 > len(whole.members) / 2:
            tried = {at: Pool.of(adjusted, _without(kept.members, at)) for at in kept.members}
            worst = min(tried, key=lambda at: (tried[at].weak, tried[at].agreement["statistic"]))
            set_aside.append(worst)
            kept = tried[worst]
        return cls(whole, kept, set_aside)
