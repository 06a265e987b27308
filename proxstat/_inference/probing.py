"""Find out, by probing, what a user's rule depends on, and so which score values it."""

from collections.abc import Callable
from functools import partial

import numpy as np

from proxstat._inference.decisions import Assign, Decisions, ProxyClasses, find_classes
from proxstat._sample import Sample
from proxstat._typing import Array

_RANDOM_PROBES = 6

# A probe takes three arrays of positions: those of the rows from which to take X, Z and W. It
# returns the rule's ``Decisions.assigned`` for the rows that are so put together.
Probe = Callable[[Array, Array, Array], Array]


def _probe_rows(proxies: Array, rng: np.random.Generator) -> Array:
    """Choose rows with each proxy's extremes, which cross any threshold, and a few at random."""
    extremes = np.unique([proxies.argmin(axis=0), proxies.argmax(axis=0)])
    return np.append(extremes, rng.integers(len(proxies), size=_RANDOM_PROBES))


def _by_z(
    assign: Assign, assigned: Array, sample: Sample, rng: np.random.Generator
) -> Array | None:
    """Mark the rows in which the rule ignores W, or return None if it also uses Z in the others.

    ``assign`` takes the positions of the rows from which to take Z, and then those for W.
    """
    own = np.arange(sample.n)
    z_probes, w_probes = (
        [np.full(sample.n, row) for row in _probe_rows(proxies, rng)]
        for proxies in (sample.z, sample.w)
    )
    uses_z = np.any([assign(rows, own) != assigned for rows in z_probes], axis=(0, 1))
    uses_w = np.any([assign(own, rows) != assigned for rows in w_probes], axis=(0, 1))
    if not (uses_z.any() and uses_w.any()):
        return np.full(sample.n, not uses_w.any())
    # Who follows which side must depend on X alone, so every row gets the same probes.
    by_z = ~uses_w
    for z_rows in z_probes:
        if (uses_z & ~by_z).any():
            break
        answers = np.array([assign(z_rows, w_rows) for w_rows in w_probes])
        by_z &= (answers == answers[0]).all(axis=(0, 1))
    return None if (uses_z & ~by_z).any() else by_z


def _classes(
    probe: Probe, assigned: Array, sample: Sample, rng: np.random.Generator
) -> ProxyClasses:
    """Find the classes of W for a joint rule, after checking that it decides row by row.

    The search swaps proxies between rows, which would move a median or other summary of the table.
    """
    for proxies in (sample.z, sample.w):
        for rows in np.array_split(proxies.sum(axis=1).argsort(), 2):
            if not np.array_equal(probe(rows, rows, rows), assigned[:, rows]):
                raise ValueError(
                    "A rule that uses both sets of proxies must decide each row from that row "
                    "alone. Work out any median or other summary first, and put the number in."
                )
    return find_classes(lambda rows, lenders: probe(rows, rows, lenders), assigned, rng)


def identify(probe: Probe, treats: Array, sample: Sample, rng: np.random.Generator) -> Decisions:
    """Return a user's rule as ``Decisions``, having found which proxies it depends on.

    ``treats`` is what the rule decides for the rows as they are.
    """
    own = np.arange(sample.n)
    assigned = probe(own, own, own)
    if not np.array_equal(treats, sample.arms.ending_in(assigned, sample.arm)):
        raise ValueError(
            "The rule gave two answers for the same row. It must not be random, or depend on other "
            "rows' treatments."
        )
    by_z = _by_z(partial(probe, own), assigned, sample, rng)
    dependence = _classes(probe, assigned, sample, rng) if by_z is None else by_z
    return Decisions(treats.astype(np.int8), assigned, dependence)
