"""Gradient descent in NumPy, by AdamW (Loshchilov and Hutter 2019), and the fit of a perceptron with it."""

from itertools import pairwise

import numpy as np

from reelmend.masks.dust.network import sigmoid
from reelmend.masks.perceptron import WEIGHTS, Layers, affine, load_layers
from training.overlays.chance import Chance

_BETAS = 0.9, 0.99
_WARM_UP = 100  # steps


class AdamW:
    """Changes `layers` in place. The rate falls linearly to zero over the `steps`."""

    def __init__(self, layers: Layers, steps: int, rate: float, decay: float) -> None:
        self._layers, self._steps, self._rate, self._decay, self._done = layers, steps, rate, decay, 0
        self._moments = [np.zeros((2, *layer.shape), np.float32) for layer in layers]

    def step(self, gradients: Layers) -> None:
        self._done += 1
        rate = self._rate * min(self._done / _WARM_UP, 1 - self._done / self._steps)
        for layer, gradient, (mean, square) in zip(self._layers, gradients, self._moments, strict=True):
            mean += (1 - _BETAS[0]) * (gradient - mean)
            square += (1 - _BETAS[1]) * (gradient**2 - square)
            layer[:-1] *= 1 - rate * self._decay
            layer -= rate * mean / (np.sqrt(square / (1 - _BETAS[1] ** self._done)) + 1e-8)


def new_layer(chance: Chance, inputs: int, outputs: int, gain: float = 1) -> np.ndarray:
    return np.vstack([chance.normal(0, gain / np.sqrt(inputs), (inputs, outputs)), np.zeros(outputs)], dtype=np.float32)


def layer_gradient(inputs: np.ndarray, output_gradient: np.ndarray) -> np.ndarray:
    return np.vstack([inputs.T @ output_gradient, output_gradient.sum(axis=0)])


def for_raw_inputs(first: np.ndarray, mean: np.ndarray, deviation: np.ndarray) -> np.ndarray:
    """A first layer that was fitted on standardised inputs, with the standardisation folded in."""
    weights = first[:-1] / deviation[:, None]
    return np.vstack([weights, first[-1] - mean @ weights], dtype=np.float32)


def save(name: str, layers: Layers) -> None:
    np.savez(WEIGHTS / f"{name}.npz", *layers)
    load_layers.cache_clear()


def fit_classifier(
    chance: Chance, features: np.ndarray, labels: np.ndarray, weights: np.ndarray, width: int, steps: int
) -> Layers:
    """Two hidden layers, by weighted cross-entropy. Noise on the inputs keeps the boundary smooth."""
    mean, deviation = features.mean(axis=0, dtype=float), features.std(axis=0, dtype=float) + 1e-3
    standard, odds = ((features - mean) / deviation).astype(np.float32), np.cumsum(weights / weights.sum())
    layers = [new_layer(chance, *sizes) for sizes in pairwise((features.shape[1], width, width, 1))]
    optimiser = AdamW(layers, steps, rate=0.004, decay=0.1)
    for _ in range(steps):
        batch = np.searchsorted(odds[:-1], chance.random(512))
        inputs = [standard[batch] + 0.08 * chance.standard_normal((len(batch), len(mean)), np.float32)]
        for layer in layers[:-1]:
            inputs.append(np.maximum(affine(inputs[-1], layer), 0))
        gradient, gradients = (sigmoid(affine(inputs[-1], layers[-1])) - labels[batch, None]) / len(batch), []
        for layer, values in zip(layers[::-1], inputs[::-1], strict=True):
            gradients.append(layer_gradient(values, gradient))
            gradient = gradient @ layer[:-1].T * (values > 0)
        optimiser.step(gradients[::-1])
    return [for_raw_inputs(layers[0], mean, deviation), *layers[1:]]
