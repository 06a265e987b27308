# The sums behind screening.py's tests. Each has a plain twin in tests/regression/test_loops.py.

cdef enum:
    AT_A_TIME = 8  # columns, which then stay in the nearest cache


cdef void add_sparse_curves(
    Features rows, Py_ssize_t owner, const double[:, ::1] factors, const double[::1] score,
    const Py_ssize_t[:] flexible, double[::1] left, Tile few, double *sums
) noexcept nogil:
    """Sum a sparse column's raw curves times the scores, over its entries.

    Its usual value follows as one more row, with what is ``left`` of the scores' totals.
    """
    cdef Py_ssize_t column = rows.curved[owner], slot = rows.slot[column], n, i, k, row
    cdef Py_ssize_t first = rows.sparse.starts[slot], end = rows.sparse.starts[slot + 1]
    cdef double usual = rows.scale[column] * rows.dense[0, rows.source[column]]
    while first <= end:
        n = min(<Py_ssize_t> CHUNK, end + 1 - first)
        for i in range(n):
            rows.raw.row(1)[i] = usual + (rows.sparse.values[first + i] if first + i < end else 0)
            for k in range(few.rows):
                if first + i < end:
                    row = rows.sparse.rows[first + i]
                    few.row(k)[i] = score[row] * factors[flexible[k], row]
                    left[k] -= few.row(k)[i]
                else:
                    few.row(k)[i] = left[k]
        few.clear_past(n)
        loops.raw_curves(
            rows.raw.first, rows.raw.rows, n, rows.centre[owner], rows.width[owner], rows.reach
        )
        loops.add_dots(rows.raw.first, rows.raw.rows, few.first, few.rows, n, 0, sums)
        first += n


def feature_sums(
    basis, x, const double[:, ::1] factors, const double[::1] score, const Py_ssize_t[:] flexible
):
    """Sums (factors, features) over the rows, of each feature times score times each factor.

    Those of the curves are zero but for the ``flexible`` factors. A column's curves are a mixture
    of its raw ones, so it is the sums that are mixed, and not the rows. So too with the slopes,
    which are summed over the dense columns and the sparse ones.
    """
    cdef Features rows = Features(basis, x)
    check_numbers(flexible, factors.shape[0])
    check_observations(len(x), (factors, score))
    cdef Py_ssize_t k = factors.shape[0], size = 1 + rows.dense.shape[1], band, done, count, at, n
    cdef Tile scored = Tile(k), few = Tile(flexible.shape[0]), columns = Tile(AT_A_TIME)
    of_slopes = np.zeros((size, k))
    of_raw = np.zeros((rows.curved.shape[0], rows.raw.rows, few.rows))
    cdef double[:, ::1] slopes = of_slopes
    cdef double[:, :, ::1] raw = of_raw
    cdef SparseSums sparse = SparseSums(x.sparse, k) if len(x.placed) else None
    with nogil, cython.cdivision(True):
        while rows.advance():
            n = rows.n
            for at in range(k):
                loops.multiply(&score[rows.start], &factors[at, rows.start], n, scored.row(at))
            scored.clear_past(n)
            if sparse is not None:
                sparse.add(scored, rows.start, n)
            for band in range((size + AT_A_TIME - 1) // AT_A_TIME):
                done = band * AT_A_TIME
                count = min(<Py_ssize_t> AT_A_TIME, size - done)
                for at in range(count):
                    if done + at:
                        copy_column(rows.dense, done + at - 1, rows.start, n, columns.row(at))
                    else:
                        rows.fill(0, columns.row(at))
                loops.add_dots(columns.first, count, scored.first, k, n, 0, &slopes[done, 0])
            for at in range(few.rows):
                memcpy(few.row(at), scored.row(flexible[at]), STRIDE * sizeof(double))
            for at in range(raw.shape[0]):
                if rows.slot[rows.curved[at]] < 0:
                    rows.make_raw(at)
                    loops.add_dots(
                        rows.raw.first, rows.raw.rows, few.first, few.rows, n, 0, &raw[at, 0, 0]
                    )
    for at in range(raw.shape[0] if few.rows and len(x) else 0):
        if rows.slot[rows.curved[at]] >= 0:
            totals = of_slopes[0].take(flexible)
            add_sparse_curves(rows, at, factors, score, flexible, totals, few, &raw[at, 0, 0])
    sums = np.zeros((rows.size, k))
    sums[0], sums[1:1 + rows.dim] = of_slopes[0], of_slopes[1 + x.source] * x.scale[:, None]
    if sparse is not None:
        sums[1 + x.placed] += sparse.result().T
    if of_raw.size:
        sums[1 + rows.dim:, flexible] = (basis.mixing @ of_raw).reshape(-1, few.rows)
    return sums.T


def product_sums(basis, x, const Py_ssize_t[:] wanted, const double[:, ::1] scores):
    """Sums over the rows, of each two wanted features times each of the scores.

    Each feature is clipped at the reach, as in a term. Only the lower triangles are whole.
    """
    cdef Features rows = Features(basis, x)
    check_numbers(wanted, rows.size)
    check_observations(len(x), (scores,))
    cdef Py_ssize_t size = wanted.shape[0], which, at, n
    cdef Tile features = Tile(size), weighted = Tile(size)
    out = np.zeros((scores.shape[0], size, size))
    cdef double[:, :, ::1] sums = out
    with nogil:
        while rows.advance():
            n = rows.n
            for at in range(size):
                rows.fill(wanted[at], features.row(at))
                loops.clip(rows.reach, n, features.row(at))
            for which in range(sums.shape[0]):
                for at in range(size):
                    loops.multiply(
                        &scores[which, rows.start], features.row(at), n, weighted.row(at)
                    )
                weighted.clear_past(n)
                loops.add_dots(
                    weighted.first, size, features.first, size, n, 1, &sums[which, 0, 0]
                )
    return out
