# The loops of sparse.py, which is their only caller and vouches for the row numbers. Each is
# compared with dense algebra in tests/matrix/test_split.py.


cdef inline Py_ssize_t first_from(
    const int *rows, Py_ssize_t low, Py_ssize_t high, Py_ssize_t row
) noexcept nogil:
    """The position of the first of some rising rows that is not before ``row``."""
    cdef Py_ssize_t middle
    while low < high:
        middle = (low + high) >> 1
        if rows[middle] < row:
            low = middle + 1
        else:
            high = middle
    return low


@cython.final
cdef class Columns:
    """A view of ``SparseColumns``."""

    cdef const int[::1] starts, rows
    cdef const double[::1] values
    cdef Py_ssize_t n, width

    def __init__(self, columns):
        self.starts, self.rows, self.values = columns.starts, columns.rows, columns.values
        self.n, self.width = columns.n, self.starts.shape[0] - 1


@cython.final
cdef class SparseSums:
    """The inner products of sparse columns with some variables, which come a tile at a time."""

    cdef const int[::1] starts, columns
    cdef const double[::1] values
    cdef Tile scratch, sums  # for their alignment alone
    cdef Py_ssize_t count, width, n_columns

    def __init__(self, columns, Py_ssize_t count):
        by_row = columns.by_row
        self.starts, self.columns, self.values = by_row.indptr, by_row.indices, by_row.data
        self.count, self.n_columns = count, columns.width
        self.width = MAX_LANES * ((count + MAX_LANES - 1) // MAX_LANES)
        self.scratch = Tile(self.width)
        self.sums = Tile(1 + self.n_columns * self.width // STRIDE)

    cdef void add(self, Tile variables, Py_ssize_t start, Py_ssize_t n) noexcept nogil:
        loops.add_sparse_dots(
            variables.first, self.count, n, &self.starts[start], &self.columns[0], &self.values[0],
            self.width, self.scratch.first, self.sums.first
        )

    cdef result(self):
        """(count, columns)."""
        start = self.sums.first - &self.sums.buffer[0]
        sums = np.asarray(self.sums.buffer[start:start + self.n_columns * self.width])
        return sums.reshape(self.n_columns, self.width)[:, :self.count].T


def add_combinations(columns, const double[:, :] coef, double[:, ::1] out):
    """Add the combinations ``coef`` (k, columns) of the columns to ``out`` (k, n)."""
    cdef Columns sparse = Columns(columns)
    if (coef.shape[0], coef.shape[1], out.shape[1]) != (out.shape[0], sparse.width, sparse.n):
        raise ValueError("The coefficients do not fit the columns.")
    cdef const int *rows = &sparse.rows[0]
    cdef const double *values = &sparse.values[0]
    cdef Py_ssize_t which, column, at
    cdef double multiple
    cdef double *total
    with nogil:
        for which in range(out.shape[0]):
            total = &out[which, 0]
            for column in range(sparse.width):
                multiple = coef[which, column]
                if multiple:
                    for at in range(sparse.starts[column], sparse.starts[column + 1]):
                        total[rows[at]] += multiple * values[at]


def one_column_sums(columns, const double[::1] vector):
    """The inner products of one vector (n,) with the columns, which needs no conversion to rows."""
    cdef Columns sparse = Columns(columns)
    check_observations(sparse.n, (vector,))
    out = np.empty(sparse.width)
    cdef double[::1] sums = out
    cdef Py_ssize_t column, at
    cdef double total
    with nogil:
        for column in range(sparse.width):
            total = 0
            for at in range(sparse.starts[column], sparse.starts[column + 1]):
                total += sparse.values[at] * vector[sparse.rows[at]]
            sums[column] = total
    return out


def column_sums(columns, const double[:, :] vectors, const double[::1] weights):
    """The weighted inner products (k, columns) of vectors (k, n) with the columns."""
    check_observations(columns.n, (vectors, weights))
    cdef Py_ssize_t k = vectors.shape[0], chunk, start, n, which, i
    cdef SparseSums sums = SparseSums(columns, k)
    cdef Tile tile = Tile(k)
    with nogil:
        for chunk in range((weights.shape[0] + CHUNK - 1) // CHUNK):
            start = chunk * CHUNK
            n = min(<Py_ssize_t> CHUNK, weights.shape[0] - start)
            for which in range(k):
                for i in range(n):
                    tile.row(which)[i] = vectors[which, start + i] * weights[start + i]
            sums.add(tile, start, n)
    return sums.result()


def row_products(left, right, const double[::1] weights):
    """Sum weight * left' right over the rows of two CSR arrays, at the cost of each row's pairs.

    If the two are one, the upper triangle is left at zero.
    """
    cdef const int[::1] starts = left.indptr, others = right.indptr
    cdef const int[::1] of_left = left.indices, of_right = right.indices
    cdef const double[::1] values = left.data, other_values = right.data
    if not weights.shape[0] == starts.shape[0] - 1 == others.shape[0] - 1:
        raise ValueError("The weights do not reach over the rows.")
    out = np.zeros((left.shape[1], right.shape[1]))
    cdef double[:, ::1] sums = out
    cdef bint lower = left is right
    cdef Py_ssize_t row, at, other
    cdef double weighted
    cdef double *total
    with nogil:
        for row in range(weights.shape[0]):
            if not weights[row]:
                continue
            for at in range(starts[row], starts[row + 1]):
                weighted, total = weights[row] * values[at], &sums[of_left[at], 0]
                for other in range(others[row], at + 1 if lower else others[row + 1]):
                    total[of_right[other]] += weighted * other_values[other]
    return out


def departing_squares(columns, const double[::1] usual, const double[::1] weights, double reach):
    """What each column's entries add to its weighted sum of squares, once clipped at reach."""
    cdef Columns sparse = Columns(columns)
    check_observations(sparse.n, (weights,))
    check_observations(sparse.width, (usual,))
    out = np.empty(sparse.width)
    cdef double[::1] sums = out
    cdef Py_ssize_t column, at
    cdef double total, value, without
    with nogil:
        for column in range(sparse.width):
            total, without = 0, min(usual[column] * usual[column], reach * reach)
            for at in range(sparse.starts[column], sparse.starts[column + 1]):
                value = usual[column] + sparse.values[at]
                total += weights[sparse.rows[at]] * (min(value * value, reach * reach) - without)
            sums[column] = total
    return out


def squared_group_sums(columns, const double[::1] weights, const Py_ssize_t[::1] groups):
    """For each column, the sum over groups of the square of its weighted sum in that group."""
    cdef Columns sparse = Columns(columns)
    if not weights.shape[0] == groups.shape[0] == sparse.n or np.min(groups) < 0:
        raise ValueError("Each row needs a weight, and a group from 0.")
    out = np.zeros(sparse.width)
    cdef double[::1] squares = out, sums = np.zeros(np.max(groups) + 1)
    cdef Py_ssize_t column, at, group
    with nogil:
        for column in range(sparse.width):
            for at in range(sparse.starts[column], sparse.starts[column + 1]):
                sums[groups[sparse.rows[at]]] += weights[sparse.rows[at]] * sparse.values[at]
            for at in range(sparse.starts[column], sparse.starts[column + 1]):
                group = groups[sparse.rows[at]]
                squares[column] += sums[group] * sums[group]
                sums[group] = 0
    return out


def part_of_columns(columns, const Py_ssize_t[:] chosen, Py_ssize_t start, Py_ssize_t stop):
    """The starts, rows and values of the chosen columns, in the rows from ``start`` to ``stop``."""
    cdef Columns sparse = Columns(columns)
    check_numbers(chosen, sparse.width)
    cdef Py_ssize_t count = chosen.shape[0], which, first, end, at
    new_starts = np.zeros(count + 1, np.intc)
    cdef int[::1] starts = new_starts, firsts = np.empty(count, np.intc)
    for which in range(count):
        first, end = sparse.starts[chosen[which]], sparse.starts[chosen[which] + 1]
        firsts[which] = first = first_from(&sparse.rows[0], first, end, start)
        starts[which + 1] = starts[which] + first_from(&sparse.rows[0], first, end, stop) - first
    new_rows, new_values = np.empty(starts[count], np.intc), np.empty(starts[count])
    cdef int[::1] rows = new_rows
    cdef double[::1] values = new_values
    with nogil:
        for which in range(count):
            first, end = starts[which], starts[which + 1]
            if end > first:
                memcpy(
                    &values[first], &sparse.values[firsts[which]], (end - first) * sizeof(double)
                )
            for at in range(end - first):
                rows[first + at] = sparse.rows[firsts[which] + at] - start
    return new_starts, new_rows, new_values
