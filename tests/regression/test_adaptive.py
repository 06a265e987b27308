from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar

import proxstat as ps
from proxstat._arms import TWO_ARMS
from proxstat._regression.ridge import FREE, CrossProducts, fit_blocks
from proxstat._regression.smooth import fit_smooth
from proxstat._regression.space import Space
from proxstat._tuning import TUNING
from tests.helpers import quick


def space_of(x):
    return Space(x, np.ones(len(x)), None, 0)


@pytest.mark.parametrize(
    ("truth", "dim", "error"),
    [
        (lambda x: 0 * x[:, 0], 3, 0.005),
        (lambda x: x[:, 0] - x[:, 1], 3, 0.005),
        (lambda x: np.sin(3 * x[:, 0]), 3, 0.03),
        (lambda x: np.tanh(x[:, 0]) * np.cos(x[:, 1]), 2, 0.03),
        (lambda x: x[:, 7] * x[:, 30] + x[:, 7] + np.abs(x[:, 30]), 40, 0.05),
    ],
)
def test_planted_functions_are_recovered(truth, dim, error):
    rng = np.random.default_rng(0)
    x, new = rng.normal(size=(2, 3000, dim))
    fit, fitted = fit_smooth(space_of(x), truth(x) + rng.normal(size=3000))
    assert np.mean((fit.level(new, new[:, :0]) - truth(new)) ** 2) < error
    assert_allclose(fit.level(x, x[:, :0]), fitted, atol=1e-9)


def test_predicting_many_rows_gives_back_their_fitted_values():
    rng = np.random.default_rng(0)
    x, columns = rng.normal(size=(2, 40_001, 2))
    arm = rng.integers(2, size=len(x))
    y = x[:, 0] * arm + columns[:, 0] ** 2 + rng.normal(size=len(x))
    fit, fitted = fit_smooth(space_of(x), y, columns, TWO_ARMS.coded(arm))
    by_arm = fit(x, columns)
    assert_allclose(np.choose(arm, by_arm), fitted, atol=1e-9)
    assert_allclose(fit.level(x, columns), by_arm.mean(axis=0), atol=1e-9)


def test_one_block_maximises_the_dense_marginal_likelihood():
    rng = np.random.default_rng(1)
    design = np.column_stack([np.ones(300), rng.normal(size=(300, 8))])
    y = design[:, 1:] @ rng.normal(0, 0.3, 8) + rng.normal(size=300)
    moments = CrossProducts(design.T @ design, design.T @ y, y @ y, 300)
    coef, _ = fit_blocks(moments, np.array([FREE] + [0] * 8), np.ones(1), 1.0)
    x, centred = design[:, 1:] - design[:, 1:].mean(axis=0), y - y.mean()

    def deviance(log_ridge):
        covariance = np.eye(300) + x @ x.T / np.exp(log_ridge)
        return (
            299 * np.log(centred @ np.linalg.solve(covariance, centred))
            + np.linalg.slogdet(covariance)[1]
        )

    ridge = np.exp(minimize_scalar(deviance, bounds=(-3, 8)).x)
    assert_allclose(
        coef[1:], np.linalg.solve(x.T @ x + ridge * np.eye(8), x.T @ centred), atol=1e-5
    )


@pytest.mark.parametrize("seen", [0, 1])
def test_a_level_that_a_fold_barely_shows_gets_no_huge_product(seen):
    worst = []
    for seed in range(30):
        rng = np.random.default_rng(seed)
        x, arm = rng.normal(size=(1000, 30)), rng.integers(2, size=1000)
        level = np.arange(1000) <= seen
        x[:, 0] = (level - level.mean()) / level.std()
        y = (2 * arm - 1) * 0.25 * x[:, 1] + rng.normal(size=1000)
        fit, _ = fit_smooth(space_of(x[1:]), y[1:], treatment=TWO_ARMS.coded(arm[1:]))
        worst.append(np.abs(fit(x[:1], x[:1, :0])).max())
    assert max(worst) < 6


def test_damped_screening_decides_like_the_exact_one(monkeypatch):
    data, decisions = ps.datasets.simulate(7, 50_000, seed=0), []
    for ample in (np.inf, 5000):  # none, and the damping that a million rows get
        monkeypatch.setattr(
            "proxstat._regression.screening.TUNING", replace(TUNING, ample_rows=ample)
        )
        decisions.append(quick(data).predict)
    exact, damped = (ps.datasets.true_value(7, rule) for rule in decisions)
    assert abs(exact - damped) < 0.005


@pytest.mark.parametrize(("size", "dense"), [(0.0, False), (0.15, True)])
def test_many_covariates_get_all_their_slopes_only_if_together_they_matter(size, dense):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(600, 100))
    fit, _ = fit_smooth(space_of(x), x @ rng.normal(0, size, 100) + rng.normal(size=600))
    assert (len(fit.fit.terms) > 100) == dense
