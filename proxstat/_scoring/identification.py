"""Find out, by probing, whether a user's rule is in the class whose value is identified.

It is if, at each value of the covariates, it looks at Z or at W but not at both.
"""

from collections.abc import Callable

import numpy as np

from proxstat._data.assignment import Assignment
from proxstat._data.sample import Sample
from proxstat._typing import Array

_RANDOM_PROBES = 6


def _probe_rows(proxies: Array, rng: np.random.Generator) -> Array:
    """Rows with each proxy's extremes, which cross any threshold, and a few at random."""
    extremes = np.unique([proxies.argmin(axis=0), proxies.argmax(axis=0)])
    return np.append(extremes, rng.integers(len(proxies), size=_RANDOM_PROBES))


def assign_rule(
    decide: Callable[[Array, Array], Array], sample: Sample, rng: np.random.Generator
) -> Assignment:
    """``decide(z_rows, w_rows)`` decides for every row, with proxies borrowed from those rows."""
    own = np.arange(sample.n)
    treats = decide(own, own)
    if not np.array_equal(treats, decide(own, own)):
        raise ValueError("The rule gave two answers for the same rows. It must not be random.")
    z_probes, w_probes = (
        [np.full(sample.n, row) for row in _probe_rows(proxies, rng)]
        for proxies in (sample.z, sample.w)
    )
    uses_z = np.any([decide(rows, own) != treats for rows in z_probes], axis=0)
    uses_w = np.any([decide(own, rows) != treats for rows in w_probes], axis=0)
    by_z = np.full(sample.n, not uses_w.any())
    if uses_z.any() and uses_w.any():
        # Who follows which side must depend on X alone, so every row gets the same probes.
        by_z = np.ones(sample.n, dtype=bool)
        for z_rows in z_probes:
            answers = np.array([decide(z_rows, w_rows) for w_rows in w_probes])
            by_z &= (answers == answers[0]).all(axis=0)
        both = uses_z & (uses_w | ~by_z)
        if both.any():
            raise ValueError(
                f"This rule's value is not identified: for {both.sum():,} of {sample.n:,} rows "
                "it uses the treatment proxies and the outcome proxies together. A rule may use "
                "either set, or let the covariates choose between them."
            )
        by_z &= ~uses_w
    return Assignment.of({"rule": (treats, by_z)})
