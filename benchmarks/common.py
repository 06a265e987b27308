"""Command-line options and output that every benchmark shares."""

import argparse
import json
import os
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import proxstat as ps

HERE = Path(__file__).parent
RESULTS = HERE / "results"
# The defaults were developed on other random streams than the one that this seed starts.
REPORT_SEED = 20261220


def options(
    description: str, parts: Mapping[str, Any], arguments: list[str] | None = None
) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; all by default")
    parser.add_argument("--n-jobs", type=int, default=-1)
    parser.add_argument("--seed", type=int, default=REPORT_SEED)
    parser.add_argument("--replications", type=int, help="in place of each part's own count")
    parser.add_argument("--output", type=Path, default=RESULTS, help="where tables and figures go")
    parser.add_argument("--checkpoints", type=Path, default=HERE / "checkpoints")
    parsed = parser.parse_args(arguments)
    if unknown := set(parsed.parts) - set(parts):
        parser.error(f"unknown parts: {sorted(unknown)}")
    parsed.output.mkdir(parents=True, exist_ok=True)
    return parsed


def main(
    description: str | None, parts: Mapping[str, Callable[[argparse.Namespace], None]]
) -> None:
    parsed = options(description or "", parts)
    for name in parsed.parts or parts:
        parts[name](parsed)


def study(run: argparse.Namespace, name: str, replications: int, **settings: Any) -> pd.DataFrame:
    """``run_study``, resuming from the named checkpoint."""
    return ps.run_study(
        replications=run.replications or replications,
        seed=run.seed,
        n_jobs=run.n_jobs,
        checkpoint=run.checkpoints / f"{name}-{run.seed}",
        **settings,
    )


def _trial(path: Path, function: Callable[..., Any], *arguments: Any) -> dict[str, Any]:
    if not path.exists():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ps.exceptions.ProxstatWarning)
            partial = path.with_suffix(".partial")
            partial.write_text(json.dumps(function(*arguments), default=float))
        partial.replace(path)
    return json.loads(path.read_text())


def seeds(run: argparse.Namespace, count: int) -> list[int]:
    """Seeds for the runs, which no other ``--seed`` shares. A longer list extends a shorter one."""
    return (
        np.random.SeedSequence(run.seed).generate_state(run.replications or count) // 2
    ).tolist()


def trials(
    run: argparse.Namespace, function: Callable[..., Any], count: int, *arguments: Any
) -> pd.DataFrame:
    """A row of ``function(seed, *arguments)`` for each of ``count`` seeds, each computed once."""
    folder = run.checkpoints / "-".join(map(str, [function.__name__.strip("_"), *arguments]))
    folder.mkdir(parents=True, exist_ok=True)
    jobs = (
        delayed(_trial)(folder / f"{seed}.json", function, seed, *arguments)
        for seed in seeds(run, count)
    )
    return pd.DataFrame(Parallel(run.n_jobs)(jobs))


def mean_with_error(values: pd.Series, digits: int = 3) -> str:
    """A mean, with its Monte Carlo standard error in brackets."""
    return f"{values.mean():.{digits}f} ({values.sem():.{digits}f})"


def percent(shares: Any) -> str:
    return f"{100 * np.mean(shares):.1f}"


def covers(row: Any, truth: Any, kind: str = "") -> Any:
    return (row[f"{kind}lower"] <= truth) & (truth <= row[f"{kind}upper"])


def real_study(name: str) -> pd.DataFrame:
    return pd.read_csv(Path(os.environ["PROXSTAT_DATA"], f"{name}.csv"))


def show(name: str, table: pd.DataFrame, note: str = "") -> None:
    print(f"\n{name}\n{table.to_string(index=False)}\n{note}", flush=True)


def publish(run: argparse.Namespace, name: str, table: pd.DataFrame, note: str = "") -> None:
    """Print a table, and write it for the manual to include, without its columns of targets."""
    show(name, table, note)
    table = table.loc[:, ~table.columns.astype(str).str.startswith("Target")]
    rows = [list(map(str, table.columns)), ["---"] * table.shape[1], *table.astype(str).to_numpy()]
    text = "\n".join(f"| {' | '.join(row)} |" for row in rows) + "\n" + f"\n{note}\n" * bool(note)
    (run.output / f"{name}.md").write_text(text)


def verdict(met: bool) -> str:
    return "met" if met else "**missed**"
