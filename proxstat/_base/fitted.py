"""What the results of all models share: estimates with their intervals, and saving."""

import os
from abc import ABC, abstractmethod
from collections.abc import Hashable
from contextlib import suppress
from functools import singledispatch
from pathlib import Path
from typing import Any, ClassVar

import pandas as pd
from statsmodels.iolib.summary import Summary

from proxstat._analyses.noted import NotedFrame
from proxstat._base.facts import TableFacts, Training
from proxstat._checks import check_alpha, check_flag
from proxstat._diagnostics.baseline import Baseline
from proxstat._gate import Gate
from proxstat._inference.estimates import Estimates
from proxstat._inference.scores import Scores
from proxstat._storage import archive
from proxstat._storage.files import write_atomically

_KINDS: dict[str, type["Fitted"]] = {}
_UNWEIGHTED = (
    "There is no smd_after, since this fit has no weights. A dose has none, nor do the methods "
    "'2sls' and 'or', and earlier releases did not keep them."
)


@singledispatch
def html_page(results: "Fitted", title: str | None, alpha: float) -> str:
    """Return a fit's report. ``_report`` supplies it for each model, since it needs their plots."""
    raise TypeError(f"There is no report of a {type(results).__name__}.")


class Fitted(ABC):
    _kind: str
    _known_baseline: Baseline | None = None
    # What weighting by this model's weights can and cannot show.
    _meaning_of_balance: ClassVar[str]

    def __init_subclass__(cls, kind: str | None = None) -> None:
        if kind:
            cls._kind, _KINDS[kind] = kind, cls

    def __init__(
        self,
        facts: TableFacts,
        fit: Any,
        training: Training | None,
        baseline: Baseline | None = None,
    ) -> None:
        self._facts, self._fit, self._training = facts, fit, training
        self._known_baseline = baseline  # it is made when it is first asked for

    @property
    @abstractmethod
    def _estimates(self) -> Estimates: ...

    def _gate(self, *estimates: Hashable) -> Gate:
        """Return the gate for a claim that rests on the fit's method and on the named estimates."""
        return self._facts.gate.about(*estimates)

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
        self._gate(*self._estimates.names).warn()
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

    @property
    def tvalues(self) -> pd.Series:
        """The t statistics for zero, which are missing wherever a p-value would be withheld.

        Each is the estimate over its standard error, unless it rests on few events. Then it is the
        statistic that the p-value and the interval come from, which is nearer to zero.
        """
        names = self._estimates.names
        tests = pd.DataFrame({"pvalue": self._estimates.statistics}, names)
        return self._gate().table(tests, zip(names))["pvalue"].rename("statistic")

    def cov_params(self) -> pd.DataFrame:
        """The covariance matrix of the estimates."""
        estimates = self._estimates
        return pd.DataFrame(estimates.covariance, estimates.names, estimates.names, copy=True)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Intervals of level 1 - alpha, in columns ``lower`` and ``upper``."""
        self._gate(*self._estimates.names).warn()
        return pd.DataFrame(self._estimates.rows(alpha), self._estimates.names)[["lower", "upper"]]

    @property
    def _baseline(self) -> Baseline:
        if self._known_baseline is None:
            rows = self._rows("The baseline table of a fit from an earlier release")
            encoding = self._facts.encoding
            self._known_baseline = Baseline.of(rows.sample, rows.table, encoding, rows.balancing)
        return self._known_baseline

    def balance(self) -> pd.DataFrame:
        """Each covariate and outcome proxy by arm, with standardised differences.

        The weights of a proximal fit are chosen to balance these very columns. So small differences
        after weighting are forced, and are no evidence that confounding has been removed.

        Returns
        -------
        DataFrame
            Indexed by column, with a row for each level of a category, or for the second of two.
            Each arm has a ``mean`` and an ``sd``, as in "mean[drug]". ``smd_before`` and
            ``smd_after`` are the difference from the reference arm before and after weighting, over
            the root of the two arms' mean variance before. Of several arms, or a dose's ranges,
            they are the largest between any two. :func:`proxstat.plots.plot_balance` draws them.

        Examples
        --------
        >>> import proxstat as ps
        >>> data = ps.datasets.simulate(scenario=8, n=2000, seed=0)
        >>> table = ps.ProximalATE(data, **ps.datasets.roles(data)).fit().balance()
        >>> (table.loc["w", ["smd_before", "smd_after"]].abs() > 0.1).tolist()
        [True, False]
        """
        baseline = self._baseline
        table = baseline.table(self._facts.encoding.treatment.stratum_labels)
        note = self._meaning_of_balance if baseline.is_weighted else _UNWEIGHTED
        return NotedFrame.of(table, note=note, plot="balance")

    def report(
        self, path: str | os.PathLike[str], title: str | None = None, alpha: float = 0.05
    ) -> None:
        """Write the study as one HTML file, which needs no network and holds no person's row.

        It has the answer, every warning, the roles, the rows used, the estimates and their plots,
        the baseline table, the diagnostics, a methods paragraph, and the versions and the seed.

        Parameters
        ----------
        path : path
            Replaced only once the new file is whole.
        title : str, optional
            By default, the question that the fit answers.
        alpha : float
        """
        if not isinstance(title, str | None):
            raise TypeError(f"title must be text, not {title!r}.")
        write_atomically(path, html_page(self, title, check_alpha(alpha)).encode(errors="replace"))

    def _rows(self, purpose: str) -> Training:
        if self._training is None:
            raise ValueError(
                f"{purpose} needs the fitted rows, and this fit was saved without them. "
                "Save it with include_data=True, or fit again."
            )
        return self._training

    def _more_to_save(self, include_data: bool) -> dict[str, Any]:
        """Return any further arguments of the constructor that a saved file must hold."""
        needs_it = self._training and not include_data  # such a copy cannot make it later
        return {"baseline": self._baseline if needs_it else self._known_baseline}

    def _dumps(self, include_data: bool) -> bytes:
        training = self._rows("include_data") if check_flag("include_data", include_data) else None
        content = {"facts": self._facts, "fit": self._fit, "training": training}
        return archive.dumps({"kind": self._kind} | content | self._more_to_save(include_data))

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
    root = archive.loads(content, check_flag("trusted", trusted), source)
    if isinstance(root, dict) and isinstance(root.get("facts"), TableFacts):
        with suppress(KeyError, TypeError):
            return _KINDS[root.pop("kind")](**root)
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
    RegimeResults, ATEResults, DoseResults or ControlResults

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
