"""The quick checks that every fit makes, and what they mean in plain words."""

from itertools import permutations

import numpy as np

from proxstat import exceptions
from proxstat._arms import Arms
from proxstat._caveats import WEAK_PROXIES, Caveat
from proxstat._data.treatment.arms import Treatment
from proxstat._diagnostics.over_identification import disagreeing_proxies, over_identification
from proxstat._diagnostics.strength import WEAK_F, Verdict, pooled_strength, strength_by_arm
from proxstat._diagnostics.weights import balance, overlap, target_weights, weight_spread
from proxstat._inference.fold import Overview, Setup
from proxstat._inference.scores import TARGETS
from proxstat._matrix.algebra import group_sums
from proxstat._sample import SMALLEST_ARM, Sample
from proxstat._storage.records import record
from proxstat._typing import Array
from proxstat.bridges._scales import on_scales


def units_by_arm(sample: Sample) -> Array:
    """Return the effective number of independent rows or groups in each arm."""
    masses = group_sums(sample.in_arm * sample.weights, sample.groups)
    return masses.sum(axis=1) ** 2 / (masses**2).sum(axis=1)


def _poor_overlap(sample: Sample, q: Array, target: str) -> list[Caveat]:
    sound, kept, gap = overlap(sample, q, TARGETS[target])
    if sound:
        return []
    message = (
        f"The weights are extreme or fail to balance: one arm keeps an effective {kept:.0%} of its "
        f"rows, and a gap of {gap:.2f} SD remains. The arms may overlap poorly, and then the "
        "estimates rest on extrapolation."
    )
    for name, other in permutations(sample.arms.targets, 2):
        if target == "all" and overlap(sample, q, TARGETS[name])[0]:
            message += (
                f" Enough of the {other} resemble the {name} for the average effect on the {name}: "
                f'ask for it with target="{name}".'
            )
    return [Caveat.of(exceptions.ExtremeWeightWarning, message)]


def thin_arms(sample: Sample, names: list[str], q: Array | None, target: str) -> list[Caveat]:
    """Return warnings if the arms overlap poorly under the weights q, or one has few units."""
    found = [] if q is None else _poor_overlap(sample, q, target)
    if (units := units_by_arm(sample)).min() < SMALLEST_ARM:
        message = (
            f"The rows with {names[units.argmin()]} have the weight of only {units.min():.0f} "
            f"independent {'row or group' if units.min() < 1.5 else 'rows or groups'}, so the "
            "intervals may be too narrow."
        )
        found.append(Caveat.of(exceptions.SmallSampleWarning, message))
    return found


@record("essentials")
class Essentials:
    strength: dict[str, Array]
    weights: dict[str, Array] | None  # this and ``balance`` are None where the method has no q
    balance: dict[str, Array] | None
    unadjusted: Array | None  # before format 4: least squares' effects and their standard errors
    by_arm: dict[str, Array] | None = None  # this and ``needed`` are None before format 3
    needed: Verdict | None = None
    over_identification: dict[str, float] | None = None

    @classmethod
    def measure(cls, sample: Sample, setup: Setup, overview: Overview) -> "Essentials":
        """Measure the proxies' strength and, if the method has a q, its weights and their balance.

        ``sample.y`` is on the outcome's own scale.
        """
        modelled = on_scales(sample, *overview.scales) if overview.scales else sample
        q, target, spread, gaps = overview.q, setup.target, None, None
        if q is not None:
            weights = target_weights(sample, q, TARGETS[target])
            spread, gaps = weight_spread(sample, weights), balance(sample, weights)
        pooled, by_arm = pooled_strength(modelled), strength_by_arm(modelled)
        needed = Verdict.of(by_arm["F"], pooled["F"][0], setup)
        spare = over_identification(modelled, sample.y - overview.explained)
        return cls(pooled, spread, gaps, None, by_arm, needed, spare)

    @property
    def verdict(self) -> Verdict:
        """The verdict on the proxies' strength, which every output follows."""
        return self.needed or Verdict(float(self.strength["F"][0]), Arms.pooled_place)

    def caveats(self) -> list[Caveat]:
        if not self.verdict.weak:
            return disagreeing_proxies(self.over_identification)
        message = (
            "The proxies are weak: given the covariates, the two sets are barely related "
            f"{self.verdict.place} (F = {self.verdict.statistic:.1f}, under {WEAK_F:.0f}). "
            "They cannot be trusted to remove confounding, so do not rely on these estimates, "
            "intervals or decisions. No p-values are given."
        )
        return [Caveat.of(exceptions.WeakProxyWarning, message, **WEAK_PROXIES)]

    def sentences(self, treatment: Treatment) -> list[str]:
        named = {
            f"among the {target}": treatment.among(target) for target in treatment.arms.targets
        }
        place = named.get(self.verdict.place, self.verdict.place)
        lines = [
            f"Proxy strength: F = {self.verdict.statistic:.1f} {place}, the least of "
            f"those that the estimates need (under {WEAK_F:.0f} is weak)."
        ]
        directions = len(self.strength["F"])
        strong = np.cumprod(self.strength["F"] >= WEAK_F).sum()  # those before the first weak one
        if 0 < strong < directions:
            lines[0] += (
                f" The two sets are clearly related in {strong} of {directions} directions, which "
                f"is enough if the hidden confounder has no more than {strong} "
                f"{'dimensions' if strong > 1 else 'dimension'}."
            )
        if self.weights is not None and self.balance is not None:
            rows = zip(self.weights["effective_rows"], treatment.arm_words, strict=True)
            left = ", ".join(f"{count:,.0f} rows with {arm}" for count, arm in rows)
            before, after = (np.abs(self.balance[key]).max() for key in ("before", "after"))
            lines.append(
                f"Weighting leaves an effective {left}. The largest imbalance goes from "
                f"{before:.2f} to {after:.2f} SD."
            )
        return lines
