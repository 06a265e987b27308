"""What a way of fitting the two bridges must provide."""

from abc import ABC, abstractmethod
from typing import Protocol

from proxstat._data.sample import Sample
from proxstat._parallel import Run
from proxstat._storage.records import record
from proxstat._typing import Array


class OutcomeBridge(Protocol):
    def __call__(self, x: Array, w: Array, /) -> Array:
        """h in each arm, as (2, n)."""


class TreatmentBridge(Protocol):
    def __call__(self, x: Array, z: Array, arm: Array, /) -> Array:
        """q in each row's own arm, as (n,)."""


@record("bridges")
class Bridges:
    outcome: OutcomeBridge
    treatment: TreatmentBridge


class Bridge(ABC):
    """Settings for fitting h and q."""

    @abstractmethod
    def _fit(self, sample: Sample, run: Run) -> Bridges: ...
