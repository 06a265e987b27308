import numpy as np

import proxstat as ps
from tests.helpers import sample_of


def test_folds_keep_groups_whole_and_spread_the_arms():
    rng = np.random.default_rng(0)
    grouped = sample_of(ps.datasets.simulate(1, 500, 0, sampling="clustered"))
    assert (np.ptp(grouped.folds(5, rng).reshape(50, 10), axis=1) == 0).all()
    plain = sample_of(ps.datasets.simulate(1, 503, 0))
    assert np.ptp(np.bincount(plain.folds(5, rng), plain.arm > 0)) <= 1


def test_copies_of_a_row_stay_in_one_fold():
    rng = np.random.default_rng(1)
    sample = sample_of(ps.datasets.simulate(1, 300, 0))
    drawn, rows = sample.resample(rng)
    assert np.array_equal(drawn.y, sample.y[rows])
    distinct = len(np.unique(drawn.y))
    assert drawn.n == 300 > distinct == drawn.n_units
    assert len(set(zip(drawn.y, drawn.folds(5, rng), strict=True))) == distinct
