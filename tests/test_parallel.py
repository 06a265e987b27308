import subprocess
import sys
from operator import mul

import joblib
import numpy as np
import pytest

from proxstat._checks import CannotFitError
from proxstat._inference.resampling import refit_draws
from proxstat._parallel import Run
from tests.helpers import sample_of


def test_a_backend_that_returns_only_lists_gives_every_result_in_order():
    with joblib.parallel_config(backend="multiprocessing"):
        found = list(Run(0, n_jobs=2).map(mul, [(at, 2) for at in range(40)], "Jobs"))
    assert found == list(range(0, 80, 2))


def test_a_library_that_is_loaded_later_is_held_to_one_thread_too():
    script = """
import os; os.environ["OMP_NUM_THREADS"] = "2"
from proxstat._parallel import one_thread
from threadpoolctl import threadpool_info
with one_thread(): pass
import sklearn.ensemble
with one_thread(): print({p["num_threads"] for p in threadpool_info() if p["user_api"] == "openmp"})
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "{1}\n"


def test_a_resample_may_fail_to_fit_but_a_bug_is_not_hidden(data):
    def failing(error):
        def estimator(sample, rows, run):
            if rows[0]:
                raise error("first row not drawn")
            return np.zeros(1)

        return refit_draws(estimator, sample_of(data), 40, Run(0))

    assert set(failing(CannotFitError)[1]) == {"first row not drawn"}
    with pytest.raises(ValueError, match=r"^first row not drawn$"):
        failing(ValueError)


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_started_job_gives_its_result_or_its_error_when_asked(n_jobs):
    run = Run(0, n_jobs)
    product, failure = run.start(mul, 6, 7), run.start(mul, None, 7)
    assert product() == 42
    with pytest.raises(TypeError):
        failure()
