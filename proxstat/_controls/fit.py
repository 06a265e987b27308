"""The saved state of a fit of negative controls."""

from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from proxstat import exceptions
from proxstat._calibration.null import FEWEST_NULLS
from proxstat._calibration.panel import Panel
from proxstat._caveats import POOLED, Caveat
from proxstat._controls.pooling import Pooling
from proxstat._controls.single import SingleControl
from proxstat._data.encoding import Block, Encoding
from proxstat._data.labels import listed
from proxstat._diagnostics.strength import WEAK_F
from proxstat._gate import Gate
from proxstat._inference.arm_means import ArmMeans
from proxstat._inference.estimates import COLUMNS, Estimates, critical_value
from proxstat._inference.fold import Inference
from proxstat._inference.scores import Scores
from proxstat._inference.uncorrected import Adjusted
from proxstat._storage.records import plain, record
from proxstat._typing import Array

POWER = 0.8


def _names(block: Block) -> list[Hashable]:
    """Return the controls' names. One that is encoded as a single column keeps the user's name."""
    own = {
        block.divisor.named(c.names[0]): plain(c.name) for c in block.columns if len(c.names) == 1
    }
    return [own.get(name, name) for name in block.names]


def _panel(adjusted: Adjusted, encoding: Encoding, names: list[Hashable], target: str) -> Panel:
    sample, means, own = adjusted.sample, None, slice(1 + len(names))
    columns, events = np.vstack([sample.y, sample.w.T]), adjusted.events[own]
    if adjusted.means:
        least, gap = 0.0 if encoding.endpoint else sample.y.min(), encoding.outcome_gap
        span = np.array([least, least + gap]) if gap else None
        titles = [f"the outcome {encoding.outcome_title}", *map(str, names)]
        means = ArmMeans.of(sample, adjusted.means[own], events, titles, target, span)
        effects = means.effects
    else:
        scores = Scores.join(*adjusted.effects[own])
        effects = replace(scores, names=[*range(len(scores.names))]).means(sample, outcomes=events)
    event_free = encoding.kind_of_outcome.event_free
    return Panel.of("control", names, sample, columns, effects, means, event_free)


