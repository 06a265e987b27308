# The buffers and checks that every pass over the rows uses, and the plainest such pass.

import numpy as np

cimport cython
from libc.string cimport memcpy, memset

cdef const chunk_loops *loops = chunk_loops_for(best_isa())


def use_instruction_set(str isa):
    """For tests, which run the loops of every instruction set that the processor has."""
    global loops
    loops = chunk_loops_for(INSTRUCTION_SETS.index(isa))


@cython.final
cdef class Tile:
    """Room for some variables at a chunk of observations, aligned to a cache line."""

    cdef double[::1] buffer
    cdef double *first
    cdef Py_ssize_t rows

    def __init__(self, Py_ssize_t rows):
        self.buffer, self.rows = np.zeros(rows * STRIDE + MAX_LANES), rows
        self.first = &self.buffer[(-<size_t> &self.buffer[0]) % 64 // 8]

    cdef inline double *row(self, Py_ssize_t at) noexcept nogil:
        return self.first + at * STRIDE

    cdef void clear_past(self, Py_ssize_t n) noexcept nogil:
        """A last, short chunk leaves an earlier one's values, which ``add_dots`` would read."""
        cdef Py_ssize_t at
        for at in range(self.rows if n % MAX_LANES else 0):
            memset(self.row(at) + n, 0, MAX_LANES * sizeof(double))


cdef check_numbers(const Py_ssize_t[:] numbers, Py_ssize_t count):
    cdef Py_ssize_t at
    for at in range(numbers.shape[0]):
        if not 0 <= numbers[at] < count:
            raise IndexError(f"{numbers[at]} is not one of {count} numbers.")


cdef check_observations(Py_ssize_t n, tuple variables):
    for values in variables:
        if values.shape[values.ndim - 1] != n:
            raise ValueError("The factors and weights do not reach over the observations.")


cdef void copy_column(
    const double[:, :] x, Py_ssize_t column, Py_ssize_t start, Py_ssize_t n, double *out
) noexcept nogil:
    cdef Py_ssize_t i
    if x.strides[0] == sizeof(double):
        memcpy(out, &x[start, column], n * sizeof(double))
    else:
        for i in range(n):
            out[i] = x[start + i, column]


def dense_gram(const double[:, :] x, const double[::1] weights):
    """Sum weight * x' x over the rows. Only the lower triangle is whole."""
    check_observations(x.shape[0], (weights,))
    cdef Py_ssize_t size = x.shape[1], chunk, start, n, at
    cdef Tile columns = Tile(size), weighted = Tile(size)
    out = np.zeros((size, size))
    cdef double[:, ::1] sums = out
    with nogil:
        for chunk in range((x.shape[0] + CHUNK - 1) // CHUNK):
            start = chunk * CHUNK
            n = min(<Py_ssize_t> CHUNK, x.shape[0] - start)
            for at in range(size):
                copy_column(x, at, start, n, columns.row(at))
                loops.multiply(&weights[start], columns.row(at), n, weighted.row(at))
            weighted.clear_past(n)
            loops.add_dots(weighted.first, size, columns.first, size, n, 1, &sums[0, 0])
    return out
