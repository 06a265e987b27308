import _thread
import signal
import threading
import time
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.nonparametric.kernel_regression import KernelReg

from proxstat import _kernels, _tiles
from proxstat.kernels import nadaraya_watson, pairwise_loss

every_isa = pytest.mark.parametrize("isa", _kernels.INSTRUCTION_SETS)
shapes = given(
    n=st.integers(2, 140),
    d=st.sampled_from([1, 2, 3, 7, 70]),
    m=st.integers(1, 4),
    bandwidth=st.sampled_from([0.02, 0.3, 1.0, 50.0]),
    origin=st.sampled_from([0.0, 1e8]),
)
quick = settings(max_examples=60, derandomize=True, deadline=None)


def log_kernel(u, v, bandwidth):
    gaps = u.astype(np.longdouble)[:, None] - v[None]
    return -(gaps**2).sum(axis=2) / (2 * bandwidth**2)


def dense_sums(points, values, bandwidth):
    kernel = np.exp(log_kernel(points, points, bandwidth))
    np.fill_diagonal(kernel, 0)
    return (kernel @ values).astype(float)


def dense_means(points, values, weights, query, bandwidth):
    logs = log_kernel(query, points, bandwidth)
    kernel = np.exp(logs - logs.max(axis=1, keepdims=True)) * weights
    return (kernel @ values / kernel.sum(axis=1, keepdims=True)).astype(float)


@every_isa
@quick
@shapes
def test_sums_match_the_dense_formula(isa, n, d, m, bandwidth, origin):
    rng = np.random.default_rng([n, d, m])
    points, values = origin + rng.normal(size=(n, d)) / d**0.5, rng.normal(size=(n, m))
    found = _tiles.neighbour_sums(points, values, bandwidth, isa=isa)
    assert_allclose(found, dense_sums(points, values, bandwidth), rtol=0, atol=1e-10)


@every_isa
@quick
@shapes
def test_means_match_the_dense_formula(isa, n, d, m, bandwidth, origin):
    rng = np.random.default_rng([n, d, m])
    points, query = origin + rng.normal(size=(n, d)), origin + 3 * rng.normal(size=(n // 2, d))
    arguments = points, rng.normal(size=(n, m)), rng.exponential(size=n), query, bandwidth
    found = _tiles.local_means(*arguments, isa=isa)
    assert_allclose(found, dense_means(*arguments), rtol=0, atol=1e-10)


@every_isa
def test_clusters_far_apart_and_distant_queries(isa):
    rng = np.random.default_rng(0)
    points, values = rng.normal(size=(90, 3)), rng.normal(size=(90, 1))
    far = 1e4 * rng.normal(size=(40, 3))
    arguments = points, values, np.ones(90), far, 30.0
    assert_allclose(_tiles.local_means(*arguments, isa=isa), dense_means(*arguments), atol=1e-10)
    points[::2] += 1e9
    found = _tiles.neighbour_sums(points, values, 1.0, isa=isa)
    assert_allclose(found, dense_sums(points, values, 1.0), rtol=0, atol=1e-10)


def test_loss_and_gradient_follow_their_definition():
    rng = np.random.default_rng(1)
    points, r = rng.normal(size=(77, 2)), rng.normal(size=77)
    sums = dense_sums(points, r, 0.7) / (77 * 76)
    loss, gradient = pairwise_loss(np.asfortranarray(points), r, bandwidth=0.7)
    assert loss == pytest.approx(r @ sums, rel=1e-10)
    assert_allclose(gradient, 2 * sums, rtol=1e-10)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_smoother_matches_statsmodels_and_weights_act_as_copies():
    rng = np.random.default_rng(2)
    x, y, query = rng.normal(size=(60, 2)), rng.normal(size=60), rng.normal(size=(9, 2))
    copies = rng.integers(0, 4, size=60)
    peer = KernelReg(y.repeat(copies), x.repeat(copies, axis=0), "cc", "lc", bw=[0.5, 0.5])
    assert_allclose(nadaraya_watson(x, y, query, 0.5, weights=copies), peer.fit(query)[0])
    assert nadaraya_watson(x, y, query[:0], 0.5).shape == (0,)


def test_threads_do_not_change_a_bit():
    rng = np.random.default_rng(3)
    x, y = rng.normal(size=(7001, 3)), rng.normal(size=7001)
    for n_threads in (2, 5):
        assert_array_equal(pairwise_loss(x, y, 1, n_threads)[1], pairwise_loss(x, y, 1, 1)[1])
        assert_array_equal(nadaraya_watson(x, y, x, 1, n_threads), nadaraya_watson(x, y, x, 1, 1))
    assert_allclose(
        pairwise_loss(x[:3000], y[:3000])[1][:5] * 3000 * 2999 / 2 + y[:5],
        (np.exp(log_kernel(x[:5], x[:3000], 1)) @ y[:3000]).astype(float),
    )


def test_memory_is_linear():
    x = np.random.default_rng(4).normal(size=(20_000, 2))
    tracemalloc.start()
    pairwise_loss(x, x[:, 0])
    nadaraya_watson(x, x[:, 0], x, 1.0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100 * 8 * len(x)


@pytest.mark.parametrize("n_threads", [1, 2])
def test_ctrl_c_abandons_the_work(n_threads, request):
    # A process started in the background ignores the signal.
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, previous))
    x = np.random.default_rng(5).normal(size=(2_000_000, 1))  # a quarter of an hour's work
    threading.Timer(0.5, _thread.interrupt_main).start()
    start = time.monotonic()
    with pytest.raises(KeyboardInterrupt):
        pairwise_loss(x, x[:, 0], n_threads=n_threads)
    assert time.monotonic() - start < 15  # less than any one stripe would take to finish


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pairwise_loss([1.0], [1.0]), "at least 2 rows"),
        (lambda: pairwise_loss([1, 2], [1, 2, 3]), "3 rows"),
        (lambda: pairwise_loss([1, np.nan], [1, 2]), "missing"),
        (lambda: pairwise_loss(["a", "b"], [1, 2]), "numbers"),
        (lambda: pairwise_loss([1, 2], [1, 2], bandwidth=0), "positive"),
        (lambda: pairwise_loss([1, 2], [1, 2], n_threads=0), "at least 1"),
        (lambda: nadaraya_watson([[1, 2]], [1], [1], 1), "columns"),
        (lambda: nadaraya_watson([1], [1], [1], 1, weights=[-1]), "non-negative"),
        (lambda: nadaraya_watson([1], [1], [1], 1, weights=[0]), "positive weight"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
