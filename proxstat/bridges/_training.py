"""Train a grid of networks as one batched model, through the compiled loss. Needs torch."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import torch
from torch.optim.adam import adam

from proxstat._checks import CannotFitError
from proxstat._tiles import neighbour_sums
from proxstat._typing import Array
from proxstat.bridges._network import Network

_RELU_SLOPE = torch.ops.aten.threshold_backward.grad_input
# The product of the layers' norms bounds a network's slope, and starts far above 1.
_COLLAPSED = 1e-6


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
    """Run torch on one thread and without denormals, which are slow and come of weight decay."""
    threads = torch.get_num_threads()
    flushing = bool(torch.tensor(1e-30) * 1e-10 == 0)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    try:
        with torch.inference_mode():
            yield
    finally:
        torch.set_flush_denormal(flushing)
        torch.set_num_threads(threads)


class _Stack:
    """Networks of one shape, one for each weight decay, with Adam's state.

    Their layers are too small to hide autograd's bookkeeping, so the chain rule through them is
    written out. One vector holds every output bias and then each network's other parameters, so
    that the part still being trained is always a prefix of it.
    """

    def __init__(
        self, penalties: Sequence[float], sizes: Sequence[int], rng: np.random.Generator
    ) -> None:
        self.count, self.sizes = len(penalties), list(pairwise(sizes))
        lengths = [size for rows, columns in self.sizes for size in (rows * columns, columns)]
        self.lengths = lengths[:-1]  # the output biases are held apart
        start = np.concatenate(
            [rng.uniform(-1, 1, (rows + 1) * columns) / rows**0.5 for rows, columns in self.sizes]
        )
        values = np.append(np.full(self.count, start[-1]), np.tile(start[:-1], self.count))
        decay = np.append(penalties, np.repeat(penalties, len(start) - 1))
        # Rows: values, gradient, Adam's two moments, and the decay.
        state = np.array([values, *np.zeros((3, len(values))), decay], np.float32)
        self.state = torch.from_numpy(state)
        self.steps = torch.zeros((), dtype=torch.float32)
        self.values, self.gradient = self.state[:2]
        self.output_bias = self.values.numpy()[: self.count, None]
        self._keep(self.count)

    def _views(
        self, flat: torch.Tensor, count: int
    ) -> tuple[list[torch.Tensor], list[torch.Tensor]]:
        """Return views of the weights and the hidden biases of the first ``count`` networks."""
        parts = flat[self.count :].view(self.count, -1)[:count].split(self.lengths, dim=1)
        weights = [
            part.unflatten(1, size) for part, size in zip(parts[::2], self.sizes, strict=True)
        ]
        return weights, [part[:, None] for part in parts[1::2]]

    def _keep(self, live: int) -> None:
        self.live = live
        self.trained = self.state[:, : self.count + live * sum(self.lengths)].unbind()
        self.weights, self.biases = self._views(self.values, live)
        self.weight_slopes, self.bias_slopes = self._views(self.gradient, live)
        self.transposed = [weight.mT for weight in self.weights]

    def retire_collapsed(self) -> None:
        """Stop running the last networks, once decay has cut their output off from their input.

        No gradient passes through such a network, so it never recovers. From then on it is its
        output bias, which goes on being trained.
        """
        norms = torch.stack([weight.norm(dim=(1, 2)) for weight in self.weights])
        alive = torch.nonzero(norms.prod(dim=0) > _COLLAPSED)
        live = int(alive.max()) + 1 if len(alive) else 0
        if live < self.live:
            constant = self.forward(torch.zeros(1, self.sizes[0][0], dtype=torch.float32))
            self.output_bias[live:] = constant[live:]
            self._keep(live)
            self.values[len(self.trained[0]) :] = 0

    def forward(self, inputs: torch.Tensor) -> Array:
        out = self.output_bias.repeat(len(inputs), axis=1)
        if not self.live:
            return out
        self.seen = [inputs.expand(self.live, -1, -1)]
        for weight, bias in zip(self.weights, self.biases, strict=False):
            self.seen.append(torch.baddbmm(bias, self.seen[-1], weight).relu_())
        out[: self.live] += torch.bmm(self.seen[-1], self.weights[-1]).numpy()[..., 0]
        return out

    def backward(self, upstream: torch.Tensor) -> None:
        torch.sum(upstream, dim=1, out=self.gradient[: self.count])
        if not self.live:
            return
        slope = upstream[: self.live, :, None]
        for depth in reversed(range(len(self.weights))):
            torch.bmm(self.seen[depth].mT, slope, out=self.weight_slopes[depth])
            if depth:
                slope = torch.bmm(slope, self.transposed[depth])
                _RELU_SLOPE(slope, self.seen[depth], 0, grad_input=slope)
                torch.sum(slope, dim=1, keepdim=True, out=self.bias_slopes[depth - 1])

    def step(self, learning_rate: float) -> None:
        values, gradient, mean, square, decay = self.trained
        adam(
            [values], [gradient.addcmul_(values, decay)], [mean], [square], [], [self.steps],
            fused=True, amsgrad=False, beta1=0.9, beta2=0.999, lr=learning_rate, weight_decay=0.0,
            eps=1e-8, maximize=False,
        )  # fmt: skip

    def networks(self) -> list[Network]:
        weights, biases = self._views(self.values, self.count)
        return [
            Network.pruned(
                [weight[at].numpy() for weight in weights],
                [bias[at, 0].numpy() for bias in biases] + [self.output_bias[at]],
            )
            for at in range(self.count)
        ]


def backpropagate(stack: _Stack, batch: Equation, bandwidth: float) -> None:
    """Fill the stack's gradient of each network's loss on a batch. It runs on active rows only.

    The loss is r' K r / (n (n - 1)), for weighted residuals r and a kernel K with no diagonal.
    """
    n = len(batch.target)
    fitted = np.zeros((stack.count, n), dtype=np.float32)
    fitted[:, batch.active] = stack.forward(torch.from_numpy(batch.inputs[batch.active]))
    residuals = (batch.target - fitted) * batch.weights
    gradient = 2 * (neighbour_sums(batch.points, residuals.T, bandwidth).T / (n * (n - 1)))
    slope = (gradient.astype(np.float32) * -batch.weights).compress(batch.active, axis=1)
    stack.backward(torch.from_numpy(slope))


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
    """Train one network for each penalty, by Adam with that weight decay."""
    inputs, target, weights = (
        part.astype(np.float32) for part in (equation.inputs, equation.target, equation.weights)
    )
    equation = Equation(inputs, equation.points, target, equation.active, weights)
    n = len(target)
    with _torch_settings():
        stack = _Stack(penalties, [inputs.shape[1], *hidden, 1], rng)
        for epoch in range(epochs):
            if epoch % 4 == 0:
                stack.retire_collapsed()
            for rows in np.array_split(rng.permutation(n), min(-(-n // batch_size), n // 2)):
                backpropagate(stack, equation.take(rows), bandwidth)
                stack.step(learning_rate)
        if not stack.values.isfinite().all():
            raise CannotFitError("A network diverged. Rescale the outcome, or lower learning_rate.")
        return stack.networks()
