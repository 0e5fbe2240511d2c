"""Regions around the salient pixels, and the network's inputs for each of their pixels.

A region grows from a peak of salience by hysteresis, and takes in a margin. Only regions are looked at, so cost follows
the dirt. Kernels address the full-size pictures of a `Triplet` by flat indices. The constants define the network's
inputs, so a change needs new weights.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from reelmend.masks.dust.align import BORDER, Triplet
from reelmend.masks.dust.spikes import SALIENCE_UNIT, Salience, find_peaks
from reelmend.motion.simd import load, minimum, store
from reelmend.solvers.jit import kernel

# The (row, column) steps to a pixel's neighbours in each convolution. Read backwards, each list is its own negative.
_SQUARE = np.array([(row, column) for row in (-1, 0, 1) for column in (-1, 0, 1)])
_CROSS = _SQUARE[np.abs(_SQUARE).sum(axis=1) < 2]
TAPS = _SQUARE, 2 * _SQUARE, 5 * _CROSS, _CROSS

_SEED, _GROWTH = 3.6 * SALIENCE_UNIT, 2.4 * SALIENCE_UNIT  # the salience that starts a region, and that extends it
_MARGIN = 2  # pixels
_MAX_REGION = 1500  # pixels; what is larger becomes several regions
_BATCH = 5000  # pixels, whose activations fit the processor's cache
_PATCH = 5  # pixels along each side of what the first layer sees
_CONTEXT = 11  # the inputs after the three patches
_COMPRESSION = 0.12  # x becomes x / (1 + this · |x|), in units of the noise
_MAX_ODDS = 8.0


class BlobScores(NamedTuple):
    """What the blob classifier made of the picture, at the working size."""

    labels: np.ndarray  # int16 (H, W), with the border
    odds: np.ndarray  # float32, by label; label 0 is no blob
    certain: int  # how many are surely dirt, which tells a dirty film from a clean one
    scale: int
    is_one_sided: bool


class Regions(NamedTuple):
    """Some regions' pixels, one region after another."""

    pixels: np.ndarray  # (n,): flat indices
    starts: np.ndarray  # (regions + 1,): where each begins among them
    neighbours: np.ndarray  # int32 (n, all taps): the numbers of those in the same region, or −1
    features: np.ndarray  # float32 (n, inputs)
    bases: np.ndarray  # float32 (n, 3), in codes: the target less each reference, and the local noise


def find_regions(triplet: Triplet, salience: Salience, blobs: BlobScores) -> Iterator[Regions]:
    """The regions in batches, the most salient first."""
    seeds, stride = find_peaks(salience.ratio, _SEED), salience.ratio.shape[1]
    numbers = np.zeros(salience.ratio.size, np.int32)  # of each pixel that is in a region, from 1
    steps, taken = np.concatenate(TAPS) @ (stride, 1), 0
    typical_noise = float(np.median(salience.noise[::2, ::2]))
    while len(seeds := seeds[numbers[seeds] == 0]):
        pixels, starts = np.empty(_BATCH + 2 * _MAX_REGION, np.int64), np.zeros(_BATCH + 2, np.int64)
        starts = starts[: _grow_regions(salience.ratio, seeds, numbers, taken, pixels, starts) + 1]
        count = starts[-1]
        neighbours, bases = np.empty((count, len(steps)), np.int32), np.empty((count, 3), np.float32)
        regions = Regions(
            pixels[:count], starts, neighbours, np.empty((count, 3 * _PATCH**2 + _CONTEXT), np.float32), bases
        )
        _link(numbers, taken, steps, regions)
        _describe(triplet, salience, typical_noise, blobs, regions)
        taken += count
        yield regions


@kernel
def _grow_regions(
    ratio: np.ndarray, seeds: np.ndarray, numbers: np.ndarray, taken: int, pixels: np.ndarray, starts: np.ndarray
) -> int:
    """Flood-fill from each seed until the batch is full, numbering pixels on from `taken`. Count the regions."""
    (height, width), regions, count = ratio.shape, 0, 0
    for seed in seeds:
        if numbers[seed] or count >= _BATCH:
            continue
        pixels[count], numbers[seed], head = seed, taken + count + 1, count
        count += 1
        while head < count < starts[regions] + _MAX_REGION:
            y, x = divmod(pixels[head], width)
            head += 1
            if ratio[y, x] <= _GROWTH:
                continue
            for row in range(max(y - _MARGIN, BORDER), min(y + _MARGIN + 1, height - BORDER)):
                for column in range(max(x - _MARGIN, BORDER), min(x + _MARGIN + 1, width - BORDER)):
                    at = row * width + column
                    if not numbers[at] and abs(row - y) + abs(column - x) < 2 * _MARGIN:
                        pixels[count], numbers[at] = at, taken + count + 1
                        count += 1
        regions += 1
        starts[regions] = count
    return regions


@kernel
def _link(numbers: np.ndarray, taken: int, steps: np.ndarray, regions: Regions) -> None:
    for region in range(len(regions.starts) - 1):
        start, stop = regions.starts[region], regions.starts[region + 1]
        for index in range(start, stop):
            for tap in range(len(steps)):
                other = numbers[regions.pixels[index] + steps[tap]] - taken - 1
                regions.neighbours[index, tap] = other if start <= other < stop else -1


@kernel
def _describe(triplet: Triplet, salience: Salience, typical_noise: float, blobs: BlobScores, regions: Regions) -> None:
    """Patches of the target less each reference and less its own centre, over the local noise; then the context."""
    (target, first, second), features, width = triplet, regions.features, triplet.target.shape[1]
    for region in range(len(regions.starts) - 1):
        start, stop = regions.starts[region], regions.starts[region + 1]
        for index in range(start, stop):
            y, x = divmod(regions.pixels[index], width)
            block = y // salience.block, x // salience.block
            noise, value, out = salience.noise[block], np.float32(target[y, x]), index * features.shape[1]
            for line in range(3 * _PATCH):
                at = (y + line % _PATCH - _PATCH // 2) * width + x - _PATCH // 2
                difference = load(target, at) - value
                if line < 2 * _PATCH:
                    difference = load(target, at) - load(first if line < _PATCH else second, at)
                # Eight values are stored, and the next line overwrites the last three.
                magnitude = 0 - minimum(difference, 0 - difference)
                store(features, out + line * _PATCH, difference / (noise + _COMPRESSION * magnitude))
            label = blobs.labels[(y - BORDER) // blobs.scale + BORDER, (x - BORDER) // blobs.scale + BORDER]
            context = features[index, -_CONTEXT:]
            context[0], context[1] = math.log(noise), math.log(noise / typical_noise)
            context[2] = math.log((salience.disagreement[block] + 1) / noise)
            context[3], context[4] = math.sqrt(salience.ratio[y, x] / SALIENCE_UNIT), math.log(stop - start)
            context[5], context[6] = value / 64, (np.float32(first[y, x]) + second[y, x]) / 128
            context[7], context[8] = label > 0, min(max(blobs.odds[label], -_MAX_ODDS), _MAX_ODDS)
            context[9], context[10] = blobs.is_one_sided, math.log(1 + blobs.certain)
            regions.bases[index, 0], regions.bases[index, 1] = value - first[y, x], value - second[y, x]
            regions.bases[index, 2] = noise
