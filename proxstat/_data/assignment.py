"""What rules hand to scoring: the arm that each of several regimes gives to each row."""

from dataclasses import dataclass

import numpy as np

from proxstat._typing import Array


def sent_to(arm: Array) -> Array:
    """From arms (n,), an indicator (arms, n) of each."""
    return arm == np.arange(2)[:, None]


@dataclass(frozen=True)
class Cells:
    """A rule of Z and W together, coarsened so that it sees W only through a few cells."""

    cell: Array  # (n,) a function of W alone
    sent: Array  # (cells, arms, n): where each row would be sent if its W lay in each cell

    def take(self, rows: Array) -> "Cells":
        return Cells(self.cell[rows], self.sent[..., rows])


@dataclass(frozen=True)
class Decisions:
    """One regime's decisions, and what they depend on."""

    arm: Array
    # (arms, n): whether each row would be sent to an arm if it had received the other one. Unless
    # the rule reads the treatment, that is its ``arm``.
    sent: Array
    # A function of X alone that is true where the decision ignores W, and false where it ignores Z.
    # A rule that may use both has cells instead.
    by_z: Array | Cells

    @classmethod
    def of(cls, arm: Array, by_z: Array | Cells | bool = True) -> "Decisions":
        """Of a rule that does not read the treatment."""
        by_z = np.full(len(arm), by_z) if isinstance(by_z, bool) else by_z
        return cls(arm.astype(np.int8), sent_to(arm), by_z)

    @classmethod
    def observed(cls, arm: Array) -> "Decisions":
        """Current practice, which sends nobody to the other arm."""
        return cls(arm, np.zeros((2, len(arm)), dtype=bool), np.ones(len(arm), dtype=bool))

    def take(self, rows: Array) -> "Decisions":
        return Decisions(self.arm[rows], self.sent[:, rows], self.by_z.take(rows))


Assignment = dict[str, Decisions]


def constant(n: int) -> Assignment:
    return {"treat_all": Decisions.of(np.ones(n)), "treat_none": Decisions.of(np.zeros(n))}
