"""An index, or risk score: one weighted sum of the covariates, along which a fit may vary."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import expit

from proxstat._matrix.algebra import beside
from proxstat._matrix.split import Matrix
from proxstat._storage.records import record
from proxstat._typing import Array


@record("multiplier")
class Multiplier:
    """The logistic curve of ``intercept + slope * index``, divided by its ``mean``.

    For a rare event it is each row's relative risk. It is level beyond ``reach`` standard
    deviations of the index.
    """

    intercept: float
    slope: float
    reach: float
    mean: float = 1.0

    def __call__(self, index: Array) -> Array:
        return expit(self.intercept + self.slope * index.clip(-self.reach, self.reach)) / self.mean


@record("index")
class Index:
    """A linear combination of the standardised covariates, with mean 0 and variance 1.

    A regression that uses it takes it as one more covariate. If it has a ``multiplier`` m, the
    regression is that of (y - origin) / m with weights m, as a rate's is on person-time.
    """

    intercept: float
    slopes: Array
    multiplier: Multiplier | None = None
    origin: float = 0.0

    @classmethod
    def along(
        cls, slopes: Array, x: Matrix, shares: Array, multiplier: Multiplier | None = None
    ) -> "Index":
        """Standardise ``x @ slopes``. Any ``multiplier`` is given as a function of that sum."""
        values = x @ slopes
        centre = float(shares @ values)
        spread = float(np.sqrt(shares @ (values - centre) ** 2)) or 1.0
        if multiplier:
            intercept = multiplier.intercept + multiplier.slope * centre
            curve = Multiplier(intercept, multiplier.slope * spread, multiplier.reach)
            multiplier = replace(curve, mean=float(shares @ curve((values - centre) / spread)))
        return cls(-centre / spread, slopes / spread, multiplier)

    @classmethod
    def level(cls, dim: int, origin: float) -> "Index":
        """Return the index that is 0 for everybody, with a multiplier of 1."""
        return cls(0.0, np.zeros(dim), Multiplier(0.0, 0.0, 0.0, mean=0.5), origin)

    @property
    def is_level(self) -> bool:
        return not self.slopes.any()

    def __call__(self, x: Matrix) -> Array:
        """Return the index (n,). Any columns that were appended to the covariates are ignored."""
        return self.intercept + x[:, : len(self.slopes)] @ self.slopes

    def is_like(self, other: "Index") -> bool:
        """Whether the two are one fitted index, whatever their origins."""
        return self.slopes is other.slopes and self.multiplier is other.multiplier

    def multipliers(self, extended: Matrix) -> Array:
        """Return each row's multiplier (n,), from covariates that are followed by the index."""
        if self.multiplier is None:
            return np.ones(len(extended))
        return self.multiplier(extended[:, len(self.slopes)])

    def relative(self, extended: Matrix, y: Array) -> Array:
        """Return the response to which a regression with this index is fitted."""
        return (y - self.origin) / self.multipliers(extended)

    def restored(self, extended: Matrix, fitted: Array) -> Array:
        """Put such a regression's fitted values (..., n) back on the scale of y."""
        return self.origin + self.multipliers(extended) * fitted


def multipliers(extended: Matrix, index: Index | None) -> Array:
    """Return each row's multiplier (n,), which is 1 if there is no index."""
    return index.multipliers(extended) if index else np.ones(len(extended))


def with_index(x: Matrix, index: Index | None) -> Matrix:
    """Return the covariates, followed by the index if there is one."""
    return x if index is None else beside(x, index(x))


@record("indexed")
class Indexed:
    """A function that was fitted with an index, but is called with the covariates alone."""

    function: Callable[..., Array]
    index: Index
    scaled: bool = True  # if not, it takes the index as a covariate alone

    def __call__(self, x: Matrix, *others: Array) -> Array:
        extended = with_index(x, self.index)
        values = self.function(extended, *others)
        return self.index.restored(extended, values) if self.scaled else values


def indexed(
    function: Callable[..., Array], index: Index | None, scaled: bool = True
) -> Callable[..., Array]:
    return Indexed(function, index, scaled) if index else function
