"""The treatment as estimators see it: arms that are numbered from 0, which is the reference."""

from dataclasses import dataclass

import numpy as np

from proxstat._typing import Array


@dataclass(frozen=True)
class Arms:
    count: int

    @property
    def numbers(self) -> range:
        return range(self.count)

    def indicators(self, arm: Array) -> Array:
        """From each row's arm (n,), whether it is each arm, as (arms, n)."""
        return arm == np.arange(self.count)[:, None]

    @property
    def basis(self) -> Array:
        """Each arm's regressors (arms, arms): 1, and then effect codes, which favour no arm."""
        basis = np.eye(self.count)
        basis[0], basis[:, 0] = -1, 1
        return basis

    def contrast(self, without: int | None = None) -> Array:
        """The weights (arms,) of the effect: the last arm less the reference, ``without`` one."""
        identity = np.eye(self.count)
        return (identity[-1] - identity[0]) * (np.arange(self.count) != without)


TWO_ARMS = Arms(2)


def effect_coded(arm: Array) -> Array:
    """The regressor (n,) of two arms in ``Arms.basis``, which is -1 or 1."""
    return 2.0 * arm - 1


def pick_arm(by_arm: Array, arm: Array) -> Array:
    """From values (..., arms, n), those of the arm whose number is given for each row."""
    at = np.arange(len(arm)) + len(arm) * arm.astype(int, copy=False)
    return by_arm.reshape(*by_arm.shape[:-2], -1).take(at, axis=-1)
