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
def mackay(
    products, const Py_ssize_t[::1] blocks, const double[::1] stringencies, double design_effect,
    double[::1] prior, int iterations, double most_prior, double least_noise
):
    """The coefficients after some updates of the noise, and of ``prior`` in place.

    A block's variance is its sum of squared coefficients, over its degrees of freedom times its
    stringency.
    """
    cdef const double[:, ::1] gram = products.gram
    cdef const double[::1] cross = products.cross
    cdef Py_ssize_t size = cross.shape[0], n = products.n, i, j, step
    cdef double total = products.total, noise = design_effect, freedom, used, error
    matrix, out = np.empty((size, size), order="F"), np.empty(size)
    cdef double[::1, :] root = matrix
    cdef double[::1] coef = out, variance = np.empty(size), scratch = np.empty(size)
    cdef double[:, ::1] sums = np.empty((stringencies.shape[0], 2))
    for step in range(iterations + 1):
        for j in range(size):
            for i in range(j, size):
                root[i, j] = gram[j, i]
            root[j, j] += noise / prior[j] + 1e-11 * n
        if dpotrf(matrix, lower=1, clean=0, overwrite_a=1)[1]:
            raise np.linalg.LinAlgError(
                "A regression design is singular. Look for extreme outliers."
            )
        invert_lower(matrix)
        posterior_moments(root, cross, coef, variance, scratch)
        if step == iterations:
            return out
        sums[:, :] = 0
        used, error = 0, total
        for j in range(size):
            freedom = max(1 - variance[j] * noise / prior[j], 1e-9)
            used += freedom
            error -= coef[j] * (cross[j] + noise / prior[j] * coef[j])
            sums[blocks[j], 0] += coef[j] * coef[j]
            sums[blocks[j], 1] += freedom * stringencies[blocks[j]]
        for j in range(size):
            prior[j] = min(max(sums[blocks[j], 0] / sums[blocks[j], 1], 1e-12), most_prior)
        noise = design_effect * max(error / max(n - used, 1), least_noise)
