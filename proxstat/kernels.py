"""The two compiled Gaussian-kernel routines.

Both use k(u, v) = exp(-||u - v||^2 / (2 bandwidth^2)), need memory linear in the number of rows,
and give the same bits for any number of threads.
"""

import numpy as np
from joblib import cpu_count
from numpy.typing import ArrayLike

from proxstat import _tiles
from proxstat._checks import check_count, check_positive
from proxstat._typing import Array

__all__ = ["nadaraya_watson", "pairwise_loss"]

_CORES = cpu_count()
# Squares of coordinates, in bandwidths, must stay far from overflow.
_LARGEST = 1e100


def _matrix(name: str, values: ArrayLike, n_rows: int | None = None) -> Array:
    if np.iscomplexobj(values):
        raise TypeError(f"{name} must hold real numbers.")
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must hold numbers: {error}") from None
    if array.ndim == 1:
        array = array[:, None]
    if array.ndim != 2 or array.shape[1] == 0:
        raise ValueError(f"{name} must have shape (n,) or (n, d) with d >= 1, not {array.shape}.")
    if n_rows is not None and len(array) != n_rows:
        raise ValueError(f"{name} has {len(array)} rows, but there are {n_rows} points.")
    if array.size and not (array.min() > -_LARGEST and array.max() < _LARGEST):
        raise ValueError(f"{name} has missing, infinite or huge (over {_LARGEST:g}) values.")
    return array


def _settings(bandwidth: float, n_threads: int | None) -> tuple[float, int]:
    if check_positive("bandwidth", bandwidth) < 1e-40:
        raise ValueError(f"bandwidth must be at least 1e-40, not {bandwidth}. Rescale the data.")
    return float(bandwidth), _CORES if n_threads is None else check_count("n_threads", n_threads)


def pairwise_loss(
    points: ArrayLike, residuals: ArrayLike, bandwidth: float = 1.0, n_threads: int | None = None
) -> tuple[float | Array, Array]:
    """The sum over i != j of r_i r_j k_ij, over n (n - 1), and its gradient in r.

    Parameters
    ----------
    points : array of shape (n, d) or (n,)
        Where the kernel is taken. At least two rows.
    residuals : array of shape (n,) or (n, m)
        Each column is one vector r.
    bandwidth : float
        The kernel's length scale.
    n_threads : int, optional
        All cores by default.

    Returns
    -------
    loss : float, or array of shape (m,)
        A U-statistic, so it can be negative.
    gradient : array shaped like ``residuals``

    Examples
    --------
    >>> loss, gradient = pairwise_loss([0.0, 0.0], [1.0, 3.0])
    >>> loss, gradient
    (3.0, array([3., 1.]))
    """
    located = _matrix("points", points)
    n = len(located)
    values = _matrix("residuals", residuals, n)
    if n < 2:
        raise ValueError(f"points needs at least 2 rows to form a pair, not {n}.")
    sums = _tiles.neighbour_sums(located, values, *_settings(bandwidth, n_threads))
    gradient = sums * (2 / (n * (n - 1)))
    loss = 0.5 * np.einsum("ij,ij->j", values, gradient)
    return (float(loss[0]), gradient[:, 0]) if np.ndim(residuals) == 1 else (loss, gradient)


def nadaraya_watson(
    x: ArrayLike,
    y: ArrayLike,
    query: ArrayLike,
    bandwidth: float,
    n_threads: int | None = None,
    *,
    weights: ArrayLike | None = None,
) -> Array:
    """The kernel-weighted mean of y around each query.

    A query far from the data gets the response of its nearest row, never 0 / 0.

    Parameters
    ----------
    x : array of shape (n, d) or (n,)
    y : array of shape (n,) or (n, m)
        One response or several.
    query : array of shape (k, d) or (k,)
    bandwidth : float
        The kernel's length scale.
    n_threads : int, optional
        All cores by default.
    weights : array of shape (n,), optional
        Non-negative weights that multiply the kernel.

    Returns
    -------
    array of shape (k,) or (k, m)

    Examples
    --------
    >>> nadaraya_watson([0.0, 2.0], [10.0, 20.0], [1.0, 1e6], bandwidth=1.0)
    array([15., 20.])
    """
    points, targets = _matrix("x", x), _matrix("query", query)
    values = _matrix("y", y, len(points))
    if targets.shape[1] != points.shape[1]:
        raise ValueError(f"query has {targets.shape[1]} columns, but x has {points.shape[1]}.")
    n = len(points)
    mass = np.ones((n, 1)) if weights is None else _matrix("weights", weights, n)
    if mass.shape[1] != 1 or (mass < 0).any():
        raise ValueError("weights must be one non-negative number for each row of x.")
    kept = mass[:, 0] > 0
    if not kept.any():
        raise ValueError("x needs at least one row of positive weight.")
    if not kept.all():
        points, values = points[kept], values[kept]
    settings = _settings(bandwidth, n_threads)
    smooth = _tiles.local_means(points, values, mass[kept, 0], targets, *settings)
    return smooth[:, 0] if np.ndim(y) == 1 else smooth
