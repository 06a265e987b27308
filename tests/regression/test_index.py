import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.special import expit

import proxstat as ps
from benchmarks.claims_designs import DESIGNS
from proxstat._inference.fold import Fold
from proxstat._parallel import Run
from proxstat._regression.index import multipliers, with_index
from proxstat._regression.index_search import Adjustment, choose_index, fit_index, projected
from proxstat._regression.space import Space

SLOPES = np.array([0.6, -0.4, 0.3, 0.3, 0, 0.2, -0.3, 0.4])


def multiples(x, index):
    return multipliers(with_index(x, index), index)


def problem(n, seed=0, groups=None):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, len(SLOPES)))
    treatment = np.where(rng.random(n) < expit(x[:, 0]), 1.0, -1.0)
    space = Space(x, np.ones(n), groups, seed)
    return rng, space, Adjustment.of(space, treatment[None], np.empty((0, n)))


def test_the_multiplier_is_a_logistic_regressions_risk_without_the_treatments_part():
    rng, space, adjustment = problem(60_000)
    (a,) = adjustment.treatment
    y = 1.0 * (rng.random(len(a)) < expit(space.x @ SLOPES - 0.4 * a - 3.5))
    peer = sm.Logit(y, np.column_stack([np.ones(len(a)), a, space.x])).fit(disp=0).params
    index = fit_index(space, y, adjustment, 0.0)
    assert_allclose(index.multiplier.slope * index.slopes, peer[2:], atol=0.005)
    risk = expit(peer[0] + peer[1] * a.mean() + space.x @ peer[2:])
    usual = np.abs(index(space.x)) < 3
    assert_allclose(multiples(space.x, index)[usual], risk[usual] / risk.mean(), rtol=0.03)


@pytest.mark.parametrize("groups", [None, np.arange(3000) % 30])
def test_an_index_is_chosen_only_where_the_outcome_follows_one(groups):
    rng, space, adjustment = problem(3000, groups=groups)
    total, noise = space.x @ SLOPES, rng.normal(size=3000)
    assert choose_index(space, total + space.x[:, 0] ** 2 + noise, adjustment, None) is None
    bent = choose_index(space, np.tanh(2 * total) + total**2 / 2 + noise / 2, adjustment, None)
    assert bent.multiplier is None
    assert np.corrcoef(bent(space.x), total)[0, 1] < -0.99
    counts = rng.poisson(0.1 * np.exp(total))
    assert choose_index(space, 1.0 * counts, adjustment, 0.0).multiplier.slope > 0.8


@pytest.mark.parametrize("seed", range(5))
def test_an_index_does_not_depend_on_the_outcomes_units_or_on_which_end_is_the_event(seed):
    rng, space, adjustment = problem(1500, seed)
    y = 1.0 * rng.poisson(0.1 * np.exp(space.x @ SLOPES))
    shift, scale = rng.normal(size=2) * 10
    one, other = (fit_index(space, b + c * y, adjustment, b) for b, c in ((0, 1), (shift, scale)))
    assert_allclose(multiples(space.x, one), multiples(space.x, other), rtol=1e-6)
    assert_allclose([one(space.x).mean(), one(space.x).std()], [0, 1], atol=1e-9)
    extended = with_index(space.x, other)
    assert_allclose(other.restored(extended, other.relative(extended, y)), y, atol=1e-9)


def test_rows_without_an_event_give_a_level_multiplier():
    _, space, adjustment = problem(200)
    assert_allclose(multiples(space.x, fit_index(space, np.zeros(200), adjustment, 0.0)), 1)


def test_a_projected_index_keeps_the_slopes_of_independent_covariates():
    rng, space, adjustment = problem(20_000)
    index = fit_index(space, 1.0 * rng.poisson(0.1 * np.exp(space.x @ SLOPES)), adjustment, 0.0)
    few = projected(index, space.x, Space(space.x[:, :2], space.weights, None, 0))
    assert_allclose(
        few.multiplier.slope * few.slopes, index.multiplier.slope * index.slopes[:2], atol=0.02
    )


def setup_of(name, n):
    data = DESIGNS[name].draw(n, np.random.default_rng(0))
    return ps.ProximalATE(data, **ps.datasets.roles(data))._start(Run(0))[1]


@pytest.mark.parametrize("name", ["statin", "frail"])
def test_a_folds_index_and_weights_do_not_read_the_outcomes_that_it_holds_out(name):
    setup = setup_of(name, 4000)
    sample, fitted = setup.sample, np.arange(4000) % 4 > 0
    shuffled = np.where(fitted, sample.y, np.roll(sample.y, 4))
    other = type(setup)(sample.with_columns(y=shuffled), setup.run)
    one, two = (Fold(each, fitted, setup.run).bridges for each in (setup, other))
    assert not np.allclose(setup.bridges.second.index.slopes, other.bridges.second.index.slopes)
    assert_allclose(one.h, two.h, atol=1e-10)
    assert_allclose(one.balance.q, two.balance.q, atol=1e-8)


@pytest.mark.parametrize("name", ["statin", "frail"])
def test_the_bridges_as_functions_give_their_fitted_values_and_balance_the_index(name):
    setup = setup_of(name, 5000)
    sample, fit = setup.sample, setup.bridges
    q, index = fit.balance.q, fit.second.index
    assert_allclose(fit.bridges.outcome(sample.x, sample.w), fit.h, atol=1e-9)
    assert_allclose(fit.bridges.treatment(sample.x, sample.z, sample.arm), q, atol=1e-8)
    column = multiples(sample.x, index) if index.multiplier else index(sample.x) ** 2
    before = sample.in_arm @ column / sample.in_arm.sum(axis=1) - column.mean()
    after = (sample.in_arm * q) @ column / sample.n - column.mean()
    assert np.abs(after).max() < 0.15 * np.abs(before).max()
