"""Simultaneous bands for estimates that are linear combinations of fewer."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from proxstat._inference.estimates import Estimates


def band(covariance):
    count = len(covariance)
    estimates = Estimates([*range(count)], np.zeros(count), covariance, n_units=500)
    return estimates.margins(0.05, np.random.default_rng(0), rounding=0)["band_upper"]


def test_the_band_of_a_whole_line_is_scheffes():
    angles = np.linspace(0, np.pi, 60, endpoint=False)
    directions = np.c_[np.cos(angles), np.sin(angles)]
    assert_allclose(band(directions @ directions.T), np.sqrt(2 * stats.f.ppf(0.95, 2, 499)), 0.015)


@pytest.mark.parametrize("seed", range(3))
def test_rounding_error_in_a_singular_covariance_does_not_move_the_band(seed):
    factors = np.random.default_rng(seed).standard_normal((12, 3))
    covariance = factors @ factors.T
    assert_allclose(band(covariance + 1e-14 * np.eye(12)), band(covariance), 1e-11)
