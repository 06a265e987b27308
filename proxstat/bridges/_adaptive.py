"""The default bridges: adaptive regressions that grow with the evidence."""

from dataclasses import dataclass, replace
from functools import cached_property

from proxstat._doses import EVERY_KIND
from proxstat._parallel import Run
from proxstat._regression.index import Index, indexed
from proxstat._regression.index_search import Adjustment, choose_index, refitted
from proxstat._sample import Sample
from proxstat._storage.records import saved_as
from proxstat._typing import Array
from proxstat.bridges._balance import Balance, Start
from proxstat.bridges._first_stage import Instruments, fit_first_stage
from proxstat.bridges._local import localised
from proxstat.bridges._protocol import Bridge, Bridges
from proxstat.bridges._scales import RescaledBridge, Scales, choose_scales, on_scales
from proxstat.bridges._second_stage import SecondStage, fit_second_stage


@dataclass(frozen=True)
class SieveFit:
    """The adaptive bridges of a sample. Their parts take rescaled proxies, and their own boxes.

    Only the second stage has coefficients that depend on the outcome, so a fold refits that alone,
    unless there is an index.
    """

    z_scales: Scales
    w_scales: Scales
    instruments: Instruments
    adjustment: Adjustment
    second: SecondStage
    balance: Balance

    def refitted(self, train: Sample, rows: Array) -> "SieveFit":
        """Return the fit with h refitted to ``train``, the rows that the mask ``rows`` marks.

        It searches for boxes of its own, unless all the rows together showed none. Any index is
        fitted again too, and the weights must then balance that index's terms.
        """
        boxed, index = self.second.thresholds is not None, self.second.index
        index = index and refitted(index, train.space, train.y, self.adjustment.take(rows))
        second = fit_second_stage(train, self.instruments.take(rows), index, boxed)
        balance = Balance.of(self.balance.start, second) if index else self.balance
        return replace(self, second=second, balance=balance)

    @property
    def form(self) -> "Form":
        return Form(self.second.index)

    def rescale(self, sample: Sample) -> Sample:
        sample = on_scales(sample, self.z_scales, self.w_scales)
        return self.second.extended(sample)

    @cached_property
    def h(self) -> Array:
        """The outcome bridge at every row of the sample, as (size, n) on the treatment's basis."""
        sample = self.balance.start.sample
        return localised(self.second.h(sample.x, self.instruments.factors), self.second, sample)

    @property
    def bridges(self) -> Bridges:
        """The bridges as functions of the original covariates and proxies."""
        index, q = self.second.index, self.balance.bridge
        h = RescaledBridge(self.second.bridge, self.w_scales, self.second.thresholds)
        if q is None:
            return Bridges(indexed(h, index), None)
        rescaled = RescaledBridge(q, self.z_scales, self.balance.thresholds)
        return Bridges(indexed(h, index), indexed(rescaled, index, scaled=False))


@dataclass(frozen=True)
class Form:
    """Whether bridges use an index, and of which kind: that of this one."""

    index: Index | None


def fit_sieve(sample: Sample, form: Form | None = None) -> SieveFit:
    """Fit the adaptive bridges. They choose their own ``form``, unless one is given."""
    z_scales, w_scales = choose_scales(sample)
    sample = on_scales(sample, z_scales, w_scales)
    instruments = fit_first_stage(sample)
    expected = instruments.expected[1 : 1 + sample.w.shape[1]]
    adjustment = Adjustment.of(sample.space, sample.treatment.plain, expected)
    if form is None:
        index = choose_index(sample.space, sample.y, adjustment, sample.bound)
    else:
        index = form.index and refitted(form.index, sample.space, sample.y, adjustment)
    second = fit_second_stage(sample, instruments, index)
    start = Start.fit(sample, instruments)
    balance = Balance.of(start.balanced() if index else start, second)
    return SieveFit(z_scales, w_scales, instruments, adjustment, second, balance)


@saved_as("AdaptiveBridge")
@dataclass(frozen=True)
class AdaptiveBridge(Bridge):
    """The default bridges, which have nothing to tune. By name: ``bridge="adaptive"``.

    Both start as linear models, in each proxy's own units or its normal score, and take on curves,
    interactions and thresholds as the data call for them.

    Examples
    --------
    >>> AdaptiveBridge()
    AdaptiveBridge()
    """

    _kinds = EVERY_KIND
    _is_dense = False

    def _fit(self, sample: Sample, run: Run) -> Bridges:
        return fit_sieve(sample).bridges


def bridges_by(bridge: Bridge, sample: Sample, adaptive: SieveFit, run: Run) -> Bridges:
    """Fit the requested bridges, or reuse the ``adaptive`` fit if that is what is asked for."""
    if isinstance(bridge, AdaptiveBridge):
        return adaptive.bridges
    return bridge._fit(sample, run.child("bridges"))
