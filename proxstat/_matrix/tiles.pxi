# The buffers and checks that every pass over the rows uses.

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
