"""One sample's adaptive bridges, shared between learning rules and scoring them."""

from functools import cached_property

from proxstat._data.sample import Sample
from proxstat._parallel import Run
from proxstat.bridges._adaptive import AdaptiveBridge, SieveFit, fit_sieve
from proxstat.bridges._protocol import Bridge, Bridges


class Workspace:
    def __init__(self, sample: Sample) -> None:
        self.sample = sample

    @cached_property
    def adaptive(self) -> SieveFit:
        return fit_sieve(self.sample)

    def bridges(self, bridge: Bridge, run: Run) -> Bridges:
        if isinstance(bridge, AdaptiveBridge):
            return self.adaptive.bridges
        return bridge._fit(self.sample, run.child("bridges"))
