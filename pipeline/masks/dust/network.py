"""A submanifold sparse convolutional network (Graham and van der Maaten 2017) that measures see-through dirt.

It runs on the pixels of `Regions` alone. Its residual layers are convolutions over `TAPS`, and one that also sees the
mean of the pixel's region. Activations are float32 (pixels, channels). `training/film` in the repository trains it.
"""

from collections.abc import Callable
from functools import partial
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from reelmend.masks.dust.regions import TAPS, Regions
from reelmend.masks.perceptron import affine, load_layers
from reelmend.motion.simd import LANES, load, store, zeros
from reelmend.solvers.jit import kernel

# The outputs: the log odds of dirt, weights on `Regions.bases`, and the log of the error over the local noise.
ODDS, BASIS_WEIGHTS, LOG_ERROR = 0, slice(1, 4), 4
_FAINT_CODES = 10  # the change up to which the odds count as they are; tuned on real films and synthetic dirt

Gather = Callable[[np.ndarray], np.ndarray]  # from (pixels, channels) to (pixels, taps × channels)


class Prediction(NamedTuple):
    """One value for each pixel."""

    odds: np.ndarray  # the log odds that dirt touches it
    change: np.ndarray  # what the dirt is expected to have added, in 8-bit codes
    error: np.ndarray  # the standard deviation of that


def predict(regions: Regions, bias: np.ndarray) -> Prediction:
    """`bias` is added to the log odds. A bold change needs higher odds, in proportion, as a mistake would show."""
    first, *residual, last = load_layers("specks")
    activations = np.maximum(affine(regions.features, first), 0)
    for gather, layer in zip(gathers(regions), residual, strict=True):
        activations += np.maximum(affine(gather(activations), layer), 0)
    outputs = affine(activations, last)
    contrast = np.abs(_change_if_dirty(outputs, regions.bases))
    return decode(outputs, regions.bases, bias - np.log(np.maximum(contrast / _FAINT_CODES, 1)))


def _change_if_dirty(outputs: np.ndarray, bases: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", outputs[:, BASIS_WEIGHTS], bases)


def decode(outputs: np.ndarray, bases: np.ndarray, bias: np.ndarray | float) -> Prediction:
    odds = outputs[:, ODDS] + bias
    change = sigmoid(odds) * _change_if_dirty(outputs, bases)
    return Prediction(odds, change, bases[:, -1] * np.exp(outputs[:, LOG_ERROR].clip(-8, 8)))


def sigmoid(odds: np.ndarray) -> np.ndarray:
    return 0.5 + 0.5 * np.tanh(0.5 * odds)


def gathers(regions: Regions) -> list[Gather]:
    """What each residual layer sees of the layer before."""
    edges = pairwise(accumulate(map(len, TAPS), initial=0))
    *early, last = (partial(_gather_taps, regions.neighbours, start, stop) for start, stop in edges)
    return [*early, partial(_with_region_means, regions.starts), last]


def _with_region_means(starts: np.ndarray, activations: np.ndarray) -> np.ndarray:
    sizes = np.diff(starts)
    means = np.add.reduceat(activations, starts[:-1]) / sizes[:, None].astype(np.float32)
    return np.hstack([activations, means.repeat(sizes, axis=0)])


def _gather_taps(neighbours: np.ndarray, start: int, stop: int, activations: np.ndarray) -> np.ndarray:
    gathered = np.empty((len(activations), (stop - start) * activations.shape[1]), np.float32)
    _copy_neighbours(activations, neighbours, start, stop, gathered)
    return gathered


@kernel
def _copy_neighbours(activations: np.ndarray, neighbours: np.ndarray, start: int, stop: int, out: np.ndarray) -> None:
    """The number of channels is a multiple of the SIMD width. A missing neighbour gives zeros."""
    channels, at = activations.shape[1], 0
    for pixel in range(len(neighbours)):
        for tap in range(start, stop):
            other = neighbours[pixel, tap]
            for channel in range(0, channels, LANES):
                store(out, at + channel, load(activations, other * channels + channel) if other >= 0 else zeros())
            at += channels
