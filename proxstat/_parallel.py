"""Run independent jobs through joblib, with the same result for any number of workers."""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import lru_cache
from numbers import Integral
from typing import Any, TypeVar

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import LokyBackend, get_active_backend
from threadpoolctl import ThreadpoolController

from proxstat._checks import check_flag, resolve_seed

T = TypeVar("T")

_PROCESS = os.getpid()
_QUIET_SECONDS = 1.0  # shorter work shows no bar unless one is asked for
_LONG_ROWS = 100_000


@lru_cache(maxsize=1)
def _thread_pools(n_modules: int) -> ThreadpoolController:
    """Find the loaded thread pools. That is slow, so it is repeated only after an import."""
    return ThreadpoolController()


def one_thread() -> AbstractContextManager[Any]:
    """Hold BLAS to one thread: its rounding depends on the count, and workers share the cores."""
    return _thread_pools(len(sys.modules)).limit(limits=1)


def _call(function: Callable[..., T], arguments: tuple[Any, ...]) -> T:
    with one_thread():
        return function(*arguments)


def _watched() -> bool:
    return "ipykernel" in sys.modules or getattr(sys.stderr, "isatty", bool)()


@dataclass(frozen=True)
class Run:
    """How a computation is carried out: its random streams, workers and progress bar."""

    seed: int
    n_jobs: int | None = 1
    progress: bool | None = False
    path: tuple[int, ...] = ()

    @classmethod
    def checked(cls, seed: int | None, n_jobs: int | None, progress: bool | None) -> "Run":
        if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
            raise ValueError(f"n_jobs must be a count of workers, or -1 for all, not {n_jobs!r}.")
        shown = None if progress is None else check_flag("progress", progress)
        return cls(resolve_seed(seed), n_jobs, shown)

    def child(self, name: str | int) -> "Run":
        """Return the run of a named step, whose random stream is independent of its siblings'."""
        key = int.from_bytes(name.encode()) if isinstance(name, str) else name
        return replace(self, path=(*self.path, key))

    def within(self, most: int) -> "Run":
        """Return the run with at most this many workers, unless they are other computers'."""
        is_local = isinstance(get_active_backend()[0], LokyBackend)
        too_many = is_local and effective_n_jobs(self.n_jobs) > most
        return replace(self, n_jobs=most) if too_many else self

    @property
    def _is_shown(self) -> bool:
        return _watched() if self.progress is None else self.progress

    def for_rows(self, n: int) -> "Run":
        """Return the run of a fit to n rows. If it will be long, any bar shows from the start."""
        return replace(self, progress=True) if n >= _LONG_ROWS and self._is_shown else self

    def step(self, label: str) -> AbstractContextManager[Any]:
        """Show the label while a step runs that has no parts to count."""
        if not self.progress:
            return nullcontext()
        from tqdm import tqdm

        return tqdm(desc=label, bar_format="{desc}...", leave=False)

    def serial(self) -> "Run":
        return replace(self, n_jobs=1, progress=False)

    def rng(self) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=self.path))

    def integer(self) -> int:
        """Return a seed for a library that takes no generator."""
        return int(self.rng().integers(2**31))

    def _in_batches(
        self, function: Callable[..., T], jobs: Sequence[tuple[Any, ...]]
    ) -> Iterator[T]:
        """Run jobs in batches, so that a backend which returns only whole lists shows progress."""
        size = 8 * effective_n_jobs(self.n_jobs)
        with Parallel(n_jobs=self.n_jobs) as parallel:
            for at in range(0, len(jobs), size):
                yield from parallel(delayed(_call)(function, job) for job in jobs[at : at + size])

    def start(self, function: Callable[..., T], *arguments: Any) -> Callable[[], T]:
        """Start ``function(*arguments)`` on any worker, and return a call that gives its result."""
        results = replace(self, progress=False).map(function, [arguments], "")
        return lambda: [*results].pop()

    def map(
        self,
        function: Callable[..., T],
        jobs: Sequence[tuple[Any, ...]],
        label: str,
        ordered: bool = True,
    ) -> Iterator[T]:
        """Yield ``function(*job)`` for each job, in order or else as each one ends."""
        results: Iterator[T]
        # A forked process inherits joblib's pool without its threads, and would wait for ever.
        if self.n_jobs == 1 or os.getpid() != _PROCESS or effective_n_jobs(self.n_jobs) == 1:
            results = (_call(function, job) for job in jobs)
        elif not getattr(get_active_backend()[0], "supports_return_generator", False):
            results = self._in_batches(function, jobs)
        else:
            return_as = "generator" if ordered else "generator_unordered"
            parallel = Parallel(n_jobs=self.n_jobs, return_as=return_as)
            results = parallel(delayed(_call)(function, job) for job in jobs)
        if not self._is_shown:
            return results
        from tqdm import tqdm

        delay = 0 if self.progress else _QUIET_SECONDS
        return iter(tqdm(results, desc=label, total=len(jobs), delay=delay, leave=False))
