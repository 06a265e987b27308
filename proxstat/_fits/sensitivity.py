"""Estimate a contrast again on a sample from which stated violations have been taken out."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Protocol

from proxstat._data.assignment import constant
from proxstat._data.sample import Sample
from proxstat._data.violations import Corrected, Violation, corrected
from proxstat._diagnostics.strength import Verdict, pooled_strength, strength_by_arm
from proxstat._fits.assigning import Applied
from proxstat._fits.ate import ATEFit
from proxstat._fits.effects import adaptive_effect, parametric_effect
from proxstat._fits.regime import RegimeFit
from proxstat._parallel import Run
from proxstat._scoring.crossfit import CrossFit
from proxstat._scoring.estimands import FixedRegimes
from proxstat._scoring.parametric import parametric_scores
from proxstat._summaries.estimates import Estimates
from proxstat._summaries.means import TARGETS, effect_scores, means
from proxstat._typing import Array
from proxstat.bridges._scales import choose_scales, on_scales
from proxstat.bridges._workspace import Workspace
from proxstat.rules._policy import LEARNED, Policy, learn

Sizes = Mapping[Violation, float]


class Contrast(Protocol):
    """One value less another, on the outcome's own scale."""

    @property
    def sample(self) -> Sample: ...

    @property
    def names(self) -> tuple[str, str]: ...

    @property
    def needs(self) -> tuple[int | None, bool]:
        """The ``target`` and ``shared`` of the verdict on the proxies."""

    def estimated(self, stated: list[Sizes], run: Run) -> list[Estimates]:
        """Both values under each set of sizes, as the fit would estimate them."""

    def quick_scores(self, sizes: Sizes, run: Run) -> Array:
        """The contrast's scores (n,) from one fit to all rows."""


def remaining_strength(contrast: Contrast, sizes: Sizes) -> float:
    """The F of the verdict on the proxies, once the violations are taken out."""
    sample = corrected(contrast.sample, sizes).sample
    sample = on_scales(sample, *choose_scales(sample))
    by_arm, pooled = strength_by_arm(sample)["F"], pooled_strength(sample)["F"][0]
    return Verdict.of(by_arm, pooled, *contrast.needs).statistic


@dataclass(frozen=True)
class ArmContrast:
    sample: Sample
    fit: ATEFit
    names: tuple[str, str]

    @property
    def needs(self) -> tuple[int | None, bool]:
        return TARGETS[self.fit.target], self.fit.method == "2sls"

    def _estimated(self, sample: Sample, run: Run) -> Estimates:
        fit = self.fit
        if fit.method == "adaptive":
            return adaptive_effect(sample, fit.target, fit.inference, run).estimates
        settings = fit.method, fit.ridge, fit.target, fit.inference
        return parametric_effect(sample, *settings, run).estimates

    def estimated(self, stated: list[Sizes], run: Run) -> list[Estimates]:
        return [self._estimated(corrected(self.sample, sizes).sample, run) for sizes in stated]

    def quick_scores(self, sizes: Sizes, run: Run) -> Array:
        sample, fit = corrected(self.sample, sizes).sample, self.fit
        if fit.method == "adaptive":
            by_arm = CrossFit(sample, FixedRegimes(constant(sample.n))).reference(run)
        else:
            by_arm = parametric_scores(sample, fit.method, fit.ridge)[0]
        first, second = effect_scores(sample, by_arm, fit.target).named(*self.names).values
        return first - second


@dataclass(frozen=True)
class RegimeContrast:
    """The rules stay those that the uncorrected data taught, in each fold as in all rows."""

    sample: Sample
    fit: RegimeFit
    names: tuple[str, str]

    needs: tuple[int | None, bool] = None, False

    def _regimes(self, policy: Policy, data: Corrected, run: Run) -> FixedRegimes:
        applied = Applied(policy, self.fit.recipe, data.for_rules, data.link)
        return FixedRegimes(applied.assignment(self.names, run), self.fit.recipe.cost)

    def _estimands(
        self, stated: list[Sizes], workspace: Workspace, sample: Sample, fitted: Array, run: Run
    ) -> dict[str, Array]:
        recipe, policy = self.fit.recipe, self.fit.policy
        found: dict[str, Array] = {}
        if set(self.names) & set(LEARNED) and not fitted.all():
            (policy,), _ = learn(workspace, recipe, [recipe.budget], run, self.names)
        for at, sizes in enumerate(stated):
            data = corrected(sample, sizes)
            own = Workspace(data.sample.take(fitted)) if any(sizes.values()) else workspace
            scores = self._regimes(policy, data, run)(own, data.sample, fitted, run)
            found |= {f"{name} {at}": self.fit.sign * part for name, part in scores.items()}
        return found

    def estimated(self, stated: list[Sizes], run: Run) -> list[Estimates]:
        plan, names = self.fit.inference, self.names
        assert plan
        scores = plan.cross_fitted(self.sample, partial(self._estimands, stated), run)
        pairs = (
            scores.combined({name: {f"{name} {at}": 1} for name in names})
            for at in range(len(stated))
        )
        n_boot = plan.n_boot if plan.method == "bootstrap" else None
        return [means(self.sample, pair, n_boot, run) for pair in pairs]

    def quick_scores(self, sizes: Sizes, run: Run) -> Array:
        data = corrected(self.sample, sizes)
        regimes = self._regimes(self.fit.policy, data, run)
        first, second = CrossFit(data.sample, regimes).reference(run).values
        return self.fit.sign * (first - second)
