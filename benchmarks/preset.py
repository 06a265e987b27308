"""Whether the fast preset learns as well as a plain reading of Algorithm 1, on the same samples."""

import json
from argparse import Namespace
from pathlib import Path

import pandas as pd
import torch
from joblib import Parallel, delayed

import proxstat as ps
from benchmarks.common import main, mean_with_error, publish
from benchmarks.plain_algorithm import plain_decisions
from proxstat._storage.files import write_atomically

TEST_ROWS = 3000


def _regrets(scenario: int, seed: int, path: Path) -> list[float]:
    if not path.exists():
        torch.set_num_threads(1)
        data = ps.datasets.simulate(scenario, 1000, seed)
        fast = ps.ProximalRegime(data, **ps.datasets.roles(data)).fit(
            seed=seed, preset="paper", inference=None
        )
        rules = (
            ps.datasets.oracle_rule(scenario),
            fast.predict,
            lambda new: plain_decisions(data, new, seed),
        )
        best, *values = (ps.datasets.true_value(scenario, rule, TEST_ROWS, seed) for rule in rules)
        write_atomically(path, json.dumps([best - value for value in values]).encode())
    return json.loads(path.read_text())


def agreement(run: Namespace) -> None:
    run.checkpoints.mkdir(parents=True, exist_ok=True)
    seeds = range(run.seed, run.seed + (run.replications or 18))
    jobs = (
        delayed(_regrets)(1 + seed % 6, seed, run.checkpoints / f"preset-{seed}.json")
        for seed in seeds
    )
    table = pd.DataFrame(Parallel(run.n_jobs)(jobs), columns=["Preset", "Plain Algorithm 1"])
    table["Difference"] = table["Preset"] - table["Plain Algorithm 1"]
    note = f"Mean regret over {len(table)} samples of 1,000 rows, spread over scenarios 1 to 6."
    publish(run, "preset_regret", table.apply(mean_with_error).to_frame().T, note)


if __name__ == "__main__":
    main(__doc__, {"agreement": agreement})
