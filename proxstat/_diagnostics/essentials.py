"""The quick checks that every fit makes, and what they mean in plain words."""

import numpy as np

from proxstat import exceptions
from proxstat._data.sample import Sample
from proxstat._diagnostics.strength import WEAK_F, proxy_strength, strong_directions
from proxstat._diagnostics.weights import balance, weight_spread
from proxstat._inference.ate import partial_regression, sandwich
from proxstat._records import record
from proxstat._regression.space import group_sums
from proxstat._typing import Array

_FEW_UNITS = 15  # in one arm
_FEW_KEPT = 0.1
_LARGE_GAP = 0.5


@record("doubt")
class Doubt:
    """A warning, kept so that the summary can repeat it."""

    category: str  # the name of a class in proxstat.exceptions
    message: str

    @classmethod
    def of(cls, category: type[exceptions.ProxstatWarning], message: str) -> "Doubt":
        return cls(category.__name__, message)


def _unadjusted_effect(sample: Sample) -> Array:
    """The least-squares effect given X, Z and W, and its standard error."""
    regressors = np.column_stack([sample.arm > 0, sample.z, sample.w])
    coef, residuals, solver = partial_regression(sample, sample.y[:, None], regressors)
    variance = sandwich(sample, solver[:1] * residuals.T)[0, 0]
    return np.array([coef[0, 0], np.sqrt(variance)])


@record("essentials")
class Essentials:
    strength: dict[str, Array]
    weights: dict[str, Array] | None  # with ``balance``: None where the method has no q
    balance: dict[str, Array] | None
    unadjusted: Array

    @classmethod
    def measure(cls, sample: Sample, q: Array | None) -> "Essentials":
        """``sample.y`` must be on the outcome's own scale."""
        spread, gaps = (None, None) if q is None else (weight_spread(sample, q), balance(sample, q))
        return cls(proxy_strength(sample), spread, gaps, _unadjusted_effect(sample))

    @property
    def unrelated(self) -> bool:
        return strong_directions(self.strength["F"]) == 0

    def doubts(self, sample: Sample) -> list[Doubt]:
        masses = group_sums(sample.in_arm * sample.weights, sample.groups)
        units = (masses.sum(axis=1) ** 2 / (masses**2).sum(axis=1)).min()
        found, statistics = [], self.strength["F"]
        strong = strong_directions(statistics)
        if self.unrelated:
            message = (
                "The proxies are weak: given treatment and covariates, the two sets are barely "
                f"related (F = {statistics[0]:.1f}, under {WEAK_F:.0f}). They cannot be trusted to "
                "remove confounding, so do not rely on these estimates, intervals or decisions."
            )
            found.append(Doubt.of(exceptions.WeakProxyWarning, message))
        elif strong < len(statistics):
            message = (
                f"Some proxies are weak: the two sets are clearly related in {strong} of "
                f"{len(statistics)} directions (next F = {statistics[strong]:.1f}, under "
                f"{WEAK_F:.0f}). Rely on the results only if the hidden confounder has no more "
                f"than {strong} dimension{'s' * (strong > 1)}."
            )
            found.append(Doubt.of(exceptions.WeakProxyWarning, message))
        if self.weights is not None and self.balance is not None:
            kept = (self.weights["effective_rows"] / self.weights["rows"]).min()
            gap = np.abs(self.balance["after"]).max()
            if kept < _FEW_KEPT or gap > _LARGE_GAP:
                message = (
                    f"The weights are extreme or fail to balance: one arm keeps an effective "
                    f"{kept:.0%} of its rows, and a gap of {gap:.2f} SD remains. The arms may "
                    "overlap poorly, and then the estimates rest on extrapolation."
                )
                found.append(Doubt.of(exceptions.ExtremeWeightWarning, message))
        if units < _FEW_UNITS:
            message = (
                f"One arm has the weight of only {units:.0f} independent rows or groups, so the "
                "intervals may be too narrow."
            )
            found.append(Doubt.of(exceptions.SmallSampleWarning, message))
        return found

    def sentences(self) -> list[str]:
        statistics = ", ".join(f"{value:.1f}" for value in self.strength["F"])
        lines = [f"Proxy strength: F = {statistics} (under {WEAK_F:.0f} is weak)."]
        if self.weights is not None and self.balance is not None:
            untreated, treated = self.weights["effective_rows"]
            before, after = (np.abs(self.balance[key]).max() for key in ("before", "after"))
            lines.append(
                f"Weighting leaves an effective {treated:,.0f} treated and {untreated:,.0f} "
                f"untreated rows. The largest imbalance goes from {before:.2f} to {after:.2f} SD."
            )
        return lines
