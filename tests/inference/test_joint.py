"""A joint rule's value, on populations small enough to write down whole."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from proxstat._arms import TWO_ARMS
from proxstat._inference.decisions import find_classes
from proxstat._inference.probing import identify
from proxstat._inference.scorer import BridgeScorer, Functional
from proxstat._sample import Sample
from proxstat.bridges._adaptive import fit_sieve


def population(rng, levels):
    """P(u, z, a, w), and E[Y(t) | u, w] by t. (Z, A) and (Y(t), W) are independent given U."""
    of_u = rng.dirichlet(np.full(levels, 5))
    noisy = (0.5 * np.eye(levels) + 0.5 * rng.dirichlet(np.ones(levels), levels) for _ in "zw")
    of_z, of_w = noisy
    of_a = rng.dirichlet([4, 4], (levels, levels))
    chance = np.einsum("u,uz,uza,uw->uzaw", of_u, of_z, of_a, of_w)
    return chance, rng.normal(size=(2, levels, levels))


def true_value(chance, means, rule):
    """``rule`` is the arm for each (z, a, w)."""
    return np.einsum("uzaw,tuw,tzaw->", chance, means, np.array([1 - rule, rule]))


@pytest.mark.parametrize("seed", range(5))
def test_the_identification_formula_gives_the_true_value(seed):
    rng = np.random.default_rng(seed)
    (chance, means), rule = population(rng, 3), rng.integers(2, size=(3, 2, 3))
    seen, total = chance.sum(axis=0), np.einsum("uzaw,auw->zaw", chance, means)
    value = 0
    for arm in (0, 1):
        for k in range(3):
            bridge = np.linalg.solve(seen[:, arm], total[:, arm, k])  # of Y 1{W = k}
            value += np.einsum("zaw,za,w->", seen, rule[..., k] == arm, bridge)
    assert value == pytest.approx(true_value(chance, means, rule), abs=1e-10)


RULES = {
    "both": lambda z, a, w: z & w,
    "either but not both": lambda z, a, w: z ^ w,
    "as now, unless both": lambda z, a, w: a & (1 - z * w),
    "all three": lambda z, a, w: z ^ w ^ a,
    "as now, or by W": lambda z, a, w: a | w,
}


@pytest.mark.parametrize("rule", RULES.values(), ids=RULES)
def test_the_mean_score_is_the_true_value_when_the_equations_have_no_ridge(rule, monkeypatch):
    monkeypatch.setattr("proxstat.bridges._balance.sieve_ridge", lambda precision, _: 0 * precision)
    rng = np.random.default_rng(0)
    chance, means = population(rng, 2)
    u, z, a, w = np.tile(np.indices(chance.shape).reshape(4, -1), 20)
    weights = chance[u, z, a, w] * chance.size
    columns = np.empty((len(u), 0)), z[:, None] - 0.5, w[:, None] - 0.5
    sample = Sample(means[a, u, w], a, *columns, weights, None)

    def probe(x_rows, z_rows, w_rows):
        return np.array([rule(z[z_rows], 1 - arm, w[w_rows]) == arm for arm in (0, 1)])

    decisions = identify(probe, rule(z, a, w), sample, rng)
    scorer = BridgeScorer(fit_sieve(sample), sample, np.ones(len(u), dtype=bool))
    scores, _ = scorer({"rule": Functional.value(decisions, sample)})["rule"]
    truth = true_value(chance, means, rule(*np.indices((2, 2, 2))))
    assert sample.mean(scores) == pytest.approx(truth, abs=1e-10)


def cells_of(rule, seed):
    rng = np.random.default_rng(seed)
    z, w, everybody = rng.normal(size=2000), rng.normal(size=(2000, 4)), np.arange(2000)
    assigned = TWO_ARMS.indicators(rule(z, w))
    cells = find_classes(
        lambda rows, lenders: TWO_ARMS.indicators(rule(z[rows], w[lenders])), assigned, rng
    )
    return cells, cells.assigned[cells.w_class, 1, everybody] != assigned[1]


@pytest.mark.parametrize("seed", range(5))
def test_cells_follow_a_rule_of_several_proxies(seed):
    cells, misplaced = cells_of(lambda z, w: np.where(z > 0, w[:, 0] > 0.3, w[:, 2] < 0), seed)
    assert_array_equal([len(cells.assigned), misplaced.sum()], [4, 0])
    assert len(cells_of(lambda z, w: z > 0, seed)[0].assigned) == 1
    assert_allclose(
        cells_of(lambda z, w: z > w @ [0.5, 0.5, -0.5, 0], seed)[1].mean(), 0, atol=0.04
    )
