import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from patsy.contrasts import Sum

from proxstat._arms import TWO_ARMS, Arms, effect_coded
from proxstat.bridges._sieve import SieveEquations


def test_the_basis_is_the_usual_effect_coding():
    for count in (2, 3, 5):
        coded = Sum(omit=0).code_with_intercept(list(range(count))).matrix
        assert_array_equal(Arms(count).basis, coded)
    assert_array_equal(TWO_ARMS.basis[:, 1], effect_coded(np.arange(2)))


def test_equations_with_no_ridge_are_each_arms_own_for_any_number_of_arms():
    rng = np.random.default_rng(0)
    cross, sums = rng.normal(size=(3, 4, 4)) + 5 * np.eye(4), rng.normal(size=(2, 3, 4))
    solved = SieveEquations(Arms(3), cross, np.zeros((3, 4))).solve(sums, transposed=False)
    assert_allclose(solved, np.linalg.solve(cross, sums[..., None])[..., 0])
