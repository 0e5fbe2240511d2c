"""Multilayer perceptrons with ReLU, in NumPy, and the weights that `training/film` in the repository fits."""

from functools import cache
from pathlib import Path

import numpy as np

WEIGHTS = Path(__file__).with_name("weights")

Layers = list[np.ndarray]  # each float32 (inputs + 1, outputs); the last row is the bias


@cache
def load_layers(name: str) -> Layers:
    with np.load(WEIGHTS / f"{name}.npz") as stored:
        return [stored[key] for key in stored.files]


def affine(inputs: np.ndarray, layer: np.ndarray) -> np.ndarray:
    outputs = inputs @ layer[:-1]
    outputs += layer[-1]
    return outputs


def feature_table(columns: list) -> np.ndarray:
    """Float32 (n, inputs), from arrays of n values and scalars."""
    return np.stack(np.broadcast_arrays(*columns), axis=1, dtype=np.float32)


def log_odds(name: str, features: np.ndarray) -> np.ndarray:
    """The named classifier's answer for each row of (n, inputs) `features`."""
    *hidden, last = load_layers(name)
    for layer in hidden:
        features = np.maximum(affine(features, layer), 0)
    return affine(features, last)[:, 0]
