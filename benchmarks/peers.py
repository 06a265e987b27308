"""What a user would otherwise run in place of the compiled kernels."""

import numpy as np
import torch
from numpy.typing import NDArray

Array = NDArray[np.float64]
BLOCK = 64


def _augmented(left: Array, right: Array, bandwidth: float) -> tuple[Array, Array]:
    """Factors whose one matrix product is the whole exponent, which spares NumPy two passes."""
    left, right = left / bandwidth, right / bandwidth
    halves = [-0.5 * (part**2).sum(axis=1) for part in (left, right)]
    return (
        np.column_stack([left, halves[0], np.ones(len(left))]),
        np.vstack([right.T, np.ones(len(right)), halves[1]]),
    )


def _blocked_product(left: Array, right: Array, values: Array, bandwidth: float) -> Array:
    rows, columns = _augmented(left, right, bandwidth)
    out, buffer = np.empty((len(left), *values.shape[1:])), np.empty((BLOCK, len(right)))
    for start in range(0, len(left), BLOCK):
        block = rows[start : start + BLOCK]
        kernel = np.matmul(block, columns, out=buffer[: len(block)])
        out[start : start + BLOCK] = np.exp(kernel, out=kernel) @ values
    return out


def numpy_loss(points: Array, residuals: Array, bandwidth: float) -> tuple[float, Array]:
    n = len(points)
    sums = (_blocked_product(points, points, residuals, bandwidth) - residuals) / (n * (n - 1))
    return residuals @ sums, 2 * sums


def numpy_smoother(x: Array, y: Array, query: Array, bandwidth: float) -> Array:
    sums = _blocked_product(query, x, np.column_stack([y, np.ones(len(y))]), bandwidth)
    return sums[:, 0] / sums[:, 1]


def dense_loss(
    points: torch.Tensor, residuals: torch.Tensor, bandwidth: float = 1.0
) -> torch.Tensor:
    kernel = torch.exp(-(torch.cdist(points, points) ** 2) / (2 * bandwidth**2)).fill_diagonal_(0)
    return residuals @ kernel @ residuals / (len(points) * (len(points) - 1))


def torch_loss(points: Array, residuals: Array, bandwidth: float) -> tuple[float, Array]:
    tracked = torch.tensor(residuals, requires_grad=True)
    loss = dense_loss(torch.from_numpy(points), tracked, bandwidth)
    return loss.item(), torch.autograd.grad(loss, tracked)[0].numpy()
