"""Trained networks as plain arrays, so that deciding and loading need no torch."""

import numpy as np

from proxstat._arms import TWO_ARMS, effect_coded
from proxstat._matrix.split import Matrix
from proxstat._storage.records import record
from proxstat._typing import Array

_NEGLIGIBLE = 1e-6
_BLOCK_ROWS = 1024  # keeps the activations in cache


@record("network")
class Network:
    """A perceptron with ReLU hidden layers and one linear output."""

    weights: list[Array]  # each (inputs, outputs), float32
    biases: list[Array]

    @classmethod
    def pruned(cls, weights: list[Array], biases: list[Array]) -> "Network":
        """Drop the units that weight decay has zeroed, which cost time and breed denormals."""
        weights, biases = ([p * (np.abs(p) > _NEGLIGIBLE) for p in ps] for ps in (weights, biases))
        for at in range(len(weights) - 1):
            used = (weights[at].any(axis=0) | (biases[at] > 0)) & weights[at + 1].any(axis=1)
            weights[at], biases[at] = weights[at].compress(used, axis=1), biases[at][used]
            weights[at + 1] = weights[at + 1][used]
        return cls(weights, biases)

    def of_standardised(self, centre: Array, scale: Array) -> "Network":
        """Return the same function as a network that takes ``(inputs - centre) / scale``."""
        weight, bias = scale[:, None] * self.weights[0], self.biases[0] + centre @ self.weights[0]
        weight, bias = weight.astype(np.float32), bias.astype(np.float32)
        return Network([weight, *self.weights[1:]], [bias, *self.biases[1:]])

    def __call__(self, inputs: Array) -> Array:
        # A constant unit carries each bias inside the matrix product, which saves a pass.
        matrices = [
            np.block([[weight.T, bias[:, None]], [np.zeros(len(weight)), 1]]).astype(np.float32)
            for weight, bias in zip(self.weights, self.biases, strict=True)
        ]
        out = np.empty(len(inputs))
        zeros = np.zeros(_BLOCK_ROWS * max(map(len, matrices)), np.float32)
        for start in range(0, len(inputs), _BLOCK_ROWS):
            block = inputs[start : start + _BLOCK_ROWS].T
            layer = matrices[0] @ np.vstack([block, np.ones(block.shape[1])], dtype=np.float32)
            for matrix in matrices[1:]:
                flat = layer.reshape(-1)
                np.maximum(flat, zeros[: len(flat)], out=flat)  # a scalar 0 is not vectorised
                layer = matrix @ layer
            out[start : start + _BLOCK_ROWS] = layer[0]
        return out


@record("neural_outcome_bridge")
class NeuralOutcomeBridge:
    network: Network  # takes x, w and the effect-coded arm

    def at(self, x: Matrix, w: Array, arm: Array) -> Array:
        return self.network(np.column_stack([x, w, effect_coded(arm)]))

    def __call__(self, x: Matrix, w: Array) -> Array:
        return np.array([self.at(x, w, np.full(len(x), arm)) for arm in TWO_ARMS.numbers])


@record("neural_treatment_bridge")
class NeuralTreatmentBridge:
    networks: list[Network]  # one for each arm, which takes x and z

    def __call__(self, x: Matrix, z: Array, arm: Array) -> Array:
        inputs, out = np.hstack([x, z]), np.empty(len(x))
        for network, rows in zip(self.networks, (arm == 0, arm == 1), strict=True):
            out[rows] = network(inputs[rows])
        return out
