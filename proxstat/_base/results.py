"""What the results of the proximal models share: comparisons, and diagnostics."""

from abc import abstractmethod
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from proxstat._arms import Arms
from proxstat._base.facts import Facts, Training
from proxstat._base.fitted import Fitted
from proxstat._caveats import warn
from proxstat._checks import UNFITTABLE, check_choice
from proxstat._data.labels import label
from proxstat._diagnostics.bridge_tests import BridgeTests
from proxstat._diagnostics.confounding import Confounding
from proxstat._diagnostics.report import Diagnostics
from proxstat._inference.estimates import Estimates, interval
from proxstat._inference.fold import Setup
from proxstat._inference.scores import Scores
from proxstat._parallel import Run, one_thread

_Claims = TypeVar("_Claims", dict[str, float], pd.DataFrame)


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
        return self._compared(self._estimates, *names, alpha, scale)

    def _compared(
        self, estimates: Estimates, first: str, second: str, alpha: float, scale: str
    ) -> pd.Series:
        ratio = check_choice("scale", scale, ["difference", "ratio"]) == "ratio"
        self._before_claim()
        row = (estimates.ratio if ratio else estimates.contrast)(first, second, alpha)
        return self._row(row, f"{first} {'/' if ratio else '-'} {second}")

    def _withheld(self, claims: _Claims) -> _Claims:
        """A row or a table, with no p-value if the fit cannot be relied on."""
        if self._facts.unreliable:
            claims["pvalue"] = np.nan
        return claims

    def _row(self, row: dict[str, float], name: str) -> pd.Series:
        return pd.Series(self._withheld(row), name=name)

    def _before_claim(self) -> None:
        """An interval from weak proxies, or from piled doses, never comes without its warning."""
        grave = ["PiledDoseWarning", *["WeakProxyWarning"] * self._facts.essentials.verdict.weak]
        warn([caveat for caveat in self._facts.caveats if caveat.category in grave])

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
        weighting, found = essentials.weights is not None, self._average_effects()
        plain = np.reshape(essentials.unadjusted, (2, -1)).T
        suffixes = self._arms.by_effect("")
        effects = {}
        for suffix, row, (effect, error) in zip(suffixes, found.rows(alpha), plain, strict=True):
            effects[f"proximal{suffix}"] = self._withheld(row)
            effects[f"ignoring_confounding{suffix}"] = interval(effect, error, alpha, facts.n_units)
        signs = self._signs_of_confounding() or Confounding({}, None)
        gaps = dict(zip(signs.gap.names, signs.gap.rows(alpha), strict=True)) if signs.gap else {}
        for suffix in suffixes:
            self._withheld(gaps.get(f"gap{suffix}", {}))
        return Diagnostics(
            pd.DataFrame(essentials.strength, directions),
            pd.DataFrame(self._bridge_tests()).T,
            pd.DataFrame(essentials.weights, arms if weighting else None),
            pd.DataFrame(essentials.balance, columns if weighting else None),
            pd.DataFrame(effects).T,
            pd.DataFrame(signs.tests).T,
            pd.DataFrame(gaps).T,
            pd.DataFrame(essentials.by_arm, arms if essentials.by_arm else None),
        )

    def _more_to_save(self, include_data: bool) -> dict[str, Any]:
        if not include_data:  # a copy without the rows cannot run these tests later
            self._bridge_tests()
            self._signs_of_confounding()
        return {"tests": self._tests, "confounding": self._confounding}
