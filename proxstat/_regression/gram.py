"""The cross products of a regression whose terms grow, each of which is computed once."""

import numpy as np

from proxstat import _kernels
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
        self._lower = space.slope_gram(factors[rich])  # only its lower triangle is whole
        self._with_y = np.empty(0)

    def _extend(self, new: Terms) -> None:
        space, known = self._space, len(self._terms)
        self._terms = Terms.join([self._terms, new])
        design = _kernels.Design(space.basis, self._terms, space.x, self._factors)
        sums = design.products(space.root, self._y, known)
        lower = np.zeros((len(self._terms), len(self._terms)))
        lower[:known, :known], lower[known:] = self._lower, sums[:-1, :-1]
        self._lower, self._with_y = lower, sums[-1]

    def of(self, terms: Terms) -> CrossProducts:
        """Return the terms' cross products with each other and with y, computing only new ones."""
        position, known = self._position, len(self._position)
        at = np.array([position.setdefault(key, len(position)) for key in _keys(terms)])
        if len(position) > known or not len(self._with_y):
            numbers, first = np.unique(at, return_index=True)
            self._extend(terms[first[numbers >= known]])
        gram = self._lower.take(at, axis=0).take(at, axis=1)
        gram = np.where(at[:, None] >= at, gram, gram.T)
        return CrossProducts(gram, self._with_y[at], self._with_y[-1], len(self._y))
