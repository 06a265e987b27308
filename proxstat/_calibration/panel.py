"""An effect on the outcome, beside the same estimator's effects on outcomes that cannot respond."""

from collections.abc import Hashable
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from proxstat._calibration.null import FEWEST_NULLS, EmpiricalNull
from proxstat._caveats import Caveat, warn
from proxstat._data.labels import listed
from proxstat._event_counts import near_bound
from proxstat._gate import Gate
from proxstat._inference.arm_means import ArmMeans
from proxstat._inference.estimates import Estimates
from proxstat._sample import Sample
from proxstat._storage.records import record
from proxstat._typing import Array
from proxstat.exceptions import MisfitWarning, SmallSampleWarning

# A mean's logarithm is near enough to normal if the mean is this many standard errors from zero,
# as it is with four events.
_CLEAR_OF_ZERO = 2.0


class OnOneScale(NamedTuple):
    """The outcome's effect, and then those of the nulls that can be used, in comparable units."""

    values: Array
    covariance: Array
    names: list[Hashable]  # of those nulls
    caveats: list[Caveat]  # about any that were set aside, or are unlike the rest


def _unlike(
    noun: str, names: list[Hashable], are_events: Array, mostly_ones: Array
) -> tuple[Caveat, ...]:
    """Doubt columns whose biases cannot be like the others'. The masks begin with the outcome."""

    def named(marked: Array) -> str:
        nulls = [listed(list(compress(names, marked[1:])))] if marked[1:].any() else []
        return " and ".join(["the outcome", *nulls] if marked[0] else nulls)

    messages = []
    if mostly_ones.any() and not mostly_ones.all():
        messages.append(
            f"Calibration takes 1 for the event, but most rows have 1 in {named(mostly_ones)}. If "
            "that means free of the event, recode it, or the bias is removed the wrong way round."
        )
    if are_events.any() and not are_events.all():
        messages.append(
            f"Calibration mixes events with other numbers ({named(~are_events)}), and so compares "
            "them in standard deviations. A confounder moves a rare event by far fewer of those, "
            f"so the bias may be misjudged. Use {noun}s of the outcome's own kind."
        )
    return tuple(Caveat.of(MisfitWarning, message) for message in messages)


