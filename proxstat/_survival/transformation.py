"""The doubly robust censoring transformation.

Let f be the outcome if nobody were lost, G(t) the chance of not being lost before t, and
Q(t) = E[f | no event of any kind by t], both given (A, X, Z, W). For a row followed to t,

    Y* = Q(0) + integral from 0 to t of dQ(s) / G(s) + (f - Q(t)) / G(t),

without the last term if the row was lost. Y* has f's mean given (A, X, Z, W) if either G or Q is
right. Q is held at its value at the nearest node of a grid, so the integral is a short sum.
"""

import numpy as np

from proxstat._matrix.algebra import row_blocks
from proxstat._survival.follow_up import EVENT, LOST, FollowUp
from proxstat._survival.hazards import Hazards, inverse_chance
from proxstat._typing import Array

_QUANTILE_NODES, _EVEN_NODES = 40, 10


def grid(follow_up: FollowUp) -> Array:
    """Return nodes from 0 to the horizon. If there are few distinct times, each one is a node."""
    times = np.unique(follow_up.time)
    spread = np.linspace(0, len(times) - 1, _QUANTILE_NODES).round().astype(int)
    return np.union1d(times[spread], np.linspace(0, follow_up.horizon, 1 + _EVEN_NODES))


def _outcomes_by_step(follow_up: FollowUp, estimand: str, nodes: Array) -> tuple[Array, float]:
    """Return f for an event between each node and the next (nodes - 1,), and f for no event."""
    if estimand != "rmst":
        if_event = float(estimand == "risk")
        return np.full(len(nodes) - 1, if_event), 1 - if_event
    times = follow_up.time[follow_up.status == EVENT]
    step = nodes.searchsorted(times)
    sums, counts = (np.bincount(step, part, len(nodes))[1:] for part in (times, None))
    return np.where(counts, sums / np.maximum(counts, 1), nodes[1:]), follow_up.horizon


def _expected_outcome(
    hazards: Hazards, nodes: Array, rows: slice, if_event: Array, if_free: float
) -> Array:
    """Compute Q (nodes, rows) back from the horizon. A competing event gives the f of no event."""
    no_event, no_competing = (
        np.exp(-np.diff(hazard.on_grid(nodes, rows, inclusive=True), axis=0))
        for hazard in (hazards.event, hazards.competing)
    )
    expected = np.full((len(nodes), no_event.shape[1]), if_free)
    for at in reversed(range(len(nodes) - 1)):
        otherwise = if_free + no_competing[at] * (expected[at + 1] - if_free)
        expected[at] = if_event[at] + no_event[at] * (otherwise - if_event[at])
    return expected


def transformed(follow_up: FollowUp, estimand: str, hazards: Hazards) -> Array:
    """Return Y* (n,). The hazards may have been fitted up to a later horizon."""
    outcome, time, seen = follow_up.outcome(estimand), follow_up.time, follow_up.status != LOST
    if seen.all():
        return outcome
    nodes = grid(follow_up)
    edges, by_step = (nodes[1:] + nodes[:-1]) / 2, _outcomes_by_step(follow_up, estimand, nodes)
    both, result = (hazards.lost, hazards.lost_in_arm), 0 * outcome
    own, in_arm = (hazard.before(time) for hazard in both)
    final_weight = seen * inverse_chance(own, in_arm, len(time))
    for rows in row_blocks(len(time)):
        expected = _expected_outcome(hazards, nodes, rows, *by_step)
        reached = edges[:, None] <= time[rows]
        own, in_arm = (hazard.on_grid(edges, rows, inclusive=False) for hazard in both)
        weights = inverse_chance(own, in_arm, len(time))
        changes = reached * np.diff(expected, axis=0)
        final = expected[0] + changes.sum(axis=0)
        result[rows] = expected[0] + (changes * weights).sum(axis=0)
        result[rows] += (outcome[rows] - final) * final_weight[rows]
    return result
