"""What the results of the proximal models share: comparisons, and diagnostics."""

import itertools
from abc import abstractmethod
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from proxstat._arms import Arms
from proxstat._base.facts import Facts, Training
from proxstat._base.fitted import Fitted
from proxstat._calibration.panel import Panel
from proxstat._caveats import ADJUSTED, PROXIMAL
from proxstat._checks import UNFITTABLE, is_ratio
from proxstat._diagnostics.baseline import Baseline
from proxstat._diagnostics.bridge_tests import BridgeTests
from proxstat._diagnostics.confounding import Confounding
from proxstat._diagnostics.report import Diagnostics
from proxstat._gate import Gate
from proxstat._inference.estimates import Estimates
from proxstat._inference.fold import Setup
from proxstat._inference.scores import Scores
from proxstat._parallel import Run, one_thread


def compared(
    gate: Gate, estimates: Estimates, first: str, second: str, alpha: float, scale: str
) -> pd.Series:
    """Return the interval for the difference of two estimates, or for their ratio."""
    if is_ratio(scale):
        return gate.row(estimates.ratio(first, second, alpha), f"{first} / {second}")
    return gate.row(estimates.contrast(first, second, alpha), f"{first} - {second}")


class Results(Fitted):
    _facts: Facts
    _default_first: str  # the regime that is compared with the reference, if none is named
    _meaning_of_balance = (
        "The weights are fitted by equations that ask for equal means of these columns, or of "
        "their terms, in every arm. So a small difference after weighting is forced. It is no "
        "evidence that the proxies are valid, or that confounding has been removed. A large one is "
        "a sign of poor overlap, or of a column that the weights passed over as unimportant."
    )

    def __init__(
        self,
        facts: Facts,
        fit: Any,
        training: Training | None,
        tests: BridgeTests | None = None,
        confounding: Confounding | None = None,
        baseline: Baseline | None = None,
    ) -> None:
        super().__init__(facts, fit, training, baseline)
        self._tests = tests  # of the bridges that learned the rules, made when first asked for
        self._confounding = confounding  # likewise

    @abstractmethod
    def _average_effects(self) -> Estimates:
        """Return the average effects in the target population, before any cost."""

    @abstractmethod
    def _effect_scores(self, purpose: str) -> Scores:
        """Return the scores of the average effects."""

    def _mean_scores(self, purpose: str) -> Scores:
        """Return the scores of the arms' means, among the target and before any cost."""
        return self._kept_scores(purpose).named(*self._arms.means)

    @property
    def _arms(self) -> Arms:
        return self._facts.encoding.treatment.arms

    @abstractmethod
    def _checked(self, argument: str, regime: str) -> str:
        """Return the fit's own name for a regime, and refuse one that it cannot compare."""

    def _setup(self, purpose: str, n_jobs: int | None = None) -> Setup:
        """Rebuild the fit's setup, for a further analysis."""
        sample = replace(self._rows(purpose).sample)  # what is worked out on it is not kept
        return self._fit.setup(sample, Run.checked(self.seed, n_jobs, None))

    def _compare(self, first: str, second: str, alpha: float, scale: str) -> pd.Series:
        names = self._checked("first", first), self._checked("second", second)
        return compared(self._gate(*names), self._estimates, *names, alpha, scale)

    def _bridge_tests(self) -> BridgeTests:
        return self._facts.bridge_tests or {}

    def _signs_of_confounding(self, tested: bool) -> Confounding:
        """Return the uncorrected effects, with the tests if they are wanted. Both are kept."""
        found = self._confounding
        if self._training and (found is None or (tested and not found.tests)):
            setup = replace(self._setup("diagnostics"), run=Run(self.seed))
            scores = self._training.scores and self._effect_scores("diagnostics")
            times = self._facts.encoding.blocks["w"].times(self._training.table)
            with one_thread(), suppress(*UNFITTABLE):  # a sample may be too small to cross-fit
                found = self._confounding = found or Confounding.measure(setup, scores)
                found = self._confounding = found.with_tests(setup, times) if tested else found
        return found or Confounding({}, None)

    def _uncorrected(self) -> Estimates:
        """Return the effects if hidden confounding is ignored, or NaN where they cannot be had."""
        names, older = self._arms.by_effect("uncorrected"), self._facts.essentials.unadjusted
        if older is None and (found := self._signs_of_confounding(tested=False).gap):
            return found.named(names)
        values, errors = np.full((2, len(names)), np.nan) if older is None else older.reshape(2, -1)
        return Estimates(names, values, np.diag(errors**2), self._facts.n_units)

    def diagnostics(self, alpha: float = 0.05) -> Diagnostics:
        """Proxy strength, tests of the bridges, weights, balance, and signs of confounding."""
        return self._diagnostics(alpha, tested=True)

    def _diagnostics(self, alpha: float, tested: bool = False) -> Diagnostics:
        """The negative control tests can take several times as long as the fit, so are optional."""
        facts, essentials, by_effect = self._facts, self._facts.essentials, self._arms.by_effect
        treatment, blocks = facts.encoding.treatment, facts.encoding.blocks
        directions = pd.RangeIndex(1, 1 + len(essentials.strength["F"]), name="direction")
        arms = pd.Index(treatment.stratum_labels, name="arm")
        columns = pd.Index(blocks["x"].names + blocks["w"].names, name="column")
        weighting, signs = essentials.weights is not None, self._signs_of_confounding(tested)
        proximal = replace(self._average_effects(), names=by_effect("proximal"))
        plain = replace(self._uncorrected(), names=by_effect("ignoring_confounding"))
        order = [name for pair in zip(proximal.names, plain.names, strict=True) for name in pair]
        balanced = treatment.by_other_arm(columns) if weighting else None
        controls, gaps, spare = pd.DataFrame(), pd.DataFrame(), pd.DataFrame()
        if tested and signs.tests:
            gate = Gate(facts.caveats, (ADJUSTED,), quiet=True)
            controls = gate.table(pd.DataFrame(signs.tests).T)
        if test := essentials.over_identification:
            spare = facts.gate.quietly().table(pd.DataFrame([test], ["treatment_proxies"]))
        if signs.gap and by_effect("gap")[0] in signs.gap.names:
            uncorrected, gap = (signs.gap.named(by_effect(k)) for k in ("uncorrected", "gap"))
            gaps = self._beside_adjustment(uncorrected, gap, alpha)
        return Diagnostics(
            pd.DataFrame(essentials.strength, directions),
            pd.DataFrame(self._bridge_tests()).T,
            pd.DataFrame(essentials.weights, arms if weighting else None),
            pd.DataFrame(essentials.balance, balanced),
            self._beside_adjustment(plain, proximal, alpha).loc[order],
            controls,
            gaps,
            pd.DataFrame(essentials.by_arm, arms if essentials.by_arm else None),
            spare,
        )

    @property
    def _panel(self) -> Panel:
        if self._facts.placebos is None:
            raise ValueError(
                "This needs placebos=: outcomes that the treatment cannot affect. Name them when "
                "you build the model, and fit again."
            )
        return self._facts.placebos

    def _beside_adjustment(
        self, plain: Estimates, proximal: Estimates, alpha: float
    ) -> pd.DataFrame:
        """Return a table of the uncorrected effects, and then of some that need the bridges."""
        table = pd.DataFrame(plain.rows(alpha) + proximal.rows(alpha), plain.names + proximal.names)
        rests_on = itertools.product((ADJUSTED, PROXIMAL), self._arms.effects)
        return Gate(self._facts.caveats, (), quiet=True).table(table, rests_on)

    def _more_to_save(self, include_data: bool) -> dict[str, Any]:
        self._signs_of_confounding(tested=False)  # the summary must not change with a later release
        if not include_data:  # a copy without the rows cannot run these tests later
            self._bridge_tests()
            self._signs_of_confounding(tested=True)
        own = {"tests": self._tests, "confounding": self._confounding}
        return super()._more_to_save(include_data) | own
