# cython: language_level=3, boundscheck=False, wraparound=False, show_performance_hints=False
"""Entry points to the compiled loops. ``_tiles.py`` prepares the buffers of the kernel sums."""

cdef extern from "kernels.h" nogil:
    enum:
        PANEL
        MAX_LANES
        CHUNK
        STRIDE

    ctypedef struct chunk_loops:
        void (*raw_curves)(double *, Py_ssize_t, Py_ssize_t, double, double, double) noexcept nogil
        void (*combine)(
            const double *, const Py_ssize_t *, const double *, Py_ssize_t, Py_ssize_t, double *
        ) noexcept nogil
        void (*multiply)(const double *, const double *, Py_ssize_t, double *) noexcept nogil
        void (*scale)(double, const double *, Py_ssize_t, double *) noexcept nogil
        void (*clip)(double, Py_ssize_t, double *) noexcept nogil
        void (*add_product)(const double *, const double *, Py_ssize_t, double *) noexcept nogil
        void (*multiply_clipped)(
            const double *, const double *, double, Py_ssize_t, double *
        ) noexcept nogil
        void (*add_dots)(
            const double *, Py_ssize_t, const double *, Py_ssize_t, Py_ssize_t, int, double *
        ) noexcept nogil
        void (*add_sparse_dots)(
            const double *, Py_ssize_t, Py_ssize_t, const int *, const int *, const double *,
            Py_ssize_t, double *, double *
        ) noexcept nogil

    ctypedef struct panels:
        const double *points
        const double *offsets
        Py_ssize_t n_panels
        Py_ssize_t dim

    ctypedef struct problem:
        panels rows
        const double *values
        Py_ssize_t n_values
        double scale
        const int *stop

    int best_isa()
    const chunk_loops *chunk_loops_for(int isa)
    void c_pair_sums "pair_sums" (
        int isa, const problem *task, Py_ssize_t first, Py_ssize_t step, double *scratch,
        double *sums
    )
    void c_smooth_sums "smooth_sums" (
        int isa, const problem *task, const panels *queries, Py_ssize_t first, Py_ssize_t step,
        double *sums
    )

PANEL_ROWS = PANEL
SCRATCH_LANES = MAX_LANES
INSTRUCTION_SETS = ("portable", "avx2", "avx512")[:best_isa() + 1]

include "_matrix/tiles.pxi"
include "_matrix/sparse.pxi"
include "_regression/terms.pxi"
include "_regression/boxes.pxi"
include "_regression/ridge.pxi"
include "_regression/screening.pxi"


cdef panels as_panels(const double[:, :, ::1] points, const double[:, :, ::1] offsets):
    return panels(&points[0, 0, 0], &offsets[0, 0, 0], points.shape[0], points.shape[1])


cdef problem as_problem(
    tuple rows, const double[:, :, ::1] values, double scale, const int[::1] stop
):
    return problem(as_panels(rows[0], rows[1]), &values[0, 0, 0], values.shape[1], scale, &stop[0])


def pack_centred(
    const double[:, :] rows, const double[::1] centre, double factor, double[:, :, ::1] points,
    double[:, :, ::1] offsets
):
    """Write (rows - centre) * factor into panels, and minus half of each one's squared length."""
    cdef Py_ssize_t i, k, panel, slot
    cdef double value
    with nogil:
        for panel in range(points.shape[0]):
            for k in range(rows.shape[1]):
                for slot in range(PANEL):
                    i = panel * PANEL + slot
                    value = (rows[i, k] - centre[k]) * factor if i < rows.shape[0] else 0
                    points[panel, k, slot] = value
                    offsets[panel, 0, slot] -= 0.5 * value * value


def pair_sums(
    str isa, tuple rows, values, double scale, stop, Py_ssize_t first, Py_ssize_t step,
    double[::1] scratch, double[:, :, ::1] sums
):
    """Add one stripe's share of the off-diagonal kernel matrix times ``values`` to ``sums``."""
    cdef int level = INSTRUCTION_SETS.index(isa)
    cdef problem task = as_problem(rows, values, scale, stop)
    with nogil:
        c_pair_sums(level, &task, first, step, &scratch[0], &sums[0, 0, 0])


def smooth_sums(
    str isa, tuple rows, values, double scale, stop, Py_ssize_t first, Py_ssize_t step,
    tuple queries, double[:, :, ::1] sums
):
    """Write the smoother's numerators and denominator for one stripe of the queries."""
    cdef int level = INSTRUCTION_SETS.index(isa)
    cdef problem task = as_problem(rows, values, scale, stop)
    cdef panels targets = as_panels(queries[0], queries[1])
    with nogil:
        c_smooth_sums(level, &task, &targets, first, step, &sums[0, 0, 0])
