"""Put a policy's decisions for a sample into the form that scoring takes."""

from collections.abc import Iterable

import numpy as np

from proxstat._data.assignment import Assignment, Decisions, constant, sent_to
from proxstat._data.sample import Sample
from proxstat._parallel import Run
from proxstat._scoring.cells import find_cells
from proxstat._typing import Array
from proxstat.rules._policy import Policy, Recipe


def unlearned(sample: Sample) -> Assignment:
    return constant(sample.n) | {"observed": Decisions.observed(sample.arm)}


def assign_policy(
    policy: Policy, recipe: Recipe, sample: Sample, regimes: Iterable[str], run: Run
) -> Assignment:
    rows, fixed = sample.narrowed(recipe.covariates).rows, unlearned(sample)
    treats, switched = policy.decide_all(rows)

    def send(people: Array, lenders: Array) -> Array:
        proxies = np.hstack([rows.z[people], rows.w[lenders]])
        return sent_to(policy.deciders["joint"](rows.x[people], proxies))

    def decisions(regime: str) -> Decisions:
        if regime in fixed:
            return fixed[regime]
        arm = treats[regime]
        if regime == "joint":
            return Decisions.of(arm, find_cells(send, sent_to(arm), run.child("cells").rng()))
        return Decisions.of(arm, switched if regime == "zw" else policy.side_of(regime) != "w")

    return {regime: decisions(regime) for regime in regimes}
