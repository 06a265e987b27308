import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import proxstat as ps
from proxstat._calibration.null import EmpiricalNull


def nulls(seed, count=20, bias=0.3, spread=0.2):
    rng = np.random.default_rng(seed)
    errors = rng.uniform(0.05, 0.4, count)
    return rng.normal(bias, np.hypot(spread, errors)), errors


def test_the_bias_and_the_spread_maximise_the_likelihood():
    values, errors = nulls(0)
    peer = optimize.minimize(
        lambda at: -stats.norm.logpdf(values, at[0], np.hypot(at[1], errors)).sum(), [0, 0.3]
    )
    assert_allclose(
        ps.calibrate(1, 0.1, values, errors)[["bias", "spread"]], np.abs(peer.x), atol=1e-4
    )


def test_with_exact_nulls_the_interval_is_a_t_prediction_interval():
    values = nulls(1, count=8)[0]
    row = ps.calibrate(1, 1e-6, values, np.full(8, 1e-6), alpha=0.1)
    # A flat prior on the spread costs one more degree of freedom than the usual interval has.
    scale = np.sqrt(values.var() * 8 / 6 * (1 + 1 / 8))
    peer = stats.t(6, 1 - values.mean(), scale)
    assert_allclose(row[["lower", "upper"]], peer.interval(0.9), rtol=2e-3)
    assert row["pvalue"] == pytest.approx(2 * peer.cdf(0), rel=0.01)


def test_correlated_errors_match_a_dense_posterior():
    rng = np.random.default_rng(2)
    shared = rng.uniform(0.1, 0.3, 9)
    covariance = np.outer(shared, shared) + np.diag(rng.uniform(0.1, 0.2, 9) ** 2)
    values = rng.multivariate_normal(np.full(9, 0.2), covariance + 0.01 * np.eye(9))
    effects, biases = np.linspace(-2, 2, 201), np.linspace(-2, 2, 81)
    means = biases[:, None, None] + effects[:, None] * np.eye(9)[0]
    density = sum(
        stats.multivariate_normal.pdf(values - means, cov=covariance + tau**2 * np.eye(9)).sum(
            axis=0
        )
        for tau in np.arange(0.005, 1, 0.01)
    )
    levels = (density.cumsum() - density / 2) / density.sum()
    row = EmpiricalNull(values, covariance).row(0.05)
    expected = np.interp([0.025, 0.5, 0.975], levels, effects)
    assert_allclose([row[key] for key in ("lower", "estimate", "upper")], expected, atol=0.004)


@pytest.mark.parametrize("seed", range(8))
def test_a_change_of_units_or_a_common_shift_carries_through(seed):
    (values, errors), (shift, scale) = (
        nulls(seed, 5 + 4 * seed),
        np.random.default_rng(seed).lognormal(0, 3, 2),
    )
    row = ps.calibrate(0.8, 0.1, values, errors)
    other = ps.calibrate(
        scale * (0.8 + shift), scale * 0.1, scale * (values + shift), scale * errors
    )
    expected = scale * (row + shift * (row.index == "bias"))
    assert_allclose(other.drop("pvalue"), expected.drop("pvalue"), rtol=1e-4, atol=1e-5 * scale)
    assert other["pvalue"] == pytest.approx(row["pvalue"])
    assert (row["pvalue"] < 0.05) == (not row["lower"] <= 0 <= row["upper"])


def test_a_new_null_is_covered():
    covered = []
    for seed in range(300):
        values, errors = nulls(seed, 11)
        row = ps.calibrate(values[0], errors[0], values[1:], errors[1:])
        covered.append(row["lower"] <= 0 <= row["upper"])
    assert 0.93 <= np.mean(covered) < 0.995


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ((1, 0.1, [0] * 4, [1] * 4), ValueError, "at least 5"),
        ((1, 0.1, [0] * 6, [1] * 5), ValueError, "6 null_estimates, but 5"),
        ((1, 0.1, [0] * 5, [1, 1, 0, 1, 1]), ValueError, "must all be positive"),
        ((1, 0.1, [0, np.nan, 0, 0, 0], [1] * 5), ValueError, "control 2 of 5"),
        ((1, 0.1, list("abcde"), [1] * 5), TypeError, "must be numbers"),
        ((1, 0.1, [[0] * 5], [1] * 5), ValueError, "one for each"),
        ((1, -0.1, [0] * 5, [1] * 5), ValueError, "std_err"),
    ],
)
def test_bad_estimates_are_refused(arguments, error, message):
    with pytest.raises(error, match=message):
        ps.calibrate(*arguments)
