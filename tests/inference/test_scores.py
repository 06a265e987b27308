from copy import copy
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

import proxstat as ps
from benchmarks import designs
from proxstat._arms import TWO_ARMS
from proxstat._inference.crossfit import repeats_needed
from proxstat._inference.decisions import Decisions, find_classes
from proxstat._inference.fold import Fold, Setup
from proxstat._inference.scorer import BridgeScorer, Functional
from proxstat._inference.scores import Scores
from proxstat._parallel import Run
from proxstat._regime.recipes import NAMED, make_recipe
from proxstat.bridges._adaptive import fit_sieve
from proxstat.bridges._balance import _sieve_terms
from proxstat.bridges._sieve import SieveDesign, sieve_ridge
from tests.helpers import MODELS, model, sample_of


def rules_of(sample):
    by_z, by_w, left = sample.z[:, 0] > 0.2, sample.w[:, 0] > sample.x[:, 1], sample.x[:, 0] < 0
    yes = np.ones(sample.n, dtype=bool)
    switched = np.where(left, by_z, by_w), left
    rules = {"all": (yes, yes), "z": (by_z, yes), "w": (by_w, ~yes), "zw": switched}

    def assign(rows, lenders):
        return TWO_ARMS.indicators(sample.z[rows, 0] + sample.w[lenders, 0] > sample.x[rows, 1])

    assigned = assign(*[np.arange(sample.n)] * 2)
    rules["joint"] = assigned[1], find_classes(assign, assigned, np.random.default_rng(0))
    return {name: Decisions.of(TWO_ARMS, *parts) for name, parts in rules.items()}


def scored(fit, sample, fitted, rules):
    values = {name: Functional.value(rule, sample) for name, rule in rules.items()}
    return np.array([scores for scores, _ in BridgeScorer(fit, sample, fitted)(values).values()])


def plain_scores(whole, sample, fitted, arms, by_z):
    """The manual's equations for one regime, a row at a time, with the arms' terms side by side."""
    s, bridge = whole.rescale(sample), whole.balance.bridge
    f, v = bridge.sieve.functions(s.x, s.w), bridge.sieve.instruments(s.x, s.z, s.arm)
    h = whole.refitted(sample.part(fitted), fitted).bridges.outcome(sample.x, sample.w)
    rows, size, guess = range(s.n), f.shape[1], bridge.guess(s.x, s.z, s.arm)
    e = [s.y[i] - h[s.arm[i], i] for i in rows]

    def at(values, arm):
        return np.concatenate([values * (arm == 0), values * (arm == 1)])

    mean, half_gap = (np.hstack([k * np.eye(size), np.eye(size)]) / 2 for k in (1, -1))
    precision = _sieve_terms(whole.second, whole.balance.start)[1]
    common, gap = sieve_ridge(precision, SieveDesign(bridge.sieve, s, whole.instruments))
    equations = mean.T * common @ mean + half_gap.T * gap @ half_gap
    equations += sum(s.weights[i] * np.outer(at(v[i], s.arm[i]), at(f[i], s.arm[i])) for i in rows)
    share = fitted * s.weights / (fitted @ s.weights)

    def product(arm, assigned, g):
        start = assigned * (s.arm == arm) * guess
        lacking = sum(s.weights[i] * (assigned[i] - start[i]) * at(f[i], arm) for i in rows)
        gamma, centred = np.linalg.solve(equations.T, lacking), g - share @ g
        b = np.linalg.solve(
            equations, sum(s.n * share[i] * centred[i] * e[i] * at(v[i], s.arm[i]) for i in rows)
        )
        alpha = np.array([start[i] + gamma @ at(v[i], s.arm[i]) for i in rows])
        own, other = np.array([[b @ at(f[i], s.arm[i]), b @ at(f[i], arm)] for i in rows]).T
        return assigned * other + alpha * (g * e - own)

    scores, one = np.zeros(s.n), np.ones(s.n)
    for arm in (0, 1):
        assigned = 1.0 * (arms == arm)
        if isinstance(by_z, np.ndarray):
            products = [(assigned * by_z, one)]
        else:
            products = [
                (1.0 * s_k, 1.0 * (by_z.w_class == k))
                for k, s_k in enumerate(by_z.assigned[:, arm])
            ]
        products.append((one, assigned - sum(s_k * g_k for s_k, g_k in products)))
        scores += assigned * h[arm] + sum(product(arm, *parts) for parts in products)
    return scores


