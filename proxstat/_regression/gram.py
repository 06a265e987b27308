"""The cross products of a regression whose terms grow, each of which is computed once."""

import numpy as np

from proxstat._matrix.algebra import cross_products, mirrored
from proxstat._matrix.columns import usual_values
from proxstat._matrix.split import Matrix, SplitMatrix
from proxstat._regression.ridge import CrossProducts
from proxstat._regression.space import Space
from proxstat._regression.terms import Terms
from proxstat._typing import Array


def _keys(terms: Terms) -> list[tuple[int, int, int]]:
    return [*zip(terms.factor.tolist(), terms.first.tolist(), terms.second.tolist(), strict=True)]


class GrowingGram:
    """A cache of cross products, which starts with the space's for the ``rich`` factors' slopes."""

    def __init__(self, space: Space, factors: Array, rich: Array, y: Array) -> None:
        self._space, self._factors, self._y = space, factors, y
        slopes = np.arange(1 + space.basis.dim)
        self._terms = Terms.of(rich.repeat(len(slopes)), np.tile(slopes, len(rich)))
        self._position = {key: at for at, key in enumerate(_keys(self._terms))}
        self._sums = space.slope_gram(factors[rich])  # once it is extended, y follows the terms
        self._sparse, self._dense = space.basis.sparse_slopes(self._terms, space.x)

    def _set(self, rows: Array, columns: Array, sums: Array) -> None:
        self._sums[rows[:, None], columns] = sums
        self._sums[columns[:, None], rows] = sums.T

    def _add_dense(self, count: int) -> None:
        """Sum the products of the last ``count`` dense terms, and of y, with every dense term."""
        space, known = self._space, len(self._dense) - count
        design = space.basis.compiled(self._terms[self._dense], space.x, self._factors)
        sums = design.products(space.root, self._y, known)
        sums[:, known:] = mirrored(sums[:, known:])
        at = np.append(self._dense, len(self._terms))
        self._set(at[known:], at, sums)

    def _add_mixed(self, dense: Array, sparse: list[tuple[int, Array]]) -> None:
        """Sum the products of some dense terms, and of y, with some sparse slopes."""
        if not sparse:
            return
        space, x, terms = self._space, SplitMatrix.of(self._space.x), self._terms
        # A sparse covariate is its usual value, plus a sparse column. So the ones are summed too.
        weights = space.weights * self._factors[[factor for factor, _ in sparse]]
        design = space.basis.compiled(terms[dense], x, self._factors)
        rows = np.append(dense, len(terms))
        sums, totals = design.sparse_products(x.sparse, weights, self._y)
        for (_, at), own, total in zip(sparse, sums, totals, strict=True):
            slots = x.slot[terms.first[at] - 1]
            self._set(rows, at, own[:, slots] + np.outer(total, usual_values(x)[slots]))

    def _columns(self, at: Array) -> Matrix:
        return self._space.x[:, self._terms.first[at] - 1]

    def _extend(self, new: Terms) -> None:
        space, known, old = self._space, len(self._terms), self._sums
        self._terms = Terms.join([self._terms, new])
        self._sums = np.zeros((len(self._terms) + 1,) * 2)
        self._sums[:known, :known] = old[:known, :known]
        sparse, dense = space.basis.sparse_slopes(new, space.x)
        sparse, dense = [(factor, known + at) for factor, at in sparse], known + dense
        self._dense = np.append(self._dense, dense)
        self._add_dense(len(dense))
        self._add_mixed(dense, self._sparse)
        self._add_mixed(self._dense, sparse)
        for factor, at in sparse:
            self._sparse.append((factor, at))
            own = self._columns(at)
            for other, others in self._sparse:
                weights = space.weights * self._factors[factor] * self._factors[other]
                right = own if others is at else self._columns(others)
                self._set(at, others, cross_products(own, right, weights))

    def of(self, terms: Terms) -> CrossProducts:
        """Return the terms' cross products with each other and with y, computing only new ones."""
        position, known = self._position, len(self._position)
        at = np.array([position.setdefault(key, len(position)) for key in _keys(terms)])
        if len(position) >= len(self._sums):
            numbers, first = np.unique(at, return_index=True)
            self._extend(terms[first[numbers >= known]])
        gram = self._sums.take(at, axis=0).take(at, axis=1)
        return CrossProducts(gram, self._sums[-1, at], self._sums[-1, -1], len(self._y))
