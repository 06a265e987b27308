"""What rules hand to the scorer: the arm that each of several regimes gives to each row."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from proxstat._arms import Arms
from proxstat._matrix.split import take_rows
from proxstat._parallel import Run
from proxstat._sample import Rows, Sample
from proxstat._tuning import TUNING
from proxstat._typing import Array
from proxstat.rules._policy import Policy


@dataclass(frozen=True)
class ProxyClasses:
    """A rule of Z and W together, coarsened so that it sees W only through a few classes."""

    w_class: Array  # (n,): each row's class, which is a function of W alone
    assigned: Array  # (classes, arms, n): each row's arm, were its W in each class

    def take(self, rows: Array) -> "ProxyClasses":
        return ProxyClasses(self.w_class[rows], self.assigned[..., rows])


@dataclass(frozen=True)
class Decisions:
    """One regime's decisions, and what they depend on."""

    arm: Array
    # Indicators (arms, n) of the arm under which h values each row, which is usually its ``arm``.
    # If the rule reads the treatment and there are two arms, they mark the rows that would move to
    # each arm from the other. With more arms, a row that keeps its own is not marked at all.
    assigned: Array
    # A function of X alone that is true where the decision ignores W, and false where it ignores Z.
    # A rule that may use both has classes instead.
    by_z: Array | ProxyClasses

    @classmethod
    def of(cls, arms: Arms, arm: Array, by_z: Array | ProxyClasses | bool = True) -> "Decisions":
        """Build the decisions of a rule that does not read the treatment received."""
        by_z = np.full(len(arm), by_z) if isinstance(by_z, bool) else by_z
        return cls(arm.astype(np.int8), arms.indicators(arm), by_z)

    def take(self, rows: Array) -> "Decisions":
        return Decisions(self.arm[rows], self.assigned[:, rows], self.by_z.take(rows))


Assignment = dict[str, Decisions]


# A misplaced row biases a value by order 1 / n. This many, times the root of n, cannot matter
# beside a standard error.
_NEGLIGIBLE = 0.25

# Such a function takes the positions of m rows, and those of the rows whose W they are to be given.
# It returns indicators (arms, m) of the arms that the rule would then assign.
Assign = Callable[[Array, Array], Array]


def find_classes(assign: Assign, assigned: Array, rng: np.random.Generator) -> ProxyClasses:
    """Divide W into classes, within each of which a rule decides nearly alike.

    ``assigned`` has the rule's decisions with each row's own W. Each class has a donor, a row whose
    W stands for it. If the donor's W would give some row the wrong arm, the rule has a boundary
    within that class. The class is split along that boundary, and the row becomes the donor of the
    new part. This needs only the rule's decisions, so it serves any learner and any number of
    proxies, and it is exact for a rule of a few thresholds.
    """
    n = assigned.shape[1]
    everybody, w_class = np.arange(n), np.zeros(n, dtype=np.int8)
    by_class = [assign(everybody, np.full(n, rng.integers(n)))]
    misplaced = (by_class[0] != assigned).any(axis=0)
    while len(by_class) < TUNING.most_classes and misplaced.sum() > _NEGLIGIBLE * np.sqrt(n):
        members = w_class == np.bincount(w_class[misplaced]).argmax()
        donor, lenders = rng.choice(np.flatnonzero(members & misplaced)), np.flatnonzero(members)
        alike = (assign(np.full(len(lenders), donor), lenders) == assigned[:, [donor]]).all(axis=0)
        moved = lenders[alike]
        w_class[moved] = len(by_class)
        by_class.append(assign(everybody, np.full(n, donor)))
        misplaced[moved] = (by_class[-1][:, moved] != assigned[:, moved]).any(axis=0)
    return ProxyClasses(w_class, np.array(by_class))


def unlearned(sample: Sample) -> Assignment:
    """Return the regimes that give everybody one arm, and current practice, which moves nobody."""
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
        """Mark the rows in which a regime ignores W. The regime must not be "joint"."""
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

        def assign(people: Array, lenders: Array) -> Array:
            w = take_rows(self.rows.w, lenders)
            if self.link is not None:
                w += self.link[people] - self.link[lenders]
            rows = self.rows if np.array_equal(people, everybody) else self.rows.take(people)
            return arms.indicators(self.policy.decide(replace(rows, w=w), regime))

        assigned = arms.indicators(arm)
        return Decisions.of(arms, arm, find_classes(assign, assigned, run.child("cells").rng()))
