"""A rule among several arms, from any learner of one contrast."""

from dataclasses import replace

import numpy as np

from proxstat._matrix.split import Matrix
from proxstat._parallel import Run
from proxstat._storage.records import record
from proxstat._typing import Array
from proxstat.rules._protocol import Rule, Score, Task
from proxstat.rules._regression import LinearScore

_NEGLIGIBLE = 0.01  # as a share of all the variation between rows in the arms' gains


@record("mixed_score")
class MixedScore:
    """Each other arm's gain over the reference, net of its cost."""

    parts: list[Score]  # one for each row of ``Arms.gaps``
    mixing: Array  # (other arms, parts)
    cost: Array  # (other arms, 1)

    def __call__(self, x: Matrix, proxies: Array) -> Array:
        return self.mixing @ np.array([part(x, proxies) for part in self.parts]) - self.cost


def fit_several(rule: Rule, task: Task, cost: Array, run: Run) -> Score:
    """Learn each other arm's gain over the reference, net of its ``cost`` (other arms, 1).

    The task's contrasts are ``Arms.gaps``, so the rule does not depend on the reference. A contrast
    that barely varies between rows, such as that of a dose's roughest curve, is taken as constant.
    """
    sample, gaps = task.sample, task.contrast
    mixing = sample.arms.contrasts @ sample.arms.coding[:, 1:] / 2
    if rule._fits_all_arms:
        return rule._fit(replace(task, contrast=mixing @ gaps - cost), run)
    means, width = sample.mean(gaps), sample.x.shape[1] + task.proxies.shape[1]
    by_arm = np.vstack([0 * means, mixing]).var(axis=0)
    variation = by_arm * sample.mean((gaps - means[:, None]) ** 2)
    parts = [
        rule._fit(replace(task, contrast=gap), run)
        if own > _NEGLIGIBLE * variation.sum()
        else LinearScore(float(mean), np.zeros(width))
        for gap, mean, own in zip(gaps, means, variation, strict=True)
    ]
    return MixedScore(parts, mixing, cost)
