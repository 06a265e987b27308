"""Train a grid of networks as one batched model, through the compiled loss. Needs torch."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import torch
from torch.optim.adam import adam

from proxstat._tiles import neighbour_sums
from proxstat._typing import Array
from proxstat.bridges._network import Network


class PairwiseLoss(torch.autograd.Function):
    """The U-statistic of each row of residuals (m, n), at fixed points (n, d)."""

    @staticmethod
    def forward(ctx: Any, residuals: torch.Tensor, points: Array, bandwidth: float) -> torch.Tensor:
        values, n = residuals.detach().numpy(), len(points)
        half_gradient = neighbour_sums(points, values.T, bandwidth).T / (n * (n - 1))
        ctx.gradient = torch.from_numpy((2 * half_gradient).astype(values.dtype))
        return torch.from_numpy((half_gradient * values).sum(axis=1).astype(values.dtype))

    @staticmethod
    def backward(ctx: Any, *upstream: torch.Tensor) -> tuple[torch.Tensor, None, None]:
        return upstream[0][:, None] * ctx.gradient, None, None


@dataclass(frozen=True)
class Equation:
    """E[target - active f(inputs) | points] = 0, for a network f."""

    inputs: Array
    points: Array
    target: Array
    active: Array
    weights: Array

    def take(self, rows: Array) -> "Equation":
        return Equation(*(part[rows] for part in vars(self).values()))

    def loss(self, network: Network, bandwidth: float) -> float:
        residual = self.weights * (self.target - self.active * network(self.inputs))
        return float(residual @ neighbour_sums(self.points, residual[:, None], bandwidth)[:, 0])


@contextmanager
def _torch_settings() -> Iterator[None]:
    """One thread, gradients on, and no denormals: weight decay breeds them, and they are slow."""
    threads = torch.get_num_threads()
    flushing = bool(torch.tensor(1e-30) * 1e-10 == 0)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    try:
        with torch.enable_grad():
            yield
    finally:
        torch.set_flush_denormal(flushing)
        torch.set_num_threads(threads)


class _Stack:
    """Networks of one shape, whose parameters are the rows of one tensor.

    Their layers are too small to hide autograd's bookkeeping, so the chain rule through them is
    written out, into a gradient tensor of the same layout.
    """

    def __init__(self, count: int, sizes: Sequence[int], rng: np.random.Generator) -> None:
        self.shapes = [(fan_in + 1, fan_out) for fan_in, fan_out in pairwise(sizes)]
        start = np.concatenate(
            [
                rng.uniform(-1, 1, rows * columns) / (rows - 1) ** 0.5
                for rows, columns in self.shapes
            ]
        )
        self.values = torch.from_numpy(np.tile(start.astype(np.float32), (count, 1)))
        self.gradient = torch.zeros_like(self.values)
        self.layers, self.slopes = self._views(self.values), self._views(self.gradient)

    def _views(self, flat: torch.Tensor) -> list[tuple[torch.Tensor, torch.Tensor]]:
        pieces = flat.split([rows * columns for rows, columns in self.shapes], dim=1)
        blocks = [piece.view(-1, *shape) for piece, shape in zip(pieces, self.shapes, strict=True)]
        return [(block[:, :-1], block[:, -1:]) for block in blocks]

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        layer, self.seen = inputs.expand(len(self.values), -1, -1), []
        for depth, (weight, bias) in enumerate(self.layers):
            self.seen.append(layer.relu_() if depth else layer)
            layer = torch.bmm(layer, weight).add_(bias)
        return layer[..., 0]

    def backward(self, upstream: torch.Tensor) -> None:
        slope = upstream[..., None]
        for depth in reversed(range(len(self.layers))):
            seen, (of_weight, of_bias) = self.seen[depth], self.slopes[depth]
            of_weight.copy_(torch.bmm(seen.mT, slope))
            torch.sum(slope, dim=1, keepdim=True, out=of_bias)
            if depth:
                slope = torch.bmm(slope, self.layers[depth][0].mT)
                slope = torch.ops.aten.threshold_backward.default(slope, seen, 0)

    def networks(self) -> list[Network]:
        # Left in, weights that have decayed to almost nothing would make denormal activations.
        layers = self._views(self.values * (self.values.abs() > 1e-12))
        return [
            Network(
                [w[at].numpy().copy() for w, _ in layers],
                [b[at, 0].numpy().copy() for _, b in layers],
            )
            for at in range(len(self.values))
        ]


def backpropagate(stack: _Stack, batch: Equation, bandwidth: float) -> None:
    """Fill the stack's gradient of each network's loss on a batch."""
    rows = torch.from_numpy(np.flatnonzero(batch.active))
    fitted = torch.zeros(len(stack.values), len(batch.target), dtype=torch.float32)
    fitted[:, rows] = stack.forward(torch.from_numpy(batch.inputs[batch.active]))
    residuals = (torch.from_numpy(batch.target) - fitted) * torch.from_numpy(batch.weights)
    loss = PairwiseLoss.apply(residuals.requires_grad_(), batch.points, bandwidth)
    (slope,) = torch.autograd.grad(loss.sum(), residuals)
    stack.backward((slope * torch.from_numpy(-batch.weights))[:, rows])


def train(
    equation: Equation,
    hidden: Sequence[int],
    penalties: Sequence[float],
    epochs: int,
    batch_size: int,
    learning_rate: float,
    bandwidth: float,
    rng: np.random.Generator,
) -> list[Network]:
    """One network for each penalty, by Adam with that weight decay."""
    inputs, target, weights = (
        part.astype(np.float32) for part in (equation.inputs, equation.target, equation.weights)
    )
    equation = Equation(inputs, equation.points, target, equation.active, weights)
    n = len(target)
    with _torch_settings():
        stack = _Stack(len(penalties), [inputs.shape[1], *hidden, 1], rng)
        decay = torch.tensor(penalties, dtype=torch.float32)[:, None]
        state = [torch.zeros_like(stack.values)], [torch.zeros_like(stack.values)]
        steps = [torch.zeros((), dtype=torch.float32)]
        for _ in range(epochs):
            for rows in np.array_split(rng.permutation(n), min(-(-n // batch_size), n // 2)):
                backpropagate(stack, equation.take(rows), bandwidth)
                stack.gradient.addcmul_(stack.values, decay)
                adam(
                    [stack.values], [stack.gradient], *state, [], steps,
                    fused=True, amsgrad=False, beta1=0.9, beta2=0.999, lr=learning_rate,
                    weight_decay=0.0, eps=1e-8, maximize=False,
                )  # fmt: skip
        if not stack.values.isfinite().all():
            raise ValueError("A network diverged. Rescale the outcome, or lower learning_rate.")
        return stack.networks()
