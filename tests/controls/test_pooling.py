from itertools import permutations

import numpy as np
import pytest
from numpy.testing import assert_allclose

import proxstat as ps
from benchmarks.controls import EFFECT, model, unsorted
from proxstat._controls.tetrads import Tetrads
from proxstat._inference.scores import Scores
from proxstat._sample import Sample
from proxstat.exceptions import MisfitWarning
from tests.helpers import assert_covers


def test_the_tetrads_and_their_scores_match_a_plain_version():
    rng, n = np.random.default_rng(0), 50
    residuals, y = rng.normal(rng.normal(size=n), size=(5, n)), rng.normal(size=n)
    sample = Sample(y, np.arange(n) % 2, *np.empty((3, n, 0)), np.ones(n), None)
    tetrads = Tetrads.of(sample, residuals, [0, 1, 3, 4])
    a = tetrads.loadings

    def sums(shares):
        shared, links = (residuals * shares) @ residuals.T, residuals @ (shares * y)
        found = np.zeros(5)
        for j, k, m in permutations(range(5), 3):
            found[j] += a[k] * a[m] * (links[j] * shared[k, m] - links[k] * shared[j, m])
        return found

    even = np.full(n, 1 / n)
    slopes = [(sums(even + 1e-7 * (row - even)) - sums(even)) / 1e-7 for row in np.eye(n)]
    scores = tetrads.scores(Scores([*range(5)], residuals * y, 0 * residuals)).values
    assert_allclose(scores.T, sums(even) + slopes, atol=1e-4)


def test_a_control_that_affects_the_outcome_is_set_aside_by_name():
    data = unsorted(0)
    results = model(data.assign(y=data["y"] + 0.8 * data["w2"])).fit(n_repeats=1)
    assert results.set_aside == ["w2"]
    with pytest.warns(MisfitWarning, match="sets aside 'w2'"):
        row = results.pooled()
    assert_covers(row, EFFECT, most_error=0.12)
    assert row.notna().all()


@pytest.mark.parametrize("seed", range(2, 6))
def test_one_of_two_controls_that_share_an_error_is_set_aside_and_no_sound_one(seed):
    results = model(unsorted(seed, shared=1)).fit(seed=seed, n_repeats=1)
    assert results.set_aside in (["w1"], ["w2"])
    assert results.agreement().loc["kept", "pvalue"] > 0.01


@pytest.mark.parametrize("count", [1, 2])
def test_controls_of_a_second_confounder_are_named_and_leave_no_pvalue(count):
    rng, n = np.random.default_rng(0), 4000
    x, u, v = rng.normal(size=(3, n))
    signs = {f"w{at}": rng.normal(each) for at, each in enumerate([u] * 4 + [v] * count)}
    data = signs | {"x": x, "a": rng.logistic(u + v) > 0, "y": rng.normal(x - u - 0.5 * v)}
    results = ps.NegativeControls(data, "y", "a", "x", list(signs)).fit(n_repeats=1)
    with pytest.warns(MisfitWarning, match="leaves out 'w4'.* second confounder"):
        row = results.pooled()
    assert row["upper"] < 0
    assert "second confounder" in row.attrs["withheld"]
    with pytest.warns(MisfitWarning, match="second confounder"):
        results.roles()


def test_roles_say_that_a_computed_outcome_is_lost_but_not_an_offset():
    data = unsorted(0, 800).assign(t=lambda d: 1 + d.index % 3, count=lambda d: d.index % 4)
    formula = "{} ~ a | x1 {} | 1 | w1 + w2"
    computed = ps.NegativeControls.from_formula(formula.format("I(y - x2)", ""), data)
    with pytest.warns(ps.exceptions.ProxstatWarning, match="given for outcome"):
        computed.fit(n_repeats=1).roles()
    rates = ps.NegativeControls.from_formula(formula.format("count", "+ offset(log(t))"), data)
    assert rates.fit(n_repeats=1)._fit.lost_arguments == []
