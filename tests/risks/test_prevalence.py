import numpy as np
import pytest
from numpy.testing import assert_allclose

import proxstat as ps
from benchmarks.cohort_designs import vaccinated
from tests.helpers import ONE_SPLIT, assert_covers

ROLES = "y", "a", ["x1", "x2", "x3", "x4"], "z1", "w1"


@pytest.fixture(scope="module")
def data():
    return vaccinated(np.random.default_rng(0))


def text(results):
    return " ".join(str(results.summary()).split())


def test_the_ratio_is_recovered_whatever_the_prevalence_and_the_difference_scales_with_it(data):
    low, high = (ps.ProximalATE(data, *ROLES, prevalence=p).fit(**ONE_SPLIT) for p in (0.005, 0.02))
    for results in (low, high):
        assert_covers(results.compare(scale="ratio"), 0.4, 0.05)
    assert high.params["ate"] / low.params["ate"] == pytest.approx(4, rel=0.1)
    assert ps.ProximalATE(data, *ROLES).fit(**ONE_SPLIT).compare(scale="ratio")["lower"] > 0.5
    row = low.compare("treat_all")
    assert row["upper"] - row["lower"] == pytest.approx(3.92 * row["std_err"], rel=0.03)


def test_it_is_the_same_as_weights_made_by_hand_on_top_of_the_users(data):
    own = np.random.default_rng(0).uniform(0.5, 2, len(data))
    totals = np.bincount(data["y"], own)
    by_hand = own * (np.array([0.99, 0.01]) / totals)[data["y"]]
    found = ps.ProximalATE(data, *ROLES, prevalence=0.01, weights=own).fit("dr")
    expected = ps.ProximalATE(data, *ROLES, weights=by_hand).fit("dr")
    assert_allclose([found.params, found.bse], [expected.params, expected.bse], rtol=1e-7)


def test_every_model_reports_the_design_and_keeps_it(data, tmp_path):
    small = data.head(3000)
    checks = ps.NegativeControls(small, *ROLES[:3], "w1", "z1", prevalence=0.01).fit()
    regime = ps.ProximalRegime(small, maximize=False, **checks.roles()).fit(seed=0, **ONE_SPLIT)
    assert regime.values["observed"] == pytest.approx(0.01)
    for results in (checks, regime):
        assert f"drawn by outcome: {small['y'].sum():,} cases" in text(results)
        assert "Ratios barely depend on that figure" in text(results)
        results.save(tmp_path / "fit")
        assert text(ps.load(tmp_path / "fit")) == text(results)
    common = ps.ProximalATE(small, *ROLES, prevalence=0.3).fit("2sls")
    assert "ratios depend on that figure too" in text(common)


@pytest.mark.parametrize("prevalence", [0, 1, -0.1, 5, np.nan])
def test_a_prevalence_outside_zero_and_one_is_refused(data, prevalence):
    with pytest.raises(ValueError, match="prevalence"):
        ps.ProximalATE(data, *ROLES, prevalence=prevalence)


def test_it_needs_a_plain_yes_or_no_outcome(data):
    with pytest.raises(ValueError, match="1 or True for a case"):
        ps.ProximalATE(data.assign(y=data["y"] + 1), *ROLES, prevalence=0.01)
    with pytest.raises(ValueError, match="cannot go with"):
        ps.ProximalATE(data, *ROLES, prevalence=0.01, person_time="treated")
    with pytest.raises(TypeError, match="prevalence"):
        ps.ProximalATE(data, *ROLES, prevalence="1%")