@pytest.mark.parametrize(("name", "kept"), [("modifier", 0), ("labs", 10**9), ("panel", 10**9)])
def test_scores_match_a_plain_version(name, kept, monkeypatch):
    monkeypatch.setattr("proxstat.bridges._sieve._MOST_KEPT", kept)
    sample, fitted = sample_of(designs.draw(name, 0, 500)), np.arange(500) % 4 > 0
    weights = np.random.default_rng(0).uniform(0.5, 2, 500)
    sample = replace(sample, weights=weights / weights.mean())
    whole, rules = fit_sieve(sample), rules_of(sample)
    expected = [plain_scores(whole, sample, fitted, rule.arm, rule.by_z) for rule in rules.values()]
    fit = whole.refitted(sample.part(fitted), fitted)
    assert_allclose(scored(fit, sample, fitted, rules), expected, atol=1e-6)


def test_the_known_values_of_the_bridges_are_those_of_their_functions():
    sample = sample_of(designs.draw("steps", 0))
    fit = fit_sieve(sample)
    assert fit.second.thresholds
    assert_allclose(fit.h, fit.bridges.outcome(sample.x, sample.w), atol=1e-9)
    assert_allclose(fit.balance.q, fit.bridges.treatment(sample.x, sample.z, sample.arm), atol=1e-9)


def test_repeated_cross_fitting_matches_a_plain_loop(data):
    sample, expected, yes = sample_of(data), np.zeros(600), np.ones(600, dtype=bool)
    for split in range(2):
        fold = sample.folds(3, Run(7).child("folds").child(split).rng())
        for held in (fold == k for k in range(3)):
            expected[held] += plain_scores(fit_sieve(sample), sample, ~held, yes, yes)[held] / 2
    results = model(data).fit(seed=7, n_folds=3, n_repeats=2, cost=0.5)
    assert_allclose(results.scores["treat_all"], expected - 0.5, atol=1e-6)


def test_a_rows_outcome_reaches_no_other_score_in_its_fold_once_the_sieve_is_chosen(data):
    sample, fitted = sample_of(data), np.arange(600) >= 100
    whole, rules = fit_sieve(sample), rules_of(sample)
    spoilt = replace(sample, y=sample.y + 100 * (np.arange(600) == 0))
    before, after = (
        scored(whole.refitted(s.part(fitted), fitted), s, fitted, rules) for s in (sample, spoilt)
    )
    assert np.flatnonzero((before != after).any(axis=0)).tolist() == [0]


def test_held_out_outcomes_do_not_reach_a_folds_rules(data):
    sample, fitted = sample_of(data), np.arange(600) >= 120
    spoilt = replace(sample, y=sample.y + ~fitted * 3 * sample.arm * sample.x[:, 0] ** 2)
    encoding, run = model(data)._data.encoding, Run(0)
    recipe = make_recipe(None, dict.fromkeys(NAMED), 0.0, None, encoding)
    before, after = (
        Fold(Setup(s, run, recipe=recipe), fitted, run).applied.decided.scores
        for s in (sample, spoilt)
    )
    for side in ("z", "w", "joint"):
        assert_allclose(before[side], after[side], atol=1e-12)


@pytest.fixture(scope="module")
def perturbed():
    """Each rule's mean score and plug-in value, with errors of given shapes in h and in q."""
    sample = sample_of(ps.datasets.simulate(8, 40_000, seed=0))
    fit, rules, everybody = fit_sieve(sample), rules_of(sample), np.ones(sample.n, dtype=bool)

    def values(in_h=lambda x, w: 0, in_q=lambda x, z: 0):
        wrong = SimpleNamespace(h=fit.h + in_h(sample.x, sample.w), balance=copy(fit.balance))
        wrong.balance._initial = fit.balance._initial + in_q(sample.x, sample.z)
        arms = np.array([rule.arm for rule in rules.values()])
        plug_in = np.take_along_axis(wrong.h, arms, axis=0)
        return np.array([scored(wrong, sample, everybody, rules), plug_in]).mean(axis=2)

    exact = values()
    return lambda **errors: values(**errors) - exact