@record("control_fit")
class ControlFit:
    target: str
    inference: Inference
    outcome_controls: list[Hashable]
    exposure_controls: list[Hashable]
    tests: Estimates
    uncorrected: Estimates  # the effects on the outcome, given the covariates alone
    on_exposure_controls: list[Estimates]  # the same effects on each exposure control
    spreads: Array  # each column's residual standard deviation
    calibrations: list[list[SingleControl]]  # by outcome control, and then by effect
    pooling: Pooling | None
    arguments: dict[str, Any]  # the model's arguments, which ``roles`` passes on
    lost_arguments: list[str]  # those that were given as terms or as values, and not by name
    panel: Panel | None = None  # of the outcome controls. There was none before format 4

    @classmethod
    def of(cls, adjusted: Adjusted, encoding: Encoding, target: str, **more: Any) -> "ControlFit":
        sample, arms = adjusted.sample, adjusted.sample.arms
        w, z = (_names(encoding.blocks[side]) for side in "wz")
        tested = [test for name in w for test in arms.by_effect(name)]
        unseen = adjusted.where_unseen(target)
        # A category's levels are not separate signs of the confounder.
        columns = encoding.blocks["w"].columns
        separate = len(w) <= len(columns) and all(len(column.names) < 2 for column in columns)
        return cls(
            panel=_panel(adjusted, encoding, w, target) if w else None,
            target=target,
            outcome_controls=w,
            exposure_controls=z,
            tests=adjusted.tested([*tested, *z]),
            uncorrected=adjusted.effects_on(0),
            on_exposure_controls=[adjusted.effects_on(1 + len(w) + at) for at in range(len(z))],
            spreads=np.sqrt(sample.mean(adjusted.residuals.values**2)),
            calibrations=[
                [SingleControl.fit(unseen, control, at) for at in range(len(arms.effects))]
                for control in range(len(w))
            ],
            pooling=Pooling.fit(unseen) if len(w) > 1 and separate else None,
            **more,
        )

    @property
    def test_spreads(self) -> Array:
        """The divisors that put each test in residual SDs, or make it a partial correlation."""
        y, w, z = np.split(self.spreads, [1, 1 + len(self.outcome_controls)])
        return np.append(w.repeat(len(self.uncorrected.names)), y / z)

    @property
    def n_outcome_tests(self) -> int:
        return len(self.tests.names) - len(self.exposure_controls)

    def joint_test(self, count: int | None = None) -> dict[str, float]:
        """Test that the first ``count`` of the tested effects, or all of them, are zero.

        Each is in units of its own, so they are standardised first.
        """
        weights = np.diag(1 / self.tests.errors)[:count]
        return self.tests.combined(self.tests.names[:count], weights).joint_test()

    def table(self, gate: Gate, alpha: float) -> pd.DataFrame:
        tests = self.tests
        table = pd.DataFrame(tests.rows(alpha), pd.Index(tests.names, name="control"))
        multiples = [critical_value(alpha, each) + stdtrit(each, POWER) for each in tests.freedom]
        pairs = zip(map(tests.margins_of, np.eye(len(table))), multiples, strict=True)
        table["detectable"] = [max(margins(multiple)) for (_, margins), multiple in pairs]
        if links := [gate.quietly().row(each.joint_test()) for each in self.on_exposure_controls]:
            pvalues = [link["pvalue"] for link in links]
            table["treatment_pvalue"] = [np.nan] * self.n_outcome_tests + pvalues
        return gate.table(table)

    @property
    def checked_panel(self) -> Panel:
        if self.panel is None:
            raise ValueError(
                "Ratios and calibration need outcome controls, and a fit by release 0.4.0 or later."
            )
        return self.panel

    def ratios(self, gate: Gate, alpha: float) -> pd.DataFrame:
        """Return the ratio of each outcome control's means, for each effect."""
        labels = self.tests.names[: self.n_outcome_tests]
        return gate.table(self.checked_panel.table(labels, alpha, as_ratio=True))

    def on_one_scale(self, gate: Gate, alpha: float, as_ratio: bool) -> pd.DataFrame:
        """Tabulate the uncorrected effects and then the tests, as ratios or in residual SDs."""
        if as_ratio:
            means = self.checked_panel.for_ratios
            effects = pd.DataFrame(
                means.ratio(0, at, alpha) for at in range(len(self.uncorrected.names))
            )
            return pd.concat([gate.table(effects), self.ratios(gate, alpha)])
        effects = gate.table(pd.DataFrame(self.uncorrected.rows(alpha)))
        table = pd.concat([effects, self.table(gate, alpha)[COLUMNS]])
        spreads = np.append(np.full(len(effects), self.spreads[0]), self.test_spreads)
        return table.div(spreads, axis=0).assign(pvalue=table["pvalue"].to_numpy())

    def bounds(self, single: SingleControl, effect: int, alpha: float) -> dict[str, float]:
        found, means = single.bounds(alpha), self.panel and self.panel.means
        return means.within_span(found, effect, alpha) if means else found

    def _listed(self, controls: Iterable[int]) -> str:
        return listed([self.outcome_controls[at] for at in controls], len(self.outcome_controls))

    def pooling_caveats(self) -> list[Caveat]:
        if not self.pooling:
            return []
        pool, found = self.pooling.kept, []
        names = listed([self.outcome_controls[at] for at in pool.members])
        advice = "do not rely on the pooled estimate or its interval. No p-value is given."
        count, instead = len(self.outcome_controls), ""
        if count >= FEWEST_NULLS:
            instead = (
                " To use them all, call calibrated(). With proxies of your own, give these to "
                "ProximalATE as placebos."
            )
        if pool.weak:
            message = (
                f"Given the treatment and the covariates, {names} barely predict each other (F "
                f"under {WEAK_F:.0f}). They cannot be trusted to remove confounding, so {advice}"
            )
            reason = "the controls barely predict each other"
            return [Caveat.of(exceptions.WeakProxyWarning, message + instead, [POOLED], reason)]
        if instead and len(pool.members) <= count / 2:
            message = (
                f"Pooling uses only {len(pool.members)} of the {count} controls: {names}. Those "
                f"few may share a cause that is not the confounder, and correct wrongly.{instead}"
            )
            found.append(Caveat.of(exceptions.MisfitWarning, message))
        if pool.disagrees:
            message = (
                f"The controls {names} disagree, and too few are left to say which is at fault. At "
                f"least one is invalid, or there is more than one confounder, so {advice}"
            )
            reason = "the controls disagree"
            found.append(Caveat.of(exceptions.MisfitWarning, message, [POOLED], reason))
        if self.pooling.confounding:
            message = (
                f"Pooling leaves out {self._listed(self.pooling.confounding)}, with links to both "
                "the treatment and the outcome that the other controls do not explain. That is how "
                f"a second confounder would look, and it would not be removed, so {advice} Give "
                "ProximalATE signs of each confounder in both sets of proxies."
            )
            reason = "a control that was left out may show a second confounder"
            found.append(Caveat.of(exceptions.MisfitWarning, message, [POOLED], reason))
        if flawed := [at for at in self.pooling.set_aside if at not in self.pooling.confounding]:
            message = (
                f"Pooling sets aside {self._listed(flawed)}, for disagreeing with the other "
                "controls. A control does so if it responds to the treatment, or affects the "
                "outcome. The pooled estimate takes the majority to be the valid ones."
            )
            found.append(Caveat.of(exceptions.MisfitWarning, message))
        return found
