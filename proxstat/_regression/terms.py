"""The terms of an adaptive regression: each is a factor times two features of the covariates."""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from proxstat._storage.records import record
from proxstat._typing import Array

CONSTANT = 0  # the number of the constant, among factors and among features
Key = tuple[int, int, int]  # a term's factor and features


@record("terms")
class Terms:
    """Term j is ``factors[factor[j]] * features[first[j]] * features[second[j]]``."""

    factor: Array
    first: Array
    second: Array

    @classmethod
    def of(
        cls, factor: Array | int, first: Array | int = CONSTANT, second: Array | int = CONSTANT
    ) -> "Terms":
        """Make terms from factor and feature numbers that broadcast together."""
        table = np.empty((3, *np.broadcast(factor, first, second).shape), dtype=np.intp)
        table[0], table[1], table[2] = factor, first, second
        return cls(*table)

    @classmethod
    def join(cls, parts: Iterable["Terms"]) -> "Terms":
        columns = zip(*((part.factor, part.first, part.second) for part in parts), strict=True)
        return cls(*map(np.concatenate, columns))

    def __len__(self) -> int:
        return len(self.factor)

    def __getitem__(self, index: Array | slice | int) -> "Terms":
        return Terms(self.factor[index], self.first[index], self.second[index])

    @property
    def key(self) -> Key:
        """The first term's factor and features, which identify a block of terms."""
        return int(self.factor[0]), int(self.first[0]), int(self.second[0])

    def are_slopes(self, dim: int) -> Array:
        """Mark the terms that are one of the first ``dim`` covariates, times nothing else."""
        alone = (self.factor == CONSTANT) & (self.second == CONSTANT)
        return alone & (self.first != CONSTANT) & (self.first <= dim)

    def widened(self, dim: int, new_dim: int) -> "Terms":
        """Renumber the curves, for a basis to which covariates have been appended."""
        first, second = (
            each + (each > dim) * (new_dim - dim) for each in (self.first, self.second)
        )
        return Terms(self.factor, first, second)

    def unique(self) -> tuple["Terms", Array]:
        """Return the distinct terms, and each term's position among them."""
        table = np.array([self.factor, self.first, self.second])
        keys = np.ravel_multi_index(tuple(table), table.max(axis=1) + 1)
        _, first_seen, position = np.unique(keys, return_index=True, return_inverse=True)
        return self[first_seen], position

    @cached_property
    def parts(self) -> "Parts":
        features = np.bincount(np.concatenate([[CONSTANT], self.first, self.second])).nonzero()[0]
        first, second = features.searchsorted(self.first), features.searchsorted(self.second)
        paired, of_term = np.flatnonzero(second), first.copy()
        of_term[paired] = len(features) + np.arange(len(paired))
        return Parts(of_term, features, first[paired], second[paired])


class Parts(NamedTuple):
    """The functions of x that some terms need: single features, and then products of two."""

    of_term: Array  # each term's position among those functions
    features: Array  # the numbers of the single features
    first: Array  # each product's two positions among those features
    second: Array
