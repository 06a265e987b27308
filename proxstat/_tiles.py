"""Lay out buffers for the compiled loops, and run their stripes on a thread pool."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

import numpy as np

from proxstat import _kernels
from proxstat._typing import Array

T = TypeVar("T")

PANEL = _kernels.PANEL_ROWS
BEST_ISA = _kernels.INSTRUCTION_SETS[-1]
# The matrix-product form loses about 2e-16 times the squared radius, in bandwidths. Past this
# radius that would show at 1e-12, so distances are taken coordinate by coordinate.
_MAX_SQUARED_RADIUS = 4096.0
# Multiply-adds in a stripe worth a thread: about two milliseconds.
_STRIPE_WORK = 8e7
_MAX_STRIPES = 32
_NO_WEIGHT = -1e300


def _empty_panels(n: int, dim: int) -> Array:
    """Allocate room for n rows as (ceil(n / PANEL), dim, PANEL), aligned to a cache line."""
    size = -(-n // PANEL) * dim * PANEL
    buffer = np.empty(size + 8)
    start = -buffer.ctypes.data % 64 // 8
    return buffer[start : start + size].reshape(-1, dim, PANEL)


def _pack(rows: Array, fill: float | Array = 0.0) -> Array:
    n, dim = rows.shape
    whole, rest = divmod(n, PANEL)
    packed = _empty_panels(n, dim)
    by_row = packed.transpose(0, 2, 1)
    by_row[:whole] = rows[: whole * PANEL].reshape(whole, PANEL, dim)
    if rest:
        by_row[whole, :rest] = rows[whole * PANEL :]
        by_row[whole, rest:] = fill
    return packed


def _unpack(packed: Array, n: int) -> Array:
    return packed.transpose(0, 2, 1).reshape(-1, packed.shape[1])[:n]


class _Frame:
    """Coordinates in which the loops give log2 of the kernel; ``kernels.h`` has the two forms."""

    def __init__(self, points: Array, bandwidth: float) -> None:
        self.centre = points[:: max(1, len(points) // 64)].mean(axis=0)
        self.factor = math.sqrt(math.log2(math.e)) / bandwidth
        self.scale, self.rows = 0.0, self._centred(points)
        if -2 * self.rows[1].min() > _MAX_SQUARED_RADIUS:
            self.scale = 0.5 * self.factor**2
            self.rows = self.queries(points)

    def _centred(self, points: Array) -> tuple[Array, Array]:
        panels = _empty_panels(*points.shape)
        offsets = np.zeros((len(panels), 1, PANEL))
        _kernels.pack_centred(points, self.centre, self.factor, panels, offsets)
        return panels, offsets

    def queries(self, points: Array) -> tuple[Array, Array]:
        """Pack query points with zero offsets, as a query's own cancels in a weighted mean."""
        panels = _pack(points, points[-1]) if self.scale else self._centred(points)[0]
        return panels, np.zeros((len(panels), 1, PANEL))


def _run_stripes(
    stripe: Callable[[Array, int, int], T], n_panels: int, work: float, n_threads: int
) -> Iterator[T]:
    """Yield each ``stripe(stop, first, step)`` in order. The split ignores the thread count."""
    # A power of two shares out evenly over the usual thread counts.
    count = 2 ** int(math.log2(min(_MAX_STRIPES, n_panels, max(1, work / _STRIPE_WORK))))
    stop = np.zeros(1, dtype=np.intc)
    if count == 1 or (n_threads == 1 and work < 25 * _STRIPE_WORK * count):
        yield from (stripe(stop, first, count) for first in range(count))
        return
    # Long stripes leave the main thread free, so that it can hear Ctrl-C and raise the flag.
    with ThreadPoolExecutor(n_threads) as pool:
        try:
            pending = [pool.submit(stripe, stop, first, count) for first in range(count)]
            while pending:
                wait(pending, timeout=0.1)
                while pending and pending[0].done():
                    yield pending.pop(0).result()
        finally:
            stop[0] = 1


def neighbour_sums(
    points: Array, values: Array, bandwidth: float, n_threads: int = 1, isa: str = BEST_ISA
) -> Array:
    """Return the sum over j != i of k_ij values_j, for points (n, d) and values (n, m)."""
    n, dim = points.shape
    frame, packed = _Frame(points, bandwidth), _pack(values)

    def stripe(stop: Array, first: int, step: int) -> Array:
        sums = np.zeros_like(packed)
        scratch = np.empty(packed[0].size * _kernels.SCRATCH_LANES)
        _kernels.pair_sums(isa, frame.rows, packed, frame.scale, stop, first, step, scratch, sums)
        return sums

    total = np.zeros_like(packed)
    work = 0.5 * n * n * (dim + 14 + 2 * values.shape[1])
    for sums in _run_stripes(stripe, len(packed), work, n_threads):
        total += sums
    return _unpack(total, n)


def local_means(
    points: Array,
    values: Array,
    weights: Array,
    query: Array,
    bandwidth: float,
    n_threads: int = 1,
    isa: str = BEST_ISA,
) -> Array:
    """Return kernel-weighted means of values (n, m) at each query; ``weights`` must be positive."""
    if not len(query):
        return np.empty((0, values.shape[1]))
    frame, packed = _Frame(points, bandwidth), _pack(values)
    log_weights = np.log2(weights) - np.log2(weights.max())
    rows = frame.rows[0], frame.rows[1] + _pack(log_weights[:, None], _NO_WEIGHT)
    queries = frame.queries(query)
    sums = np.zeros((len(queries[0]), values.shape[1] + 1, PANEL))

    def stripe(stop: Array, first: int, step: int) -> None:
        _kernels.smooth_sums(isa, rows, packed, frame.scale, stop, first, step, queries, sums)

    work = len(points) * len(query) * (points.shape[1] + 16 + values.shape[1])
    list(_run_stripes(stripe, len(sums), work, n_threads))
    return _unpack(sums[:, :-1] / sums[:, -1:], len(query))
