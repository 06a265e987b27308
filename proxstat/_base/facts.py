"""What every fit remembers about its data, its inference and its checks."""

import platform
from dataclasses import KW_ONLY

import numpy as np
import pandas as pd
import scipy

from proxstat._calibration.panel import Panel
from proxstat._caveats import ADJUSTED, PROXIMAL, Caveat
from proxstat._data.encoding import Encoding
from proxstat._diagnostics.bridge_tests import BridgeTests
from proxstat._diagnostics.essentials import Essentials
from proxstat._gate import Gate
from proxstat._inference.scores import Scores
from proxstat._sample import Sample
from proxstat._storage.records import record
from proxstat._survival.follow_up import FollowUp
from proxstat._typing import Array
from proxstat._version import __version__


def versions() -> dict[str, str]:
    libraries = {"NumPy": np, "SciPy": scipy, "pandas": pd}
    ours = {"proxstat": __version__, "Python": platform.python_version()}
    return ours | {name: library.__version__ for name, library in libraries.items()}


@record("table_facts")
class TableFacts:
    encoding: Encoding
    n_rows: int
    n_treated: int
    n_units: int
    grouped: bool
    weighted: bool
    n_missing: int
    n_weightless: int
    seed: int
    caveats: list[Caveat]
    _: KW_ONLY
    rows_by_arm: list[int] | None = None
    events_by_arm: list[int] | None = None  # of an outcome of 0 and 1, or of counts over time
    versions: dict[str, str] | None = None  # of the software that made the fit

    @property
    def gate(self) -> Gate:
        """The gate that withholds p-values from claims that rest on ordinary adjustment."""
        return Gate(self.caveats, (ADJUSTED,))


@record("facts")
class Facts(TableFacts):
    """The facts of a proximal fit, which include its checks of the proxies and the bridges."""

    essentials: Essentials
    bridge_tests: BridgeTests | None  # of the bridges that the estimates rest on
    placebos: Panel | None = None

    @property
    def gate(self) -> Gate:
        """The gate that withholds p-values from claims that rest on the bridges."""
        return Gate(self.caveats, (PROXIMAL,))


@record("training")
class Training:
    """The fitted rows and their scores. They may be patients' data, so are saved on request."""

    sample: Sample
    table: pd.DataFrame
    scores: Scores | None  # on the outcome's own scale
    follow_up: FollowUp | None = None
    balancing: Array | None = None  # the weights that make each arm stand for the target, if any
