"""The saved state of a fitted average effect."""

from proxstat._diagnostics.weak import ReducedForm
from proxstat._inference.estimates import Estimates
from proxstat._inference.fold import Inference, Setup
from proxstat._parallel import Run
from proxstat._sample import Sample
from proxstat._storage.records import record


@record("ate_fit")
class ATEFit:
    method: str
    target: str
    estimates: Estimates
    inference: Inference
    reduced_form: ReducedForm  # for the first effect's Anderson-Rubin set
    comparison: dict[str, float] | None  # a parametric method's result from ``against_adaptive``
    penalty: float | None = None  # the ridge on a parametric q
    further_forms: tuple[ReducedForm, ...] = ()

    @property
    def reduced_forms(self) -> list[ReducedForm]:
        return [self.reduced_form, *self.further_forms]

    def setup(self, sample: Sample, run: Run) -> Setup:
        settings = self.target, self.method, self.penalty
        return Setup(sample, run, self.inference, 1.0, *settings, regimes=sample.arms.means)
