"""The speed of the compiled kernel sums, beside other ways to compute them."""

import tracemalloc
import warnings
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.common import show
from benchmarks.timing import COLUMNS, fastest, hardware, row, seconds
from proxstat.kernels import nadaraya_watson, pairwise_loss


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
        blas = 2 * 2000**3 / fastest(lambda: square @ square, rounds=5)[0]
        for n, d, target in ((10_000, 4, 4), (5735, 70, 1.8)):
            task = f"Loss, n = {n:,}, d = {d}"
            given = (rng.normal(size=(n, d)), rng.normal(size=n), d**0.5)
            calls = [partial(pairwise_loss, *given, threads) for threads in (1, 2)]
            np.testing.assert_allclose(calls[0]()[1], peers.numpy_loss(*given)[1], atol=1e-14)
            one, two, blocked = fastest(*calls, partial(peers.numpy_loss, *given), rounds=30)
            rows.append(row(task, "blocked NumPy", one, blocked, target))
            rows.append(
                row(task, "dense torch", one, *fastest(partial(peers.torch_loss, *given), rounds=2))
            )
            rows.append(row(task + ", two threads", "one thread", two, one, 1.7))
            # Each pair: d products, two sums, and an exponential of 6 products and 6 single steps.
            shares.append(f"{n * (n - 1) / 2 * (2 * (d + 8) + 6) / one / blas:.0%} at d = {d}")

        task = "Smoother, 10,000 by 10,000, d = 2"
        x = rng.normal(size=(10_000, 2))
        y = rng.normal(size=10_000)
        query = rng.normal(size=(10_000, 2))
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
        f"The loss's rate of arithmetic: {' and '.join(shares)}, of that of a large BLAS matrix "
        f"product on one core ({blas / 1e9:.0f} GFLOP/s). Extra memory of the loss at d = 4: "
        f"{memory[0]} bytes a row at n = 10,000, and {memory[1]} at n = 100,000. {hardware()}"
    )
    show("speed_kernels", pd.DataFrame(rows, columns=COLUMNS), note)
