"""What a way of fitting the two bridges must provide."""

from abc import ABC, abstractmethod
from typing import ClassVar, Protocol

from proxstat._arms import Arms, TwoArms
from proxstat._matrix.split import Matrix
from proxstat._parallel import Run
from proxstat._sample import Sample
from proxstat._storage.records import record
from proxstat._typing import Array


class OutcomeBridge(Protocol):
    def __call__(self, x: Matrix, w: Array, /) -> Array:
        """Return h as a function of the treatment (size, n), which for arms is h in each."""


class TreatmentBridge(Protocol):
    def __call__(self, x: Matrix, z: Array, arm: Array, /) -> Array:
        """Return q in each row's own arm, as (n,)."""


@record("bridges")
class Bridges:
    outcome: OutcomeBridge
    treatment: TreatmentBridge | None  # a dose has none


class Bridge(ABC):
    """Settings for fitting h and q."""

    _kinds: ClassVar[tuple[str, ...]] = (TwoArms.kind, Arms.kind)  # the treatments that it takes
    _is_dense: ClassVar[bool] = True  # whether it makes every covariate dense

    @abstractmethod
    def _fit(self, sample: Sample, run: Run) -> Bridges: ...
