import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import proxstat as ps
from proxstat.kernels import nadaraya_watson
from proxstat.rules._switch import _Grid
from tests.helpers import model, regret, sample_of


def test_the_switch_finds_the_better_proxy_among_many_covariates():
    data = ps.datasets.simulate(7, 6000, seed=0, noise_covariates=65)
    results = ps.ProximalRegime(data, **ps.datasets.roles(data)).fit(seed=0, inference=None)
    assert results.switch_surface().index.names[0] == "x1"
    assert np.mean((results.switch() == "z") == (data["x1"] < 0.25)) > 0.85


def test_the_combined_rule_follows_the_switch_and_gains(fitted):
    by_z, by_w = fitted.predict(regime="z"), fitted.predict(regime="w")
    assert_array_equal(fitted.predict(), np.where(fitted.switch() == "z", by_z, by_w))
    assert fitted.disagreement == pytest.approx((by_z != by_w).mean())
    assert regret(7, fitted.predict) < 0.06  # no single rule gets under 0.14
    assert fitted.switch_gain()["estimate"] == pytest.approx(
        fitted.values["zw"] - fitted.values[["z", "w"]].max()
    )


def test_there_is_no_switching_when_it_cannot_help():
    results = model(ps.datasets.simulate(8, 2000, seed=0)).fit(seed=0, inference=None)
    assert (results.switch() == "z").all()


@pytest.mark.parametrize(
    ("dim", "bandwidth", "error"), [(1, 0.15, 0.005), (2, 0.3, 0.015), (3, 0.6, 0.03)]
)
def test_binning_is_close_to_the_exact_smoother(dim, bandwidth, error):
    sample = sample_of(ps.datasets.simulate("wide", 20_000, seed=0))
    x = sample.x[:, :dim].clip(-3, 3)
    scores = np.tanh(3 * x.sum(axis=1)) + np.random.default_rng(0).normal(size=20_000)
    binned = _Grid(sample, np.arange(dim), scores, np.arange(20_000) % 5).preference(bandwidth)
    exact = nadaraya_watson(x, scores, x[:2000], bandwidth)
    assert np.sqrt(np.mean((binned(sample.x[:2000]) - exact) ** 2)) < error


@pytest.mark.parametrize(
    "bridge",
    [
        "parametric",
        pytest.param(ps.bridges.NeuralBridge(epochs=5, width=10), marks=pytest.mark.extras),
    ],
)
def test_the_papers_switch_follows_the_printed_formula(data, bridge):
    switches = ps.rules.PaperSwitch(tolerance=0), "paper"
    exact, skipping = (
        model(data)
        .fit(seed=0, preset="paper", bridge=bridge, switch=switch, inference=None)
        ._fit.policy.preference
        for switch in switches
    )
    s, bridges, rules = exact.sample, exact.bridges, exact.deciders
    expected = []
    for point in s.x[:20]:
        at = np.tile(point, (s.n, 1))
        through_h = bridges.outcome(at, s.w)[rules["z"](at, s.z).astype(int), np.arange(s.n)]
        through_q = s.y * bridges.treatment(at, s.z, s.arm) * (rules["w"](at, s.w) == (s.arm > 0))
        kernel = np.exp(-((s.x - point) ** 2).sum(axis=1) / (2 * (1.06 * s.n**-0.2) ** 2))
        expected.append(kernel @ (through_h - through_q) / kernel.sum())
    assert_allclose(exact(s.x[:20]), expected, atol=1e-5)
    assert_allclose(skipping(s.x[:20]), expected, atol=0.02)
    assert np.isfinite(exact(np.full((1, 2), 1e3))).all()
