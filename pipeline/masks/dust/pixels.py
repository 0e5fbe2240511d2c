"""What the speck models see of a pixel: patches of the triplet around it, over the local noise, and its context.

Pixels are flat indices into the full-size pictures of a `Triplet`. The constants define the models' inputs, so a change
needs new weights.
"""

import math
from typing import NamedTuple

import numpy as np

from reelmend.masks.dust.align import BORDER, Triplet
from reelmend.masks.dust.spikes import NOISE_BLOCK, SALIENCE_UNIT, Salience
from reelmend.motion.simd import load, minimum, store
from reelmend.solvers.jit import inline, kernel

_PATCH = 5  # pixels along each side
_PATCH_INPUTS, _CONTEXT_INPUTS = 3 * _PATCH**2, 10
_COMPRESSION = 0.12  # x becomes x / (1 + this · |x|), in units of the noise
_MAX_ODDS = 8.0


class BlobScores(NamedTuple):
    """What the blob classifier made of the picture, at the working size."""

    labels: np.ndarray  # int16 (H, W), with the border
    odds: np.ndarray  # float32, by label; label 0 is no blob
    certain: int  # how many are surely dirt, which tells a dirty film from a clean one
    scale: int
    is_one_sided: bool


class SpeckEvidence(NamedTuple):
    """All that is known of a picture when its specks are sought."""

    triplet: Triplet
    salience: Salience
    blobs: BlobScores


def describe_pixels(evidence: SpeckEvidence, pixels: np.ndarray, more: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Float32 (n, inputs) features, which end with the (n, any) `more`, and (n, 3) bases.

    The bases are in codes: the target less each reference, and the local noise.
    """
    features = np.empty((len(pixels), _PATCH_INPUTS + _CONTEXT_INPUTS + more.shape[1]), np.float32)
    bases = np.empty((len(pixels), 3), np.float32)
    _describe(*evidence, pixels, features, bases)
    features[:, _PATCH_INPUTS + _CONTEXT_INPUTS :] = more
    return features, bases


@inline
def reduced(y: int, x: int, factor: int) -> tuple[int, int]:
    """Where a pixel lies in a picture that is smaller by `factor`. Both have the `BORDER`."""
    return (y - BORDER) // factor + BORDER, (x - BORDER) // factor + BORDER


@kernel
def _describe(
    triplet: Triplet, salience: Salience, blobs: BlobScores, pixels: np.ndarray, features: np.ndarray, bases: np.ndarray
) -> None:
    """The patches are of the target less each reference, and less its own centre."""
    (target, first, second), width = triplet, triplet.target.shape[1]
    for index in range(len(pixels)):
        y, x = divmod(pixels[index], width)
        row, column = reduced(y, x, salience.step)
        block = row // NOISE_BLOCK, column // NOISE_BLOCK
        noise, value, out = salience.noise[block], np.float32(target[y, x]), index * features.shape[1]
        for line in range(3 * _PATCH):
            at = (y + line % _PATCH - _PATCH // 2) * width + x - _PATCH // 2
            difference = load(target, at) - value
            if line < 2 * _PATCH:
                difference = load(target, at) - load(first if line < _PATCH else second, at)
            # Eight values are stored, and the next line overwrites the last three.
            magnitude = 0 - minimum(difference, 0 - difference)
            store(features, out + line * _PATCH, difference / (noise + _COMPRESSION * magnitude))
        label, context = blobs.labels[reduced(y, x, blobs.scale)], features[index, _PATCH_INPUTS:]
        context[0], context[1] = math.log(noise), math.log(noise / salience.typical_noise)
        context[2] = math.log((salience.disagreement[block] + 1) / noise)
        context[3] = math.sqrt(salience.ratio[row, column] / SALIENCE_UNIT)
        context[4], context[5] = value / 64, (np.float32(first[y, x]) + second[y, x]) / 128
        context[6], context[7] = label > 0, min(max(blobs.odds[label], -_MAX_ODDS), _MAX_ODDS)
        context[8], context[9] = blobs.is_one_sided, math.log(1 + blobs.certain)
        bases[index, 0], bases[index, 1], bases[index, 2] = value - first[y, x], value - second[y, x], noise
