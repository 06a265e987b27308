import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import brentq

import proxstat as ps
from proxstat._event_counts import EventCounts
from proxstat._inference.few_events import Margins, WeightedCount
from proxstat._inference.scores import Scores
from proxstat._sample import Sample
from tests.helpers import ONE_SPLIT, model


def two_arms(events, sizes):
    """The plain risks of two arms, as estimates named 0 and 1."""
    arm = np.repeat([0, 1], sizes)
    y = np.concatenate([1.0 * (np.arange(n) < x) for x, n in zip(events, sizes, strict=True)])
    sample = Sample(y, arm, *np.empty((3, len(y), 0)), np.ones(len(y)), None)
    representer = sample.in_arm / sample.in_arm.mean(axis=1, keepdims=True)
    risks = np.divide(events, sizes)[:, None]
    scores = Scores([0, 1], risks + representer * (y - risks), 0 * representer, representer)
    return scores.means(sample, outcomes=[EventCounts.of(y)])


def mid_p_limits(x, n):
    def below(p):
        return stats.binom.cdf(x - 1, n, p) + stats.binom.pmf(x, n, p) / 2

    lower = brentq(lambda p: below(p) - 0.975, 0, 1) if x else 0
    return lower, brentq(lambda p: below(p) - 0.025, 0, 1)


@pytest.mark.parametrize("x", [0, 1, 3, 20, 300])
def test_one_arms_limits_are_close_to_the_mid_p_ones(x):
    row = two_arms([50, x], [3000, 1000]).contrast(1, None, 0.05)
    assert_allclose([row["lower"], row["upper"]], mid_p_limits(x, 1000), rtol=0.05, atol=2e-5)


def test_with_many_events_the_interval_is_walds():
    row = two_arms([30_000, 12_000], [100_000, 50_000]).contrast(1, 0, 0.05)
    margins = row["estimate"] - row["lower"], row["upper"] - row["estimate"]
    assert_allclose(margins, 1.96 * row["std_err"], rtol=0.01)


