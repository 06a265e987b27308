"""Divide the outcome proxies into cells within which a joint rule decides nearly alike.

Each cell has a donor, a row whose W stands for the cell. A row that the donor's W would send to the
wrong arm shows where the rule draws a line through that cell. The cell is split along that line,
and the row becomes the new part's donor. This needs only the rule's decisions, so it serves any
learner and any number of proxies, and it ends exact if the rule sees W through a few thresholds.
"""

from collections.abc import Callable

import numpy as np

from proxstat._data.assignment import Cells
from proxstat._typing import Array

_MOST_CELLS = 12
# A misplaced row biases a value by order 1 / n. This many, times the root of n, cannot matter
# beside a standard error.
_NEGLIGIBLE = 0.25

# Where rows (arms, m) are sent, given the positions (m,) of the rows and of those who lend them W.
Send = Callable[[Array, Array], Array]


def find_cells(send: Send, sent: Array, rng: np.random.Generator) -> Cells:
    """``sent`` is what ``send`` gives when every row has its own W."""
    n = sent.shape[1]
    everybody, cell = np.arange(n), np.zeros(n, dtype=np.int8)
    by_cell = [send(everybody, np.full(n, rng.integers(n)))]
    misplaced = (by_cell[0] != sent).any(axis=0)
    while len(by_cell) < _MOST_CELLS and misplaced.sum() > _NEGLIGIBLE * np.sqrt(n):
        members = cell == np.bincount(cell[misplaced]).argmax()
        donor, lenders = rng.choice(np.flatnonzero(members & misplaced)), np.flatnonzero(members)
        alike = (send(np.full(len(lenders), donor), lenders) == sent[:, [donor]]).all(axis=0)
        moved = lenders[alike]
        cell[moved] = len(by_cell)
        by_cell.append(send(everybody, np.full(n, donor)))
        misplaced[moved] = (by_cell[-1][:, moved] != sent[:, moved]).any(axis=0)
    return Cells(cell, np.array(by_cell))
