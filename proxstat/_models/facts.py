"""What a fit remembers about its data and its checks, apart from the rows themselves."""

import warnings

import pandas as pd

from proxstat import exceptions
from proxstat._data.encoding import Encoding
from proxstat._data.sample import Sample
from proxstat._diagnostics.essentials import Doubt, Essentials
from proxstat._records import record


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
    doubts: list[Doubt]


@record("training")
class Training:
    """The fitted rows. They may be patients' data, so a file holds them only on request."""

    sample: Sample
    table: pd.DataFrame


def warn(doubts: list[Doubt], stacklevel: int = 3) -> None:
    for doubt in doubts:
        warnings.warn(doubt.message, getattr(exceptions, doubt.category), stacklevel=stacklevel)
