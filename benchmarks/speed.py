"""Speed, as ratios to baselines timed in the same run with the same number of threads."""

import multiprocessing
import os
import platform
import shutil
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from argparse import Namespace
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import proxstat as ps
from benchmarks.common import HERE, main, publish, verdict
from proxstat._tiles import BEST_ISA
from proxstat.kernels import nadaraya_watson, pairwise_loss

COLUMNS = ["Task", "Baseline", "proxstat (s)", "Baseline (s)", "Ratio", "Target"]


def _proc_field(file: str, name: str) -> str:
    path = Path("/proc", file)
    lines = path.read_text().splitlines() if path.exists() else []
    return next((line.split(":")[1].strip() for line in lines if line.startswith(name)), "")


def hardware() -> str:
    name = _proc_field("cpuinfo", "model name") or platform.processor()
    return f"Hardware: {name}, {os.cpu_count()} cores, {BEST_ISA}; {platform.system()}."


def seconds(call: Callable[[], Any]) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def fastest(*calls: Callable[[], Any], rounds: int = 15) -> list[float]:
    """Each call's best time. They take turns, so that a slow spell hits all of them."""
    return np.min([[seconds(call) for call in calls] for _ in range(rounds)], axis=0).tolist()


def row(task: str, peer: str, ours: float, theirs: float, target: float | None = None) -> list[str]:
    goal = "" if target is None else f"{target:g}: {verdict(theirs / ours >= target)}"
    return [task, peer, f"{ours:.3g}", f"{theirs:.3g}", f"{theirs / ours:.2f}", goal]


def peak_bytes(call: Callable[[], Any]) -> int:
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def kernels(run: Namespace) -> None:
    import torch
    from statsmodels.nonparametric.kernel_regression import KernelReg

    from benchmarks import peers

    torch.set_num_threads(1)
    rng, rows, shares = np.random.default_rng(run.seed), [], []
    square = rng.normal(size=(2000, 2000))
    with threadpool_limits(1):
        peak = 2 * 2000**3 / fastest(lambda: square @ square, rounds=5)[0]
        for n, d, target in ((10_000, 4, 4), (5735, 70, 1.8)):
            task, given = (
                f"Loss, n = {n:,}, d = {d}",
                (rng.normal(size=(n, d)), rng.normal(size=n), d**0.5),
            )
            calls = [partial(pairwise_loss, *given, threads) for threads in (1, 2)]
            np.testing.assert_allclose(calls[0]()[1], peers.numpy_loss(*given)[1], atol=1e-14)
            one, two, blocked = fastest(*calls, partial(peers.numpy_loss, *given), rounds=30)
            rows.append(row(task, "blocked NumPy", one, blocked, target))
            rows.append(
                row(task, "dense torch", one, *fastest(partial(peers.torch_loss, *given), rounds=2))
            )
            rows.append(row(task + ", two threads", "one thread", two, one, 1.7))
            # Each pair: d products, two sums, and an exponential of 6 products and 6 single steps.
            shares.append(f"{n * (n - 1) / 2 * (2 * (d + 8) + 6) / one / peak:.0%} at d = {d}")

        task = "Smoother, 10,000 by 10,000, d = 2"
        x, y, query = (
            rng.normal(size=(10_000, 2)),
            rng.normal(size=10_000),
            rng.normal(size=(10_000, 2)),
        )
        calls = [partial(nadaraya_watson, x, y, query, 0.3, threads) for threads in (1, 2)]
        np.testing.assert_allclose(calls[0](), peers.numpy_smoother(x, y, query, 0.3), atol=1e-9)
        one, two, blocked = fastest(
            *calls, partial(peers.numpy_smoother, x, y, query, 0.3), rounds=30
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)
            peer = KernelReg(y, x, "cc", "lc", bw=[0.3, 0.3])
        rows.append(row(task, "blocked NumPy", one, blocked, 2))
        rows.append(row(task, "statsmodels KernelReg", one, seconds(lambda: peer.fit(query)), 25))
        rows.append(row(task + ", two threads", "one thread", two, one, 1.7))

    tables = [rng.normal(size=(n, 4)) for n in (10_000, 100_000)]
    memory = [peak_bytes(partial(pairwise_loss, x, x[:, 0], 1.0, 2)) // len(x) for x in tables]
    note = (
        f"Share of peak for the loss: {' and '.join(shares)}, where peak is a large BLAS matrix "
        f"product on one core ({peak / 1e9:.0f} GFLOP/s). Extra memory of the loss at d = 4: "
        f"{memory[0]} bytes a row at n = 10,000, and {memory[1]} at n = 100,000. {hardware()}"
    )
    publish(run, "speed_kernels", pd.DataFrame(rows, columns=COLUMNS), note)


def _decide(data: pd.DataFrame, new: pd.DataFrame, **options: Any) -> pd.Series:
    return (
        ps.ProximalRegime(data, **ps.datasets.roles(data))
        .fit(progress=False, **options)
        .predict(new)
    )


def pipeline(run: Namespace) -> None:
    import torch

    from benchmarks.plain_algorithm import plain_decisions

    torch.set_num_threads(1)
    preset, times = {"preset": "paper", "inference": None}, []
    for scenario in range(1, 1 + min(run.replications or 3, 6)):
        data = ps.datasets.simulate(scenario, 1000, run.seed)
        new = ps.datasets.simulate(scenario, 10_000, run.seed + 1, test=True)
        ours = [partial(_decide, data, new, seed=run.seed, **options) for options in (preset, {})]
        with threadpool_limits(1):
            times.append(
                [*fastest(*ours, rounds=2), seconds(partial(plain_decisions, data, new, run.seed))]
            )
    paper, default, plain = np.mean(times, axis=0)
    rows = [
        row("Paper's preset, no inference", "plain Algorithm 1", paper, plain, 8),
        row("Default fit, with intervals", "plain Algorithm 1", default, plain, 60),
    ]
    note = f"1,000 rows and 10,000 decisions, one thread, mean over scenarios 1 to {len(times)}."
    publish(run, "speed_pipeline", pd.DataFrame(rows, columns=COLUMNS), f"{note} {hardware()}")


def _timed_fit(
    table: Callable[[], pd.DataFrame], roles: dict[str, Any] | None
) -> tuple[float, float]:
    """Seconds for the default fit, and the process's peak memory in GiB (on Linux)."""
    data = table()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ps.exceptions.ProxstatWarning)
        model = partial(ps.ProximalRegime, data, **roles or ps.datasets.roles(data))
        rounds = 3 if data.size < 10**5 else 1
        elapsed = fastest(lambda: model().fit(seed=0, progress=False), rounds=rounds)[0]
    return elapsed, float((_proc_field("self/status", "VmHWM") or "nan").split()[0]) / 2**20


