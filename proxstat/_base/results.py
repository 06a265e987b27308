"""What the results of the proximal models share: comparisons, and diagnostics."""

import itertools
from abc import abstractmethod
from contextlib import suppress
from dataclasses import replace
from typing import Any

import pandas as pd

from proxstat._arms import Arms
from proxstat._base.facts import Facts, Training
from proxstat._base.fitted import Fitted
from proxstat._caveats import ADJUSTED, PROXIMAL
from proxstat._checks import UNFITTABLE, check_choice
from proxstat._data.labels import label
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
    """One estimate less another, or over it."""
    if check_choice("scale", scale, ["difference", "ratio"]) == "ratio":
        return gate.row(estimates.ratio(first, second, alpha), f"{first} / {second}")
    return gate.row(estimates.contrast(first, second, alpha), f"{first} - {second}")


class Results(Fitted):
    _facts: Facts
    _default_first: str  # the regime that is compared with the reference, if none is named

    def __init__(
        self,
        facts: Facts,
        fit: Any,
        training: Training | None,
        tests: BridgeTests | None = None,
        confounding: Confounding | None = None,
    ) -> None:
        super().__init__(facts, fit, training)
        self._tests = tests  # of the bridges that learned the rules, made when first asked for
        self._confounding = confounding  # likewise

    @abstractmethod
    def _average_effects(self) -> Estimates:
        """Among the target, before any cost."""

    @abstractmethod
    def _effect_scores(self, purpose: str) -> Scores:
        """Of those effects."""

    @property
    def _arms(self) -> Arms:
        return self._facts.encoding.treatment.arms

    @abstractmethod
    def _checked(self, argument: str, regime: str) -> str:
        """A regime that this fit can compare."""

    def _setup(self, purpose: str, n_jobs: int | None = None) -> Setup:
        """The fit's own, for a further analysis."""
        sample = replace(self._rows(purpose).sample)  # what is worked out on it is not kept
        return self._fit.setup(sample, Run.checked(self.seed, n_jobs, None))

    def _compare(self, first: str, second: str, alpha: float, scale: str) -> pd.Series:
        names = self._checked("first", first), self._checked("second", second)
        return compared(self._gate(*names), self._estimates, *names, alpha, scale)

    def _bridge_tests(self) -> BridgeTests:
        return self._facts.bridge_tests or {}

    def _signs_of_confounding(self) -> Confounding | None:
        if self._confounding is None and self._training is not None:
            setup = replace(self._setup("diagnostics"), run=Run(self.seed))
            scores = self._training.scores and self._effect_scores("diagnostics")
            with one_thread(), suppress(*UNFITTABLE):  # a sample may be too small to cross-fit
                self._confounding = Confounding.measure(setup, scores)
        return self._confounding

    def diagnostics(self, alpha: float = 0.05) -> Diagnostics:
        """Proxy strength, tests of the bridges, weights, balance, and signs of confounding."""
        facts, essentials = self._facts, self._facts.essentials
        treatment, blocks = facts.encoding.treatment, facts.encoding.blocks
        directions = pd.RangeIndex(1, 1 + len(essentials.strength["F"]), name="direction")
        levels = treatment.stratum_names if self._arms.degree else map(label, treatment.levels)
        arms = pd.Index(list(levels), name="arm")
        columns = pd.Index(blocks["x"].names + blocks["w"].names, name="column")
        if self._arms.labels:
            columns = pd.MultiIndex.from_product([arms[1:], columns])
        weighting = essentials.weights is not None
        signs = self._signs_of_confounding() or Confounding({}, None)
        tests = pd.DataFrame(signs.tests).T
        if signs.tests:
            tests = Gate(facts.caveats, (ADJUSTED,), quiet=True).table(tests)
        suffixes = self._arms.by_effect("")
        proximal = replace(self._average_effects(), names=self._arms.by_effect("proximal"))
        plain = essentials.ignoring_confounding(self._arms, facts.n_units)
        order = [
            f"{kind}{end}" for end in suffixes for kind in ("proximal", "ignoring_confounding")
        ]
        return Diagnostics(
            pd.DataFrame(essentials.strength, directions),
            pd.DataFrame(self._bridge_tests()).T,
            pd.DataFrame(essentials.weights, arms if weighting else None),
            pd.DataFrame(essentials.balance, columns if weighting else None),
            self._beside_adjustment(proximal, plain, alpha).loc[order],
            tests,
            self._gap_table(signs.gap, alpha),
            pd.DataFrame(essentials.by_arm, arms if essentials.by_arm else None),
        )

    def _beside_adjustment(
        self, proximal: Estimates, plain: Estimates, alpha: float
    ) -> pd.DataFrame:
        """A table of the effects by ordinary adjustment, and then of some that need the bridges."""
        table = pd.DataFrame(plain.rows(alpha) + proximal.rows(alpha), plain.names + proximal.names)
        methods, effects = (ADJUSTED, PROXIMAL), self._arms.effects
        rests_on = itertools.product(methods, effects)
        return Gate(self._facts.caveats, (), quiet=True).table(table, rests_on)

    def _gap_table(self, gap: Estimates | None, alpha: float) -> pd.DataFrame:
        if gap is None:
            return pd.DataFrame()
        gaps, plain = (gap.named(self._arms.by_effect(name)) for name in ("gap", "uncorrected"))
        return self._beside_adjustment(gaps, plain, alpha)

    def _more_to_save(self, include_data: bool) -> dict[str, Any]:
        if not include_data:  # a copy without the rows cannot run these tests later
            self._bridge_tests()
            self._signs_of_confounding()
        return {"tests": self._tests, "confounding": self._confounding}
