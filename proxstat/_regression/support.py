"""Which doses people like a given person were seen to get."""

import numpy as np

from proxstat._arms import pick_arm
from proxstat._matrix.split import Matrix
from proxstat._regression.smooth import SmoothFit, fit_smooth
from proxstat._regression.space import Space
from proxstat._storage.records import record
from proxstat._typing import Array

_NEAR = 0.25  # a dose vouches for those within this many standard deviations of it
_ROUNDING = 1e-6  # in the same units


@record("support")
class Support:
    """People are alike if their expected doses lie in the same of about sqrt(n) / 4 classes.

    A dose is supported for a person if somebody in that class got one near it, and somebody's dose
    was at least as far from what was expected.
    """

    expected: SmoothFit
    edges: Array  # the expected doses that divide the classes
    runs: list[Array]  # for each class, the ends of its intervals of supported doses, in order
    reach: Array  # the least and the greatest of the doses less what was expected
    centres: Array  # each class's mean expected dose
    shares: Array  # each class's share of the weight

    @classmethod
    def fit(cls, space: Space, doses: Array, columns: Array) -> "Support":
        fit, expected = fit_smooth(space, doses, columns)
        spread, ordered = doses.std(), np.sort(expected)
        steps = 1 + np.flatnonzero(np.diff(ordered) > _ROUNDING * spread)
        wanted = np.linspace(0, len(doses), 1 + round(len(doses) ** 0.5 / 4))[1:-1]
        at = np.unique(np.append(steps, 0)[steps.searchsorted(wanted)])
        edges = (ordered[at[at > 0] - 1] + ordered[at[at > 0]]) / 2
        member, runs, near = edges.searchsorted(expected), [], _NEAR * spread
        order = np.lexsort([doses, member])
        for own in np.split(doses[order], np.bincount(member).cumsum()[:-1]):
            apart = np.diff(own) > 2 * near
            ends = own[np.append(True, apart)] - near, own[np.append(apart, True)] + near
            runs.append(np.column_stack(ends).ravel())
        shares, residuals = np.bincount(member, space.shares), doses - expected
        reach = np.array([residuals.min() - near, residuals.max() + near])
        centres = np.bincount(member, space.shares * expected) / shares
        return cls(fit, edges, runs, reach, centres, shares)

    def _covers(self, expected: Array, doses: Array) -> Array:
        """Mark the doses, (n,) or (m, 1), that are supported at these expected doses (n,)."""
        residuals, member = doses - expected, self.edges.searchsorted(expected)
        by_class = np.array([runs.searchsorted(doses.ravel()) % 2 == 1 for runs in self.runs])
        seen = by_class.T[:, member] if doses.ndim == 2 else pick_arm(by_class, member)
        return seen & (self.reach[0] <= residuals) & (residuals <= self.reach[1])

    def covers(self, x: Matrix, columns: Array, doses: Array) -> Array:
        """Mark the rows whose own dose (n,) is supported."""
        return self._covers(self.expected.level(x, columns), doses)

    def allowed(self, x: Matrix, candidates: Array) -> Array:
        """Mark the supported doses (candidates, n), or else the nearest to what is expected."""
        expected, doses = self.expected.level(x, x[:, :0]), candidates[:, None]
        allowed = self._covers(expected, doses)
        stranded = np.flatnonzero(~allowed.any(axis=0))
        allowed[np.abs(doses - expected[stranded]).argmin(axis=0), stranded] = True
        return allowed

    def extrapolated(self, doses: Array) -> Array:
        """Return, for each dose, the share of the fitted rows for whom it is not supported."""
        return (~self._covers(self.centres, doses[:, None]) @ self.shares).clip(max=1)