def growth(run: Namespace) -> None:
    simulate = partial(ps.datasets.simulate, 7, seed=run.seed)
    jobs = {
        f"Scenario 7, {n:,} rows": (partial(simulate, n), None)
        for n in (10**3, 10**4, 10**5, 10**6)
    }
    jobs["5,000 rows, 500 covariates"] = partial(simulate, 5000, noise_covariates=498), None
    if os.environ.get("PROXSTAT_DATA"):
        jobs["RHC, setting 1"] = ps.datasets.load_rhc, ps.datasets.rhc_roles(1)
    rows, before = [], np.nan
    for at, (name, job) in enumerate(jobs.items()):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            elapsed, memory = fresh.submit(_timed_fit, *job).result()
        step = f"{elapsed / before:.1f}: {verdict(elapsed <= 15 * before and memory < 4)}"
        rows.append([name, f"{elapsed:.3g}", f"{memory:.2f}", step if at in (2, 3) else ""])
        before = elapsed
    columns = [
        "Default fit with intervals",
        "Seconds",
        "Peak GiB",
        "Step (target: 15, under 4 GiB)",
    ]
    publish(run, "speed_growth", pd.DataFrame(rows, columns=columns), f"One thread. {hardware()}")


def from_r(run: Namespace) -> None:
    if not shutil.which("Rscript"):
        print("Skipped the fit from R: R is not installed.")
        return
    data = ps.datasets.simulate(7, 100_000, run.seed)
    with tempfile.TemporaryDirectory() as library:
        subprocess.run(
            ["R", "CMD", "INSTALL", f"--library={library}", HERE.parent / "R"],
            check=True,
            capture_output=True,
        )
        settings = os.environ | {"R_LIBS": library, "RETICULATE_PYTHON": sys.executable}
        command = ["Rscript", HERE / "fit_from_r.R", str(len(data)), str(run.seed), "3"]
        in_r = min(map(float, subprocess.check_output(command, env=settings).split()))
    in_python = fastest(
        lambda: ps.ProximalRegime(data, **ps.datasets.roles(data)).fit(seed=0, progress=False),
        rounds=3,
    )[0]
    cells = [
        f"{in_r:.2f}",
        f"{in_python:.2f}",
        f"{in_r / in_python:.2f}",
        f"1.2: {verdict(in_r <= 1.2 * in_python)}",
    ]
    table = pd.DataFrame([cells], columns=["From R (s)", "From Python (s)", "Ratio", "Target"])
    publish(run, "speed_r", table, "The default fit on 100,000 rows, start-up aside.")


if __name__ == "__main__":
    main(__doc__, {"kernels": kernels, "pipeline": pipeline, "growth": growth, "from_r": from_r})
