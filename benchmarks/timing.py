"""Clocks, and the rows of a table of times."""

import os
import platform
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.common import verdict
from proxstat._tiles import BEST_ISA

COLUMNS = ["Task", "Baseline", "proxstat (s)", "Baseline (s)", "Ratio", "Target"]


def proc_field(file: str, name: str) -> str:
    path = Path("/proc", file)
    lines = path.read_text().splitlines() if path.exists() else []
    return next((line.split(":")[1].strip() for line in lines if line.startswith(name)), "")


def peak_memory() -> float:
    """The most that this process has held, in GiB, or NaN if this is not Linux."""
    return float((proc_field("self/status", "VmHWM") or "nan").split()[0]) / 2**20


def hardware() -> str:
    name = proc_field("cpuinfo", "model name") or platform.processor()
    return f"Hardware: {name}, {os.cpu_count()} cores, {BEST_ISA}; {platform.system()}."


def seconds(call: Callable[[], Any]) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def fastest(*calls: Callable[[], Any], rounds: int = 15) -> list[float]:
    """Each call's best time. They take turns, so that a slow spell hits all of them."""
    return np.min([[seconds(call) for call in calls] for _ in range(rounds)], axis=0).tolist()


def at_most(value: float, limit: float) -> str:
    return f"{limit:g}: {verdict(value <= limit)}"


def row(task: str, peer: str, ours: float, theirs: float, target: float | None = None) -> list[str]:
    goal = "" if target is None else f"{target:g}: {verdict(theirs / ours >= target)}"
    return [task, peer, f"{ours:.3g}", f"{theirs:.3g}", f"{theirs / ours:.2f}", goal]