@record("panel")
class Panel:
    """Column 0 is the outcome. The others are the nulls, whose true effects are zero."""

    noun: str  # what the user calls those
    names: list[Hashable]
    effects: Estimates  # by column, and then by effect
    means: ArmMeans | None  # a dose has none
    units: Array  # for each column, the size in which its differences compare with the others'
    of_events: bool  # whether all are events, whose units are their means and not their spreads
    doubts: tuple[Caveat, ...] = ()  # about whether the columns' biases can be compared

    @classmethod
    def of(
        cls,
        noun: str,
        names: list[Hashable],
        sample: Sample,
        columns: Array,
        effects: Estimates,
        means: ArmMeans | None,
        event_free: float,
    ) -> "Panel":
        """``columns`` are (1 + nulls, n). An outcome such as survival falls from ``event_free``.

        Its unit is then negative, since what raises the nulls' risks would lower it.
        """
        centres = sample.mean(columns)
        spreads = np.sqrt(sample.mean((columns - centres[:, None]) ** 2))
        bounds = [sample.bound, *(near_bound(column, sample.weights) for column in columns[1:])]
        are_flags = ((columns == 0) | (columns == 1)).all(axis=1)
        are_events = are_flags | [bound == 0 for bound in bounds]
        are_events[0] |= event_free > 0
        of_events = bool(are_events.all() and centres.min() > 0)
        mostly_ones = are_flags & (centres > 0.5)
        mostly_ones[0] &= not event_free
        doubts = _unlike(noun, names, are_events, mostly_ones)
        centres[0] -= event_free
        spreads[0] *= -1 if event_free else 1
        units = centres if of_events else spreads
        return cls(noun, names, effects, means, units, of_events, doubts)

    @property
    def n_effects(self) -> int:
        return len(self.effects.names) // len(self.units)

    @property
    def has_ratios(self) -> bool:
        """Whether ratios are the natural scale."""
        return self.of_events and self.means is not None and bool(self.units[0] > 0)

    @property
    def unit_name(self) -> str:
        return f"each one's {'mean' if self.of_events else 'standard deviation'}"

    @property
    def for_ratios(self) -> ArmMeans:
        if self.means is None:
            raise ValueError("The slope of a dose has no ratio. Use scale='difference'.")
        return self.means

    def check_like_risks(self) -> None:
        """Refuse to set a ratio of survival against the nulls' ratios of risks."""
        if self.units[0] < 0:
            raise ValueError(
                f"A ratio of survival cannot be corrected by the {self.noun}s' ratios of risks. "
                "Fit with estimand='risk', or use scale='difference'."
            )

    def _row(self, column: int, effect: int, alpha: float, as_ratio: bool) -> dict[str, float]:
        if as_ratio:
            return self.for_ratios.ratio(column, effect, alpha)
        return self.effects.named([column * self.n_effects + effect]).rows(alpha)[0]

    def table(self, labels: list[Hashable], alpha: float, as_ratio: bool) -> pd.DataFrame:
        """Tabulate each effect on each null. ``labels`` name the rows, in that order."""
        pairs = np.ndindex(len(self.names), self.n_effects)
        rows = [self._row(1 + null, effect, alpha, as_ratio) for null, effect in pairs]
        return pd.DataFrame(rows, pd.Index(labels, name=self.noun, tupleize_cols=False))

    def tests(self) -> dict[str, dict[str, float]]:
        """Test that the effects on the nulls are "all" zero, and that they are so "on average"."""
        nulls = self.effects.named(self.effects.names[self.n_effects :])
        errors = (nulls.ungrouped or nulls).errors + 1e-300
        standardised = nulls.combined(nulls.names, np.diag(1 / errors))
        sums = np.tile(np.eye(self.n_effects), len(self.names))
        average = standardised.combined([*range(self.n_effects)], sums)
        return {"all": standardised.joint_test(), "on average": average.joint_test()}

    def _log_ratios(self, effect: int) -> tuple[Estimates, Array]:
        """Return the columns' log ratios, and a mask of those whose two means are clear of zero."""
        means = self.for_ratios.estimates
        values, errors = (
            part.reshape(len(self.units), -1) for part in (means.values, means.errors)
        )
        pair = [0, 1 + effect]
        usable: Array = np.asarray(
            ((errors > 0) & (values > _CLEAR_OF_ZERO * errors))[:, pair].all(axis=1)
        )
        values, signs = np.where(usable[:, None], values, 1.0), np.zeros(values.shape[1])
        signs[pair] = -1, 1
        gradients = np.kron(np.eye(len(usable)), signs) / np.where(values > 0, values, 1).ravel()
        logs = replace(means, events=()).combined([*range(len(usable))], gradients)
        return replace(logs, values=np.log(values[:, 1 + effect] / values[:, 0])), usable

    def on_one_scale(self, effect: int, alpha: float, as_ratio: bool) -> OnOneScale:
        """Return log ratios, or differences in the outcome's units."""
        if as_ratio:
            self.check_like_risks()
        row = self._row(0, effect, alpha, as_ratio)
        ends = np.array([row["lower"], row["upper"]])
        if as_ratio:
            found, usable = self._log_ratios(effect)
            if not usable[0] or not 0 < ends[0] <= ends[1] < np.inf:
                raise ValueError(
                    "The outcome's ratio cannot be calibrated, as an arm's mean is not clearly "
                    "above zero. That comes of too few events in an arm, or of weak proxies. Use "
                    "scale='difference'."
                )
        else:
            chosen = np.kron(np.diag(self.units[0] / self.units), np.eye(self.n_effects)[effect])
            found = replace(self.effects, events=()).combined([*range(len(chosen))], chosen)
            usable = np.ones(len(chosen), dtype=bool)
        # The groups' own covariance is too noisy to invert, so they multiply that of single rows.
        covariance = (found.ungrouped or found).covariance[np.ix_(usable, usable)]
        covariance = covariance * max(1, np.mean(found.errors[usable] ** 2 / covariance.diagonal()))
        # The outcome's error is the one that its own interval implies, with few events or groups.
        own = np.ptp(np.log(ends) if as_ratio else ends) / (2 * ndtri(1 - alpha / 2))
        stretch = np.append(own / np.sqrt(covariance[0, 0]), np.ones(len(covariance) - 1))
        kept, caveats = list(compress(self.names, usable[1:])), []
        if left_out := list(compress(self.names, ~usable[1:])):
            message = (
                f"Calibration sets aside {listed(left_out, 30)}, with too few events in an arm, or "
                "a mean too near zero, for a ratio."
            )
            caveats.append(Caveat.of(SmallSampleWarning, message))
        if len(kept) < FEWEST_NULLS:
            raise ValueError(
                f"Calibration needs at least {FEWEST_NULLS} {self.noun}s, and has {len(kept)}. "
                + " ".join(caveat.message for caveat in caveats)
            )
        covariance = covariance * np.outer(stretch, stretch)
        return OnOneScale(found.values[usable], covariance, kept, [*self.doubts, *caveats])

    def calibrated(self, gate: Gate, effect: int, alpha: float, as_ratio: bool) -> pd.Series:
        """Return the calibrated row. A ratio's ``bias`` and ``spread`` are its logarithm's."""
        found = self.on_one_scale(effect, alpha, as_ratio)
        numbers = EmpiricalNull(found.values, found.covariance).row(alpha)
        if as_ratio:
            numbers |= {key: np.exp(numbers[key]) for key in ("estimate", "lower", "upper")}
            numbers["std_err"] *= numbers["estimate"]
        if not gate.quiet:
            warn(found.caveats)
        row = gate.row(numbers, "calibrated")
        row.attrs |= {"units": "log ratios" if as_ratio else self.unit_name, "used": found.names}
        return row
