"""The compiled loops of the adaptive regression, against plain versions."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from numpy.polynomial.chebyshev import chebvander
from numpy.testing import assert_allclose
from scipy.stats import chi2

from proxstat import _kernels
from proxstat._matrix.columns import stack
from proxstat._matrix.split import SplitMatrix
from proxstat._regression.basis import Basis
from proxstat._regression.gram import GrowingGram
from proxstat._regression.ridge import CrossProducts, fit_blocks
from proxstat._regression.screening import Screening, _single_kinds
from proxstat._regression.space import Space
from proxstat._regression.terms import Terms
from proxstat._tuning import TUNING


@pytest.fixture(params=_kernels.INSTRUCTION_SETS)
def every_isa(request):
    _kernels.use_instruction_set(request.param)
    yield
    _kernels.use_instruction_set(_kernels.INSTRUCTION_SETS[-1])


def plain_raw_curves(basis, x):
    for at, column in enumerate(basis.curved):
        clipped = np.clip(x[:, column], -basis.reach, basis.reach)
        t = (clipped - basis.centre[at]) / basis.width[at]
        waves = chebvander(t / np.hypot(1, t), basis.n_curves - 1).T[1:]
        yield np.vstack([clipped**0, clipped, clipped**2, waves])


def plain_features(basis, x):
    curves = map(np.matmul, basis.mixing, plain_raw_curves(basis, x))
    return np.vstack([np.ones(len(x)), x.T, *curves])


def features(basis, x):
    return basis.design(Terms.of(0, np.arange(basis.size)), x, np.ones((1, len(x))))


def random_terms(basis, rng, count):
    first, second = rng.integers(basis.size, size=(2, count))
    return Terms(rng.integers(3, size=count), first, second * rng.integers(2, size=count))


def plain_design(basis, terms, x, factors):
    features = plain_features(basis, x)
    clipped = np.clip(features, -basis.reach, basis.reach)
    products = clipped[terms.first] * clipped[terms.second]
    return factors[terms.factor] * np.where(terms.second[:, None], products, features[terms.first])


@pytest.fixture
def basis():
    x = np.random.default_rng(0).normal(size=(400, 4))
    x[:, 1] = x[:, 1] > 0
    return Basis.fit(x, 0)


@pytest.mark.usefixtures("every_isa")
@pytest.mark.parametrize("n", [0, 1, 255, 257, 2049])
@pytest.mark.parametrize("order", "CF")
def test_designs_and_their_sums_match_the_dense_ones(basis, n, order):
    rng = np.random.default_rng(n)
    x, factors = (np.asarray(3 * rng.normal(size=s), order=order) for s in [(n, 4), (3, n)])
    terms = random_terms(basis, rng, 40)
    expected, coef = plain_design(basis, terms, x, factors), rng.normal(size=40)
    assert_allclose(features(basis, x), plain_features(basis, x), atol=1e-10)
    assert_allclose(basis.design(terms, x, factors), expected, atol=1e-9)
    assert_allclose(basis.design(terms, x, factors, coef), coef @ expected, atol=1e-8)


@pytest.mark.usefixtures("every_isa")
@pytest.mark.parametrize("n", [1, 256, 515])
def test_the_sums_for_screening_match_the_dense_ones(basis, n):
    rng = np.random.default_rng(n)
    x, factors, variances = 2 * rng.normal(size=(n, 4)), rng.normal(size=(5, n)), rng.random((2, n))
    score, dense = rng.normal(size=n), plain_features(basis, x)
    expected = (factors * score) @ dense.T
    expected[[1, 4], 5:] = 0
    found = _kernels.feature_sums(basis, SplitMatrix.of(x), factors, score, np.array([0, 2, 3]))
    assert_allclose(found, expected, atol=1e-8)

    terms = random_terms(basis, rng, 13)
    expected = variances @ plain_design(basis, terms, x, factors).T ** 2
    assert_allclose(basis.compiled(terms, x, factors).square_sums(*variances), expected)

    wanted = rng.permutation(basis.size)[:11]
    clipped = dense[wanted].clip(-basis.reach, basis.reach)
    expected = (clipped[:, None] * clipped @ factors.T).transpose(2, 0, 1)
    found = _kernels.product_sums(basis, SplitMatrix.of(x), wanted, factors)
    assert_allclose(np.tril(found), np.tril(expected), atol=1e-8)

    placing = basis.centre, basis.width, basis.n_curves, basis.reach
    found = _kernels.raw_curve_products(x[:, basis.curved], *placing)
    expected = [raw @ raw.T for raw in plain_raw_curves(basis, x)]
    assert_allclose(np.tril(found), np.tril(expected), atol=1e-8)


@pytest.mark.usefixtures("every_isa")
@pytest.mark.parametrize("n", [40, 517])
@pytest.mark.parametrize("rich", [0, 1, 2])
def test_a_growing_gram_matrix_matches_the_dense_one(n, rich):
    rng = np.random.default_rng(n)
    space, y = Space(rng.normal(size=(n, 3)), rng.random(n), None, 0), rng.normal(size=n)
    factors = np.array([np.ones(n), rng.choice([-1, 1], n), rng.normal(size=n)])
    gram = GrowingGram(space, factors, np.arange(rich), y)
    terms = Terms.join([Terms.of(1, np.arange(4)), random_terms(space.basis, rng, 30)])
    for size in (4, 20, 90, 5):  # with terms that are new, known and repeated
        some = terms[rng.integers(min(size, len(terms)), size=size)]
        design, found = plain_design(space.basis, some, space.x, factors), gram.of(some)
        assert_allclose(found.gram, design * space.weights @ design.T, atol=1e-8)
        assert_allclose(found.cross, design * space.weights @ y, atol=1e-8)
        assert found.total == pytest.approx(space.weights @ y**2)


@pytest.mark.usefixtures("every_isa")
@pytest.mark.parametrize("n", [40, 1500])
def test_terms_of_sparse_columns_match_the_dense_ones(n):
    rng = np.random.default_rng(n)
    counts = rng.poisson(0.22, (n, 2)) - 0.3
    dense = np.c_[rng.normal(size=n), 6.0 * (rng.random((n, 12)) < 0.1) - 0.6, counts]
    space, y = Space(stack(dense.T, n), rng.random(n), None, 0), rng.normal(size=n)
    basis, factors = space.basis, np.array([np.ones(n), *rng.normal(size=(2, n))])
    gram, slopes = GrowingGram(space, factors, np.arange(1), y), np.arange(1, 16)
    terms = Terms.of(0, slopes)
    for more in (random_terms(basis, rng, 20), Terms.of(2, slopes), Terms.of(1, slopes[::-1])):
        terms = Terms.join([terms, more])
        design, coef = plain_design(basis, terms, dense, factors), rng.normal(size=len(terms))
        assert_allclose(basis.matrix(terms, space.x, factors), design.T, atol=1e-8)
        assert_allclose(basis.design(terms, space.x, factors, coef), coef @ design, atol=1e-8)
        assert_allclose(gram.of(terms).gram, design * space.weights @ design.T, atol=1e-7)
        assert_allclose(gram.of(terms).cross, design * space.weights @ y, atol=1e-8)
    found = _kernels.feature_sums(basis, space.x, factors, y, np.arange(3))
    assert_allclose(found, (factors * y) @ plain_features(basis, dense).T, atol=1e-8)


def test_curves_are_placed_by_quartiles_and_orthogonal_by_definition():
    x = np.random.default_rng(1).gamma(9, 1 / 3, size=(1002, 1)) - 3
    basis = Basis.fit(x, 0)
    lower, centre, upper = np.quantile(x, [0.25, 0.5, 0.75])
    assert_allclose([*basis.centre, *basis.width], [centre, 0.8 * (upper - lower)])
    assert np.abs(np.corrcoef(features(basis, x)[1:4]) - np.eye(3)).max() < 0.1


def test_numbers_far_out_of_range_are_refused(basis):
    x, factors = np.zeros((5, 4)), np.ones((1, 5))
    for terms in (Terms.of(1, np.array([1])), Terms.of(0, np.array([basis.size]))):
        with pytest.raises(IndexError):
            basis.design(terms, x, factors)
    with pytest.raises(IndexError):
        features(replace(basis, curved=basis.curved + 9), x)
    with pytest.raises(ValueError, match="does not fit"):
        features(replace(basis, mixing=basis.mixing[..., :-1]), x)
    with pytest.raises(ValueError, match="do not reach"):
        basis.design(Terms.of(0, np.array([1])), x, factors[:, :4])


@pytest.mark.parametrize("copies", [1, 39])
def test_the_ridge_iterations_match_their_definition(copies, monkeypatch):
    rng, size = np.random.default_rng(2), 7 * copies
    design = rng.normal(size=(50 * copies, size))
    y = rng.normal(design @ rng.normal(size=size))
    products = CrossProducts(design.T @ design, design.T @ y, y @ y, len(y))
    blocks, stringencies = np.tile([-1, 0, 2, 0, 2, 2, -1], copies), np.array([1.0, 5.0, 2.0])
    together, noise = blocks[:, None] == blocks, 1.5
    prior = np.where(blocks < 0, 1e4, 1 / together.sum(axis=1))
    for iterations in range(4):
        monkeypatch.setattr("proxstat._regression.ridge._ITERATIONS", iterations)
        inverse = np.linalg.inv(products.gram + np.diag(np.where(blocks < 0, 1, noise) / prior))
        coef, freedom = inverse @ products.cross, np.diag(inverse @ products.gram)
        assert_allclose(fit_blocks(products, blocks, stringencies, 1.5), [coef, prior], rtol=1e-5)
        noise = 1.5 * np.sum((y - design @ coef) ** 2) / (len(y) - freedom.sum())
        updated = together @ coef**2 / (together @ freedom * stringencies[blocks])
        prior = np.where(blocks < 0, prior, updated)


@pytest.mark.parametrize("seed", range(3))
def test_screening_passes_the_blocks_that_testing_every_one_would(seed):
    rng = np.random.default_rng(seed)
    x, weights = rng.normal(size=(900, 3)), rng.uniform(0.5, 1.5, 900)
    space, factors = Space(x, weights, None, 0), np.array([np.ones(900), rng.normal(size=900)])
    signal = (
        0.2 * (x[:, 0] * (1 + factors[1]) + x[:, 1] ** 2 * factors[1]) + np.sin(3 * x[:, 2]) / 2
    )
    residual, dense = rng.normal(signal, 1 + (x[:, 0] > 0)), plain_features(space.basis, x)
    variance, expected = (weights * residual) ** 2, set()
    for kind, factor in product(_single_kinds(space.basis), (0, 1)):
        for block, features in enumerate(kind.first):
            terms = factors[factor] * dense[features]
            independent = weights @ factors[factor] ** 2 * space.mean_squares[features]
            floor = (
                TUNING.least_robust * variance.mean() * np.maximum(terms**2 @ weights, independent)
            )
            robust = np.maximum(terms**2 @ variance, floor)
            freedom = robust.sum() ** 2 / (robust @ robust)
            statistic = np.sum((terms @ (weights * residual)) ** 2) / robust.sum()
            if chi2.sf(freedom * statistic, freedom) < kind.level / 3 / (1 + factor):
                expected |= {(factor, part[block, 0], 0) for part in (kind.first, *kind.lower)}
    screening = Screening(space, factors, np.arange(2), np.arange(0), np.array([1, 2]))
    found, _ = screening(residual, 1.0, 0.0, np.zeros(space.basis.size))
    assert {candidate.terms.key for candidate in found} == expected
    assert 1 < len(expected) < 15


@pytest.mark.parametrize("n", [7, 60, 301])
def test_the_best_cut_matches_its_definition(n):
    rng = np.random.default_rng(n)
    columns, weights = rng.normal(size=(3, n)).round(1), rng.uniform(0.5, 1.5, n)
    weights, target, free = weights / weights.mean(), rng.normal(size=n), rng.random(n) < 0.8
    target -= np.average(target, weights=weights)

    def between(box):
        if min(weights @ box, weights @ ~box) < 2:
            return 0
        return sum((weights * target)[part].sum() ** 2 / (weights @ part) for part in (box, ~box))

    ordered = np.sort(columns)
    found, column, at, above = _kernels.best_cut(
        columns.argsort(), ordered, weights * target * free, weights * free, 2
    )
    sides = [(c > cut) == up for c in columns for cut in np.unique(c)[:-1] for up in (True, False)]
    assert found == pytest.approx(max(between(free & side) for side in sides))
    assert found == pytest.approx(
        between(free & ((columns[column] > ordered[column, at]) == above))
    )
