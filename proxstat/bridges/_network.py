"""Trained networks as plain arrays, so that deciding and loading need no torch."""

import numpy as np

from proxstat._records import record
from proxstat._typing import Array

_BLOCK_ROWS = 1024  # keeps the activations in cache


@record("network")
class Network:
    """A perceptron with ReLU hidden layers and one linear output."""

    weights: list[Array]  # each (inputs, outputs), float32
    biases: list[Array]

    def __call__(self, inputs: Array) -> Array:
        out = np.empty(len(inputs))
        for start in range(0, len(inputs), _BLOCK_ROWS):
            layer = inputs[start : start + _BLOCK_ROWS].astype(np.float32)
            for depth, (weight, bias) in enumerate(zip(self.weights, self.biases, strict=True)):
                layer = (np.maximum(layer, 0, out=layer) if depth else layer) @ weight
                layer += bias
            out[start : start + _BLOCK_ROWS] = layer[:, 0]
        return out


@record("neural_outcome_bridge")
class NeuralOutcomeBridge:
    network: Network  # of (x, w, arm)

    def at(self, x: Array, w: Array, arm: Array) -> Array:
        return self.network(np.column_stack([x, w, arm]))

    def __call__(self, x: Array, w: Array) -> Array:
        return np.array([self.at(x, w, np.full(len(x), arm)) for arm in (-1.0, 1.0)])


@record("neural_treatment_bridge")
class NeuralTreatmentBridge:
    networks: list[Network]  # of (x, z), for arm -1 and arm 1

    def __call__(self, x: Array, z: Array, arm: Array) -> Array:
        inputs, out = np.hstack([x, z]), np.empty(len(x))
        for network, rows in zip(self.networks, (arm < 0, arm > 0), strict=True):
            out[rows] = network(inputs[rows])
        return out
