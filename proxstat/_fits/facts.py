"""What every fit remembers about its data, its inference and its checks."""

from dataclasses import replace

import pandas as pd

from proxstat._caveats import Caveat
from proxstat._data.encoding import Encoding
from proxstat._data.follow_up import FollowUp
from proxstat._data.sample import Sample
from proxstat._diagnostics.bridge_tests import BridgeTests
from proxstat._diagnostics.essentials import Essentials
from proxstat._parallel import Run
from proxstat._scoring.crossfit import CrossFit, Estimands
from proxstat._scoring.scores import Scores
from proxstat._storage.records import record


@record("facts")
class Facts:
    encoding: Encoding
    n_rows: int
    n_treated: int
    n_units: int
    grouped: bool
    weighted: bool
    n_missing: int
    n_weightless: int
    seed: int
    essentials: Essentials
    bridge_tests: BridgeTests | None  # of the bridges that the estimates rest on
    caveats: list[Caveat]


@record("inference")
class Inference:
    """How the estimates and their covariance were made."""

    method: str  # "sandwich", "jackknife", "bootstrap" of the scores, or "refit" of everything
    n_folds: int | None  # with ``n_repeats``: None where nothing is cross-fitted
    n_repeats: int | None
    n_boot: int | None
    n_failed: int = 0  # of the ``n_boot``
    repeats_chosen: bool = False  # by the data, and not by the user

    def with_repeats(self, n_repeats: int) -> "Inference":
        return replace(self, n_repeats=n_repeats, repeats_chosen=self.n_repeats is None)

    def cross_fitted(self, sample: Sample, estimands: Estimands, run: Run) -> Scores:
        """Other estimands' scores, on the same splits."""
        assert self.n_folds
        return CrossFit(sample, estimands).scores(self.n_folds, self.n_repeats or 1, run)


@record("training")
class Training:
    """The fitted rows and their scores. They may be patients' data, so are saved on request."""

    sample: Sample
    table: pd.DataFrame
    scores: Scores | None  # on the outcome's own scale
    follow_up: FollowUp | None = None