def wave(size):
    """A function of X that the sieve does not hold."""
    return lambda x, proxies: size * (1 + np.cos(2 * x[:, 0]))


def test_an_error_in_one_bridge_has_no_first_order_effect(perturbed):
    for error in (wave(1), lambda x, w: np.outer([0, 1], 1 + w[:, 0])):
        debiased, plug_in = perturbed(in_h=error)
        assert (np.abs(debiased) < 0.03 * np.abs(plug_in)).all()
    # The standard error of a value is about 0.07, and this error is as large as q itself.
    for error in (wave(1), lambda x, z: z[:, 0]):
        assert np.abs(perturbed(in_q=error)[0]).max() < 0.07


def test_errors_in_both_bridges_act_through_their_product(perturbed):
    small, large = (perturbed(in_h=wave(size), in_q=wave(size))[0] for size in (2, 4))
    assert np.abs(small).min() > 0.2
    assert_allclose(large / small, 4, rtol=0.1)


def with_wrong_bridges(outcome, treatment):
    """Given X and A the confounder is normal, so h is linear and q is 1 + exp(linear)."""
    rng = np.random.default_rng(0)
    x = rng.uniform(-1.5, 1.5, 30_000)
    a = rng.random(30_000) < expit(1.2 * x + treatment * (x**2 - 1))
    u = rng.normal(0.7 * a)
    z, w, y = rng.normal([u, u, a + 2 * u + x + outcome * a * 3 * (x**2 - 0.75)], 0.6)
    return ps.ProximalATE({"y": y, "a": a, "x": x, "z": z, "w": w}, "y", "a", "x", "z", "w")


@pytest.mark.filterwarnings("ignore::proxstat.exceptions.MisfitWarning")
@pytest.mark.parametrize(("outcome", "treatment"), [(1, 0), (0, 1), (1, 1)])
def test_the_doubly_robust_method_needs_one_right_bridge(outcome, treatment):
    results = with_wrong_bridges(outcome, treatment).fit("dr")
    rejected = results.diagnostics().bridge_tests["pvalue"] < 0.01
    assert rejected.tolist() == [outcome, treatment]
    errors = abs(results.params["ate"] - 1) / results.bse["ate"]
    assert errors > 6 if outcome and treatment else errors < 3
    assert results.bse["ate"] < 0.06


@pytest.mark.parametrize("kind", MODELS)
def test_each_estimate_is_the_mean_of_its_scores(data, kind):
    data = data.assign(v=np.resize([0.0, 1, 3], 600)).set_axis([f"id{at}" for at in range(600)])
    results = model(data, kind, weights="v", maximize=False).fit(seed=0, n_repeats=2)
    scores = results.scores
    assert scores.index.equals(data.index[data["v"] > 0])
    assert scores.columns.equals(results.bse.index)
    means = np.average(scores, axis=0, weights=data["v"][scores.index])
    assert_allclose(means, results.conf_int().mean(axis=1))


@pytest.mark.parametrize(("share", "needed"), [(0, 1), (0.2, 1), (0.45, 3), (1, 11), (5, 16)])
def test_the_splits_grow_with_the_seeds_part_in_the_error(data, share, needed):
    sample = sample_of(data)
    assert repeats_needed(sample, Scores(["y"], sample.y[None], share * sample.y[None])) == needed


def test_averaging_four_splits_halves_the_seeds_part_in_a_score(data):
    built = model(data, ps.ProximalATE)

    def spread(count):
        first, second = (built.fit(seed=s, n_repeats=count).scores["ate"] for s in (0, 1))
        return (first - second).abs().median()

    assert 0.3 < spread(4) / spread(1) < 0.7
