"""What rules hand to scoring: the arm that each of several regimes gives to each row."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from proxstat._typing import Array


@dataclass(frozen=True)
class Assignment:
    """The arrays are (regimes, n)."""

    names: list[str]
    arm: Array
    by_z: Array  # a function of X alone: true where the arm does not depend on W

    @classmethod
    def of(cls, regimes: Mapping[str, tuple[Array, Array]]) -> "Assignment":
        """From each regime's ``arm`` and ``by_z``."""
        arm, by_z = zip(*regimes.values(), strict=True)
        return cls(list(regimes), np.array(arm, dtype=np.int8), np.array(by_z))

    @classmethod
    def constant(cls, n: int) -> "Assignment":
        """Treating everybody, and treating nobody."""
        everywhere = np.ones(n, dtype=bool)
        arms = {"treat_all": np.ones(n), "treat_none": np.zeros(n)}
        return cls.of({name: (arm, everywhere) for name, arm in arms.items()})

    @classmethod
    def join(cls, parts: Iterable["Assignment"]) -> "Assignment":
        names, arm, by_z = zip(*((p.names, p.arm, p.by_z) for p in parts), strict=True)
        return cls([name for part in names for name in part], np.vstack(arm), np.vstack(by_z))

    def take(self, rows: Array) -> "Assignment":
        return Assignment(self.names, self.arm[:, rows], self.by_z[:, rows])

    def of_regime(self, name: str) -> tuple[Array, Array]:
        at = self.names.index(name)
        return self.arm[at], self.by_z[at]
