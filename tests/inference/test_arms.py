import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import CubicSpline
from scipy.linalg import block_diag

from proxstat._arms import TWO_ARMS, Arms, effect_coded
from proxstat._doses import Doses
from proxstat.bridges._sieve import SieveEquations


def test_a_codes_coefficient_is_half_the_gap_from_the_base():
    means = np.array([[1.0], [4.0], [2.0], [9.0]])
    assert_allclose(Arms(4, base=2).gaps(means), means[[0, 1, 3]] - 2)
    assert_array_equal(TWO_ARMS.coding[:, 1], effect_coded(np.arange(2)))


def test_equations_with_no_ridge_are_each_arms_own_for_any_number_of_arms():
    rng = np.random.default_rng(0)
    cross, sums = rng.normal(size=(3, 4, 4)) + 5 * np.eye(4), rng.normal(size=(2, 3, 4))
    blocks = block_diag(*cross).reshape(3, 4, 3, 4).swapaxes(1, 2)
    solved = SieveEquations(Arms(3), blocks, np.zeros((3, 4))).solve(sums, transposed=False)
    assert_allclose(solved, np.linalg.solve(cross, sums[..., None])[..., 0])


@pytest.mark.parametrize("seed", range(8))
def test_a_doses_basis_holds_lines_and_has_orthogonal_codes(seed):
    rng = np.random.default_rng(seed)
    received = rng.lognormal(0, rng.uniform(0.2, 1), 800).round(seed % 3) * 10.0 ** (seed - 3)
    doses, scale = Doses.fit(received, np.ones(800)), received.std()
    loads, codes = doses.basis_at(received), doses.coded(received).codes
    assert_allclose(loads.sum(axis=0), 1)
    line = np.linalg.lstsq(loads.T, received)[0]
    assert_allclose(line @ loads / scale, received / scale, atol=1e-8)
    assert_allclose(line @ doses.own_effects(received)["slope"], 1)
    products = np.cov(codes, ddof=0)
    assert_allclose(products, np.diag(np.diag(products)), atol=1e-8)
    assert abs(np.corrcoef(codes[0], received)[0, 1]) == pytest.approx(1)


def test_a_doses_basis_holds_every_cubic_spline_on_its_knots():
    doses = Doses.fit(np.random.default_rng(0).normal(size=5000), np.ones(5000))
    spline, at = CubicSpline(doses.knots, np.cos(doses.knots)), np.linspace(-2, 2, 50)
    coef = np.linalg.lstsq(doses.basis_at(at).T, spline(at))[0]
    assert_allclose(coef @ doses.own_effects(at)["slope"], spline(at, 1), atol=1e-9)
