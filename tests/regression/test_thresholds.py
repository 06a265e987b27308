import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import proxstat as ps
from benchmarks import designs
from proxstat._regression.thresholds import Thresholds
from proxstat.bridges._adaptive import fit_sieve
from tests.helpers import ONE_SPLIT, sample_of


@pytest.fixture(scope="module")
def steps():
    data = designs.draw("steps", 0)
    return data, designs.draw("steps", 1, 20_000)


def regret(results, new):
    return (new["effect"].clip(0) - new["effect"] * results.predict(new)).mean()


def cut_columns(thresholds):
    """Each box's covariates, by position."""
    bounded = np.isfinite(thresholds.lower) | np.isfinite(thresholds.upper)
    return sorted(np.flatnonzero(box).tolist() for box in bounded)


def test_most_samples_give_the_planted_boxes_and_no_other():
    """Of 300 samples, 262 gave exactly these and 299 the effect's, so each bound has a 1% risk."""
    samples = (sample_of(designs.draw("steps", seed)) for seed in range(40))
    found = [cut_columns(fit_sieve(sample).second.thresholds) for sample in samples]
    assert found.count([[1, 4, 5], [2, 3]]) >= 30
    assert sum([1, 4, 5] in boxes for boxes in found) >= 39


@pytest.mark.xfail(
    strict=True,
    reason="find_boxes tests the halves' boxes, but keeps one grown anew on all rows: here in x7",
)
def test_no_box_is_kept_in_a_covariate_that_does_nothing(steps):
    data, _ = steps
    results = ps.ProximalRegime(data, **designs.roles(data)).fit(seed=0, inference=None)
    assert max(map(max, cut_columns(results._fit.thresholds))) <= 5


def test_planted_thresholds_are_found_valued_and_saved(steps, tmp_path):
    data, new = steps
    results = ps.ProximalRegime(data, **designs.roles(data)).fit(seed=0, **ONE_SPLIT)
    assert [1, 4, 5] in cut_columns(results._fit.thresholds)
    assert [2, 3] in cut_columns(results._fit.thresholds)
    assert "and x6 <= 0." in " ".join(str(results.summary()).split())
    results.save(tmp_path / "fit")
    assert regret(ps.load(tmp_path / "fit"), new) < 0.03
    gain = results.compare("zw")
    assert gain["lower"] < (new["effect"] * results.predict(new)).mean() < gain["upper"]


def test_a_tree_deep_enough_follows_them(steps):
    data, new = steps
    model = ps.ProximalRegime(data, **designs.roles(data))
    assert regret(model.fit(seed=0, rule=ps.rules.TreeRule(3), inference=None), new) < 0.03


def test_a_rule_keeps_the_bounds_on_its_own_covariates(steps):
    data, new = steps
    model = ps.ProximalRegime(data, **designs.roles(data), rule_covariates=["x2", "x5"])
    decisions = model.fit(seed=0, inference=None).predict(new[["x2", "x5"]], "x")
    assert (decisions == ((new["x2"] > 0) & (new["x5"] > -0.5))).mean() > 0.97


@pytest.mark.parametrize("scenario", [1, 4, 6, 7, "binary"])
def test_smooth_data_get_none(scenario):
    samples = (sample_of(ps.datasets.simulate(scenario, 1000, seed)) for seed in range(4))
    assert not any(fit_sieve(sample).second.thresholds for sample in samples)


def test_empty_full_and_repeated_boxes_are_left_out():
    x = np.linspace(-1, 1, 200)[:, None]
    lower = np.array([[0.5], [2], [-np.inf], [0.51], [-np.inf], [-0.5]])
    upper = np.array([[np.inf], [3], [np.inf], [np.inf], [0.5], [0]])
    kept = Thresholds.of(x, lower, upper)
    assert_array_equal(kept.lower, lower[[0, 5]])
    assert_allclose(kept.share, 0.25)
    assert Thresholds.of(x, lower[1:3], upper[1:3]) is None
