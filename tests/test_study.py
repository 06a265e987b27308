import os
import signal
import subprocess
import sys
import threading
import time

import joblib
import numpy as np
import pandas as pd
import pytest

import proxstat as ps
from proxstat._study import runner
from tests.helpers import model

SMALL = {"scenarios": [7, "wavy"], "n": 400, "methods": ["zw", "regression"], "n_test": 2000}


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.01)
    assert condition()


def test_the_table_is_tidy_and_true():
    methods = ["zw", "treat_none", "ate"]
    table = ps.run_study(8, 500, 2, methods=methods, intervals=True, decompose=True, n_test=50_000)
    assert table[["replication", "method"]].to_numpy().tolist() == [
        [r, m] for r in (0, 1) for m in methods
    ]
    rows = table.set_index("method")
    np.testing.assert_allclose(
        rows.loc["treat_none", ["value", "regret"]], [[7.28, 0.58]] * 2, atol=0.02
    )
    np.testing.assert_allclose(table["value"] + table["regret"], 7.86, atol=0.02)
    assert (table["gain_lower"] <= table["gain_upper"]).all()
    assert (rows.loc["zw", ["G", "K"]] >= 0).all(axis=None)


def test_the_excess_value_splits_as_proposition_2_says():
    table = ps.run_study(7, 3000, 3, methods=["zw", "z", "w"], decompose=True, n_test=100_000)
    value = table.pivot(index="replication", columns="method", values="value")
    split = table[table["method"] == "zw"]
    excess = value["zw"] - value[["z", "w"]].max(axis=1)
    assert split["G"].mean() > 0.1
    assert (split["G"] - split["K"]).mean() == pytest.approx(excess.mean(), abs=0.03)


def test_a_replication_does_not_depend_on_what_else_is_run():
    whole = ps.run_study(replications=3, n_jobs=2, **SMALL)
    part = ps.run_study(replications=2, **SMALL | {"scenarios": "wavy", "methods": "regression"})
    assert part["value"].tolist() == whole["value"][[7, 9]].tolist()


def test_a_killed_study_resumes(tmp_path, monkeypatch):
    arguments = SMALL | {"replications": 6, "checkpoint": str(tmp_path)}
    script = f"import proxstat as ps; ps.run_study(**{arguments})"
    with subprocess.Popen([sys.executable, "-c", script]) as process:
        wait_for(lambda: len(list(tmp_path.glob("7-*.json"))) >= 2)
        process.kill()
    finished, expected, calls = (
        len(list(tmp_path.glob("[7w]*.json"))),
        ps.run_study(replications=6, **SMALL),
        [],
    )
    replicate = runner.replicate
    monkeypatch.setattr(runner, "replicate", lambda *job: calls.append(job) or replicate(*job))
    pd.testing.assert_frame_equal(
        ps.run_study(replications=6, checkpoint=tmp_path, **SMALL), expected, check_exact=True
    )
    assert 0 < len(calls) == 12 - finished
    with pytest.raises(ValueError, match="other settings"):
        ps.run_study(replications=6, checkpoint=tmp_path, seed=1, **SMALL)


@pytest.mark.extras
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_dask_cluster_gives_the_same_numbers_even_when_a_worker_dies(data, tmp_path):
    from distributed import Client, LocalCluster

    refit = {"seed": 0, "inference": "refit", "n_boot": 3, "n_folds": 2, "n_repeats": 1}
    study, errors = ps.run_study(replications=8, **SMALL), model(data).fit(**refit).bse
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "worker_dashboard_address": "127.0.0.1:0",
    }
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        victim, left = next(iter(client.run(os.getpid).values())), []

        def kill_midway():
            wait_for(lambda: len(list(tmp_path.glob("*-*.json"))) >= 2)
            os.kill(victim, signal.SIGKILL)
            left.append(16 - len(list(tmp_path.glob("*-*.json"))))

        with joblib.parallel_config(backend="dask"):
            assert model(data).fit(**refit).bse.equals(errors)
            assert all(client.run(lambda dask_worker: dask_worker.state.executed_count).values())
            killer = threading.Thread(target=kill_midway)
            killer.start()
            spread = ps.run_study(replications=8, checkpoint=tmp_path, **SMALL)
            killer.join()
    assert left[0] > 0
    pd.testing.assert_frame_equal(spread, study, check_exact=True)


@pytest.mark.parametrize(
    "options", [{"scenarios": [9]}, {"methods": ["forest"]}, {"fit_options": {"cost": 1}}]
)
def test_bad_settings(options):
    with pytest.raises(ValueError, match=r"must be one of|cannot take"):
        ps.run_study(**options)
