"""How much memory a fit needs, and how much this process may have.

``python -m benchmarks.scale memory`` sets the estimate beside the peaks that are measured.
"""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from proxstat._data.columns import Column
from proxstat._data.tables import COPIES_ON_WRITE
from proxstat._matrix.columns import SparseColumn, packed
from proxstat._matrix.split import Matrix, SplitMatrix
from proxstat._regression.subsample import subsample

_PROBED_ROWS = 2000
# Bytes: for Python and the libraries; for each row; for each cell of a dense column, and of a
# control or placebo; for each entry of a sparse column; and for each pair of covariates.
_FIXED, _ROW, _CELL, _OUTCOME, _ENTRY, _PAIR = 2**28, 500, 80, 330, 42, 450
_RULES = 1250  # more for each row, if rules are learned


class Size(NamedTuple):
    """What a fit's memory depends on."""

    rows: int
    columns: int  # of covariates, after coding
    dense: int  # how many of those are not sparse
    entries: int  # of the sparse ones
    outcomes: int = 0  # proxies, controls and placebos
    table: int = 0  # the bytes of the columns that are read
    learns_rules: bool = False

    @classmethod
    def of(cls, table: pd.DataFrame, x: Matrix, outcomes: int) -> "Size":
        sparse = SplitMatrix.of(x).sparse
        n, width = x.shape
        return cls(n, width, width - sparse.width, len(sparse.rows), outcomes, _bytes_of(table))

    @property
    def working(self) -> float:
        """The bytes that one process needs, apart from the table."""
        by_row = _ROW + _CELL * self.dense + _OUTCOME * self.outcomes
        by_row += _RULES if self.learns_rules else 0
        return _FIXED + self.rows * by_row + _ENTRY * self.entries + _PAIR * self.columns**2

    @property
    def needed(self) -> float:
        return self.table + self.working

    def all_dense(self) -> "Size":
        return self._replace(dense=self.columns)

    def check(self, subject: str = "A fit", advice: str = "") -> None:
        if self.needed > (most := available()):
            raise ValueError(
                f"{subject} to {self.rows:,} rows by {self.columns:,} columns needs "
                f"{self.needed / 2**30:.1f} GiB, and this process may have {most / 2**30:.1f}. "
                f"{advice}Fit to a random sample of the rows, or to fewer columns, and then "
                "predict for all."
            )

    def most_workers(self) -> int:
        """Return how many workers fit in memory beside this process, and at least 1."""
        return int(np.clip((available() - self.needed) / self.working, 1, 2**20))


def _bytes_of(table: pd.DataFrame) -> int:
    """Count the user's columns, and any copy of them that results keep."""
    return sum(column.nbytes for _, column in table.items()) * (1 if COPIES_ON_WRITE else 2)


def _group_caps(listing: Path, root: Path) -> Iterator[int]:
    """Yield the caps of this process's control groups and their parents, in versions 1 and 2."""
    for line in listing.read_text().splitlines():
        _, controllers, path = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        name = "memory.limit_in_bytes" if controllers else "memory.max"
        own = Path(path.lstrip("/"))
        for group in (own, *own.parents):  # a container sees its own group as the root
            with suppress(OSError, ValueError):  # no such file, or the word "max"
                yield int((root / controllers / group / name).read_text())


def _process_caps() -> Iterator[int]:
    """Yield this process's own limits, less the addresses that it has reserved and does not use.

    Libraries and their threads reserve hundreds of MiB, which count against these limits alone.
    """
    import resource

    unused = [0, 0]
    with suppress(OSError):  # only Linux has this file
        total, resident, _, _, _, data, _ = map(int, Path("/proc/self/statm").read_text().split())
        unused = [max(0, pages - resident) * resource.getpagesize() for pages in (total, data)]
    for kind, reserved in zip((resource.RLIMIT_AS, resource.RLIMIT_DATA), unused, strict=True):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            yield max(1, limit - reserved)


def available(
    listing: Path = Path("/proc/self/cgroup"), root: Path = Path("/sys/fs/cgroup")
) -> float:
    """Return the least of the computer's memory, a container's cap and the process's own limit."""
    caps = [np.inf]
    with suppress(AttributeError, ValueError, OSError):  # Windows has no sysconf
        caps.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with suppress(OSError, ValueError):
        caps += _group_caps(listing, root)
    with suppress(ImportError):
        caps += _process_caps()
    return min(cap for cap in caps if cap > 0)


def check_before_reading(columns: Sequence[Column], table: pd.DataFrame) -> None:
    """Refuse covariates that cannot fit, from how sparse some of their rows are."""
    n, width = len(table), sum(len(column.names) for column in columns)
    if 2 * Size(n, width, width, 0).needed <= available():
        return
    some, dense, entries = table.iloc[subsample(n, _PROBED_ROWS, seed=0)], 0, 0
    for column in columns:
        for coded in map(packed, column.expand(column.read(some[column.name], True))):
            if isinstance(coded, SparseColumn):
                entries += len(coded.rows) * n // len(some)
            else:
                dense += 1
    Size(n, width, dense, entries, 0, _bytes_of(table)).check()