@pytest.mark.parametrize(("sizes", "risk"), [((1500, 75), 0.02), ((300, 300), 0.01)])
def test_the_exact_size_of_the_test_is_within_its_level(sizes, risk):
    counts = [range(int(stats.binom.ppf(1 - 1e-6, n, risk)) + 1) for n in sizes]
    cells = [(x, y) for x in counts[0][:: 1 + sizes[0] // 500] for y in counts[1] if x + y]
    chances = np.array([stats.binom.pmf(cell, sizes, risk).prod() for cell in cells])
    pvalues = np.array([two_arms(cell, sizes).contrast(1, 0, 0.05)["pvalue"] for cell in cells])
    for level in (0.05, 0.001):
        assert level / 50 < chances @ (pvalues < level) / chances.sum() < level


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(1, 60), st.integers(0, 60), st.floats(0.001, 0.3))
def test_intervals_tests_and_ratios_agree(first, second, alpha):
    found = two_arms([first, second], [400, 60])
    row, ratio = found.contrast(1, 0, alpha), found.ratio(1, 0, alpha)
    assert (row["pvalue"] < alpha) == (not row["lower"] <= 0 <= row["upper"])
    assert (row["pvalue"] < alpha) == (not ratio["lower"] <= 1 <= ratio["upper"])
    assert ratio["lower"] <= ratio["estimate"] <= ratio["upper"]
    mirrored = two_arms([400 - first, 60 - second], [400, 60]).contrast(0, 1, alpha)
    assert_allclose(list(mirrored.values()), list(row.values()), rtol=0.02, atol=1e-6)


def test_a_ratio_is_close_to_the_conditional_one_and_may_be_unbounded():
    row = two_arms([12, 3], [20_000, 10_000]).ratio(1, 0, 0.05)
    shares = np.array(mid_p_limits(3, 15))
    assert_allclose([row["lower"], row["upper"]], 2 * shares / (1 - shares), rtol=0.15)
    none = two_arms([12, 0], [2000, 1000])
    assert [none.ratio(1, 0, 0.05)[key] for key in ("estimate", "lower")] == [0, 0]
    assert [none.ratio(0, 1, 0.05)[key] for key in ("estimate", "upper")] == [np.inf, np.inf]


def test_only_an_outcome_that_piles_at_one_end_is_made_of_events():
    rng = np.random.default_rng(0)
    assert EventCounts.of(rng.normal(size=200)) is None
    assert EventCounts.of(1.0 * rng.poisson(6, 200)) is None
    counts, years = rng.poisson(0.2, 200), rng.uniform(1, 3, 200)
    found = EventCounts.of(counts / years, time=years)
    assert_allclose(found.counts * found.size, counts / years)


@pytest.fixture(scope="module")
def spared():
    """A 3% outcome with no effect. The 60 treated people happen to have no events."""
    rng, n = np.random.default_rng(0), 2000
    x1, x2, u = rng.normal(size=(3, n))
    a = 1 * (np.arange(n) < 60)
    time = np.where(a, 9, rng.exponential(33, n))
    lost = rng.uniform(0.6, 3, n)
    columns = {"a": a, "x1": x1, "x2": x2, "z": rng.normal(u, 0.4), "w": rng.normal(u, 0.4)}
    columns |= {"y": 1 * (time < 1), "years": rng.uniform(0.5, 1.5, n)}
    return pd.DataFrame(columns | {"time": np.minimum(time, lost), "event": time < lost})


CENSORED = {"outcome": "time", "event": "event", "horizon": 1}


@pytest.mark.filterwarnings("ignore::proxstat.exceptions.MisfitWarning")
@pytest.mark.parametrize("method", ["adaptive", "2sls", "or", "ipw", "dr"])
@pytest.mark.parametrize(
    "roles", [{}, {"person_time": "years"}, CENSORED, CENSORED | {"estimand": "survival"}]
)
def test_an_arm_with_no_events_shows_no_effect(spared, roles, method):
    results = model(spared, ps.ProximalATE, **roles).fit(method, **ONE_SPLIT)
    row, ratio = results.compare(), results.compare(scale="ratio")
    assert abs(row["estimate"]) > 3 * row["std_err"]  # as a Wald test would have it
    assert row["pvalue"] > 0.1
    assert ratio["lower"] < 1 < ratio["upper"]
    assert_allclose(row, results.summary_frame().loc["ate"])
    if not roles:
        assert ratio["estimate"] == 0
        assert results.conf_int().loc["treat_all", "upper"] > 2.5 / 60
    assert abs(results.tvalues["ate"]) < 1.7
    assert results.weak_proxy_interval().prod() < 0


def test_nor_does_it_by_any_other_route(spared, tmp_path):
    rules = model(spared).fit(seed=0, **ONE_SPLIT)
    checks = ps.NegativeControls(spared, "w", "a", "x1", ["y", "event"]).fit(**ONE_SPLIT)
    pvalues = [
        rules.compare("treat_all")["pvalue"],
        rules.evaluate(lambda rows: rows["x1"] > 0, "treat_none")["pvalue"],
        *rules.subgroup_effects("x1", cuts=0)["pvalue"],
        *rules.subgroup_effects("w", cuts=0)["pvalue"],
        *rules.diagnostics().effects["pvalue"],
        *rules.sensitivity("treat_all", z_on_outcome={"z": 0})["pvalue"],
        checks.tests.loc["y", "pvalue"],
        checks.joint_pvalue,
    ]
    assert min(pvalues) > 0.02
    curves = model(spared, ps.ProximalATE, **CENSORED).fit(**ONE_SPLIT).survival_curves([0.5, 1])
    assert (curves.loc["difference", "lower"] < 0).all()
    rules.save(tmp_path / "fit")
    assert ps.load(tmp_path / "fit").conf_int().equals(rules.conf_int())


def test_a_variance_that_rests_on_one_unit_gives_infinite_margins():
    none_seen = WeightedCount(True, 0.0, 1.0, 0.0, 0.01)
    assert Margins(0.0, [none_seen])(np.inf) == (np.inf, np.inf)
