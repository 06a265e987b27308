"""Split matrices and their compiled loops, against dense algebra."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from proxstat import _kernels
from proxstat._matrix import columns
from proxstat._matrix.algebra import beside, cross_products, gram, scaled_rows, squared_sums
from proxstat._matrix.split import SplitMatrix, only_columns, take_last
from proxstat._storage import archive

SEEDED = settings(max_examples=25, deadline=None, derandomize=True, database=None)
SIZES = st.sampled_from([4, 9, 255, 256, 257, 700])


def table(n, rng):
    """Numbers, a constant, rare flags of either value, and rare counts."""
    flags = rng.random((n, 12)) < rng.uniform(0, 0.2, 12)
    flags[:, :3] = ~flags[:, :3]
    parts = [rng.normal(size=(n, 2)), np.full((n, 1), 3), flags, 2 - rng.poisson(0.1, (n, 3))]
    dense = np.hstack(parts)[:, rng.permutation(18)]
    return dense, columns.stack(dense.T, n)


def close(found, expected):
    assert_allclose(np.asarray(found), expected, atol=1e-9)


@SEEDED
@given(st.integers(0, 999), SIZES, st.sampled_from(_kernels.INSTRUCTION_SETS))
def test_products_match_the_dense_ones(seed, n, isa):
    rng = np.random.default_rng(seed)
    (one, left), (other, right) = table(n, rng), table(n, rng)
    factor, weights = rng.normal(size=(2, n))
    one, left = np.c_[one * factor[:, None], other], beside(scaled_rows(left, factor), right)
    groups = rng.integers(5, size=n)
    _kernels.use_instruction_set(isa)
    try:
        for shape in [(), (1,), (3,), (11,)]:
            coef, vectors = rng.normal(size=(36, *shape)), rng.normal(size=(*shape, n))
            close(left @ coef, one @ coef)
            close(vectors @ left, vectors @ one)
        for own in (weights, np.full(n, 2.0)):
            close(gram(left, own), one.T * own @ one)
        close(gram(one, weights), one.T * weights @ one)
        for each in (right, other):
            close(cross_products(left, each, weights), one.T * weights @ other)
            close(cross_products(each, left, weights), other.T * weights @ one)
        close(squared_sums(left, weights), weights**2 @ one**2)
        by_group = (groups == np.arange(5)[:, None]) * weights @ one
        close(squared_sums(left, weights, groups), (by_group**2).sum(axis=0))
    finally:
        _kernels.use_instruction_set(_kernels.INSTRUCTION_SETS[-1])


@SEEDED
@given(st.integers(0, 999), SIZES)
def test_indexing_matches_the_dense_one(seed, n):
    rng = np.random.default_rng(seed)
    dense, split = table(n, rng)
    start, chosen = rng.integers(n), rng.integers(18, size=7)
    for rows in (
        slice(start, start + 300),
        slice(n, None),
        rng.integers(n, size=n),
        dense[:, 0] > 0,
    ):
        close(split[rows], dense[rows])
    for picked in (chosen, rng.permutation(18), slice(0), slice(4, 15), 5):
        close(split[:, picked], dense[:, picked])
    close(only_columns(split, chosen)[:, chosen], dense[:, chosen])


@SEEDED
@given(st.integers(0, 999), SIZES)
def test_summaries_of_columns_match_the_dense_ones(seed, n):
    rng = np.random.default_rng(seed)
    dense, split = table(n, rng)
    # In a few rows, a column may never have its usual value.
    for rows in (slice(None), np.append(columns.departing_rows(split, 2)[:3], []).astype(int)):
        if len(own := dense[rows]):
            close(columns.extremes(split[rows]), [own.min(axis=0), own.max(axis=0)])
            two_valued = [len(set(column)) <= 2 for column in own.T]
            assert_array_equal(columns.is_two_valued(split[rows]), two_valued)
    weights, centre, scale = rng.random(n), rng.normal(size=18), rng.uniform(1, 2, 18)
    mean = np.average(dense, axis=0, weights=weights)
    spread = np.sqrt(np.average((dense - mean) ** 2, axis=0, weights=weights))
    assert_allclose(columns.moments(split, weights), [mean, spread], atol=1e-7)
    close(columns.mean_squares(split, weights, 1.5), weights @ dense.clip(-1.5, 1.5) ** 2)
    close(columns.standardised(split, centre, scale), (dense - centre) / scale)
    close(columns.clipped(split, centre, centre + scale), dense.clip(centre, centre + scale))
    departures, usual = columns.departures(split)
    close(departures.toarray() + usual, dense)


def test_a_sparse_column_keeps_its_values_exactly():
    values = np.array([0.1] * 9 + [0.3, np.nan])
    column = columns.packed(values)
    assert column.rows.tolist() == [9, 10]
    assert_array_equal(np.asarray(column), values)
    assert columns.mapped(lambda v: v == 0.3, column).rows.tolist() == [9]
    assert columns.rows_where(lambda v: v < 0.2, column).tolist() == [*range(9)]


def test_columns_that_vary_widely_stay_an_array():
    assert isinstance(columns.stack([np.arange(8), np.arange(8) % 2], 8), np.ndarray)


def test_a_file_whose_positions_lie_far_out_of_range_is_refused():
    dense, split = table(50, np.random.default_rng(0))
    loaded = archive.loads(archive.dumps(split), False, "It")
    assert isinstance(loaded, SplitMatrix)
    close(loaded, dense)
    sparse = split.sparse
    for damaged in (
        replace(split, sparse=replace(sparse, rows=sparse.rows + 50)),
        replace(split, sparse=replace(sparse, rows=sparse.rows[::-1])),
        replace(split, sparse=replace(sparse, starts=sparse.starts * 2)),
        replace(split, source=split.source + 9),
        replace(split, dense=split.dense[:9]),
    ):
        with pytest.raises(ValueError, match="damaged"):
            archive.loads(archive.dumps(damaged), False, "It")


@pytest.mark.parametrize("layout", ["C", "F", "strided", "broadcast"])
def test_a_block_is_taken_without_copying_the_whole_array(layout):
    whole, rows = np.random.default_rng(0).random((4, 100_000)), np.array([7, 3, 40_000])
    values = {
        "C": whole,
        "F": np.asfortranarray(whole),
        "strided": whole[:, ::2],
        "broadcast": np.broadcast_to(whole[0], whole.shape),
    }[layout]
    tracemalloc.start()
    block = take_last(values, rows)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_array_equal(block, values[:, rows])
    assert block.flags.c_contiguous
    assert peak < values.nbytes / 100
