"""What rules hand to the scorer: the arm that each of several regimes gives to each row."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from proxstat._arms import Arms
from proxstat._data.sample import Rows, Sample, take_rows
from proxstat._parallel import Run
from proxstat._tuning import TUNING
from proxstat._typing import Array
from proxstat.rules._policy import Policy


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
    # (arms, n): where each row is sent, to be valued by h. Unless the rule reads the treatment,
    # that is its ``arm``. Then of two arms it is where the row would go if it had received the
    # other, and of more it is nowhere for a row that keeps its own.
    sent: Array
    # A function of X alone that is true where the decision ignores W, and false where it ignores Z.
    # A rule that may use both has cells instead.
    by_z: Array | Cells

    @classmethod
    def of(cls, arms: Arms, arm: Array, by_z: Array | Cells | bool = True) -> "Decisions":
        """Of a rule that does not read the treatment."""
        by_z = np.full(len(arm), by_z) if isinstance(by_z, bool) else by_z
        return cls(arm.astype(np.int8), arms.indicators(arm), by_z)

    def take(self, rows: Array) -> "Decisions":
        return Decisions(self.arm[rows], self.sent[:, rows], self.by_z.take(rows))


Assignment = dict[str, Decisions]


# A misplaced row biases a value by order 1 / n. This many, times the root of n, cannot matter
# beside a standard error.
_NEGLIGIBLE = 0.25

# Where rows (arms, m) are sent, given the positions (m,) of the rows and of those who lend them W.
Send = Callable[[Array, Array], Array]


def find_cells(send: Send, sent: Array, rng: np.random.Generator) -> Cells:
    """Cells of W within which a rule decides nearly alike. ``sent`` is by each row's own W.

    Each cell has a donor, a row whose W stands for the cell. A row that the donor's W would send to
    the wrong arm shows where the rule draws a line through that cell. The cell is split along that
    line, and the row becomes the new part's donor. This needs only the rule's decisions, so it
    serves any learner and any number of proxies, and it ends exact for a rule of a few thresholds.
    """
    n = sent.shape[1]
    everybody, cell = np.arange(n), np.zeros(n, dtype=np.int8)
    by_cell = [send(everybody, np.full(n, rng.integers(n)))]
    misplaced = (by_cell[0] != sent).any(axis=0)
    while len(by_cell) < TUNING.most_cells and misplaced.sum() > _NEGLIGIBLE * np.sqrt(n):
        members = cell == np.bincount(cell[misplaced]).argmax()
        donor, lenders = rng.choice(np.flatnonzero(members & misplaced)), np.flatnonzero(members)
        alike = (send(np.full(len(lenders), donor), lenders) == sent[:, [donor]]).all(axis=0)
        moved = lenders[alike]
        cell[moved] = len(by_cell)
        by_cell.append(send(everybody, np.full(n, donor)))
        misplaced[moved] = (by_cell[-1][:, moved] != sent[:, moved]).any(axis=0)
    return Cells(cell, np.array(by_cell))


def unlearned(sample: Sample) -> Assignment:
    """The regimes that give everybody one arm, and current practice, which moves nobody."""
    arms, nobody = sample.arms, np.zeros((sample.arms.count, sample.n), dtype=bool)
    same = {name: Decisions.of(arms, np.full(sample.n, arm)) for arm, name in enumerate(arms.means)}
    kept = Decisions(arms.nearest(sample.arm), nobody, np.ones(sample.n, dtype=bool))
    return same | {"observed": kept}


class Applied:
    """A policy applied to some rows.

    ``link`` (n, k) is any part of W that comes from Z. The rules see it and the bridges do not, so
    that a rule in W is then a joint one.
    """

    def __init__(self, policy: Policy, rows: Rows, link: Array | None = None) -> None:
        self.policy, self.rows, self.link = policy, rows, link
        self.decided = policy.decide_all(rows)

    def by_z(self, regime: str) -> Array:
        """Where a regime other than "joint" ignores W."""
        if regime == "zw":
            return self.decided.by_z
        return np.full(len(self.rows.x), self.policy.side_of(regime) != "w")

    def decisions(self, regime: str, arms: Arms, run: Run) -> Decisions:
        arm = self.decided.treats[regime]
        if (arm == arm[0]).all():  # it is then valued exactly as that arm's own regime is
            return Decisions.of(arms, arm)
        if regime != "joint" and (self.link is None or self.by_z(regime).all()):
            return Decisions.of(arms, arm, self.by_z(regime))
        everybody = np.arange(len(arm))

        def send(people: Array, lenders: Array) -> Array:
            w = take_rows(self.rows.w, lenders)
            if self.link is not None:
                w += self.link[people] - self.link[lenders]
            rows = self.rows if np.array_equal(people, everybody) else self.rows.take(people)
            return arms.indicators(self.policy.decide(replace(rows, w=w), regime))

        sent = arms.indicators(arm)
        return Decisions.of(arms, arm, find_cells(send, sent, run.child("cells").rng()))
