"""What the results of all models share: intervals, diagnostics and saving."""

import os
from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from statsmodels.iolib.summary import Summary

from proxstat._arms import Arms
from proxstat._base.facts import Facts, Training
from proxstat._caveats import warn
from proxstat._checks import UNFITTABLE, check_choice, check_flag
from proxstat._data.labels import label
from proxstat._diagnostics.bridge_tests import BridgeTests
from proxstat._diagnostics.confounding import Confounding
from proxstat._diagnostics.report import Diagnostics
from proxstat._inference.estimates import Estimates, interval
from proxstat._inference.fold import Setup
from proxstat._inference.scores import Scores
from proxstat._parallel import Run, one_thread
from proxstat._storage import archive
from proxstat._storage.files import write_atomically

_Claims = TypeVar("_Claims", dict[str, float], pd.DataFrame)
_KINDS: dict[str, type["Results"]] = {}


class Results(ABC):
    _kind: str
    _default_first: str  # the regime that is compared with the reference, if none is named

    def __init_subclass__(cls, kind: str | None = None) -> None:
        if kind:
            cls._kind, _KINDS[kind] = kind, cls

    def __init__(
        self,
        facts: Facts,
        fit: Any,
        training: Training | None,
        tests: BridgeTests | None = None,
        confounding: Confounding | None = None,
    ) -> None:
        self._facts, self._fit, self._training = facts, fit, training
        self._tests = tests  # of the bridges that learned the rules, made when first asked for
        self._confounding = confounding  # likewise

    @property
    @abstractmethod
    def _estimates(self) -> Estimates: ...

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

    @abstractmethod
    def summary(self, alpha: float = 0.05) -> Summary:
        """A statsmodels ``Summary``, with ``as_text``, ``as_html`` and ``as_latex``."""

    @abstractmethod
    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame: ...

    @property
    def nobs(self) -> int:
        """The number of fitted rows."""
        return self._facts.n_rows

    @property
    def seed(self) -> int:
        """The seed that repeats this fit."""
        return self._facts.seed

    @property
    def n_repeats(self) -> int | None:
        """The number of splits into folds that the scores average over. None if there were none."""
        return self._fit.inference and self._fit.inference.n_repeats

    @property
    def scores(self) -> pd.DataFrame:
        """Each fitted row's score for each estimate, on the index of the fitted rows.

        A column's mean, with any sampling weights, is that estimate. One row's score is mostly
        noise, and is no estimate of that person's outcome.
        """
        self._before_claim()
        scores, index = self._kept_scores("scores"), self._rows("scores").table.index
        return pd.DataFrame(scores.values.T, index, scores.names)[self._estimates.names].copy()

    def _kept_scores(self, purpose: str) -> Scores:
        if (scores := self._rows(purpose).scores) is None:
            raise ValueError("This fit is from a release that kept no scores. Fit again for them.")
        return scores

    @property
    def bse(self) -> pd.Series:
        """Standard errors."""
        return pd.Series(self._estimates.errors, self._estimates.names, name="std_err")

    def cov_params(self) -> pd.DataFrame:
        """The covariance matrix of the estimates."""
        estimates = self._estimates
        return pd.DataFrame(estimates.covariance, estimates.names, estimates.names, copy=True)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Intervals of level 1 - alpha, in columns ``lower`` and ``upper``."""
        self._before_claim()
        return pd.DataFrame(self._estimates.rows(alpha), self._estimates.names)[["lower", "upper"]]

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

    def _rows(self, purpose: str) -> Training:
        if self._training is None:
            raise ValueError(
                f"{purpose} needs the fitted rows, and this fit was saved without them. "
                "Save it with include_data=True, or fit again."
            )
        return self._training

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
        suffixes = [f"[{level}]" for level in self._arms.labels[1:]] or [""]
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

    def _dumps(self, include_data: bool) -> bytes:
        training = self._rows("include_data") if check_flag("include_data", include_data) else None
        if not include_data:  # a copy without the rows cannot run these tests later
            self._bridge_tests()
            self._signs_of_confounding()
        content = {
            "facts": self._facts,
            "fit": self._fit,
            "training": training,
            "tests": self._tests,
            "confounding": self._confounding,
        }
        return archive.dumps({"kind": self._kind} | content)

    def save(self, path: str | os.PathLike[str], include_data: bool = False) -> None:
        """Write the fit to a file that :func:`proxstat.load` opens, in Python or in R.

        Parameters
        ----------
        path : path
            Replaced only once the new file is whole.
        include_data : bool
            Also store the fitted rows and their ``scores``, which every further analysis needs,
            such as ``evaluate``, ``subgroup_effects`` or ``sensitivity``. Fits with the paper's
            switch, a kernel rule or some learners hold rows regardless.
        """
        write_atomically(path, self._dumps(include_data))

    def __repr__(self) -> str:
        return str(self.summary().as_text())

    def _repr_html_(self) -> str:
        return str(self.summary().as_html())


def loads(content: bytes, trusted: bool, source: str) -> Any:
    match archive.loads(content, check_flag("trusted", trusted), source):
        case {
            "kind": str(kind),
            "facts": Facts() as facts,
            "fit": fit,
            "training": rows,
            "tests": tests,
        } as root if kind in _KINDS:
            return _KINDS[kind](facts, fit, rows, tests, root.get("confounding"))
    raise ValueError(f"{source} does not hold a proxstat fit.")


def load(path: str | os.PathLike[str], trusted: bool = False) -> Any:
    """Open a saved fit. No code in the file is run unless ``trusted`` is true.

    Parameters
    ----------
    path : path
    trusted : bool
        Needed for a fit with your own learner, or with arbitrary calls in its formula.

    Returns
    -------
    RegimeResults, ATEResults or DoseResults

    Examples
    --------
    >>> import proxstat as ps, pathlib, tempfile
    >>> data = ps.datasets.simulate(scenario=1, n=2000, seed=0)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "fit.proxstat")
    ...     ps.ProximalATE(data, **ps.datasets.roles(data)).fit().save(path)
    ...     ps.load(path).nobs
    2000
    """
    return loads(Path(path).expanduser().read_bytes(), trusted, str(path))
