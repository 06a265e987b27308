# Passes over the rows that build features and terms a chunk at a time, and reduce them while they
# are in cache. Each has a plain twin in tests/regression/test_loops.py.
#
# Term and feature numbers may come from a saved file, so all are checked before a pass begins.


def raw_curve_products(
    const double[:, :] x, const double[:] centre, const double[:] width, Py_ssize_t count,
    double reach
):
    """For columns x (n, c), the cross products (c, count + 2, count + 2) of their raw curves.

    Only the lower triangles are whole.
    """
    cdef Py_ssize_t column, chunk, n
    cdef Tile raw = Tile(count + 2)
    out = np.zeros((x.shape[1], raw.rows, raw.rows))
    cdef double[:, :, ::1] sums = out
    with nogil:
        for column in range(x.shape[1]):
            for chunk in range((x.shape[0] + CHUNK - 1) // CHUNK):
                n = min(<Py_ssize_t> CHUNK, x.shape[0] - chunk * CHUNK)
                copy_column(x, column, chunk * CHUNK, n, raw.row(1))
                loops.raw_curves(raw.first, raw.rows, n, centre[column], width[column], reach)
                raw.clear_past(n)
                loops.add_dots(raw.first, raw.rows, raw.first, raw.rows, n, 1, &sums[column, 0, 0])
    return out


@cython.final
cdef class Features:
    """A basis at the rows of a ``SplitMatrix`` x, visited a chunk at a time."""

    cdef const double[:, :] dense
    cdef const Py_ssize_t[::1] source, slot
    cdef const double[::1] scale
    cdef Columns sparse
    cdef int[::1] cursor  # how far each sparse column has been read
    cdef const Py_ssize_t[:] curved
    cdef const double[:] centre, width
    cdef const double[:, :, ::1] mixing
    cdef double reach
    cdef Tile raw
    cdef const Py_ssize_t[::1] every_raw
    cdef Py_ssize_t dim, size, start, n, in_raw

    def __init__(self, basis, x):
        self.dense, self.source, self.scale, self.slot = x.dense, x.source, x.scale, x.slot
        self.sparse, self.cursor = Columns(x.sparse), x.sparse.starts.copy()
        self.dim = self.source.shape[0]
        self.curved, self.centre, self.width = basis.curved, basis.centre, basis.width
        self.mixing, self.reach = np.ascontiguousarray(basis.mixing), basis.reach
        cdef Py_ssize_t owners = self.curved.shape[0], count = self.mixing.shape[1]
        check_numbers(self.curved, self.dim)
        if (
            basis.dim != self.dim or count < 2
            or not owners == self.centre.shape[0] == self.width.shape[0] == self.mixing.shape[0]
            or owners and self.mixing.shape[2] != count + 2
        ):
            raise ValueError("The basis does not fit the rows, or its own parts.")
        self.raw, self.size = Tile(count + 2), 1 + self.dim + owners * count
        self.every_raw = np.arange(count + 2, dtype=np.intp)

    cdef bint advance(self) noexcept nogil:
        """Move to the next chunk, which is n rows from ``start``, and say whether there is one."""
        self.start += self.n
        self.n, self.in_raw = min(<Py_ssize_t> CHUNK, self.dense.shape[0] - self.start), -1
        return self.n > 0

    cdef void fill_column(self, Py_ssize_t column, double *out) noexcept nogil:
        cdef Py_ssize_t at, end, slot = self.slot[column], source = self.source[column]
        if self.dense.strides[0] == sizeof(double):
            loops.scale(self.scale[column], &self.dense[self.start, source], self.n, out)
        else:
            for at in range(self.n):
                out[at] = self.scale[column] * self.dense[self.start + at, source]
        if slot < 0:
            return
        at, end = self.cursor[slot], self.sparse.starts[slot + 1]
        while at < end and self.sparse.rows[at] < self.start:
            at += 1
        self.cursor[slot] = at
        while at < end and self.sparse.rows[at] < self.start + self.n:
            out[self.sparse.rows[at] - self.start] += self.sparse.values[at]
            at += 1

    cdef void make_raw(self, Py_ssize_t owner) noexcept nogil:
        """Put the raw curves of a curved column in ``raw``, unless they are there."""
        if owner != self.in_raw:
            self.in_raw = owner
            self.fill_column(self.curved[owner], self.raw.row(1))
            loops.raw_curves(
                self.raw.first, self.raw.rows, self.n, self.centre[owner], self.width[owner],
                self.reach
            )

    @cython.cdivision(True)
    cdef void fill(self, Py_ssize_t feature, double *out) noexcept nogil:
        """The curves of a column are quickest in a run."""
        cdef Py_ssize_t i, curve = feature - 1 - self.dim
        cdef Py_ssize_t owner = curve // self.mixing.shape[1], order = curve % self.mixing.shape[1]
        if feature == 0:
            for i in range(self.n):
                out[i] = 1
        elif curve < 0:
            self.fill_column(feature - 1, out)
        else:
            self.make_raw(owner)
            loops.combine(
                self.raw.first, &self.every_raw[0], &self.mixing[owner, order, 0], self.raw.rows,
                self.n, out
            )


@cython.final
cdef class Design:
    """Terms at rows x, whose factors are (k, n). Each is a factor times a part in x alone."""

    cdef Features rows
    cdef const double[:, ::1] factors
    cdef const Py_ssize_t[::1] factor, part, wanted, first, second
    cdef Tile parts  # the wanted features, and then the products of the pairs among them
    cdef Py_ssize_t size

    def __init__(self, basis, terms, x, factors):
        self.part, self.wanted, self.first, self.second = terms.parts
        self.factor, self.size = np.ascontiguousarray(terms.factor), self.part.shape[0]
        self.rows, self.factors = Features(basis, x), factors
        self.parts = Tile(self.wanted.shape[0] + self.first.shape[0])
        if self.size != self.factor.shape[0]:
            raise ValueError("Each term needs a factor and two features.")
        check_numbers(self.wanted, self.rows.size)
        check_numbers(self.factor, self.factors.shape[0])
        check_observations(len(x), (factors,))

    cdef bint advance(self) noexcept nogil:
        cdef Py_ssize_t at, count = self.wanted.shape[0]
        if not self.rows.advance():
            return False
        for at in range(count):
            self.rows.fill(self.wanted[at], self.parts.row(at))
        for at in range(self.first.shape[0]):
            loops.multiply_clipped(
                self.parts.row(self.first[at]), self.parts.row(self.second[at]), self.rows.reach,
                self.rows.n, self.parts.row(count + at)
            )
        return True

    cdef inline void fill(self, Py_ssize_t term, const double *factor, double *out) noexcept nogil:
        loops.multiply(factor, self.parts.row(self.part[term]), self.rows.n, out)

    cdef inline const double *factor_of(self, Py_ssize_t term) noexcept nogil:
        return &self.factors[self.factor[term], self.rows.start]

    def values(self):
        """(p, n)."""
        out = np.empty((self.size, self.factors.shape[1]))
        cdef double[:, ::1] values = out
        cdef Py_ssize_t term
        with nogil:
            while self.advance():
                for term in range(self.size):
                    self.fill(term, self.factor_of(term), &values[term, self.rows.start])
        return out

    def combined(self, const double[::1] coef):
        """``coef @ values``. Terms that follow each other with one factor are summed first."""
        if coef.shape[0] != self.size:
            raise ValueError("Each term needs a coefficient.")
        out = np.zeros(self.factors.shape[1])
        cdef double[::1] total = out
        cdef Tile run = Tile(1)
        cdef Py_ssize_t first, end, n
        with nogil:
            while self.advance():
                first, n = 0, self.rows.n
                for end in range(1, self.size + 1):
                    if end < self.size and self.factor[end] == self.factor[first]:
                        continue
                    loops.combine(
                        self.parts.first, &self.part[first], &coef[first], end - first, n, run.first
                    )
                    loops.add_product(self.factor_of(first), run.first, n, &total[self.rows.start])
                    first = end
        return out

    def square_sums(self, const double[::1] weights, const double[::1] others):
        """Each term's sum of squares under two sets of weights, as (2, p)."""
        check_observations(self.factors.shape[1], (weights, others))
        cdef Tile squares = Tile(self.size), both = Tile(2)
        out = np.zeros((self.size, 2))
        cdef double[:, ::1] sums = out
        cdef Py_ssize_t at, n
        with nogil:
            while self.advance():
                n = self.rows.n
                for at in range(self.size):
                    self.fill(at, self.factor_of(at), squares.row(at))
                    loops.multiply(squares.row(at), squares.row(at), n, squares.row(at))
                memcpy(both.row(0), &weights[self.rows.start], n * sizeof(double))
                memcpy(both.row(1), &others[self.rows.start], n * sizeof(double))
                both.clear_past(n)
                loops.add_dots(squares.first, self.size, both.first, 2, n, 0, &sums[0, 0])
        return out.T

    def products(self, const double[::1] root, const double[::1] y, Py_ssize_t known):
        """The last rows, after the ``known`` ones, of the cross products of the terms and then y.

        Each is multiplied by ``root``. Only the lower triangle is whole.
        """
        check_observations(self.factors.shape[1], (root, y))
        if not 0 <= known <= self.size:
            raise IndexError("More terms are known than there are.")
        cdef Tile factors = Tile(self.factors.shape[0]), terms = Tile(self.size + 1)
        out = np.zeros((terms.rows - known, terms.rows))
        cdef double[:, ::1] sums = out
        cdef Py_ssize_t at, start, n
        with nogil:
            while self.advance():
                start, n = self.rows.start, self.rows.n
                for at in range(factors.rows):
                    loops.multiply(&root[start], &self.factors[at, start], n, factors.row(at))
                for at in range(self.size):
                    self.fill(at, factors.row(self.factor[at]), terms.row(at))
                loops.multiply(&root[start], &y[start], n, terms.row(self.size))
                terms.clear_past(n)
                loops.add_dots(
                    terms.row(known), sums.shape[0], terms.first, terms.rows, n, 1, &sums[0, 0]
                )
        return out

    def sparse_products(self, columns, const double[:, ::1] weights, const double[::1] y):
        """The products (m, p + 1, columns) of the terms and y with sparse columns.

        There is a sum for each of the m sets of weights. The same with a column of ones follow.
        """
        check_observations(columns.n, (self.factors, weights, y))
        cdef Py_ssize_t m = weights.shape[0], count = self.size + 1, which, at, start, n
        cdef Tile terms = Tile(m * count)
        cdef SparseSums sums = SparseSums(columns, terms.rows)
        cdef Tile ones = Tile(1)
        out = np.zeros((m, count))
        cdef double[:, ::1] totals = out
        with nogil:
            while self.advance():
                start, n = self.rows.start, self.rows.n
                for at in range(self.size):
                    self.fill(at, self.factor_of(at), terms.row(at))
                memcpy(terms.row(self.size), &y[start], n * sizeof(double))
                for which in range(m - 1, -1, -1):  # the first set is made last, in place
                    for at in range(count):
                        loops.multiply(
                            &weights[which, start], terms.row(at), n, terms.row(which * count + at)
                        )
                sums.add(terms, start, n)
                self.rows.fill(0, ones.first)
                ones.clear_past(n)
                loops.add_dots(terms.first, terms.rows, ones.first, 1, n, 0, &totals[0, 0])
        return sums.result().reshape(m, count, columns.width), out
