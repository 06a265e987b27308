# The iterations of ridge.py. Their plain twin is in tests/regression/test_loops.py.

from scipy.linalg.blas import dtrmm
from scipy.linalg.lapack import dpotrf, dtrtri


cdef invert_lower(matrix):
    """In place. By halves, the work is in matrix products, which run faster than ``dtrtri``."""
    cdef Py_ssize_t half = len(matrix) // 2
    if half < 64:
        matrix[:] = dtrtri(matrix, lower=1, overwrite_c=1)[0]
        return
    first, second = matrix[:half, :half], matrix[half:, half:]
    invert_lower(first)
    invert_lower(second)
    corner = dtrmm(-1.0, first, matrix[half:, :half], side=1, lower=1)
    matrix[half:, :half] = dtrmm(1.0, second, corner, lower=1, overwrite_b=1)


cdef void posterior_moments(
    const double[::1, :] root, const double[::1] cross, double[::1] coef, double[::1] variance,
    double[::1] scratch
) noexcept nogil:
    """For a lower triangular root, root' root cross and the diagonal of root' root."""
    cdef Py_ssize_t size = cross.shape[0], i, j
    cdef double mean, square
    scratch[:] = 0
    for j in range(size):
        for i in range(j, size):
            scratch[i] += root[i, j] * cross[j]
    for j in range(size):
        mean = square = 0
        for i in range(j, size):
            mean += root[i, j] * scratch[i]
            square += root[i, j] * root[i, j]
        coef[j], variance[j] = mean, square


@cython.cdivision(True)
cdef double solve_tridiagonal(
    const double[::1] diagonal, const double[::1] beside, double ridge, const double[:, ::1] given,
    double[:, ::1] out, double[:, ::1] factors
) noexcept nogil:
    """Solve (T + ridge I) out = given, and return the trace of that matrix's inverse."""
    cdef Py_ssize_t m = diagonal.shape[0], i, k
    cdef double pivot, entry = 0, trace = 0
    for i in range(m):
        pivot = diagonal[i] + ridge - (factors[i - 1, 1] * beside[i - 1] if i else 0)
        factors[i, 0], factors[i, 1] = 1 / pivot, beside[i] / pivot if i < m - 1 else 0
        for k in range(given.shape[1]):
            out[i, k] = given[i, k] - (factors[i - 1, 1] * out[i - 1, k] if i else 0)
    for i in range(m - 1, -1, -1):
        for k in range(given.shape[1]):
            out[i, k] *= factors[i, 0]
            out[i, k] -= factors[i, 1] * out[i + 1, k] if i < m - 1 else 0
        entry = factors[i, 0] + factors[i, 1] * factors[i, 1] * entry
        trace += entry
    return trace


@cython.cdivision(True)
def mackay(
    products, large, const Py_ssize_t[::1] blocks, const double[::1] stringencies,
    double design_effect, double[::1] prior, int iterations, double most_prior, double least_noise
):
    """The coefficients after some updates of the noise, and of ``prior`` in place.

    A block's variance is its sum of squared coefficients, over its degrees of freedom times its
    stringency. The terms of ``products`` are followed by those of one ``large`` block, if any. That
    is the two diagonals of its own products, and its products with the other terms and with y.
    """
    cdef const double[:, ::1] gram = products.gram
    cdef const double[::1] cross = products.cross
    cdef const double[::1] diagonal = large[0], beside = large[1]
    border = large[2]
    cdef const double[:, ::1] shared = border, explained
    cdef Py_ssize_t size = cross.shape[0], m = diagonal.shape[0], n = products.n, i, j, step
    if (shared.shape[0], shared.shape[1], prior.shape[0]) != (m, size + 1, size + m):
        raise ValueError("The large block does not fit the other terms.")
    cdef double total = products.total, noise = design_effect, freedom, used, error, trace = 0
    matrix, out = np.zeros((size, size), order="F"), np.empty(size + m)
    of_large = np.empty((m, size + 1))
    cdef double[::1, :] root = matrix
    cdef double[::1] coef = out, variance = np.empty(size + m)
    cdef double[::1] left = np.empty(size), scratch = np.empty(size)
    cdef double[:, ::1] solved = of_large, factors = np.empty((m, 2))
    cdef double[:, ::1] sums = np.empty((stringencies.shape[0], 2))
    explained = np.zeros((size + 1, size + 1))
    for step in range(iterations + 1):
        if m:  # the large block is partialled out, at its own ridge
            trace = solve_tridiagonal(
                diagonal, beside, noise / prior[size] + 1e-11 * n, shared, solved, factors
            )
            explained = border.T @ of_large
        for j in range(size):
            for i in range(j, size):
                root[i, j] = gram[j, i] - explained[j, i]
            root[j, j] += noise / prior[j] + 1e-11 * n
            left[j] = cross[j] - explained[j, size]
        if size and dpotrf(matrix, lower=1, clean=0, overwrite_a=1)[1]:
            raise np.linalg.LinAlgError(
                "A regression design is singular. Look for extreme outliers."
            )
        if size:
            invert_lower(matrix)
        posterior_moments(root, left, coef, variance, scratch)
        if m and size:
            spread = (of_large[:, :size] @ matrix.T).ravel()
            trace += spread @ spread
        for i in range(m):
            coef[size + i], variance[size + i] = solved[i, size], trace / m
            for j in range(size):
                coef[size + i] -= solved[i, j] * coef[j]
        if step == iterations:
            return out
        sums[:, :] = 0
        used, error = 0, total
        for j in range(size + m):
            freedom = max(1 - variance[j] * noise / prior[j], 1e-9)
            used += freedom
            error -= coef[j] * (cross[j] if j < size else shared[j - size, size])
            error -= coef[j] * coef[j] * noise / prior[j]
            sums[blocks[j], 0] += coef[j] * coef[j]
            sums[blocks[j], 1] += freedom * stringencies[blocks[j]]
        for j in range(size + m):
            prior[j] = min(max(sums[blocks[j], 0] / sums[blocks[j], 1], 1e-12), most_prior)
        noise = design_effect * max(error / max(n - used, 1), least_noise)
